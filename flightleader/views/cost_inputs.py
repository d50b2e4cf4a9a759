"""What a farm and its store say about the work ahead."""

from datetime import date, timedelta

import numpy as np
import polars as pl

from flightleader.core.clock import to_datetime
from flightleader.core.diagnostics import Code, Diagnostic
from flightleader.core.feedback import Feedback
from flightleader.core.settings.farm import Farm
from flightleader.core.wording import quote_list
from flightleader.costs.own_data import Replacement, SourcedScenario
from flightleader.maintenance.reliability.plant import turbines_of
from flightleader.maintenance.reliability.record import ReliabilityRecord, record_of
from flightleader.store.base import Store
from flightleader.store.ledger_state import read_state
from flightleader.views.lifetime import lifetimes_of
from flightleader.views.records import health_of, read_events
from flightleader.views.results import read_results


def _replacements(farm: Farm, store: Store, start: date, feedback: Feedback) -> list[Replacement]:
    """Return the replacements that the known lifetimes and the components' health call for."""
    numbers = {name: number for number, name in enumerate(turbines_of(farm), 1)}
    found = []
    if farm.config.lifetime.indicators:
        lifetimes = lifetimes_of(read_results(farm, store))
        feedback.warn(*lifetimes.diagnostics)
        if open_names := sorted(set(lifetimes.rows.drop_nulls("why_not_known")["indicator"])):
            feedback.warn(
                Diagnostic(
                    Code.COST_LEFT_OUT,
                    f"The life of some {quote_list(open_names)} is not yet known, so no "
                    "replacement is planned for those. `flightleader lifetime` says why.",
                )
            )
        known = lifetimes.rows.filter("is_known", pl.col("turbine").is_in(list(numbers)))
        ends = known.select("turbine", "indicator", "end_of_life").drop_nulls()
        for turbine, name, day in ends.rows():
            found.append(Replacement(numbers[turbine], name, day, "lifetime results"))
    if farm.config.health.signals:
        status = health_of(farm, store).priorities.select(
            "turbine", "component", "status", "red_on"
        )
        for turbine, name, colour, red_on in status.rows():
            if (colour == "red" or red_on) and turbine in numbers:
                day = start if colour == "red" else red_on.date()
                found.append(Replacement(numbers[turbine], name, day, "health results"))
    return found


def _take_size(inputs: SourcedScenario, farm: Farm, turbines: int) -> None:
    inputs.put(("farm", "turbines"), turbines, farm.path.name)
    if farm.has_turbine:
        mean_kw = float(np.mean(farm.sizes.rated_power_kw))
        inputs.put(("farm", "rated_power_kw"), mean_kw, farm.path.name)


def _take_rates(inputs: SourcedScenario, record: ReliabilityRecord) -> None:
    origin = f"event list of {record.farm.config.name}"
    for asset, repairs, per_year in record.plant.select("asset", "repairs", "per_year").rows():
        inputs.take_plant(asset, per_year, f"{origin}: {repairs} × {asset}")
    inputs.take_rates(record.repair_rates(), origin)
    inputs.diagnostics += record.diagnostics()


def take_record(inputs: SourcedScenario, record: ReliabilityRecord) -> None:
    """Put a period's turbines and rates into the scenario, and nothing that was learnt later."""
    _take_size(inputs, record.farm, record.periods.height)
    _take_rates(inputs, record)


def take_farm(inputs: SourcedScenario, farm: Farm, store: Store, feedback: Feedback) -> None:
    """Put the farm's size, its event list's rates and its due replacements into the scenario."""
    record = record_of(farm, read_events(farm, store, feedback))
    _take_size(inputs, farm, len(turbines_of(farm)))
    end_us = max(record.span.end_us, read_state(store).data_range.end_us)
    if record.listed.has_log or not end_us:
        _take_rates(inputs, record)
    else:
        inputs.diagnostics.append(
            Diagnostic(Code.NO_ALARMS, "The store has no alarms, so every rate is the scenario's.")
        )
    start = inputs.scenario.start or to_datetime(end_us).date()
    if inputs.scenario.start is None:
        inputs.put(("start",), start, "the end of the farm's data")
    end = start + timedelta(days=365.25 * inputs.scenario.years)
    due = _replacements(farm, store, start, feedback)
    inputs.take_replacements([each for each in due if each.date < end])
