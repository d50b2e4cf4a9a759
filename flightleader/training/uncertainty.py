"""What validation and the models' disagreement say of the error in a turbine's damage."""

import numpy as np
from msgspec.structs import replace

from flightleader.arrays import Floats, Ints
from flightleader.clock import WINDOW_S
from flightleader.farm.load_cases import LOAD_CASES
from flightleader.models.bundle import IndicatorModel, Relation, Uncertainty
from flightleader.models.inference import Graphs, estimate_dels
from flightleader.training.candidates import LEAST_WINDOWS
from flightleader.training.dataset import Cells, Dataset, Examples
from flightleader.training.relations import Relations
from flightleader.training.validation import HeldOut

# Standard deviations of the log DEL between turbines that the leaders can't measure: what two
# leaders may agree on by luck, and what is assumed when there is no second one to test on.
_LEAST_TRANSFER = 0.004
_UNTESTED_TRANSFER = 0.02
_WIDEST_THIN = 1.2


def window_damage(model: IndicatorModel, graphs: Graphs, cells: Cells) -> Floats:
    return (
        WINDOW_S * estimate_dels(model, graphs, cells.features, cells.cases).dels ** model.wohler_m
    )


def _one_member(relation: Relation, member: int) -> Relation:
    return replace(relation, graphs=[relation.graphs[member]], weights=[1.0])


def _disagreement(
    model: IndicatorModel, graphs: Graphs, fleet: Cells, leaders: Cells
) -> dict[str, float]:
    """Half the gap between a smooth fit and the trees, beyond their gap on the leaders.

    Smooth fits extrapolate and trees don't, so they part beyond the leaders' conditions.
    """
    first, last = (
        np.nansum(window_damage(replace(model, relations=members), graphs, fleet), axis=0) + 1e-300
        for members in ([_one_member(each, end) for each in model.relations] for end in (0, -1))
    )
    gap = np.log(first / last)
    on_leaders = np.isin(fleet.turbines, leaders.turbines)
    gap -= gap[on_leaders].mean() if on_leaders.any() else 0
    return dict(zip(fleet.turbines, (np.abs(gap) / 2).tolist(), strict=True))


def _leaders_differ(test: HeldOut, leader: Ints) -> float:
    """The error in one leader's total that the others don't share.

    What they share in a block of time, such as shear, every turbine had too and the fit absorbs.
    """
    leader = np.unique(leader, return_inverse=True)[1]
    count, top = leader.max() + 1, test.measured.max()
    measured, predicted = (np.zeros((test.block.max() + 1, count)) for _ in range(2))
    np.add.at(measured, (test.block, leader), np.exp(test.wohler_m * (test.measured - top)))
    np.add.at(predicted, (test.block, leader), np.exp(test.wohler_m * (test.predicted - top)))
    shared = predicted.sum(axis=1, keepdims=True) / np.maximum(
        measured.sum(axis=1, keepdims=True), 1e-300
    )
    own = predicted / np.maximum(shared, 1e-300) - measured
    totals = measured.sum(axis=0)
    # A leader's share of the damage pulls the shared part its way.
    weight = totals * np.sqrt(np.maximum(1 - totals / totals.sum(), 1e-3))
    lasting, passing = (own.sum(axis=0) / weight) ** 2, (own**2).sum(axis=0) / weight**2
    return float(np.sqrt(np.average(np.maximum(lasting, passing), weights=totals)))


def _thin_cases(test: HeldOut, cases: Ints) -> dict[str, float]:
    spreads = {}
    for code, case in enumerate(LOAD_CASES[:-1]):
        misfit = (test.predicted - test.measured)[cases == code]
        if len(misfit) < LEAST_WINDOWS:
            spread = test.wohler_m * np.sqrt(np.mean(misfit**2)) if len(misfit) > 2 else np.inf
            spreads[case] = float(min(spread, _WIDEST_THIN))
    return spreads


def estimate_uncertainty(
    model: IndicatorModel,
    graphs: Graphs,
    data: Dataset,
    examples: Examples,
    fitted: Relations | None,
) -> Uncertainty:
    wohler_m = model.wohler_m
    level = other_periods = transfer = _UNTESTED_TRANSFER * wohler_m
    scatter, thin = 1.0, {}
    if fitted and (test := fitted.by_time):
        other_periods = float(
            np.hypot(np.log(test.resampled_ratios()).std(), np.log(test.damage_ratio))
        )
        measured, predicted = (
            np.exp(wohler_m * (values - test.measured.max()))
            for values in (test.measured, test.predicted)
        )
        scatter = float(np.linalg.norm(measured - predicted) / np.linalg.norm(predicted))
        thin, level = _thin_cases(test, examples.cases[fitted.tested]), other_periods
        if fitted.across_leaders:
            leader = examples.leader[fitted.tested]
            differ = _leaders_differ(test, leader)
            # The windows' own scatter is part of that, and the ledger adds it turbine by turbine.
            by_scatter = (
                scatter**2
                * np.bincount(leader, predicted**2).sum()
                / (np.bincount(leader, predicted) ** 2).sum()
            )
            transfer = float(
                np.sqrt(max(differ**2 - by_scatter, 0) + (_LEAST_TRANSFER * wohler_m) ** 2)
            )
            level = differ / np.sqrt(len(np.unique(leader)))
    disagreement = _disagreement(model, graphs, data.fleet, data.leaders)
    windows = len(np.unique(examples.time_us))
    return Uncertainty(float(level), other_periods, transfer, disagreement, thin, scatter, windows)
