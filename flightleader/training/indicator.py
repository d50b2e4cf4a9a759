"""Everything that is learned for one indicator."""

import numpy as np
import polars as pl
from msgspec.structs import replace

from flightleader.farm.config import Farm
from flightleader.farm.load_cases import LoadCase
from flightleader.farm.states import State
from flightleader.ledger.measurements import Measurements, screened
from flightleader.models.bundle import GaugeScreen, IndicatorModel
from flightleader.models.features import matrix
from flightleader.models.inference import Graphs, log_del
from flightleader.training.candidates import LEAST_WINDOWS
from flightleader.training.dataset import Cells, Dataset, Examples
from flightleader.training.gauges import fit_screen
from flightleader.training.relations import RelationFitter
from flightleader.training.simulated import fill_thin_cases, from_simulations, widened
from flightleader.training.simulated_relations import SimulatedRelations
from flightleader.training.uncertainty import estimate_uncertainty, window_damage

_NO_LEADERS = "no turbine is named in `leaders`, so no measured load is used"


def _examples(
    measured: Measurements, leaders: Cells, screen: GaugeScreen, graphs: Graphs, wohler_m: float
) -> Examples:
    usable = measured.accepted & (leaders.states != State.UNKNOWN)
    if usable.sum() < LEAST_WINDOWS:  # the leaders may have wind data and no operating signal
        usable = measured.accepted
    window, leader = np.nonzero(usable)
    usual = np.log(measured.dels[usable])
    if screen.usual_del:
        inputs = matrix(leaders.features, screen.usual_del.features, usable)
        usual = log_del(screen.usual_del, graphs, inputs)
    return Examples(
        wohler_m,
        np.log(measured.dels[usable]),
        usual,
        leaders.time_us[window],
        leader,
        leaders.turbines,
        leaders.cases[usable],
        {name: values[usable] for name, values in leaders.features.items()},
    )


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
    if np.count_nonzero(examples.cases != LoadCase.PARKED) < LEAST_WINDOWS:
        return (
            "the leaders have hardly run yet, and idling is too little to train on; if they "
            "have run, check the unit of their power"
        )
    return None


def _capture(examples: Examples) -> list[tuple[int, int, int]]:
    """Counts in bins of 1 m/s by 2% of turbulence, each named by its centre."""
    speed, turbulence = (
        examples.features["free_wind_speed"],
        examples.features["turbulence_intensity"],
    )
    running = (examples.cases < LoadCase.PARKED) | (examples.cases == LoadCase.UNKNOWN)
    bins = np.column_stack([np.rint(speed), 2 * np.rint(50 * turbulence)])[running]
    cells, counts = np.unique(bins[~np.isnan(bins).any(axis=1)], axis=0, return_counts=True)
    return [(int(a), int(b), int(count)) for (a, b), count in zip(cells, counts, strict=True)]


def _usual_damage(model: IndicatorModel, graphs: Graphs, fleet: Cells) -> dict[str, float]:
    damage = window_damage(model, graphs, fleet)
    counts, sums = np.count_nonzero(~np.isnan(damage), axis=0), np.nansum(damage, axis=0)
    return {
        turbine: float(total / count)
        for turbine, total, count in zip(fleet.turbines, sums, counts, strict=True)
        if count
    }


def train_indicator(
    farm: Farm,
    data: Dataset,
    name: str,
    graphs: dict[str, bytes],
    simulations: pl.DataFrame | None = None,
) -> IndicatorModel:
    settings, seed, leaders = farm.config.indicators[name], farm.config.training.seed, data.leaders
    screen = fit_screen(data.measured[name], leaders, seed, graphs)
    model = IndicatorModel(settings.wohler_m, settings.unit, screen)
    ratio = farm.config.checks.gauge_ratio
    measured = screened(data.measured[name], leaders.states, leaders.features, model, graphs, ratio)
    examples = _examples(measured, leaders, screen, graphs, settings.wohler_m)
    problem = _obstacle(measured, examples) if leaders.turbines else _NO_LEADERS
    fitted = None if problem else RelationFitter(examples, data.fleet, seed, graphs).fit()
    if fitted and not fitted.relations:
        problem = "the leaders have no wind or operating signal that the other turbines share"
        fitted = None
    database = None
    if simulations is not None and f"del:{name}" in simulations.columns:
        database = SimulatedRelations(
            simulations, name, settings.wohler_m, data.fleet, seed, graphs
        )
    if fitted:
        model = replace(
            model,
            relations=fitted.relations,
            routes=fitted.routes,
            scores=fitted.scores,
            notes=fitted.notes,
            capture=_capture(examples),
        )
        model = fill_thin_cases(model, database, examples) if database else model
    elif database:
        problem = problem if farm.config.leaders else "the farm has no leader"
        model = from_simulations(replace(model, problem=problem), database, examples)
    else:
        lack = "" if simulations is None else f"; the simulations have no column for {name}"
        model = replace(model, problem=f"{problem}{lack}")
    if model.problem:
        return model
    uncertainty = estimate_uncertainty(model, graphs, data, examples, fitted)
    return replace(
        model,
        usual_damage=_usual_damage(model, graphs, data.fleet),
        uncertainty=widened(uncertainty, database) if database and not fitted else uncertainty,
    )
