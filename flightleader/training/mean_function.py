"""Fitting a mean function to measured windows: Bayes' rule, by Gauss-Newton steps."""

from dataclasses import replace

import numpy as np

from flightleader.core.arrays import Floats
from flightleader.models.mean_function import MeanFunction
from flightleader.models.priors import LEVEL
from flightleader.training.targets import PRIOR_WINDOWS, USUAL_SCATTER, Targets

_ROUGH_ROWS = 500  # enough to find where the damage is
_ROUGH_STEPS, _STEPS = 6, 7
_LONGEST_STEP = 0.5  # in any one logarithm; the linearisation holds no further
# One machine in five is taken to stray this many times as far from the prior.
_ODD_MACHINE, _ODD_CHANCE = 3.0, 0.2
_LEAST_ODD_WINDOWS = 5  # a factor and three powers can pass through any four
# Simulations are taken to miss the real machine by this share of the prior's spreads, and by
# this much in the level.
_SIMULATED_SHARE, SIMULATED_LEVEL = 0.5, 0.06


def _gauss_newton(
    prior: MeanFunction, targets: Targets, start: Floats, rough: bool, most_noise: float = np.inf
) -> tuple[MeanFunction, Floats, float]:
    """Return the fit, its move from the prior in units of the spreads, and its log evidence."""
    steps = _ROUGH_STEPS if rough else _STEPS
    inputs, move, degrees_used = prior.inputs(targets.quantities), start, 0.0
    for step in range(steps):
        log_part, shares = prior.evaluate(inputs, prior.numbers + prior.root @ move)
        whole, share = targets.whole(log_part)
        misses = targets.log_del - whole
        pulls = misses if rough else targets.pull(misses)
        noise = min(targets.noise(pulls, degrees_used), most_noise)
        trust = np.sqrt(targets.weights / noise)
        slopes = prior.slopes(inputs, shares * share * trust)
        precision = prior.root.T @ (slopes @ slopes.T) @ prior.root + np.eye(len(move))
        covariance = np.linalg.inv(precision)
        degrees_used = len(move) - float(np.trace(covariance))
        change = covariance @ (prior.root.T @ (slopes @ (pulls * trust)) - move)
        shorter = min(1, _LONGEST_STEP / (np.abs(prior.root @ change).max() + 1e-12))
        move = move + change * shorter * (1 if step < steps - 3 else 0.6)  # damped, to converge
    deviance = (targets.weights @ pulls**2 + PRIOR_WINDOWS * USUAL_SCATTER**2) / noise
    deviance += (len(targets) + PRIOR_WINDOWS) * np.log(noise) + move @ move
    evidence = -(deviance + np.linalg.slogdet(precision)[1]) / 2
    root = prior.root @ np.linalg.cholesky((covariance + covariance.T) / 2)
    return replace(prior, numbers=prior.numbers + prior.root @ move, root=root), move, evidence


def _fit_in_two_passes(
    prior: MeanFunction, targets: Targets, rows: int, seed: int, most_first_noise: float = np.inf
) -> tuple[MeanFunction, float]:
    """Return the fit and its log evidence. A rough pass first finds where the damage is."""

    def sample(of: Targets, count: int) -> Targets:
        rows, weights = of.sample(count, np.random.default_rng(seed))
        return replace(of.only(rows), weights=weights)

    start, few = np.zeros(prior.root.shape[1]), sample(targets, _ROUGH_ROWS)
    first, move, _ = _gauss_newton(prior, few, start, rough=True, most_noise=most_first_noise)
    targets = targets.weight_by_damage(first.log_del(targets.quantities))
    mean_function, _, evidence = _gauss_newton(prior, sample(targets, rows), move, rough=False)
    return mean_function, evidence


def fit_mean_function(prior: MeanFunction, targets: Targets, rows: int, seed: int) -> MeanFunction:
    """Return the posterior of `prior`, from a sample of about `rows` of the targets.

    Stops are too few to outvote a wrong prior, so for them a wider one competes.
    """
    if not len(targets):
        return prior
    usual, evidence = _fit_in_two_passes(prior, targets, rows, seed)
    if targets.log_steady is None or len(targets) < _LEAST_ODD_WINDOWS:
        return usual
    # It starts by taking the misses for the prior's fault, and not for the windows' scatter.
    wider = replace(prior, root=prior.root * _ODD_MACHINE)
    odd, odd_evidence = _fit_in_two_passes(wider, targets, rows, seed, USUAL_SCATTER**2)
    return odd if odd_evidence - evidence > np.log((1 - _ODD_CHANCE) / _ODD_CHANCE) else usual


def widen_simulated_prior(fitted: MeanFunction, prior: MeanFunction) -> MeanFunction:
    """Return a mean function that was `fitted` to simulations, as a prior for the real machine.

    Its covariance grows by a share of that of `prior`, from which the fit started.
    """
    missed = _SIMULATED_SHARE * prior.root
    missed[prior.places[LEVEL], prior.places[LEVEL]] = SIMULATED_LEVEL
    root = np.linalg.qr(np.hstack([fitted.root, missed]).T).R.T
    return replace(fitted, root=root)
