"""Faults that a gauge's samples show. No threshold has a unit of load, so none needs setting."""

import numpy as np

from flightleader.arrays import Floats, Ints, Mask
from flightleader.fatigue.rainflow import count_cycles
from flightleader.fatigue.series import Series

FLAGS = ("range", "frozen", "spike", "gap", "low_coverage", "failing_gauge")

_GAP_US = 5_000_000
_FROZEN_US = 5_000_000
_FEWEST_SAMPLES = 20  # for any judgement of a signal's shape
_FEWEST_CHANGES = 5

# A jump is one step that dwarfs the steps around it. It is a fault if it is large, or if the
# smaller ones together add damage that matters. Sound gauges do have small glitches.
_JUMP_OVER_STEPS = 8.0
_SMALL_JUMP_SHARE_OF_RANGE = 0.15
_LARGE_JUMP_SHARE_OF_RANGE = 1 / 3
_JUMP_SHARE_OF_DAMAGE = 0.1
_JUMP_WOHLER_M = 4  # steel's, to which small cycles matter most
_JUMP_NEIGHBOURS = 16
_JUMPS_EXAMINED = 200
_SPIKE_SAMPLES = 3

# A hold is a run of equal samples amid steps too large for the resolution to explain it.
_HOLD_SAMPLES = 4
_HOLD_NEIGHBOURS = 5
_HOLD_OVER_RESOLUTION = 6.0
_HELD_SHARE = 0.02

_DISAGREEMENT_SHARE_OF_RANGE = 0.01


def _around(values: Floats, places: Ints, offsets: Ints) -> Floats:
    """One row for each of `places`, mirrored at the ends of `values`."""
    last = len(values) - 1
    rows: Floats = values.take(last - np.abs(last - np.abs(places[:, None] + offsets)), mode="clip")
    return rows


def _jump_faults(known: Series, step_us: float) -> set[str]:
    # A load moves on during a hole, so a step across one is shared among the missing samples.
    steps = np.diff(known.values) / np.maximum(np.rint(np.diff(known.time_us) / step_us), 1)
    sizes = np.abs(steps)
    moving = sizes[sizes > 0]
    floor = _JUMP_OVER_STEPS * moving.min()
    low, high = np.percentile(known.values, [1, 99])
    places = np.flatnonzero(sizes > max(floor, _SMALL_JUMP_SHARE_OF_RANGE * (high - low)))
    places = places[np.argsort(-sizes[places], kind="stable")[:_JUMPS_EXAMINED]]
    # Among changes only, as a slow sensor may be logged several times over. A real shock leaves
    # the structure ringing, so the livelier side counts.
    ranks = np.searchsorted(np.flatnonzero(sizes), places)
    reach = np.arange(1, _JUMP_NEIGHBOURS + 1)
    sides = [np.sort(_around(moving, ranks, side * reach), axis=1) for side in (-1, 1)]
    usual = np.maximum(*sides)[:, 3 * _JUMP_NEIGHBOURS // 4 - 1]
    places = places[sizes[places] > _JUMP_OVER_STEPS * usual]
    if not len(places):
        return set()
    if sizes[places].max() < _LARGE_JUMP_SHARE_OF_RANGE * (high - low):
        damage = count_cycles(known.values, [_JUMP_WOHLER_M]).damage[0]
        if np.sum(sizes[places] ** _JUMP_WOHLER_M) / 2 < _JUMP_SHARE_OF_DAMAGE * damage:
            return set()
    nearby = places[:, None] + np.arange(-_SPIKE_SAMPLES, _SPIKE_SAMPLES + 1)
    undone = steps.take(nearby, mode="clip") / steps[places, None] < -0.5
    at_edge = (nearby < 0) | (nearby >= len(steps))
    return {"spike"} if (undone | at_edge).any() else {"failing_gauge"}


def _hold_faults(known: Series, step_us: float, standing: Mask) -> set[str]:
    values = known.values
    starts = np.concatenate([[0], np.flatnonzero(values[1:] != values[:-1]) + 1])
    lengths = np.diff(starts, append=len(values))
    if lengths.max() < _HOLD_SAMPLES:
        return set()
    runs = np.flatnonzero(lengths >= _HOLD_SAMPLES * np.median(lengths))
    runs = runs[~standing[starts[runs] + lengths[runs] // 2]]
    held = values[starts]
    levels = np.unique(held)
    # Text files round to significant digits, so the resolution is taken near the held value.
    spacings = _around(np.diff(levels), np.searchsorted(levels, held[runs]), np.arange(-10, 10))
    resolution = np.maximum(spacings[:, :10].min(axis=1), spacings[:, 10:].min(axis=1))
    changes, reach = np.abs(np.diff(held)), np.arange(_HOLD_NEIGHBOURS)
    before = _around(changes, runs - 1, -reach).mean(axis=1)
    after = _around(changes, runs, reach).mean(axis=1)
    runs = runs[np.minimum(before, after) > _HOLD_OVER_RESOLUTION * resolution]
    if (lengths[runs] * step_us >= _FROZEN_US).any():
        return {"frozen"}
    clipped = np.isin(held[runs], levels[[0, -1]]).any()
    return (
        {"failing_gauge"} if clipped or lengths[runs].sum() > _HELD_SHARE * len(values) else set()
    )


def sample_faults(series: Series, standing: Mask) -> set[str]:
    """`standing` tells, for each finite sample, whether the rotor is known to be at rest."""
    known, faults = series.finite, set()
    if np.diff(known.time_us).max(initial=0) > _GAP_US + 1.5 * series.step_us:
        faults.add("gap")
    if len(known.values) < _FEWEST_SAMPLES:
        return faults
    if series.disagreement > _DISAGREEMENT_SHARE_OF_RANGE * np.ptp(known.values):
        faults.add("failing_gauge")
    changes = np.count_nonzero(np.diff(known.values))
    if changes >= _FEWEST_CHANGES:
        faults |= _jump_faults(known, series.step_us)
        faults |= _hold_faults(known, series.step_us, standing)
    elif (changes or not standing.all()) and len(known.values) * series.step_us >= _FROZEN_US:
        # So few changes can't show the resolution: a flicker and a huge spike look the same.
        faults.add("frozen")
    return faults
