"""What the leaders show of the errors that no relation explains: their size and who has them."""

from collections.abc import Iterator
from itertools import product

import numpy as np
from scipy.optimize import nnls

from flightleader.core.arrays import Floats, Ints
from flightleader.core.clock import WINDOW_US
from flightleader.models.bundle import ResidualKriging, Scatter
from flightleader.models.estimate import PARKED, PRODUCTION, STOPS
from flightleader.models.features import WAKE
from flightleader.models.residual_kriging import CONTEXT_WINDOWS, KEPT_PER_WINDOW, wake_likeness
from flightleader.training.dataset import Examples
from flightleader.training.targets import PRIOR_WINDOWS, SWING_SCATTER, Targets

_LEAST_WINDOWS = 100  # to tell shared errors from a gauge's own
_MOST_SCATTERS, _MOST_RATIO = 3.0, 20.0  # a residual beyond either may be the gauge's fault
_MOST_PASSED_ON = 6.0  # more is the luck of one rotor in one wake, which no other shares
# As if this many pairs of windows had shown nothing shared. With one leader nothing tells its own
# slow error from the weather, and this also splits them evenly.
_PRIOR_PAIRS = 20.0
_LEAST_OWN_SHARE = 0.15  # no two turbines meet the same gusts
_MEDIAN_TO_SPREAD = 1.4826  # for a normal distribution
# Turbines of one type differ this much in log DEL, by the prior. That weighs as one leader.
_BETWEEN_TURBINES = 0.006


def _pairs(
    leader_residuals: Floats, weights: Floats, alike: Floats, window: Ints
) -> Iterator[tuple[Floats, Floats, Floats]]:
    """Yield, for each two leaders and each lag, the rows of a regression for the variances.

    They are each variance's part in the product of the two residuals, that product, and its weight.
    """
    leaders = range(leader_residuals.shape[1])
    for first, second, lag in product(leaders, leaders, range(CONTEXT_WINDOWS + 1)):
        now = np.flatnonzero(np.isin(window - lag, window))
        then = np.searchsorted(window, window[now] - lag)
        kept, at_once, same = KEPT_PER_WINDOW**lag, lag == 0, first == second
        waked = at_once * alike[now, first, second]
        parts = kept, at_once, waked, same * kept, same * at_once
        yield (
            np.column_stack(np.broadcast_arrays(*parts)).astype(float),
            leader_residuals[now, first] * leader_residuals[then, second],
            np.sqrt(weights[now, first] * weights[then, second]),
        )


