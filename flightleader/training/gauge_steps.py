"""Finds a step in a leader's gauge, as after a repair that nobody entered in the settings."""

from itertools import pairwise

import numpy as np

from flightleader.core.arrays import Floats
from flightleader.core.clock import DAY_US, iso
from flightleader.models.bundle import GaugeStep
from flightleader.models.estimate import PRODUCTION
from flightleader.training.dataset import Examples
from flightleader.training.steps import levels_of

# Shear and swell move a leader's residual by several percent, but not so far for a week on end.
_LEAST_STEP, _LEAST_US = 0.1, 7 * DAY_US


def gauge_steps(examples: Examples, predicted: Floats) -> list[GaugeStep]:
    """Return the lasting steps in each leader's measured over `predicted` log DEL.

    One that all of several leaders make together is the weather's or the controllers'.
    """
    running = examples.in_parts([PRODUCTION]) & ~np.isnan(predicted)
    misses, found = examples.log_del - predicted, []
    for place, leader in enumerate(examples.leader_names):
        own = running & (examples.leader == place)
        if not own.any():
            continue
        levels = levels_of(examples.time_us[own], 100 * misses[own], 100 * _LEAST_STEP)
        ends_us = [since_us for since_us, _ in levels[2:]] + [int(examples.time_us[own][-1])]
        for ((first_us, before), (since_us, after)), end_us in zip(
            pairwise(levels), ends_us, strict=False
        ):
            others = [
                misses[running & ~own & (examples.time_us >= a) & (examples.time_us < b)]
                for a, b in pairwise((first_us, since_us, end_us))
            ]
            shared = np.diff(list(map(np.median, others)))[0] if all(map(len, others)) else 0
            jump = (after - before) / 100
            is_lasting = min(since_us - first_us, end_us - since_us) >= _LEAST_US
            if is_lasting and min(abs(jump), abs(jump - shared)) > _LEAST_STEP:
                found.append(GaugeStep(leader, since_us, round(float(np.exp(jump - shared)), 3)))
    return found


def describe_gauge_step(step: GaugeStep) -> str:
    """Return a sentence on a step, with the entry that takes it out."""
    day = iso(step.since_us)[:10]
    return (
        f"{step.leader}'s gauge has read {step.factor - 1:+.0%} since {day} in like conditions, "
        "which biases every turbine's damage. Check it. If the earlier readings are right, add "
        f"`recalibrated: [{{turbine: {step.leader}, since: {day}, "
        f"factor: {1 / step.factor:.3f}}}]` to the indicator."
    )
