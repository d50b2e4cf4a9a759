"""The windows that a relation is fitted to, and what it means to miss them."""

from dataclasses import dataclass, replace

import numpy as np

from flightleader.core.arrays import Floats, Ints, Mask
from flightleader.core.clock import WINDOW_US
from flightleader.models.physics import Quantities

# Before any window is seen, the log DEL is taken to scatter this much, as runs of one simulation
# with different seeds do. This prior weighs as much as three windows.
USUAL_SCATTER, PRIOR_WINDOWS = 0.08, 3
# A stop's swing scatters more: a blade's by this much in FAST.Farm, and a tower's by more.
SWING_SCATTER = 0.12
_LEAST_SCATTER = 0.05  # the steadiest machines' loads still differ this much in like conditions
MOST_SCATTERS = 4.0  # a window further above the fit pulls no harder than this many
# The pull of a window grows as its DEL to the power m, but at most as e to this many times its miss
# over the scatter. Beyond that, the few highest windows would make the fit noisy.
_MOST_TILT = 0.8
_LEVEL_PRIOR_WINDOWS = 10  # a few stops, to the tenth power, are too noisy to set a level alone
_LEAST_FACTOR = 0.3  # a stop's swing that hardly shows can't be told to be smaller still
_SPELL_US = 36 * WINDOW_US  # errors within six hours may share their cause
# A window counts by this power of its damage. At 1, totals would be matched but a few windows
# would decide the fit; at 0, calm windows that do no damage would. The bounds serve the same end.
_EMPHASIS, _LEAST_EMPHASIS, _MOST_EMPHASIS = 0.6, 0.1, 10.0


