"""Fitting all relations of one indicator: for production, standstill and each stop's swing."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from flightleader.core.arrays import Floats, Mask
from flightleader.core.settings.indicators import LoadKind
from flightleader.models.bundle import Relation
from flightleader.models.envelope import envelope_of
from flightleader.models.estimate import PARKED, PRODUCTION, STOPS, steady_damage_rate
from flightleader.models.features import IMBALANCE, WAKE
from flightleader.models.load_constants import constants_of
from flightleader.models.mean_function import MeanFunction
from flightleader.models.physics import SWAYS, USUAL_TURBULENCE, Quantities
from flightleader.models.priors import prior_terms
from flightleader.training.dataset import Examples
from flightleader.training.inputs import SignalSet, cascade, extras, with_motion
from flightleader.training.relation import Fit
from flightleader.training.residual import QUICK, Effort
from flightleader.training.targets import Targets
from flightleader.training.validation import time_blocks

LEAST_WINDOWS = 40  # under seven hours of running say too little of any machine
_GROUPS = ((PRODUCTION,), (PARKED,), STOPS)  # the kinds of stop share one fit
_LEAST_TRIAL_WINDOWS = 60  # fewer can't show that an input helps
_CLEARLY_BETTER = 0.93  # two fits of the same inputs differ by a few percent in their error
_NEAR_RATED = 200  # the windows that give the level


@dataclass(eq=False)
class TrainingContext:
    """What stays the same while relations are fitted to one or another share of the data."""

    kind: LoadKind
    known: Collection[str]  # the quantities that both the examples and the fleet have
    simulations: Examples | None
    seed: int
    graphs: dict[str, bytes]
    priors: dict[tuple[str, SignalSet], Fit] = field(default_factory=dict)
    chosen: dict[tuple[str, ...], list[SignalSet]] = field(default_factory=dict)
    fits: dict[str, Fit] = field(default_factory=dict)  # by the name of their graph


class _Fitter:
    def __init__(self, context: TrainingContext, measured: Examples) -> None:
        self.context, self.measured = context, measured
        self.relations: list[Relation] = []
        self.log_level: float | None = None
        self.log_per_motion: dict[str, float] = {}  # the DEL over each measured part of the motion

    def _targets(
        self, examples: Examples, parts: tuple[str, ...], names: list[str], is_whole: bool
    ) -> Targets:
        examples = examples.only(examples.in_parts(parts))
        examples = examples.only(examples.quantities.have(names))
        targets = examples.targets()
        if parts != STOPS:
            return targets
        if is_whole:
            return replace(targets, log_steady=np.full(len(targets), -np.inf))
        graphs, wohler_m = self.context.graphs, examples.wohler_m
        steady = steady_damage_rate(self.relations, graphs, targets.quantities, wohler_m)
        return replace(targets, log_steady=np.log(steady + 1e-300))

    def _prior_mean_function(self, part: str, inputs: SignalSet, seen: Targets) -> MeanFunction:
        logs = [name for name in inputs.names if name.startswith("log_")]
        usual = {name: float(np.median(seen.quantities[name])) if len(seen) else 0 for name in logs}
        usual["load"] = float(np.median(seen.log_del)) if len(seen) else 0
        level = self.log_level or usual["load"] - np.log(USUAL_TURBULENCE)
        motion = {x: None if part == PRODUCTION else self.log_per_motion[x] for x in inputs.motion}
        terms = prior_terms(
            constants_of(self.context.kind),
            part,
            inputs.wind,
            inputs.names,
            seen.wohler_m,
            level,
            usual,
            motion,
        )
        return MeanFunction.from_prior(f"{inputs.wind}_wind", terms)

    def _fit(
        self, parts: tuple[str, ...], inputs: SignalSet, measured: Targets, effort: Effort
    ) -> tuple[Fit, Targets, Targets]:
        """Return the fit, the measured windows as a usual turbine would give them, and the runs."""
        context = self.context
        fit = Fit(self._prior_mean_function(parts[0], inputs, measured))
        simulated = measured.only(np.arange(0))
        if context.simulations:
            simulated = self._targets(
                context.simulations, parts, fit.mean_function.quantities, _is_swaying(inputs)
            )
        if len(simulated):
            if (parts[0], inputs) not in context.priors:
                prior = Fit(self._prior_mean_function(parts[0], inputs, simulated))
                prior = prior.as_prior(simulated, inputs.of_residual, effort)
                context.priors[parts[0], inputs] = prior
            fit = context.priors[parts[0], inputs]
        return *fit.fit_to(measured, inputs.of_residual, effort, context.seed), simulated

    def _measured_targets(self, parts: tuple[str, ...], inputs: SignalSet) -> Targets:
        names = [f"{inputs.wind}_wind", *inputs.names]
        return self._targets(self.measured, parts, names, _is_swaying(inputs))

    def _held_out_misses(
        self, parts: tuple[str, ...], inputs: SignalSet, targets: Targets
    ) -> Floats:
        """Return the misses in log DEL of each half of the time, by a fit to the other half."""
        misses, odd = np.empty(len(targets)), time_blocks(targets.time_us) % 2 == 1
        for seen in (odd, ~odd):
            fit, _, _ = self._fit(parts, inputs, targets.only(seen), QUICK)
            unseen = targets.only(~seen)
            misses[~seen] = unseen.log_del - unseen.whole(fit.log_del(unseen.quantities))[0]
        return misses

    def _rests_on_simulations(self, parts: tuple[str, ...]) -> bool:
        runs = self.context.simulations
        thin = [part for part in parts if self.measured.in_parts([part]).sum() < LEAST_WINDOWS]
        return bool(runs and runs.in_parts(thin).any())

    def _has_simulations(self, parts: tuple[str, ...], inputs: SignalSet) -> bool:
        runs = self.context.simulations
        return bool(runs and (runs.in_parts(parts) & runs.quantities.have(inputs.names)).any())

    def _can_fit(self, parts: tuple[str, ...], inputs: SignalSet) -> bool:
        """Return whether a set with the motion has measurements or simulations to rest on."""
        if self._rests_on_simulations(parts):
            return self._has_simulations(parts, inputs)
        return parts[0] != PRODUCTION or len(self._measured_targets(parts, inputs)) > 0

    def _helps(self, parts: tuple[str, ...], plain: SignalSet, richer: SignalSet) -> bool:
        targets = self._measured_targets(parts, richer)
        if len(np.unique(targets.time_us)) < _LEAST_TRIAL_WINDOWS:
            return False
        if self._rests_on_simulations(parts) and not self._has_simulations(parts, richer):
            return False
        misses = np.array([self._held_out_misses(parts, x, targets) for x in (plain, richer)])
        weights = targets.weight_by_damage(targets.log_del - misses.mean(axis=0)).weights
        old, new = np.abs(misses) @ weights
        return bool(new < _CLEARLY_BETTER * old)

    def _with_helpful_extras(self, parts: tuple[str, ...], inputs: SignalSet) -> list[SignalSet]:
        """Return `inputs`, and before it the sets with the motion and with each extra that helps.

        The richest comes first. The others are kept since any extra may fail in service.
        """
        chosen = self.context.chosen
        if parts not in chosen:
            # The other parts take the motion's factors from production.
            usable = self.log_per_motion.keys() if parts[0] != PRODUCTION else self.context.known
            sets = with_motion(inputs, parts[0], self.context.kind, self.measured.wohler_m, usable)
            sets = [x for x in sets if x is inputs or self._can_fit(parts, x)]
            for title, names in extras(parts[0], self.context.known, sets[0]).items():
                richer = sets[0].plus(title, names)
                sets = [richer, *sets] if self._helps(parts, sets[0], richer) else sets
            chosen[parts] = sets
        return chosen[parts]

    def _relations(
        self, parts: tuple[str, ...], inputs: SignalSet, effort: Effort
    ) -> Iterator[Relation]:
        fit, measured, simulated = self._fit(
            parts, inputs, self._measured_targets(parts, inputs), effort
        )
        seen, wind = (
            Quantities.concatenate(measured.quantities, simulated.quantities),
            fit.mean_function.wind,
        )
        like = (
            seen if len(seen[wind]) or parts[0] == PRODUCTION else self._any_windows(fit.features)
        )
        if not len(like[wind]):
            return
        if parts[0] == PRODUCTION:
            self.log_level = self.log_level or _log_level(fit.mean_function, seen, inputs)
            self.log_per_motion = _log_per_motion(fit, seen, inputs) | self.log_per_motion
        from flightleader.models.graph import export_relation  # onnx takes half a second to load

        graph = export_relation(fit.features, fit.mean_function, fit.residuals, self.context.graphs)
        self.context.fits[graph] = fit
        log_part = fit.log_del(measured.quantities)
        for part in parts:
            own, of_part = _of_part(measured.quantities, part), seen.only(_of_part(seen, part))
            axes = [f"{inputs.wind}_log_wind"] if part in STOPS else inputs.of_envelope
            yield Relation(
                part=part,
                name=part + inputs.title,
                features=fit.features,
                graph=graph,
                log_factor=measured.only(own).log_factor(log_part[own]),
                envelope=envelope_of(axes, of_part[wind], of_part),
                uncertainty=fit.uncertainty(like, part if part in STOPS else None)
                .round(4)
                .tolist(),
                windows=len(of_part[wind]),
                is_whole_window=part in STOPS and _is_swaying(inputs),
                simulated=bool(own.sum() < min(LEAST_WINDOWS, len(of_part[wind]))),
            )

    def _any_windows(self, names: list[str]) -> Quantities:
        """Return the windows of any part that have `names`, for a part that was never seen."""
        sources = filter(None, (self.measured, self.context.simulations))
        every = Quantities.concatenate(*(examples.quantities for examples in sources))
        return every.only(every.have(names))

    def fit(self, effort: Effort, with_fallbacks: bool) -> list[Relation]:
        """Return the relations of all parts, or none if production has none."""
        for parts in _GROUPS:
            first, *later = cascade(parts[0], self.context.known)
            sets = self._with_helpful_extras(parts, first)
            preferred, found = [*sets, *(later if with_fallbacks else ())], {}
            # The plain set comes first, as the level is that of a usual wind, and of no motion.
            for inputs in dict.fromkeys([*reversed(sets), *preferred]):
                # Production does most of the damage. The inflow stands in for a silent turbine,
                # and for all of them in another climate.
                efforts = dict.fromkeys(later[:1], replace(effort, members=1)) | {sets[0]: effort}
                fitting = efforts.get(inputs, QUICK) if parts[0] == PRODUCTION else QUICK
                found[inputs] = list(self._relations(parts, inputs, fitting))
            self.relations += [relation for inputs in preferred for relation in found[inputs]]
            if not self.relations:
                break
        return self.relations


def _is_swaying(inputs: SignalSet) -> bool:
    """Return whether the set has the tower's acceleration, which feels all of a stop's window."""
    return not set(inputs.motion).isdisjoint(SWAYS)


def _log_per_motion(fit: Fit, seen: Quantities, inputs: SignalSet) -> dict[str, float]:
    """Return by each measured part of the motion the logarithm of its term's DEL over it."""
    mean_function, found = fit.mean_function, {}
    shares = mean_function.evaluate(mean_function.inputs(seen), mean_function.numbers)[1]
    for term, share in zip(mean_function.terms, shares, strict=True):
        for name in (x for x in inputs.motion if any(each.quantity == x for each in term)):
            found[name] = float(np.median(fit.log_del(seen) + np.log(share) / 2 - seen[name]))
    return found


