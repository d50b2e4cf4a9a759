"""The residual of a relation: a sparse Gaussian process for what the mean function misses.

It is a weighted sum of basis functions, one at each inducing point. It fades in wakes that the
leaders never met. It is r(x) in docs/explanation/models.md, under "The formula of a relation",
which has the whole formula and its sources. `training.kernel` learns its kernel.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.linalg.lapack import dpstrf

from flightleader.core.arrays import Floats
from flightleader.models import met_wakes
from flightleader.models.physics import Quantities
from flightleader.training.kernel import kernel_matrix, learn_kernel, whitener
from flightleader.training.targets import Targets

_KERNEL_SHARE = 0.7  # of few windows, so that members differ and no one window shapes them all
_LEAST_WINDOWS = 20  # fewer can't show what changes with what
# Gauges are calibrated to a percent or two, and no two turbines are quite alike.
_BETWEEN_LEADERS = 0.01
_CANDIDATES_PER_POINT, _ALIKE_POINTS = 4, 1e-4
_ROWS_AT_ONCE = 500  # stay in the processor's cache
_STEPS, _STEP_LENGTH = 4, 0.8
_SCATTER_VARIES, _MOST_SCATTER_CHANGE = 0.6, 1.0  # in its logarithm, from one place to another
_MOST_SIZES = 6.0  # a miss counts as at most this many usual ones in judging the scatter


@dataclass(frozen=True)
class Effort:
    """How finely a relation is fitted. More of each was tried, and gained less than it cost."""

    mean_function_windows: int = 4000
    kernel_windows: int = 2500
    kernel_inducing_points: int = 120
    kernel_rounds: int = 40
    windows: int = 10_000
    inducing_points: int = 150
    # The kernel depends on the windows that it was drawn from, so several residuals are averaged.
    members: int = 5


THOROUGH = Effort()
# For relations that few windows use, and for the many fits of choosing inputs and of validating.
QUICK = Effort(1000, 600, 50, 15, 2500, 80, 1)


@dataclass(frozen=True, eq=False)
class Residual:
    """One fitted Gaussian process, with a weight for each of its inducing points.

    A window's `quantities`, times `projection` and plus `shift`, are a point in the space of the
    inducing points.
    """

    quantities: list[str]
    projection: Floats
    shift: Floats
    inducing_points: Floats
    weights: Floats
    bounds: tuple[float, float]  # the least and most that it gave on its data
    met_wakes: Floats | None = None  # see `models.met_wakes`

    def log_del(self, quantities: Quantities) -> Floats:
        """Return what the residual adds to each window's log DEL."""
        points = quantities.table(self.quantities) @ self.projection + self.shift
        pieces = np.array_split(points, len(points) // _ROWS_AT_ONCE + 1)
        values = [
            kernel_matrix(piece, self.inducing_points) ** 2 @ self.weights for piece in pieces
        ]
        kept = 1 if self.met_wakes is None else met_wakes.share_kept(self.met_wakes, quantities)
        return np.asarray(np.clip(np.concatenate(values), *self.bounds) * kept)


def _choose_inducing_points(points: Floats, count: int) -> Floats:
    """Return up to `count` of the first points: the pivots of a Cholesky factorisation.

    Those are the ones that tell the most.
    """
    candidates = points[: _CANDIDATES_PER_POINT * count]
    _, order, rank, _ = dpstrf(kernel_matrix(candidates, candidates) ** 2, tol=_ALIKE_POINTS)
    return np.asarray(candidates[order[: min(rank, count)] - 1])


def _local_scatter(basis: Floats, misses: Floats) -> Floats:
    """Return each window's scatter over the usual one. Wakes and resonances raise it."""
    size = np.abs(misses - np.median(misses))
    size /= size.mean() + 1e-12
    basis = np.column_stack([_SCATTER_VARIES * basis, np.ones(len(basis))])
    factor, weights = cho_factor(basis.T @ basis + np.eye(basis.shape[1])), np.zeros(basis.shape[1])
    for _ in range(_STEPS):
        pulls = np.minimum(size * np.exp(-basis @ weights), _MOST_SIZES) - 1
        weights += cho_solve(factor, pulls @ basis - weights)
    return np.asarray(np.exp(np.clip(basis @ weights, -_MOST_SCATTER_CHANGE, _MOST_SCATTER_CHANGE)))


def _fit_weights(basis: Floats, targets: Targets, log_part: Floats, least_noise: float) -> Floats:
    """Return the weights of the basis's columns, each of which has the prior 0 ± 1."""
    weights = np.zeros(basis.shape[1])
    share = targets.whole(log_part)[1]
    rooted = basis * (share * np.sqrt(targets.weights))[:, None]
    gram = rooted.T @ rooted
    for step in range(2 * _STEPS):
        whole, share = targets.whole(log_part + basis @ weights)
        misses = targets.log_del - whole
        pulls = targets.pull(misses) if step else misses - np.average(misses, 0, targets.weights)
        noise = max(targets.noise(pulls), least_noise)
        gradient = (pulls * share * targets.weights) @ basis / noise - weights
        change = cho_solve(cho_factor(gram / noise + np.eye(len(gram))), gradient)
        weights += change * (_STEP_LENGTH if step else 1)
    return weights


def _member(
    names: list[str], targets: Targets, log_part: Floats, effort: Effort, rng: np.random.Generator
) -> tuple[Residual, Floats]:
    table = targets.quantities.table(names)
    middle, spread = table.mean(axis=0), table.std(axis=0)
    inputs, (whole, share) = (table - middle) / spread, targets.whole(log_part)
    misses = targets.log_del - whole
    misses -= np.average(misses, weights=targets.weights)

    order = targets.draw(rng)
    drawn = order[: min(effort.kernel_windows, int(_KERNEL_SHARE * len(order)))]
    first = inputs[drawn[: effort.kernel_inducing_points]]
    kernel = learn_kernel(inputs[drawn], first, misses[drawn], share[drawn], effort.kernel_rounds)
    inducing_points = _choose_inducing_points(
        inputs[order] @ kernel.projection, effort.inducing_points
    )

    rows, weights = targets.sample(effort.windows, rng)
    whiten = whitener(inducing_points)
    basis = kernel_matrix(inputs[rows] @ kernel.projection, inducing_points) ** 2 @ whiten.T
    leaders = np.eye(targets.leader.max() + 1)
    leaders = _BETWEEN_LEADERS * (leaders - leaders[np.unique(targets.leader)].mean(axis=0))
    columns = np.hstack([kernel.size * basis, leaders[targets.leader[rows]]])
    sample = replace(targets.only(rows), weights=weights)
    found = _fit_weights(columns, sample, log_part[rows], kernel.noise)
    if targets.log_steady is None:
        left = misses[rows] - columns @ found
        sample = sample.with_scatter(left, _local_scatter(basis, left))
        found = _fit_weights(columns, sample, log_part[rows], kernel.noise)

    of_basis, of_leaders = np.split(found / effort.members, [len(inducing_points)])
    values, projection = kernel.size * basis @ of_basis, kernel.projection / spread[:, None]
    bounds = min(float(values.min()), 0), max(float(values.max()), 0)
    basis_weights = kernel.size * of_basis @ whiten
    residual = Residual(
        names, projection, -middle @ projection, inducing_points, basis_weights, bounds
    )
    return residual, leaders @ of_leaders


def fit_residuals(
    names: Sequence[str], targets: Targets, log_part: Floats, effort: Effort, seed: int
) -> tuple[list[Residual], Floats]:
    """Return the residuals whose sum is to be added to `log_part`, and each window's offset.

    `log_part` is the log DEL of the fit so far, and `names` are the inputs. The offset is that of
    the window's leader, in log DEL, which the residuals leave out. With under 20 windows, or no
    input that varies, there are no residuals.
    """
    # A simulation may lack a signal, and a constant tells nothing.
    enough = len(targets) >= _LEAST_WINDOWS
    varied = [name for name in names if enough and targets.quantities[name].std() > 1e-6]
    if not varied:
        return [], np.zeros(len(targets))
    rng = np.random.default_rng(seed)
    members = [_member(varied, targets, log_part, effort, rng) for _ in range(effort.members)]
    offsets = np.sum([offsets for _, offsets in members], axis=0)
    met = met_wakes.cover(targets.quantities) if {*met_wakes.AXES} <= {*varied} else None
    return [replace(each, met_wakes=met) for each, _ in members], offsets[targets.leader]
