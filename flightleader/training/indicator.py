"""Everything that is learned for one indicator."""

from dataclasses import replace as changed

import numpy as np
import polars as pl
from msgspec.structs import replace

from flightleader.core.arrays import Floats, Mask
from flightleader.core.circular import row_median
from flightleader.core.clock import WINDOW_S
from flightleader.core.settings.farm import Farm
from flightleader.core.tables.load_cases import LoadCase
from flightleader.ledger.gauge_screen import screen_gauges
from flightleader.ledger.measurements import Measurements
from flightleader.models.bundle import GaugeScreen, IndicatorModel, Score
from flightleader.models.estimate import (
    PART_OF_CASE,
    PARTS,
    PRODUCTION,
    STOPS,
    estimate_dels,
    steady_damage_rate,
)
from flightleader.models.inference import Graphs
from flightleader.training import simulated
from flightleader.training.dataset import Dataset, Examples, WindowSample
from flightleader.training.errors import fit_residual_kriging, fit_scatter
from flightleader.training.gauge_steps import describe_gauge_step, gauge_steps
from flightleader.training.gauges import fit_screen
from flightleader.training.inputs import known_names
from flightleader.training.relations import LEAST_WINDOWS, TrainingContext, fit_relations
from flightleader.training.residual import QUICK, THOROUGH
from flightleader.training.transfer import fit_transfer
from flightleader.training.validation import TIME_FOLDS, scores_of, time_blocks
from flightleader.wind.states import State

_NO_LEADERS = "no turbine is named in `leaders`, so no measured load is used"
_NONE_OF_TYPE = "no turbine of this type is among the `leaders`, and loads don't carry across types"
_NO_SIGNALS = "the leaders have no wind or operating signal that the other turbines share"
_BETWEEN_PLACES = 0.04  # in log DEL: a judgement of how far the turbines of one farm differ
_FEW_WINDOWS = 10  # with fewer, a part's relation is more prior than measurement


def _screen_examples(
    farm: Farm, name: str, measured: Measurements, leaders: WindowSample, graphs: dict[str, bytes]
) -> tuple[IndicatorModel, Examples, str | None]:
    """Return a model with only its gauge screen, the windows that pass it, and any obstacle.

    The obstacle says why no relation can be fitted to those windows.
    """
    settings, config = farm.config.indicators[name], farm.config
    screen = fit_screen(measured, leaders, config.training.seed, graphs)
    model = IndicatorModel(settings.wohler_m, settings.unit, screen)
    ratio = config.checks.gauge_ratio
    measured = screen_gauges(measured, leaders.states, leaders.features, model, graphs, ratio)
    usable = measured.accepted & (leaders.states != State.UNKNOWN)
    if usable.sum() < LEAST_WINDOWS:  # the leaders may have wind data and no operating signal
        usable = measured.accepted
    window, leader = np.nonzero(usable)
    examples = Examples(
        settings.wohler_m,
        np.log(measured.dels[usable]),
        leaders.time_us[window],
        leader,
        leaders.turbines,
        leaders.cases[usable],
        {name: values[usable] for name, values in leaders.features.items()},
    )
    if not leaders.turbines:
        return model, examples, _NONE_OF_TYPE if farm.type_name else _NO_LEADERS
    return model, examples, _obstacle(measured, examples)


def _obstacle(measured: Measurements, examples: Examples) -> str | None:
    count, reported = len(examples.log_del), measured.dels[~np.isnan(measured.dels)]
    if len(reported) >= LEAST_WINDOWS and np.ptp(reported) <= 1e-3 * np.abs(reported).max():
        return f"its {len(reported)} measured DELs are all the same; check the gauge"
    if count < LEAST_WINDOWS:
        flagged = np.count_nonzero(measured.flags)
        return (
            f"{count} usable leader window(s) are too little to train on; at least "
            f"{LEAST_WINDOWS} are needed" + (f" ({flagged} were flagged)" if flagged else "")
        )
    if np.count_nonzero(examples.in_parts([PRODUCTION])) < LEAST_WINDOWS:
        return (
            "the leaders have hardly run yet, and idling is too little to train on; if they "
            "have run, check the unit of their power"
        )
    return None


