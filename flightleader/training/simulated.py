"""Where simulations stand in for measurements: in rare load cases, or for a whole farm."""

import math

import numpy as np
from msgspec.structs import replace

from flightleader.arrays import Floats, Mask
from flightleader.farm.load_cases import LOAD_CASES, PRODUCTION_CASES
from flightleader.models.bundle import IndicatorModel, Route, Uncertainty
from flightleader.models.features import WAKE_GEOMETRY
from flightleader.models.inference import estimate_dels
from flightleader.training.candidates import LEAST_WINDOWS
from flightleader.training.dataset import Examples
from flightleader.training.simulated_relations import (
    LEAST_WIND_SPEEDS,
    PRODUCTION,
    SimulatedFit,
    SimulatedRelations,
)
from flightleader.training.validation import log_factor

_GROUPS = {
    PRODUCTION: (*PRODUCTION_CASES, "unknown"),
    **{case: (case,) for case in ("parked", "startup", "shutdown", "emergency")},
}
# What stands in for a case that nobody simulated: the first that exists.
_STAND_INS = {
    "parked": (PRODUCTION,),
    "startup": ("shutdown", PRODUCTION),
    "shutdown": ("startup", PRODUCTION),
    "emergency": ("shutdown", "startup", PRODUCTION),
}
_PARKED_SHARE_OF_DEL = 0.25
_WINDOWS_TO_COMPARE = 3
_WINDOWS_TO_LEVEL_PRODUCTION = 12
# Judgements, as standard deviations of the logarithm. The first two are on the DEL.
_LOG_DEL_NO_WAKES = 0.04
_LOG_DEL_PER_UNSIMULATED_TRANSIENT = 0.015
_UNSIMULATED_CASE = 1.2


def _in_group(examples: Examples, group: str) -> Mask:
    return np.isin(examples.cases, [LOAD_CASES.index(case) for case in _GROUPS[group]])


def _routed(
    model: IndicatorModel,
    group: str,
    fits: list[SimulatedFit],
    shift: float = 0.0,
    unseen: bool = False,
) -> IndicatorModel:
    """The group's cases try `fits` first, and then whatever they had."""
    relations = [*model.relations, *(f.relation for f in fits if f.relation not in model.relations)]
    first = [Route(relations.index(fit.relation), fit.log_factor + shift, unseen) for fit in fits]
    routes = {case: [*first, *model.routes.get(case, ())] for case in _GROUPS[group]}
    return replace(model, relations=relations, routes=model.routes | routes)


def _pairs(
    model: IndicatorModel, database: SimulatedRelations, examples: Examples, group: str
) -> tuple[Floats, Floats]:
    """Measured and modelled log DELs of the group's measured windows."""
    rows = _in_group(examples, group)
    features = {name: values[rows] for name, values in examples.features.items()}
    dels = estimate_dels(model, database.graphs, features, examples.cases[rows]).dels
    known = ~np.isnan(dels)
    return examples.log_del[rows][known], np.log(dels[known])


def _levelled(
    model: IndicatorModel,
    database: SimulatedRelations,
    examples: Examples,
    group: str,
    fits: list[SimulatedFit],
    shift: float = 0.0,
    unseen: bool = False,
) -> tuple[IndicatorModel, int]:
    """Routed to `fits` at the level of the measured windows, and how many set that level."""
    measured, simulated = _pairs(_routed(model, group, fits), database, examples, group)
    if len(measured) < (_WINDOWS_TO_LEVEL_PRODUCTION if group == PRODUCTION else 1):
        return _routed(model, group, fits, shift, unseen), 0
    shift = log_factor(measured, simulated, model.wohler_m)
    return _routed(model, group, fits, shift, unseen), len(measured)


def _note(database: SimulatedRelations, group: str, windows: int) -> str:
    level = f"at the level of {windows} measured window(s)" if windows else "with no measured level"
    return f"{group} is taken from {len(database.rows(group))} simulated window(s), {level}."


