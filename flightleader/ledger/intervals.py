"""How far a turbine's true damage may lie from the ledger's, by drawing possible farms.

docs/explanation/intervals.md has the formula, under "The formula of one draw". `_draw_unmeasured`
follows it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, singledispatch
from statistics import NormalDist

import numpy as np
import polars as pl

from flightleader.core.arrays import Floats
from flightleader.core.clock import WINDOWS_PER_DAY
from flightleader.models.bundle import IndicatorModel, Scatter
from flightleader.models.estimate import PRODUCTION

WORST_COUNT = 5
DRAWS, _STRATA = 2000, 50
_CAUSES = 6  # that are drawn independently
_WIDEST = 3.0  # as a standard deviation of a logarithm; keeps the bounds finite


@dataclass(frozen=True)
class Weights:
    """The factors from each sign of error in a model and its ledger to the error's true size.

    The first three are fitted, and `python -m benchmarks.calibration` tests them. The others are
    judgements.
    """

    scatter: float  # of single windows and stops
    uncertainty: float  # of the relation
    # Slow errors that the leaders don't share show causes that SCADA can't see. Some of those last.
    own_slow: float
    # The ledger holds the mean over the scatter, and the likeliest damage lies below that. For a
    # lognormal scatter of known size this would be 1, but the leaders' own windows set the mean.
    skew: float = 0.5
    # Of the Wöhler exponent. It would be 1 for an error that is alike in all windows.
    uncertainty_power: float = 0.5
    # Of the variance of a relation's error. The rest differs with each turbine's conditions.
    shared_share: float = 0.5


CALIBRATED = Weights(scatter=0.53, uncertainty=0.57, own_slow=0.5)
# A generic model states its errors at their true size. We judge those of its relations to be mostly
# the machine's, and so the same for all its turbines.
AS_STATED = replace(
    CALIBRATED, scatter=1.0, uncertainty=1.0, skew=1.0, uncertainty_power=1.0, shared_share=0.9
)
# Slow errors count at most as a relation that is this far off in log DEL. For a tower that is about
# how far the generic model has turbines differ.
_MOST_LASTING = 0.024
# These are standard deviations over the expected damage, as our simulated farms have them. The
# first is of imputed windows, in which a turbine may have stood still, or run, unlike the others.
# The second is of a day whose wind is unknown.
IMPUTED_SCATTER, _BLIND_DAY = 0.4, 3.1
# A turbine's log DEL beside the fleet's varies so much from day to day, as the wind turns. It is a
# judgement: a wake adds about a fifth, on one day in five.
_BY_DIRECTION = 0.08


@dataclass(frozen=True, eq=False)
class Intervals:
    """The 90% intervals of one indicator's damage, and the chances of its order, by turbine."""

    low: Floats
    high: Floats
    to_median: Floats  # the low and the high end, over the true median
    to_reference: Floats  # and over the reference turbine's true damage, if there is one
    probability_among_worst: Floats
    probability_above_median: Floats