def _predict_log_dels(model: IndicatorModel, graphs: Graphs, examples: Examples) -> Floats:
    return np.log(estimate_dels(model, graphs, examples.features, examples.cases).dels)


def _steady_rates(model: IndicatorModel, graphs: Graphs, examples: Examples) -> Floats:
    """Return each start's and stop's DELᵐ without its swing, and 0 for the other examples."""
    rates, is_stop = np.zeros(len(examples.log_del)), examples.in_parts(STOPS)
    stops = examples.quantities.only(is_stop)
    rates[is_stop] = steady_damage_rate(model.relations, graphs, stops, model.wohler_m)
    return rates


def _fit_and_predict(context: TrainingContext, seen: Examples, unseen: Examples) -> Floats:
    """Return the log DELs of `unseen` by a fit to `seen`, or NaN where it has none.

    The fit is the quick one, so the scores are a little pessimistic.
    """
    context = changed(context, graphs=dict(context.graphs), fits={})
    relations = fit_relations(context, seen, QUICK, with_fallbacks=False)
    model = IndicatorModel(seen.wohler_m, "", GaugeScreen(), relations=relations)
    return _predict_log_dels(model, context.graphs, unseen)


def _held_out_by_time(context: TrainingContext, examples: Examples) -> Floats:
    fold, predicted = time_blocks(examples.time_us) % TIME_FOLDS, np.empty(len(examples.log_del))
    for number in np.unique(fold):
        seen: Mask = fold != number
        predicted[~seen] = _fit_and_predict(context, examples.only(seen), examples.only(~seen))
    return predicted


def _leader_scores(
    farm: Farm, data: Dataset, name: str, context: TrainingContext, examples: Examples
) -> list[Score]:
    """Score each leader by a training that starts again without its gauge, from the screen on."""
    scores, measured = [], data.measured[name]
    for place, leader in enumerate(examples.leader_names):
        unseen = examples.only(examples.leader == place)
        if min(len(unseen.log_del), len(examples.log_del) - len(unseen.log_del)) < LEAST_WINDOWS:
            continue
        _, seen, problem = _screen_examples(farm, name, measured.without(place), data.leaders, {})
        if not problem:
            afresh = changed(
                context, known=known_names(seen, data.fleet, context.kind), priors={}, chosen={}
            )
            scores += scores_of(unseen, _fit_and_predict(afresh, seen, unseen), f"leader {leader}")
    return scores


def _capture(examples: Examples) -> list[tuple[int, int, int]]:
    """Count production windows in bins of 1 m/s by 2% of turbulence, each named by its middle."""
    speed, turbulence = (
        examples.features["free_wind_speed"],
        examples.features["turbulence_intensity"],
    )
    running = (examples.cases < LoadCase.PARKED) | (examples.cases == LoadCase.UNKNOWN)
    bins = np.column_stack([np.rint(speed), 2 * np.rint(50 * turbulence)])[running]
    cells, counts = np.unique(bins[~np.isnan(bins).any(axis=1)], axis=0, return_counts=True)
    return [(int(a), int(b), int(count)) for (a, b), count in zip(cells, counts, strict=True)]


def usual_damage(model: IndicatorModel, graphs: Graphs, fleet: WindowSample) -> dict[str, float]:
    """Return each turbine's mean damage in a window, where the model can estimate any.

    It fills the gaps in the whole farm's data. One hard stop in the sample must not be repeated
    all through a gap, so a mean is drawn towards the fleet's as far as it rests on few windows.
    """
    dels = estimate_dels(model, graphs, fleet.features, fleet.cases).dels
    counts = np.count_nonzero(~np.isnan(dels), axis=0)
    if not counts.any():
        return {}
    damage, counts = WINDOW_S * dels[:, counts > 0] ** model.wohler_m, counts[counts > 0]
    means = np.nansum(damage, axis=0) / counts
    # What a window does to all turbines alike says nothing of how they differ.
    apart = (damage - row_median(damage)[:, None]) / means.mean()
    by_chance = np.nanvar(apart, axis=0) / counts
    lasting = (model.wohler_m * _BETWEEN_PLACES) ** 2
    usual = means.mean() + (means - means.mean()) * lasting / (lasting + by_chance.mean())
    names = np.array(fleet.turbines)[~np.isnan(dels).all(axis=0)]
    return dict(zip(names.tolist(), usual.tolist(), strict=True))


