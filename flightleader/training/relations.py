"""One indicator's relations: which load case uses which, from which signals."""

from dataclasses import dataclass

import numpy as np

from flightleader.arrays import Floats, Ints, Mask
from flightleader.farm.load_cases import LOAD_CASES, PRODUCTION_CASES
from flightleader.farm.states import State
from flightleader.models import features as feature
from flightleader.models.bundle import Relation, Route, Score
from flightleader.models.inference import log_del
from flightleader.training.candidates import LEAST_WINDOWS, PLENTY_WINDOWS, Fitted, Problem
from flightleader.training.dataset import Cells, Examples
from flightleader.training.methods import TREES
from flightleader.training.validation import HeldOut, log_factor, time_blocks

_WAKES = (*feature.WAKE, *feature.WAKE_GEOMETRY)
_EVERYTHING = (
    *feature.OWN_WIND,
    *feature.FREE_WIND,
    *feature.OPERATION,
    *_WAKES,
    *feature.SURFACE[1:],
)
# In order of preference. The later ones serve windows that lack a signal.
_INPUT_SETS = {
    "all signals and waves": (*_EVERYTHING, *feature.WAVES),
    "all signals": _EVERYTHING,
    "inflow": (*feature.FREE_WIND, *_WAKES),
    "own signals": (*feature.OWN_WIND, *feature.OPERATION),
    "operating signals": feature.OPERATION,
    "wind speed": feature.FREE_WIND[:1],
}
_WAVES, _PRIMARY, _INFLOW = list(_INPUT_SETS)[:3]
# A window of unknown case is one of production with no wind direction.
_POOLS = {
    "production": (*PRODUCTION_CASES, "unknown"),
    "transients": ("startup", "shutdown", "emergency"),
    "parked": ("parked",),
    "all cases": LOAD_CASES,
}
_OWN_RELATION_WINDOWS = {"production": 300, "transients": 60, "parked": LEAST_WINDOWS}
_SEEN_WINDOWS = 3


@dataclass(frozen=True, eq=False)
class Relations:
    relations: list[Relation]
    routes: dict[str, list[Route]]
    scores: list[Score]
    notes: list[str]
    by_time: HeldOut | None  # all cases together
    across_leaders: bool  # whether two leaders had enough windows to test on each other
    tested: Mask  # the examples that `by_time` holds


