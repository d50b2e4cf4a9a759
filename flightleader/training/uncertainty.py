"""What validation and the models' disagreement say of the error in a turbine's damage."""

import numpy as np
from msgspec.structs import replace

from flightleader.arrays import Floats
from flightleader.clock import WINDOW_S
from flightleader.models.bundle import IndicatorModel, Relation, Uncertainty
from flightleader.models.inference import Graphs, estimate_dels
from flightleader.training.dataset import Cells
from flightleader.training.relations import Relations

# Standard deviations of the log DEL between turbines that the leaders can't measure: what two
# leaders may agree on by luck, and what is assumed when there is no second one to test on.
_LEAST_TRANSFER = 0.004
_UNTESTED_TRANSFER = 0.02


def window_damage(model: IndicatorModel, graphs: Graphs, cells: Cells) -> Floats:
    return (
        WINDOW_S * estimate_dels(model, graphs, cells.features, cells.cases).dels ** model.wohler_m
    )


def _one_member(relation: Relation, member: int) -> Relation:
    return replace(relation, graphs=[relation.graphs[member]], weights=[1.0])


def _disagreement(
    model: IndicatorModel, graphs: Graphs, fleet: Cells, leaders: Cells
) -> dict[str, float]:
    """Half the gap between a network's and the trees' total, beyond their gap on the leaders.

    Networks extrapolate and trees don't, so they part where a turbine leaves the leaders' ground.
    """
    first, last = (
        np.nansum(window_damage(replace(model, relations=members), graphs, fleet), axis=0) + 1e-300
        for members in ([_one_member(each, end) for each in model.relations] for end in (0, -1))
    )
    gap = np.log(first / last)
    on_leaders = np.isin(fleet.turbines, leaders.turbines)
    gap -= gap[on_leaders].mean() if on_leaders.any() else 0
    return dict(zip(fleet.turbines, (np.abs(gap) / 2).tolist(), strict=True))


def estimate_uncertainty(
    model: IndicatorModel, graphs: Graphs, fitted: Relations | None, fleet: Cells, leaders: Cells
) -> Uncertainty:
    wohler_m = model.wohler_m
    level, scatter, transfer = _UNTESTED_TRANSFER * wohler_m, 1.0, _UNTESTED_TRANSFER * wohler_m
    if fitted and (test := fitted.by_time):
        level = float(np.hypot(np.log(test.resampled_ratios()).std(), np.log(test.damage_ratio)))
        measured, predicted = (
            np.exp(wohler_m * (values - test.measured.max()))
            for values in (test.measured, test.predicted)
        )
        scatter = float(np.linalg.norm(measured - predicted) / np.linalg.norm(predicted))
    if fitted and fitted.by_leader:
        errors = np.log([test.damage_ratio for test in fitted.by_leader.values()])
        # Each test holds two turbines' own errors, but a model of n leaders averages theirs.
        count = len(errors)
        own = np.mean(errors**2) * max(count - 1, 1) / max(count, 2)
        transfer = float(np.sqrt(own * (1 + 1 / count) + (_LEAST_TRANSFER * wohler_m) ** 2))
    return Uncertainty(level, transfer, _disagreement(model, graphs, fleet, leaders), scatter)