@lru_cache(maxsize=32)
def _normal(turbines: int) -> Floats:
    """Return standard normal values by cause, draw and turbine. All share the last column.

    Every stratum of the shared values meets the whole range of each turbine's own, which makes the
    bounds steadier than plain random draws would.
    """
    rng = np.random.default_rng(0)
    quantiles = np.array([NormalDist().inv_cdf((draw + 0.5) / DRAWS) for draw in range(DRAWS)])
    own = np.broadcast_to(quantiles.reshape(-1, _STRATA, 1), (DRAWS // _STRATA, _STRATA, turbines))

    def of_one_cause() -> Floats:
        mixed = rng.permuted(rng.permuted(own, axis=1), axis=0).swapaxes(0, 1)
        return rng.permutation(np.column_stack([mixed.reshape(DRAWS, turbines), quantiles]))

    return np.array([of_one_cause() for _ in range(_CAUSES)], dtype=np.float32)


def _ratio(part: Floats, whole: Floats) -> Floats:
    return np.divide(np.maximum(part, 0), whole, out=np.zeros(len(whole)), where=whole > 0)


def _logs(normal: Floats, own: Floats, shared: Floats) -> Floats:
    """Return draws of a logarithm by draw and turbine, from its own and its shared variance."""
    own, shared = (np.minimum(np.sqrt(each), _WIDEST) for each in (own, shared))
    logs = normal[:, :-1] * own
    logs += normal[:, -1:] * shared
    return logs


def _transfer_logs(normal: Floats, model: IndicatorModel, turbines: pl.Series) -> Floats:
    known, wohler_m = model.transfer.by_turbine, model.wohler_m
    worst = max(known.values(), default=0)
    own = np.array([known.get(name, worst) for name in turbines.to_list()])
    return _logs(normal, (wohler_m * own) ** 2, np.array([(wohler_m * model.transfer.shared) ** 2]))


def _apply_logs(median: Floats, logs: Floats, *more_logs: Floats) -> Floats:
    """Return `median` times the exponential of the summed logarithms, overwriting `logs`.

    It saves the copies because a worker does this for every farm and window.
    """
    for more in more_logs:
        logs += more
    return np.multiply(np.exp(logs, out=logs), median, out=logs)


def _draw_unmeasured(
    totals: pl.DataFrame, model: IndicatorModel, scatter: Scatter, weights: Weights
) -> Floats:
    """Return draws of the damage that was not measured, by draw and turbine."""
    wohler_m = model.wohler_m

    def column(name: str) -> Floats:
        return totals[name].to_numpy()

    def part(sums: Floats, normal: Floats, by_window: float) -> tuple[Floats, Floats]:
        damage, squares, uncertainty = sums
        by_chance = np.log1p((weights.scatter * by_window * _ratio(np.sqrt(squares), damage)) ** 2)
        scale = weights.uncertainty * wohler_m**weights.uncertainty_power
        by_relation = (scale * _ratio(uncertainty, damage)) ** 2
        own, shared = (
            by_chance + (1 - weights.shared_share) * by_relation,
            weights.shared_share * by_relation,
        )
        return damage * np.exp(-weights.skew * by_chance / 2), _logs(normal, own, shared)

    normal, blind = _normal(totals.height), column("damage_blind")
    unmeasured = np.maximum(column("damage") - column("damage_measured"), 0)
    lasting = (wohler_m * scatter.between_turbines) ** 2
    if shared := model.residual_kriging.get(PRODUCTION):
        lasting += min(weights.own_slow**2 * np.log1p(shared.own_slow), wohler_m * _MOST_LASTING**2)
    imputed = (IMPUTED_SCATTER * _ratio(column("damage_imputed") - blind, unmeasured)) ** 2
    leaders = max(int(np.count_nonzero(column("damage_measured"))), 1)
    of_all_parts = _logs(normal[3], lasting + imputed, np.array([lasting / leaders]))

    every = unmeasured - blind, column("unmeasured_damage_squares"), column("unmeasured_doubt")
    stops = np.array(
        [column(f"unmeasured_stop_{x}") for x in ("damage", "damage_squares", "doubt")]
    )
    sums = np.maximum(np.array(every) - stops, 0)
    steady = part(sums, normal[0], scatter.steady)
    transfer = _transfer_logs(normal[4], model, totals["turbine"])
    drawn = _apply_logs(*steady, transfer, of_all_parts)
    if stops[0].any():
        swings = part(stops, normal[1], scatter.stop)
        if freedom := scatter.stop_freedom:
            # A spread that rests on n stops is itself known to 1 / √(2n), in its logarithm.
            swings[1][:] *= np.exp(normal[5, :, -1:] / np.sqrt(2 * freedom))
        drawn += _apply_logs(*swings, of_all_parts)
    if blind.any():
        # A silent afternoon most likely missed no storm; a silent month had about its share.
        silent_days = _ratio(blind, column("damage")) * column("windows") / WINDOWS_PER_DAY
        by_weather = np.log1p(_BLIND_DAY**2 / np.maximum(silent_days, 1))
        # It is filled with the turbine's own mean, which a few days tell only roughly.
        heard_days = np.maximum(column("windows") / WINDOWS_PER_DAY - silent_days, 1)
        logs = _logs(normal[2], (wohler_m * _BY_DIRECTION) ** 2 / heard_days, by_weather)
        # And it has the errors of the days that it is the mean of, unless a gauge saw those.
        is_modelled = (column("damage_measured") == 0) & (every[0] > 0)
        inherited = np.where(
            is_modelled, drawn / np.maximum(every[0], 1e-300), np.exp(of_all_parts)
        )
        drawn += inherited * _apply_logs(blind * np.exp(-by_weather / 2), logs)
    return drawn


def _quantiles(ordered: Floats, shares: Sequence[float]) -> list[Floats]:
    """Return the quantiles at `shares` of each row of `ordered`, whose rows are sorted.

    numpy sorts with vector instructions, and so faster than it selects.
    """
    found = []
    for share in shares:
        below, weight = divmod(share * (ordered.shape[1] - 1), 1)
        low, high = ordered[:, int(below)], ordered[:, int(below) + (weight > 0)]
        found.append(np.where(np.isnan(ordered[:, -1]), np.nan, low + (high - low) * weight))
    return found


@singledispatch
def bounds_and_draws(
    model: IndicatorModel, totals: pl.DataFrame, weights: Weights | None
) -> tuple[Floats, Floats, Floats]:
    """Return both ends of each turbine's 90% interval of damage, and draws by draw and turbine."""
    measured, damage = totals["damage_measured"].to_numpy(), totals["damage"].to_numpy()
    if not model.scatter:  # without a model, only turbines measured throughout have a total
        return damage, damage, np.tile(damage, (DRAWS, 1))
    weights = weights or (CALIBRATED if model.has_level else AS_STATED)
    drawn = _draw_unmeasured(totals, model, model.scatter, weights)
    low, middle, high = _quantiles(np.sort(np.ascontiguousarray(drawn.T)), (0.05, 0.5, 0.95))
    # Where the model misses the leaders, it may miss the others in the same direction. That is one
    # more standard deviation on that side; a small miss is chance, and then adds next to nothing.
    predicted, compared = (totals[f"damage_{name}"].sum() for name in ("predicted", "compared"))
    miss = np.log(float(compared) / float(predicted)) if predicted and compared else 0.0

    def bound(quantile: Floats, side: int) -> Floats:
        log_margin = np.log(np.divide(quantile, middle, out=np.ones(len(middle)), where=middle > 0))
        further = NormalDist().inv_cdf(0.95) * max(side * miss, 0)
        return np.asarray(measured + middle * np.exp(side * np.hypot(log_margin, further)))

    low, high = bound(low, -1), bound(high, 1)
    return np.minimum(low, damage), np.maximum(high, damage), measured + drawn


def _ends(drawn: Floats, base: Floats) -> Floats:
    """Return each turbine's 90% interval of its draws over the base's, as two rows."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.array(_quantiles(np.sort(np.ascontiguousarray(drawn.T / base)), (0.05, 0.95)))


def intervals(
    totals: pl.DataFrame,
    model: IndicatorModel,
    weights: Weights | None = None,
    reference: int | None = None,
) -> Intervals:
    """Return the intervals of one indicator's `totals`, which have a row for each turbine.

    Measured damage is taken as exact. Each possible farm is divided by its own median, or by its
    turbine at the place `reference`. So an error that all turbines share drops out of the relative
    intervals. `weights` are by default the calibrated ones, or for a generic model `AS_STATED`.
    """
    low, high, drawn = bounds_and_draws(model, totals, weights)
    ordered = np.sort(drawn, axis=1)
    cutoff, (median,) = ordered[:, -min(WORST_COUNT, totals.height)], _quantiles(ordered, [0.5])
    among_worst = (drawn >= cutoff[:, None]).mean(axis=0)
    above_median = (drawn > median[:, None]).mean(axis=0)
    to_median = _ends(drawn, median)
    to_reference = to_median if reference is None else _ends(drawn, drawn[:, reference])
    return Intervals(low, high, to_median, to_reference, among_worst, above_median)