def fill_thin_cases(
    model: IndicatorModel, database: SimulatedRelations, examples: Examples
) -> IndicatorModel:
    """A measured model, with simulations in the cases where they know more than the leaders."""
    for group in _GROUPS:
        count = np.count_nonzero(_in_group(examples, group))
        if count >= LEAST_WINDOWS or not len(database.rows(group)):
            continue
        filled, windows = _levelled(model, database, examples, group, database.fits(group))
        if count >= _WINDOWS_TO_COMPARE:
            old, new = (np.subtract(*_pairs(m, database, examples, group)) for m in (model, filled))
            if len(old) and not new.std() < old.std():
                continue
        scores = [score for score in model.scores if score.load_case not in _GROUPS[group]]
        note = f"in place of a pooled relation, {_note(database, group, windows)}"
        model = replace(filled, scores=scores, notes=[*model.notes, note])
    return model


def _has_wakes(database: SimulatedRelations) -> bool:
    return bool(set(database.fits(PRODUCTION)[0].relation.features) & set(WAKE_GEOMETRY))


def from_simulations(
    model: IndicatorModel, database: SimulatedRelations, examples: Examples
) -> IndicatorModel:
    """For an indicator that the leaders can't carry. `model.problem` says why, and may remain."""
    if (speeds := database.wind_speeds(PRODUCTION)) < LEAST_WIND_SPEEDS:
        lack = (
            f"the simulations have production at {speeds} wind speed(s), and need "
            f"{LEAST_WIND_SPEEDS} to stand in"
        )
        return replace(model, problem=f"{model.problem}; {lack}")
    notes = [f"the model rests on simulations and is not validated on this farm: {model.problem}."]
    notes.append(
        "without a met mast, any bias in the nacelles' wind and turbulence passes into the damage."
    )
    guesses = []
    for group in _GROUPS:
        if fits := database.fits(group):
            model, windows = _levelled(model, database, examples, group, fits)
            notes.append(_note(database, group, windows))
            continue
        other = next(other for other in _STAND_INS[group] if database.fits(other))
        share = _PARKED_SHARE_OF_DEL if group == "parked" else 1.0
        # A stopping rotor's own statistics would be read as production in little wind.
        fits = [fit for fit in database.fits(other) if "signals" not in fit.relation.name]
        model, windows = _levelled(model, database, examples, group, fits, math.log(share), True)
        scale = " at its measured level" if windows else f" at {share:.0%} of the DEL"
        guesses.append(f"{group} counts as {other}{scale if windows or share < 1 else ''}")
    if guesses:
        notes.append(
            f"some load cases were not simulated, so {', '.join(guesses)}. These are marked out "
            "of range. Production lacks a stop's swing, so stops that count as it are understated."
        )
    if not _has_wakes(database):
        notes.append(
            "the simulations vary no wake, so wakes count only as far as a turbine's own signals "
            "show them. Don't rely on the ranking."
        )
    return replace(model, problem=None, notes=notes)


def widened(untested: Uncertainty, database: SimulatedRelations) -> Uncertainty:
    """For a model from simulations. The ledger adds the simulator's own error to this."""
    wohler_m, missing = database.wohler_m, [g for g in _STAND_INS if not database.fits(g)]
    unsimulated = _LOG_DEL_PER_UNSIMULATED_TRANSIENT * len(set(missing) - {"parked"})
    best = database.fits(PRODUCTION)[0]
    of_fit = best.log_scatter * np.sqrt((len(best.relation.features) + 1) / best.relation.windows)
    wakes = 0.0 if _has_wakes(database) else _LOG_DEL_NO_WAKES
    return replace(
        untested,
        level=float(
            np.hypot(untested.level, wohler_m * np.linalg.norm([unsimulated, of_fit, wakes]))
        ),
        transfer=float(np.hypot(untested.transfer, wohler_m * wakes)),
        by_thin_case=dict.fromkeys(missing, _UNSIMULATED_CASE),
    )