def _describe_rare_parts(
    model: IndicatorModel, examples: Examples, runs: Examples | None, fleet: WindowSample
) -> list[str]:
    from_runs = dict.fromkeys(relation.part for relation in model.relations if relation.simulated)
    counts = {
        PARTS[code]: int(examples.in_parts([PARTS[code]]).sum())
        for code in np.unique(PART_OF_CASE[fleet.cases])
        if PARTS[code] not in from_runs
    }
    rare = ", ".join(f"{part} ({count})" for part, count in counts.items() if count < _FEW_WINDOWS)
    message = (
        f"the leaders measured few windows of {rare}. The loads of such windows rest mostly on "
        "general physics, and not on this farm's measurements."
    )
    return [message] * bool(rare) + [
        simulated.describe_simulated_part(x, runs, examples) for x in from_runs if runs
    ]


def train_indicator(
    farm: Farm,
    data: Dataset,
    name: str,
    graphs: dict[str, bytes],
    simulations: pl.DataFrame | None = None,
) -> IndicatorModel:
    """Return the model of the indicator `name`, and put its graphs into `graphs`.

    `farm` is one of `Farm.by_type`. `simulations` give the prior, and stand in for the leaders
    where those have measured too little. If no relation can be fitted, the model has only its gauge
    screen, and its `problem` says why.
    """
    model, examples, problem = _screen_examples(
        farm, name, data.measured[name], data.leaders, graphs
    )
    training_examples, runs, messages = examples, None, list[str]()
    if simulations is not None and f"del:{name}" in simulations.columns:
        given = simulations, name, model.wohler_m, farm.turbine
        runs = simulated.simulated_examples(*given, data.fleet)
        runs, messages = simulated.at_measured_scale(runs, examples)
        if problem:
            training_examples = simulated.simulated_examples(*given)
            if lack := simulated.why_not_alone(runs):
                return replace(model, problem=f"{problem}; {lack}")
    elif problem:
        lack = "" if simulations is None else f"; the simulations have no column for {name}"
        return replace(model, problem=f"{problem}{lack}")

    kind = farm.config.indicators[name].kind(name)
    context = TrainingContext(
        kind,
        known_names(training_examples, data.fleet, kind),
        runs,
        farm.config.training.seed,
        graphs,
    )
    model = replace(model, relations=fit_relations(context, examples, THOROUGH))
    if not model.relations:
        return replace(model, problem=problem or _NO_SIGNALS)
    model = replace(model, usual_damage=usual_damage(model, graphs, data.fleet))
    if runs and problem:
        predicted = _predict_log_dels(model, graphs, runs)
        return replace(
            model,
            relations=[replace(relation, simulated=True) for relation in model.relations],
            scatter=fit_scatter(runs, predicted, predicted, _steady_rates(model, graphs, runs)),
            notes=messages + [f"{problem}."] * bool(farm.config.leaders),
        )
    predicted, by_time = (
        _predict_log_dels(model, graphs, examples),
        _held_out_by_time(context, examples),
    )
    by_leader = _leader_scores(farm, data, name, context, examples)
    steps = gauge_steps(examples, predicted)
    messages += map(describe_gauge_step, steps)
    return replace(
        model,
        gauge_steps=steps,
        residual_kriging=fit_residual_kriging(examples, predicted),
        scatter=fit_scatter(examples, predicted, by_time, _steady_rates(model, graphs, examples)),
        transfer=fit_transfer(context.fits[model.relations[0].graph], examples, data.fleet),
        scores=scores_of(examples, by_time, "time") + by_leader,
        capture=_capture(examples),
        notes=messages + _describe_rare_parts(model, examples, runs, data.fleet),
    )
