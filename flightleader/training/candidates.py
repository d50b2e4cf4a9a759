"""One relation: trying the methods on held-out data, and keeping the best."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from flightleader.arrays import Floats, Ints, Mask
from flightleader.models import features as feature
from flightleader.models.bundle import Relation
from flightleader.training.dataset import Examples
from flightleader.training.export import export
from flightleader.training.methods import (
    BINNED,
    BLEND,
    LINEAR,
    NETWORK,
    QUADRATIC,
    SURFACE,
    TREES,
    Regressor,
    fit_method,
)
from flightleader.training.validation import TIME_FOLDS, HeldOut, log_factor, time_blocks

LEAST_WINDOWS = 40
_FLEXIBLE_WINDOWS = 150  # below this, trees only learn noise
_NETWORK_WINDOWS = 600
PLENTY_WINDOWS = 1500
# Held-out damage is a noisy yardstick, so another method must beat the default by this much.
_CLEARLY_BETTER = 0.8
_MOST_TILT = 3.0
_DAMAGE_MARGIN = np.log(2)  # how far an output may lie beyond the windows that were seen


@dataclass
class Trial:
    """One method's log DELs for windows that it had not seen."""

    method: str
    columns: list[int]
    by_time: Floats  # without the correction to expected damage
    by_leader: Floats  # corrected; NaN where no other leader had enough windows
    fold_models: list[Regressor] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Fitted:
    relation: Relation
    rows: Ints  # of the examples
    chosen: Trial | None  # None where data is so plentiful that no hold-out was needed
    trials: Sequence[Trial]


