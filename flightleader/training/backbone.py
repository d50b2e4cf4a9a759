"""Moving a backbone's beliefs to fit measured windows: Bayes' rule, by Gauss-Newton steps."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate

import numpy as np
from scipy.linalg import block_diag

from flightleader.base.arrays import Floats, Ints
from flightleader.models.physics import KNOT_STEP, WIND_KNOTS, Quantities
from flightleader.training.priors import LEVEL, Belief, Term
from flightleader.training.targets import BELIEF_WINDOWS, USUAL_SCATTER, Targets

_CURVE_MEMORY = 1.0  # a curve's bend fades over this much wind, as a share of rated
_ROUGH_ROWS = 500  # enough to find where the damage is
_ROUGH_STEPS, _STEPS = 6, 7
_LONGEST_STEP = 0.5  # in any one logarithm; the linearisation holds no further
# One machine in five is taken to stray this many times as far from the prior.
_ODD_MACHINE, _ODD_CHANCE = 3.0, 0.2
_LEAST_ODD_WINDOWS = 5  # a factor and three powers can pass through any four
# Simulations are taken to miss the real machine by this share of the prior's spreads, and by
# this much in the level.
_SIMULATED_SHARE, _SIMULATED_LEVEL = 0.5, 0.06


def _at_knots(wind: Floats) -> Floats:
    """Each knot's weight in a curve's value."""
    inside = np.clip(wind, WIND_KNOTS[0], WIND_KNOTS[-1])
    return np.asarray(np.maximum(1 - np.abs(inside - WIND_KNOTS[:, None]) / KNOT_STEP, 0))


def _spread(belief: Belief) -> Floats:
    """A root of the belief's covariance."""
    if not belief.is_curve:
        return np.array([[belief.spread]])
    alike = np.exp(-np.abs(WIND_KNOTS[:, None] - WIND_KNOTS) / _CURVE_MEMORY)
    return np.asarray(belief.spread * np.linalg.cholesky(alike))