@dataclass(frozen=True, eq=False)
class Targets:
    """The windows of one fit, with their log DELs and weights.

    In its methods, `log_part` is the log DEL that the relation gives for each window, and `misses`
    is the measured log DEL less the fitted one.
    """

    quantities: Quantities
    log_del: Floats
    wohler_m: float
    time_us: Ints
    leader: Ints
    weights: Floats
    log_given: Floats  # what an earlier residual adds to the relation
    # Where the relation gives only a stop's swing: the logarithm of the rest of each window's DELᵐ.
    log_steady: Floats | None = None
    is_simulated: bool = False

    def __len__(self) -> int:
        return len(self.log_del)

    def only(self, rows: Ints | Mask) -> "Targets":
        """Return the targets of those rows alone."""
        return Targets(
            self.quantities.only(rows),
            self.log_del[rows],
            self.wohler_m,
            self.time_us[rows],
            self.leader[rows],
            self.weights[rows],
            self.log_given[rows],
            None if self.log_steady is None else self.log_steady[rows],
            self.is_simulated,
        )

    def whole(self, log_part: Floats) -> tuple[Floats, Floats]:
        """Return the whole windows' log DELs, and the relation's share of their damage.

        That share is 1, except where the relation gives only a stop's swing.
        """
        log_part = log_part + self.log_given
        if self.log_steady is None:
            return log_part, np.ones(len(self))
        whole = np.logaddexp(self.wohler_m * log_part, self.log_steady) / self.wohler_m
        return whole, np.exp(self.wohler_m * (log_part - whole))

    def weight_by_damage(self, log_part: Floats) -> "Targets":
        """Return the targets, weighted towards the windows that are expected to do the damage.

        Stops are not: they are too few, and the many in light wind tell of the rare ones too.
        Measured ones whose swing makes their damage count less, since brakes and pitch drives give
        a swing a scatter of its own.
        """
        if not len(self) or (self.is_simulated and self.log_steady is not None):
            return self
        if self.log_steady is not None:
            of_swing = self.whole(log_part)[1] * SWING_SCATTER / USUAL_SCATTER
            return replace(self, weights=1 / (1 + of_swing**2))
        log_part = log_part + self.log_given
        weights = np.exp(_EMPHASIS * self.wohler_m * (log_part - log_part.max()))
        weights = np.minimum(weights / weights.mean(), _MOST_EMPHASIS) + _LEAST_EMPHASIS
        return replace(self, weights=weights / weights.mean())

    def draw(self, rng: np.random.Generator) -> Ints:
        """Return the rows in random order, with the heavier ones more often first."""
        return np.argsort(rng.exponential(size=len(self)) / self.weights)

    def sample(self, count: int, rng: np.random.Generator) -> tuple[Ints, Floats]:
        """Return about `count` random rows, and the weights that make them stand for all."""
        scale = count / self.weights.sum() if len(self) > count else np.inf
        chance = np.minimum(self.weights * scale, 1)
        rows = np.flatnonzero(rng.random(len(self)) < chance)
        return rows, (self.weights / chance)[rows]

    def scatter(self, misses: Floats) -> float:
        """Return the weighted standard deviation of `misses`, drawn towards the prior's."""
        total = self.weights.sum()
        squares = self.weights @ (misses - self.weights @ misses / max(total, 1e-9)) ** 2
        return float(
            np.sqrt((squares + PRIOR_WINDOWS * USUAL_SCATTER**2) / (total + PRIOR_WINDOWS))
        )

    def pull(self, misses: Floats) -> Floats:
        """Return how hard each window pulls the fit its way, in log DEL.

        The pulls balance where the damage adds up, not where the log DELs do, so a fit gives the
        expected damage however the scatter varies. This is a gamma regression of the damage. Stops
        are too few for it; `log_factor` makes their damage add up afterwards.
        """
        if self.log_steady is not None:
            return misses
        scatter = self.scatter(misses)
        capped = np.minimum(misses, MOST_SCATTERS * scatter)
        power = min(self.wohler_m, _MOST_TILT / scatter)
        return np.asarray(np.expm1(power * capped) / power)

    def with_scatter(self, misses: Floats, local: Floats) -> "Targets":
        """Return the targets with less weight where `local`, the relative scatter, is larger.

        Where `pull` stops short of the power m, the lognormal rule adds the rest of the way from
        the typical DEL to that of the expected damage.
        """
        scatter, weights = self.scatter(misses), self.weights / local**2
        variance = (scatter * local) ** 2 / np.average(local**2, weights=self.weights)
        rest = max(self.wohler_m - _MOST_TILT / scatter, 0) * variance / 2
        weights *= self.weights.sum() / weights.sum()
        return replace(self, log_del=self.log_del + rest, weights=weights)

    def noise(self, pulls: Floats, fitted: float = 0.0) -> float:
        """Return the variance of a pull of weight 1, after `fitted` numbers were fitted to them.

        A hundred windows of one stormy night say less than a hundred from different days.
        """
        weighted = self.weights * pulls
        prior_squares = PRIOR_WINDOWS * USUAL_SCATTER**2
        free = max(self.weights.sum() - fitted, 0) + PRIOR_WINDOWS
        return float((weighted @ weighted + prior_squares) / free) * self.alike(weighted)

    def alike(self, errors: Floats) -> float:
        """Return the variance of a sum of these errors, over that of independent ones."""
        if not len(errors):
            return 1.0
        errors = errors - errors.mean()
        spells = np.bincount(np.unique(self.time_us // _SPELL_US, return_inverse=True)[1], errors)
        return max(1.0, float(spells @ spells / (errors @ errors + 1e-12)))

    def log_factors(self, log_part: Floats, groups: Floats, prior_windows: float) -> Floats:
        """Return what to add to the relation's log DEL to make each group's damage add up.

        `groups` has a row of weights for each group. A correction counts by half where
        `prior_windows` hold all the damage, and in full where many more do.
        """
        whole, share = self.whole(log_part)
        top = whole.max(initial=-np.inf)
        measured, fitted = (np.exp(self.wohler_m * (x - top)) for x in (self.log_del, whole))
        part = np.maximum(groups @ (fitted * share), 1e-150)
        one_window = groups @ fitted**2 / part
        excess = groups @ (measured - fitted) / (part + prior_windows * one_window)
        return np.asarray(np.log(np.maximum(1 + excess, _LEAST_FACTOR)) / self.wohler_m)

    def log_factor(self, log_part: Floats) -> float:
        """Return what to add to the relation's log DEL to make the damage of all windows add up.

        A swing is fitted to typical stops. Even the least scatter makes the expected damage larger
        than theirs, and a few stops are too few to show that by themselves.
        """
        least = 0.0 if self.log_steady is None else self.wohler_m * _LEAST_SCATTER**2 / 2
        together = np.ones((1, len(self)))
        return least + float(self.log_factors(log_part + least, together, _LEVEL_PRIOR_WINDOWS)[0])
