"""Fitting one relation: its mean function, and then a residual on that.

The steps are the same for ten windows as for ten thousand.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from flightleader.core.arrays import Floats, Ints
from flightleader.models.estimate import STOPS
from flightleader.models.mean_function import MeanFunction
from flightleader.models.physics import KNOT_STEP, WIND_KNOTS, Quantities
from flightleader.models.priors import LEVEL, OVER_WIND
from flightleader.training.mean_function import fit_mean_function, widen_simulated_prior
from flightleader.training.residual import Effort, Residual, fit_residuals
from flightleader.training.targets import Targets

_WINDOWS_AT_KNOT = 20
_COMPARISONS = ("log_free_over_own_gusts", "log_wake_thrust", "log_inflow_over_own_thrust")
# A range of wind spans this many knots to each side. Its factor counts by half at so many windows.
_BALANCED_KNOTS, _PRIOR_WINDOWS = 2, 20


def _least(values: Floats, count: int) -> Ints:
    """Return the first `count` places of a stable sort, without sorting all."""
    last = min(count, len(values)) - 1
    places = np.flatnonzero(~(values > np.partition(values, last)[last]))
    return places[np.argsort(values[places], kind="stable")[:count]]


@dataclass(frozen=True, eq=False)
class Fit:
    """A relation in training: a mean function, and the residuals that are added to it."""

    mean_function: MeanFunction
    residuals: tuple[Residual, ...] = ()

    @property
    def features(self) -> list[str]:
        """Return the names of the quantities that it takes, with its wind first."""
        later = (name for residual in self.residuals for name in residual.quantities)
        return list(dict.fromkeys([*self.mean_function.quantities, *later]))

    def _of_residuals(self, quantities: Quantities) -> Floats:
        start = np.zeros(len(quantities[self.mean_function.wind]))
        return sum((residual.log_del(quantities) for residual in self.residuals), start)

    def log_del(self, quantities: Quantities) -> Floats:
        """Return each window's log DEL: the mean function plus the residuals."""
        return self.mean_function.log_del(quantities) + self._of_residuals(quantities)

    def fit_to(
        self, targets: Targets, names: Sequence[str], effort: Effort, seed: int
    ) -> tuple["Fit", Targets]:
        """Return the fit to `targets` that has this one as its prior, and the levelled targets.

        `names` are the inputs of the new residuals. The levelled targets are less each leader's
        offset: they are what a usual turbine would measure.
        """
        earlier = self._of_residuals(targets.quantities)
        mean_function = fit_mean_function(
            self.mean_function,
            replace(targets, log_given=earlier),
            effort.mean_function_windows,
            seed,
        )
        log_part = mean_function.log_del(targets.quantities) + earlier
        weighted = targets.weight_by_damage(log_part)
        residuals, offsets = fit_residuals(names, weighted, log_part, effort, seed)
        levelled = replace(targets, log_del=targets.log_del - offsets)
        return Fit(mean_function, (*self.residuals, *residuals))._balance(levelled), levelled

    def _balance(self, targets: Targets) -> "Fit":
        """Return the fit whose damage adds up in each range of wind, so none pays for another's."""
        if targets.log_steady is not None:
            return self
        apart = (targets.quantities[self.mean_function.wind] - WIND_KNOTS[:, None]) / KNOT_STEP
        near = np.maximum(1 - np.abs(apart) / _BALANCED_KNOTS, 0)
        factors = targets.log_factors(self.log_del(targets.quantities), near, _PRIOR_WINDOWS)
        return Fit(self.mean_function.shift(OVER_WIND, factors), self.residuals)

    def as_prior(self, simulations: Targets, names: Sequence[str], effort: Effort) -> "Fit":
        """Return the fit to `simulations`, loose enough for a real machine to differ from them."""
        fit, _ = self.fit_to(replace(simulations, is_simulated=True), names, effort, seed=0)
        log_factor = simulations.log_factor(fit.log_del(simulations.quantities))
        return Fit(
            widen_simulated_prior(fit.mean_function.shift(LEVEL, log_factor), self.mean_function),
            fit.residuals,
        )

    def uncertainty(self, like: Quantities, stop: str | None) -> Floats:
        """Return the mean function's standard uncertainty in log DEL at each of `WIND_KNOTS`.

        It is that of the windows of `like` that are nearest in wind, moved onto the knot. `stop` is
        the kind of start or stop, or None for steady windows.
        """
        name = self.mean_function.wind
        apart = np.abs(like[name] - WIND_KNOTS[:, None])
        rows = np.array([_least(each, _WINDOWS_AT_KNOT) for each in apart])
        wind, gusts = np.repeat(WIND_KNOTS, rows.shape[1]), name.replace("wind", "gusts")
        near = like.only(rows.ravel())
        # How its own wind compares with the farm's stays as it was.
        moved = {x: near[x] for x in self.mean_function.quantities if x in _COMPARISONS} | {
            name: wind
        }
        if name.replace("wind", "log_gusts") in self.mean_function.quantities:
            moved[gusts] = wind * near[gusts] / np.maximum(near[name], WIND_KNOTS[0])
        moved |= {f"is_{kind}": np.full(len(wind), float(kind == stop)) for kind in STOPS}
        errors = self.mean_function.errors(near.with_values(moved)).reshape(*rows.shape, -1)
        return np.asarray(np.linalg.norm(errors.mean(axis=1), axis=1))