class RelationFitter:
    def __init__(
        self, examples: Examples, fleet: Cells, seed: int, graphs: dict[str, bytes]
    ) -> None:
        self.examples, self.seed, self.graphs = examples, seed, graphs
        reporting = fleet.states != State.UNKNOWN
        # A signal that only the leaders have is no use for estimating the others.
        self.fleet_has = {
            name
            for name, values in fleet.features.items()
            if not reporting.any() or np.isnan(values[reporting]).mean() < 0.5
        }
        self.fleet_cases = {LOAD_CASES[code] for code in np.unique(fleet.cases)}
        self.problems: dict[tuple[str, str], Problem | None] = {}
        self.fitted: dict[tuple[str, tuple[str, ...]], Fitted] = {}

    def _rows(self, group: str) -> Ints:
        # An emergency stop borrows the shape of the others' relation, and would only bend it.
        cases = ("startup", "shutdown") if group == "transients" else _POOLS.get(group, (group,))
        codes = [LOAD_CASES.index(case) for case in cases]
        return np.flatnonzero(np.isin(self.examples.cases, codes))

    def _build_problem(self, inputs: str, group: str) -> Problem | None:
        rows, features = self._rows(group), self.examples.features
        if len(rows) < LEAST_WINDOWS:
            return None
        names = [
            name
            for name in _INPUT_SETS[inputs]
            if name in self.fleet_has
            and np.isnan(features[name][rows]).mean() < (0.5 if name in feature.WAVES else 0.2)
            and np.nanstd(features[name][rows]) > 1e-9
        ]
        if group == "free_stream":
            # A wake that passes by changes no load; it would only mark out single storms.
            names = [name for name in names if name not in _WAKES]
        if set(names) <= set(_WAKES) or (inputs == _WAVES and not set(names) & set(feature.WAVES)):
            return None
        names += feature.STATE if group == "all cases" else ()
        rows = rows[~np.isnan(feature.matrix(features, names, (rows,))).any(axis=1)]
        if len(rows) < LEAST_WINDOWS or len(np.unique(self.examples.time_us[rows])) < 12:
            return None
        problem = Problem(self.examples, rows, names, self.seed)
        return problem if inputs != _WAVES or self._waves_help(problem) else None

    def _waves_help(self, problem: Problem) -> bool:
        dry = [name for name in problem.names if name not in feature.WAVES]
        if not dry:
            return False
        (wet_damage, wet_del), (dry_damage, dry_del) = (
            each.errors(each.trial(TREES, across_leaders=True))
            for each in (problem, Problem(self.examples, problem.rows, dry, self.seed))
        )
        return wet_damage < 0.95 * dry_damage and wet_del < 0.9 * dry_del

    def _problem(self, inputs: str, group: str) -> Problem | None:
        if (inputs, group) not in self.problems:
            self.problems[inputs, group] = self._build_problem(inputs, group)
        return self.problems[inputs, group]

    def _solved(self, inputs: str, group: str, thorough: bool) -> tuple[Problem, Fitted] | None:
        problem = self._problem(inputs, group)
        if problem is None:
            return None
        key = group, tuple(problem.names)
        if key not in self.fitted:
            name = group if group in LOAD_CASES else f"pooled {group}"
            name += "" if inputs == _PRIMARY else f", from {inputs}"
            self.fitted[key] = problem.solve(name, thorough, self.graphs)
        return problem, self.fitted[key]

    def _predictions(self, fitted: Fitted, rows: Ints) -> Floats:
        """NaN where a feature is missing.

        A fit to few windows is too good on them, so it gives its held-out predictions.
        """
        inputs = feature.matrix(self.examples.features, fitted.relation.features, (rows,))
        predicted = np.full(len(self.examples.log_del), np.nan)
        if fitted.chosen and len(fitted.rows) < PLENTY_WINDOWS:
            predicted[fitted.rows] = fitted.chosen.by_time
        todo = np.isnan(predicted[rows]) & ~np.isnan(inputs).any(axis=1)
        predicted[rows[todo]] = log_del(fitted.relation, self.graphs, inputs[todo])
        return predicted[rows]

    def _pairs(self, fitted: Fitted, rows: Ints) -> tuple[Floats, Floats]:
        predicted = self._predictions(fitted, rows)
        known = ~np.isnan(predicted)
        return self.examples.log_del[rows][known], predicted[known]

    def _factor(self, fitted: Fitted, rows: Ints) -> float:
        """The correction to expected damage: from the case's windows, or else from the pool's."""
        measured, predicted = self._pairs(fitted, rows)
        if not len(measured):
            measured, predicted = self._pairs(fitted, fitted.rows)
        return log_factor(measured, predicted, self.examples.wohler_m)

    def _left_out_in_turn(self, fitted: Fitted, rows: Ints) -> Floats:
        """A thin case's predictions, each corrected by the case's other windows only."""
        measured, predicted = self.examples.log_del[rows], self._predictions(fitted, rows)
        known = np.flatnonzero(~np.isnan(predicted))
        if len(known) < 2:
            return predicted + self._factor(fitted, rows[:0])
        corrected = predicted.copy()
        for place in known:
            others = known[known != place]
            corrected[place] += log_factor(
                measured[others], predicted[others], self.examples.wohler_m
            )
        return corrected

    def _relation_for(
        self, case: str, inputs: str, thorough: bool
    ) -> tuple[Problem, Fitted] | None:
        pool = next(pool for pool, cases in _POOLS.items() if case in cases)
        rows, detailed = self._rows(case), inputs in (_WAVES, _PRIMARY, _INFLOW)
        enough = len(rows) >= _OWN_RELATION_WINDOWS[pool]
        if enough and (thorough or (detailed and pool == "production")):
            if own := self._solved(inputs, case, thorough):
                return own
            if inputs == _WAVES:
                return None
        options = [self._solved(inputs, pool, thorough)]
        if pool == "transients" and not enough and inputs != _WAVES:
            # A stop's swing follows the thrust, and so may production's loads in that wind.
            options.append(self._solved("wind speed", pool, False) if detailed else None)
            options.append(self._solved(_INFLOW if detailed else inputs, "production", False))
        found = [option for option in options if option]
        if len(found) > 1:
            misfits = [np.subtract(*self._pairs(fitted, rows)) for _, fitted in found]
            if min(map(len, misfits)) > _SEEN_WINDOWS:
                return found[int(np.argmin([misfit.std() for misfit in misfits]))]
        return found[0] if found else self._solved(inputs, "all cases", thorough)

    def _validate(self, case: str, problem: Problem, fitted: Fitted, totals: Floats) -> list[Score]:
        """The case's scores. The chosen method's predictions go into `totals`."""
        examples, rows, scores = self.examples, self._rows(case), []
        in_case = np.isin(fitted.rows, rows)
        if len(rows) < LEAST_WINDOWS or in_case.sum() < LEAST_WINDOWS:
            totals[:, rows] = self._left_out_in_turn(fitted, rows)
            known = rows[~np.isnan(totals[0, rows])]
            test = HeldOut(examples.log_del[known], totals[0, known], known, examples.wohler_m)
            return [test.score(case, fitted.relation.method, "time", True)] if len(known) else []
        for trial in fitted.trials:
            chosen, (by_time, by_leader) = trial is fitted.chosen, problem.held_out(trial)
            scores.append(by_time.only(in_case).score(case, trial.method, "time", chosen))
            for place, leader in enumerate(examples.leader_names):
                tested = in_case & (problem.leader == place) & ~np.isnan(by_leader.predicted)
                if tested.any():
                    test = by_leader.only(tested)
                    scores.append(test.score(case, trial.method, f"leader {leader}", chosen))
            if chosen:
                totals[:, fitted.rows[in_case]] = (
                    by_time.predicted[in_case],
                    by_leader.predicted[in_case],
                )
        return scores

    def _notes(self, thin: list[str]) -> list[str]:
        counts = {case: len(self._rows(case)) for case in thin}
        listed = ", ".join(f"{case} ({count})" for case, count in counts.items())
        note = f"the leaders measured too few windows of {listed}, so these use pooled relations."
        unseen = [case for case, count in counts.items() if count < _SEEN_WINDOWS]
        note += f" The damage of {' and '.join(unseen)} is a rough guess." if unseen else ""
        return [note] if thin else []

    def fit(self) -> Relations:
        examples = self.examples
        relations: list[Relation] = []
        routes: dict[str, list[Route]] = {}
        scores, thin = [], []
        totals = np.full((2, len(examples.log_del)), np.nan)  # held out by time, and by leader
        for case in LOAD_CASES:
            rows, routes[case] = self._rows(case), []
            # Where the leaders always had a direction, "unknown" is production in any wake.
            directionless = case == "unknown" and len(rows) < LEAST_WINDOWS
            rows = self._rows("production") if directionless else rows
            for inputs in list(_INPUT_SETS)[3 if directionless else 0 :]:
                first = not routes[case] and not directionless
                found = self._relation_for(case, inputs, first and inputs in (_WAVES, _PRIMARY))
                if found is None:
                    continue
                problem, fitted = found
                if fitted.relation not in relations:
                    relations.append(fitted.relation)
                place = relations.index(fitted.relation)
                if all(route.relation != place for route in routes[case]):
                    unseen = len(rows) < _SEEN_WINDOWS
                    routes[case].append(Route(place, self._factor(fitted, rows), unseen))
                if first:
                    scores += self._validate(case, problem, fitted, totals)
                    pooled = case != "unknown" and not fitted.relation.name.startswith(case)
                    thin += [case] if pooled and case in self.fleet_cases else []

        block = time_blocks(examples.time_us)
        by_time, across = (
            HeldOut(examples.log_del, row, block, examples.wohler_m) for row in totals
        )
        by_leader = {}
        for place, leader in enumerate(examples.leader_names):
            tested = (examples.leader == place) & ~np.isnan(across.predicted)
            others = np.count_nonzero(examples.leader != place)
            if min(tested.sum(), others) >= LEAST_WINDOWS:
                by_leader[leader] = across.only(tested)
        tested = ~np.isnan(by_time.predicted)
        overall = by_time.only(tested) if tested.any() else None
        named = {"time": overall, **{f"leader {name}": test for name, test in by_leader.items()}}
        scores += [
            test.score("all", "as chosen", name, True) for name, test in named.items() if test
        ]
        return Relations(
            relations, routes, scores, self._notes(thin), overall, bool(by_leader), tested
        )