def _of_part(windows: Quantities, part: str) -> Mask:
    if part in STOPS:
        return np.asarray(windows[f"is_{part}"] == 1)
    return np.ones(len(windows["rated_wind_m_s"]), dtype=bool)


def _log_level(mean_function: MeanFunction, seen: Quantities, inputs: SignalSet) -> float:
    """Return the logarithm of the indicator's level, which `models.priors` defines.

    The windows nearest to rated wind are moved onto it, and out of any wake.
    """
    near = seen.only(np.argsort(np.abs(seen[mean_function.wind] - 1), kind="stable")[:_NEAR_RATED])
    ones: Floats = np.ones(len(near[mean_function.wind]))
    usual = {
        mean_function.wind: ones,
        f"{inputs.wind}_gusts": USUAL_TURBULENCE * ones,
        "power_kept": ones,
    }
    moved = near.with_values(usual | dict.fromkeys((*WAKE, IMBALANCE), 0 * ones))
    return float(np.median(mean_function.log_del(moved)) - np.log(USUAL_TURBULENCE))


def fit_relations(
    context: TrainingContext, measured: Examples, effort: Effort, with_fallbacks: bool = True
) -> list[Relation]:
    """Return an indicator's relations, with those of each part in order of preference.

    Their graphs go into `context.graphs`. `with_fallbacks` adds those for windows that lack a
    signal. The list is empty if no production window has a wind to go by.
    """
    if not cascade(PRODUCTION, context.known):
        return []
    return _Fitter(context, measured).fit(effort, with_fallbacks)