@dataclass(frozen=True, eq=False)
class Backbone:
    wind: str  # the quantity that its curves go by
    terms: list[Term]
    places: dict[str, Ints]  # of each belief's numbers
    numbers: Floats
    root: Floats  # times its transpose, the numbers' covariance

    @classmethod
    def believed(cls, wind: str, terms: list[Term]) -> "Backbone":
        beliefs = list({belief.name: belief for term in terms for belief in term}.values())
        roots = [_spread(belief) for belief in beliefs]
        sizes = [len(root) for root in roots]
        places = np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1])
        return cls(
            wind,
            terms,
            {belief.name: place for belief, place in zip(beliefs, places, strict=True)},
            np.repeat([belief.mean for belief in beliefs], sizes),
            block_diag(*roots),
        )

    @cached_property
    def quantities(self) -> list[str]:
        named = (belief.quantity for term in self.terms for belief in term if belief.quantity)
        return list(dict.fromkeys([self.wind, *named]))

    @cached_property
    def blocks(self) -> dict[tuple[str | None, bool], int]:
        """The first input for each quantity or none, plain or times the knots' weights."""
        kinds = dict.fromkeys((x.quantity, x.is_curve) for term in self.terms for x in term)
        sizes = [len(WIND_KNOTS) if is_curve else 1 for _, is_curve in kinds]
        return dict(zip(kinds, accumulate(sizes, initial=0), strict=False))

    @cached_property
    def wiring(self) -> Floats:
        """By term, input and number: 1 where the number multiplies that input of the term."""
        count = sum(len(WIND_KNOTS) if is_curve else 1 for _, is_curve in self.blocks)
        wiring = np.zeros((len(self.terms), count, len(self.numbers)))
        for wires, term in zip(wiring, self.terms, strict=True):
            for belief in term:
                first, places = (
                    self.blocks[belief.quantity, belief.is_curve],
                    self.places[belief.name],
                )
                wires[first + np.arange(len(places)), places] = 1
        return wiring

    def _inputs(self, quantities: Quantities) -> Floats:
        """One row for each input, one column for each window."""
        at_knots, ones = _at_knots(quantities[self.wind]), np.ones(len(quantities[self.wind]))
        return np.vstack(
            [
                (quantities[name] if name else 1) * (at_knots if is_curve else ones)
                for name, is_curve in self.blocks
            ]
        )

    def _evaluate(self, inputs: Floats, numbers: Floats) -> tuple[Floats, Floats]:
        """The log DEL, and each term's share of its square."""
        logs = self.wiring @ numbers @ inputs
        largest = logs.max(axis=0)
        squares = np.exp(2 * (logs - largest))
        total = squares.sum(axis=0)
        return largest + np.log(total) / 2, squares / total

    def _slopes(self, inputs: Floats, shares: Floats) -> Floats:
        """Of the log DEL, by number and window. A number multiplies one input in all its terms."""
        input_of, terms_of = self.wiring.any(axis=0).argmax(axis=0), self.wiring.sum(axis=1).T
        slopes: Floats = terms_of @ shares
        slopes *= inputs[input_of]
        return slopes

    def log_del(self, quantities: Quantities) -> Floats:
        return self._evaluate(self._inputs(quantities), self.numbers)[0]

    def errors(self, quantities: Quantities) -> Floats:
        """By window and independent cause: what one standard deviation adds to the log DEL."""
        inputs = self._inputs(quantities)
        return self._slopes(inputs, self._evaluate(inputs, self.numbers)[1]).T @ self.root

    def _moved(
        self, targets: Targets, start: Floats, rough: bool, most_noise: float = np.inf
    ) -> tuple["Backbone", Floats, float]:
        """Also gives the move in units of the spreads, and the logarithm of the evidence."""
        steps = _ROUGH_STEPS if rough else _STEPS
        inputs, move, fitted = self._inputs(targets.quantities), start, 0.0
        for step in range(steps):
            log_part, shares = self._evaluate(inputs, self.numbers + self.root @ move)
            whole, share = targets.whole(log_part)
            misses = targets.log_del - whole
            pulls = misses if rough else targets.pull(misses)
            noise = min(targets.noise(pulls, fitted), most_noise)
            trust = np.sqrt(targets.weights / noise)
            slopes = self._slopes(inputs, shares * share * trust)
            precision = self.root.T @ (slopes @ slopes.T) @ self.root + np.eye(len(move))
            covariance = np.linalg.inv(precision)
            fitted = len(move) - float(np.trace(covariance))
            change = covariance @ (self.root.T @ (slopes @ (pulls * trust)) - move)
            shorter = min(1, _LONGEST_STEP / (np.abs(self.root @ change).max() + 1e-12))
            move = move + change * shorter * (1 if step < steps - 3 else 0.6)  # to settle down
        misfit = (targets.weights @ pulls**2 + BELIEF_WINDOWS * USUAL_SCATTER**2) / noise
        misfit += (len(targets) + BELIEF_WINDOWS) * np.log(noise) + move @ move
        evidence = -(misfit + np.linalg.slogdet(precision)[1]) / 2
        root = self.root @ np.linalg.cholesky((covariance + covariance.T) / 2)
        return replace(self, numbers=self.numbers + self.root @ move, root=root), move, evidence

    def _fitted(
        self, targets: Targets, rows: int, seed: int, most_first_noise: float = np.inf
    ) -> tuple["Backbone", float]:
        def sample(of: Targets, count: int) -> Targets:
            rows, weights = of.sample(count, np.random.default_rng(seed))
            return replace(of.only(rows), weights=weights)

        start, few = np.zeros(self.root.shape[1]), sample(targets, _ROUGH_ROWS)
        first, move, _ = self._moved(few, start, rough=True, most_noise=most_first_noise)
        targets = targets.emphasised(first.log_del(targets.quantities))
        backbone, _, evidence = self._moved(sample(targets, rows), move, rough=False)
        return backbone, evidence

    def fitted(self, targets: Targets, rows: int, seed: int) -> "Backbone":
        """Stops are too few to outvote a wrong prior, so for them a wider one competes."""
        if not len(targets):
            return self
        usual, evidence = self._fitted(targets, rows, seed)
        if targets.log_steady is None or len(targets) < _LEAST_ODD_WINDOWS:
            return usual
        # It starts by taking the misses for the prior's fault, and not for the windows' scatter.
        wider = replace(self, root=self.root * _ODD_MACHINE)
        odd, odd_evidence = wider._fitted(targets, rows, seed, USUAL_SCATTER**2)
        return odd if odd_evidence - evidence > np.log((1 - _ODD_CHANCE) / _ODD_CHANCE) else usual

    def raised(self, belief: str, by: Floats | float) -> "Backbone":
        numbers = self.numbers.copy()
        numbers[self.places[belief]] += by
        return replace(self, numbers=numbers)

    def loosened(self, prior: "Backbone") -> "Backbone":
        """What simulations taught, as a belief about the real machine."""
        missed = _SIMULATED_SHARE * prior.root
        missed[self.places[LEVEL], self.places[LEVEL]] = _SIMULATED_LEVEL
        root = np.linalg.qr(np.hstack([self.root, missed]).T).R.T
        return replace(self, root=root)