def _residual_kriging(examples: Examples, predicted: Floats) -> ResidualKriging:
    targets, wohler_m = examples.targets().weight_by_damage(predicted), examples.wohler_m
    misses = targets.log_del - predicted
    most = min(np.exp(wohler_m * _MOST_SCATTERS * targets.scatter(misses)), _MOST_PASSED_ON)
    ratios = np.exp(np.minimum(wohler_m * misses, np.log(most)))
    leaders, leader = np.unique(examples.leader, return_inverse=True)
    # A leader with few windows is taken to be like the others.
    pooled = _LEAST_WINDOWS * np.average(ratios, weights=targets.weights)
    usual = np.bincount(leader, targets.weights * ratios) + pooled
    usual /= np.bincount(leader, targets.weights) + _LEAST_WINDOWS
    # The relation's level makes the leaders' damage add up, so their residuals must add none to it.
    usual *= np.average(
        ratios / usual[leader], weights=np.exp(wohler_m * (predicted - predicted.max()))
    )
    window, row = np.unique(examples.time_us // WINDOW_US, return_inverse=True)

    def on_grid(values: Floats) -> Floats:
        grid = np.zeros((len(window), len(leaders)))
        grid[row, leader] = values
        return grid

    wakes = {name: on_grid(examples.features[name]) for name in WAKE}
    alike = wake_likeness(wakes, np.arange(len(leaders)))
    gram, moments = _PRIOR_PAIRS * np.diag([1, 1, 1, 1, 1e-3]), np.zeros(5)
    leader_residuals, weights = on_grid(ratios / usual[leader] - 1), on_grid(targets.weights)
    for parts, products, weight in _pairs(leader_residuals, weights, alike, window):
        gram += parts.T @ (parts * weight[:, None])
        moments += parts.T @ (products * weight)
    # What is shared within one window shows only between two leaders that measured together.
    together = np.count_nonzero((weights > 0).sum(axis=1) > 1) >= _LEAST_WINDOWS
    identifiable = np.array([True, together, together, True, True])
    root, variances = np.linalg.cholesky(gram[np.ix_(identifiable, identifiable)]), np.zeros(5)
    variances[identifiable] = nnls(root.T, np.linalg.solve(root, moments[identifiable]))[0]
    weather, moment, like_wake, own_slow, own = variances.tolist()
    own = max(own, _LEAST_OWN_SHARE * (weather + moment + like_wake), 1e-6)
    by_name = {examples.leader_names[at]: float(x) for at, x in zip(leaders, usual, strict=True)}
    return ResidualKriging(weather, moment, like_wake, own_slow, own, float(most), by_name)


def fit_residual_kriging(examples: Examples, predicted: Floats) -> dict[str, ResidualKriging]:
    """Return the variances of the leader residuals, for production and for standstill.

    `predicted` is the model's log DEL for each example, or NaN. A part with under 100 windows is
    left out. So are stops, since a stop's swing is its own.
    """
    rows = {part: examples.in_parts([part]) & ~np.isnan(predicted) for part in (PRODUCTION, PARKED)}
    return {
        part: _residual_kriging(examples.only(chosen), predicted[chosen])
        for part, chosen in rows.items()
        if chosen.sum() >= _LEAST_WINDOWS
    }


def _between_leaders(targets: Targets, pulls: Floats) -> float:
    """Return the standard deviation of lasting differences between turbines, in log DEL.

    It is the prior's, updated by how far the leaders' mean misses lie apart beyond chance.
    """
    leader = np.unique(targets.leader, return_inverse=True)[1]
    weights = np.bincount(leader, targets.weights)
    if len(weights) < 2:
        return _BETWEEN_TURBINES
    means = np.bincount(leader, targets.weights * pulls) / weights
    by_chance = targets.noise(pulls - means[leader]) * np.mean(1 / weights)
    # A leader with few windows says little, and the prior then stands.
    data_weight = (len(means) - 1) * _BETWEEN_TURBINES**2 / (_BETWEEN_TURBINES**2 + by_chance)
    seen = max(means.var(ddof=1) - by_chance, 0)
    return float(np.sqrt((_BETWEEN_TURBINES**2 + data_weight * seen) / (1 + data_weight)))


def _swing_scatter(misses: Floats, shares: Floats, log_dels: Floats) -> tuple[float, float]:
    """Return the standard deviation of a stop's log DEL, and its degrees of freedom.

    A stop tells of it as far as its swing makes its damage, which is `shares`, and as far as it is
    among the hardest by its predicted `log_dels`. So a hundred starts in light wind don't make two
    emergency stops look certain. The median miss is used, since a few stops in a storm miss by the
    storm's scatter and not the swing's.
    """
    sizes = np.sqrt(shares) * np.exp(log_dels)
    weights = (sizes / sizes.max(initial=1e-300)) ** 4
    seen = (
        np.quantile(np.abs(misses), 0.5, weights=weights, method="inverted_cdf")
        if weights.any()
        else 0
    )
    variances, counts = (
        ((_MEDIAN_TO_SPREAD * seen) ** 2, SWING_SCATTER**2),
        (weights.sum(), PRIOR_WINDOWS),
    )
    return float(np.sqrt(np.average(variances, weights=counts))), float(sum(counts))


def fit_scatter(
    examples: Examples, predicted: Floats, held_out: Floats, steady_rates: Floats
) -> Scatter:
    """Return the scatter of single windows, and that between turbines.

    `predicted` holds the examples' log DELs by the model itself, and `held_out` those by fits that
    had not seen them. Either may have NaN. `steady_rates` are the examples' DELᵐ without a swing.
    """
    wohler_m, known = examples.wohler_m, ~np.isnan(predicted)
    held_out = np.where(np.isnan(held_out), predicted, held_out)
    running, stopping = (known & examples.in_parts(parts) for parts in ([PRODUCTION], STOPS))
    steady = examples.only(running).targets().weight_by_damage(predicted[running])
    shares = np.maximum(1 - steady_rates[stopping] / np.exp(wohler_m * predicted[stopping]), 0)
    of_stops, freedom = _swing_scatter(
        (examples.log_del - held_out)[stopping], shares, predicted[stopping]
    )
    ratios = np.exp(
        np.minimum(wohler_m * (steady.log_del - held_out[running]), np.log(_MOST_RATIO))
    )
    return Scatter(
        float(np.sqrt(np.cov(ratios, aweights=steady.weights))),
        float(np.sqrt(np.expm1(min((wohler_m * of_stops) ** 2, np.log(_MOST_RATIO))))),
        _between_leaders(steady, steady.pull(steady.log_del - predicted[running])),
        round(freedom, 2),
    )
