"""The candidate regressions. Each takes features and the logarithm of the DEL."""

from itertools import combinations_with_replacement
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import Ridge
from sklearn.neural_network import MLPRegressor

from flightleader.arrays import Floats

Regressor = Any  # a fitted scikit-learn estimator

BINNED = "binned interpolation"
LINEAR = "linear"
SURFACE = "quadratic surface"
QUADRATIC = "quadratic"
NETWORK = "neural network"
TREES = "boosted trees"
BLEND = "trees and network"

_TREE_BINS = 63


def _scales(inputs: Floats) -> tuple[Floats, Floats]:
    spread = inputs.std(axis=0)
    return inputs.mean(axis=0), np.where(spread > 1e-9, spread, 1.0)


class Polynomial(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """Ridge regression of degree 1 or 2, kept as z·(zQ + b) + c over standardised inputs z."""

    def __init__(self, degree: int) -> None:
        self.degree = degree

    def fit(self, inputs: Floats, target: Floats, sample_weight: Floats) -> Self:
        self.centre_, self.spread_ = _scales(inputs)
        scaled, width = (inputs - self.centre_) / self.spread_, inputs.shape[1]
        pairs = list(combinations_with_replacement(range(width), 2)) if self.degree == 2 else []
        left, right = np.array(pairs, dtype=int).reshape(-1, 2).T
        shrink = 0.3  # products are held back more than the plain terms
        terms = np.hstack([scaled, shrink * scaled[:, left] * scaled[:, right]])
        ridge = Ridge(alpha=3.0).fit(terms, target, sample_weight)
        self.linear_, self.constant_ = ridge.coef_[:width], float(ridge.intercept_)
        self.square_ = np.zeros((width, width))
        self.square_[left, right] = shrink * ridge.coef_[width:]
        return self

    def predict(self, inputs: Floats) -> Floats:
        scaled = (inputs - self.centre_) / self.spread_
        terms = scaled * (scaled @ self.square_ + self.linear_)
        return np.asarray(terms.sum(axis=1) + self.constant_)


class BinnedInterpolation(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """For each input, straight lines between the edges of equally filled bins; these add up."""

    def fit(self, inputs: Floats, target: Floats, sample_weight: Floats) -> Self:
        bins = int(np.clip(len(target) // 40, 2, 12))
        _, spread = _scales(inputs)
        edges = np.quantile(inputs, np.arange(bins) / bins, axis=0)
        self.select_ = np.tile(np.diag(1 / spread), bins)
        self.offsets_ = -(edges / spread).ravel()
        ridge = Ridge(alpha=0.3).fit(self._ramps(inputs), target, sample_weight)
        self.slopes_, self.constant_ = ridge.coef_, float(ridge.intercept_)
        return self

    def _ramps(self, inputs: Floats) -> Floats:
        return np.asarray(np.maximum(inputs @ self.select_ + self.offsets_, 0))

    def predict(self, inputs: Floats) -> Floats:
        return np.asarray(self._ramps(inputs) @ self.slopes_ + self.constant_)


def _fit_network(inputs: Floats, target: Floats, weights: Floats, seed: int) -> Regressor:
    centre, spread = _scales(inputs)
    level, scale = target.mean(), max(target.std(), 1e-9)
    batch = int(np.clip(len(target) // 12, 32, 512))
    network = MLPRegressor(
        hidden_layer_sizes=(24, 16),
        alpha=0.5 * batch / 512 + 0.1,
        batch_size=min(batch, len(target)),
        learning_rate_init=0.008,
        max_iter=40,
        n_iter_no_change=40,
        shuffle=False,  # done once below, which saves a third of the time
        random_state=seed,
    )
    order = np.random.default_rng(seed).permutation(len(target))
    parts = (inputs - centre) / spread, (target - level) / scale, weights
    network.fit(*(part[order].astype(np.float32) for part in parts))
    # With the scaling folded into the outer layers, the graph is the network alone. In double
    # precision a window's result is the same in a batch of any size.
    layers = [layer.astype(np.float64) for layer in network.coefs_]
    biases = [bias.astype(np.float64) for bias in network.intercepts_]
    biases[0] -= (centre / spread) @ layers[0]
    layers[0] /= spread[:, None]
    layers[-1] *= scale
    biases[-1] = biases[-1] * scale + level
    network.coefs_, network.intercepts_ = layers, biases
    return network


def boosted_trees(windows: int, seed: int, loss: str = "squared_error") -> Regressor:
    return HistGradientBoostingRegressor(
        loss=loss,
        max_iter=50,
        learning_rate=0.16,
        max_leaf_nodes=int(np.clip(windows // 100, 5, 16)),
        min_samples_leaf=int(np.clip(windows // 25, 5, 20)),
        max_bins=_TREE_BINS,
        early_stopping=False,
        random_state=seed,
    )


def _levelled(inputs: Floats) -> Floats:
    """Each input at the nearest of a few levels, which scikit-learn then takes as its bins.

    Its own binning of weighted rows takes several times as long as the fit. A third of the levels
    are evenly spaced, so that the rare high winds keep their detail.
    """
    ordered = np.sort(inputs, axis=0)
    places = np.linspace(0, len(inputs) - 1, 2 * _TREE_BINS // 3).astype(int)
    spaced = np.linspace(ordered[0], ordered[-1], _TREE_BINS // 3)
    result = np.empty_like(inputs)
    for column, values in enumerate(inputs.T):
        levels = np.union1d(ordered[places, column], spaced[:, column])
        result[:, column] = levels[np.searchsorted((levels[1:] + levels[:-1]) / 2, values)]
    return result


def fit_method(
    method: str, inputs: Floats, target: Floats, weights: Floats, seed: int
) -> Regressor:
    weights = weights / weights.mean()
    if method == NETWORK:
        return _fit_network(inputs, target, weights, seed)
    if method == TREES:
        return boosted_trees(len(target), seed).fit(_levelled(inputs), target, weights)
    if method == BINNED:
        return BinnedInterpolation().fit(inputs, target, weights)
    return Polynomial(1 if method == LINEAR else 2).fit(inputs, target, weights)