class Problem:
    """Some examples and the features to explain them with."""

    def __init__(self, examples: Examples, rows: Ints, names: list[str], seed: int) -> None:
        self.examples, self.rows, self.names, self.seed = examples, rows, names, seed
        self.inputs = feature.matrix(examples.features, names, (rows,))
        self.target, self.leader = examples.log_del[rows], examples.leader[rows]
        self.block = time_blocks(examples.time_us[rows])
        self.fold = self.block % TIME_FOLDS
        self.margin = _DAMAGE_MARGIN / examples.wohler_m
        self.bounds = float(self.target.min() - self.margin), float(self.target.max() + self.margin)
        # Towards the windows that do the damage, but not so far that a few decide everything.
        usual = examples.usual_log_del[rows]
        emphasis = np.exp(0.35 * examples.wohler_m * (usual - usual.max()))
        self.weights = 0.15 + np.minimum(emphasis / emphasis.mean(), np.sqrt(len(rows)) / 3)
        # Weighted by DEL^(m/2), a mean of normal log DELs rises by m·σ²/2: exactly from the
        # typical DEL to that of the expected damage, wherever the scatter σ is large or small.
        if len(rows) >= PLENTY_WINDOWS:
            tilt = examples.wohler_m / 2 * (self.target - usual)
            self.weights *= np.exp(np.clip(tilt, -_MOST_TILT, _MOST_TILT))

    def _columns(self, method: str) -> list[int]:
        if method == BINNED:
            wanted = [name for name in feature.OWN_WIND if name in self.names] or self.names[:2]
        elif method == SURFACE:
            wanted = [name for name in feature.SURFACE if name in self.names]
        else:
            wanted = [name for name in self.names if name not in feature.SURFACE[1:]]
        return [self.names.index(name) for name in wanted]

    def _fit(self, method: str, rows: Mask, seed: int = 0) -> Regressor:
        inputs = self.inputs[rows][:, self._columns(method)]
        return fit_method(method, inputs, self.target[rows], self.weights[rows], self.seed + seed)

    def _predict(self, method: str, model: Regressor, seen: Mask, rows: Mask) -> Floats:
        """With inputs and outputs clipped as they will be in service."""
        inputs = self.inputs[:, self._columns(method)]
        clipped = np.clip(inputs[rows], inputs[seen].min(axis=0), inputs[seen].max(axis=0))
        top = self.target[seen].max() + self.margin
        return np.asarray(np.clip(model.predict(clipped), self.bounds[0], top))

    def trial(self, method: str, across_leaders: bool) -> Trial:
        blank = np.full(len(self.rows), np.nan)
        trial = Trial(method, self._columns(method), blank, blank.copy())
        for fold in np.unique(self.fold):
            seen = self.fold != fold
            trial.fold_models.append(self._fit(method, seen, int(fold)))
            trial.by_time[~seen] = self._predict(method, trial.fold_models[-1], seen, ~seen)
        for leader in np.unique(self.leader) if across_leaders else ():
            seen = self.leader != leader
            if seen.sum() >= LEAST_WINDOWS:
                everywhere = np.ones_like(seen)
                predicted = self._predict(method, self._fit(method, seen), seen, everywhere)
                factor = log_factor(self.target[seen], predicted[seen], self.examples.wohler_m)
                trial.by_leader[~seen] = predicted[~seen] + factor
        return trial

    def held_out(self, trial: Trial) -> tuple[HeldOut, HeldOut]:
        """By time, each fold corrected by the others' errors; and by leader."""
        wohler_m, corrected = self.examples.wohler_m, trial.by_time.copy()
        for fold in np.unique(self.fold):
            others = self.fold != fold
            corrected[~others] += log_factor(self.target[others], trial.by_time[others], wohler_m)
        block = self.block * len(self.examples.leader_names) + self.leader
        return (
            HeldOut(self.target, corrected, block, wohler_m),
            HeldOut(self.target, trial.by_leader, block, wohler_m),
        )

    def errors(self, trial: Trial) -> tuple[float, float]:
        """Damage error and DEL error, averaged over the two kinds of hold-out."""
        by_time, by_leader = self.held_out(trial)
        # A leader that was seldom in this case says little of how a method transfers.
        share_seen = 1 - np.bincount(self.leader)[self.leader] / len(self.leader)
        tested = ~np.isnan(by_leader.predicted) & (share_seen >= 0.25)
        tests = [by_time, by_leader.only(tested)] if tested.mean() >= 0.25 else [by_time]
        damage_error, del_error = np.mean([(t.damage_error, t.median_del_error) for t in tests], 0)
        return float(damage_error), float(del_error)

    def _suits_network(self) -> bool:
        """Networks need many windows, and are too slow to fit for a case that does no damage."""
        log_share = log_factor(self.target, self.examples.log_del, self.examples.wohler_m)
        return len(self.rows) >= _NETWORK_WINDOWS and log_share * self.examples.wohler_m > -4

    def _trials(self, thorough: bool) -> list[Trial]:
        """The default comes last."""
        count, width = self.inputs.shape
        methods = [BINNED]
        if thorough:
            methods += [SURFACE] if set(feature.SURFACE[:2]) <= set(self.names) else []
            methods += [QUADRATIC] if count >= 10 * width else []
        methods += [LINEAR]
        if count >= _FLEXIBLE_WINDOWS:
            methods += [NETWORK, TREES] if thorough and self._suits_network() else [TREES]
        trials = [self.trial(method, across_leaders=thorough) for method in methods]
        if NETWORK in methods:
            network, trees = trials[-2:]
            by_time, by_leader = (
                network.by_time + trees.by_time,
                network.by_leader + trees.by_leader,
            )
            trials.append(
                Trial(BLEND, trees.columns, by_time / 2, by_leader / 2, network.fold_models)
            )
        return trials

    def _choose(self, trials: list[Trial]) -> Trial:
        errors = [self.errors(trial) for trial in trials]
        better = [
            (damage_error, place)
            for place, (damage_error, del_error) in enumerate(errors)
            if damage_error < _CLEARLY_BETTER * errors[-1][0] and del_error < 1.1 * errors[-1][1]
        ]
        return trials[min(better)[1] if better else -1]

    def solve(self, name: str, thorough: bool, graphs: dict[str, bytes]) -> Fitted:
        """A fall-back relation, which few windows use, is not worth a `thorough` search."""
        trials = self._trials(thorough) if thorough or len(self.rows) < PLENTY_WINDOWS else []
        chosen = self._choose(trials) if trials else None
        method = chosen.method if chosen else TREES
        everything = np.ones(len(self.rows), dtype=bool)
        members = []
        if chosen and method in (
            NETWORK,
            BLEND,
        ):  # the folds' networks make an ensemble as they are
            share = (1.0 if method == NETWORK else 0.5) / len(chosen.fold_models)
            members += [(model, share) for model in chosen.fold_models]
        if method != NETWORK:
            model = self._fit(TREES if method == BLEND else method, everything)
            members.append((model, 0.5 if method == BLEND else 1.0))
        columns = self._columns(method)
        if (
            len(members) == 1
            and trials
            and trials[-1].method == BLEND
            and columns == trials[-1].columns
        ):
            # With no weight, as a second opinion: the intervals widen where the two part.
            other = trials[-1].fold_models[0] if method == TREES else self._fit(TREES, everything)
            members.append((other, 0.0))
        relation = Relation(
            name=name,
            method=method,
            features=[self.names[column] for column in columns],
            lower=self.inputs[:, columns].min(axis=0).tolist(),
            upper=self.inputs[:, columns].max(axis=0).tolist(),
            log_del_bounds=self.bounds,
            graphs=[export(model, len(columns), graphs) for model, _ in members],
            weights=[weight for _, weight in members],
            windows=len(self.rows),
        )
        return Fitted(relation, self.rows, chosen, trials)
