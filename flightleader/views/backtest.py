"""A cost scenario, fitted on a farm's records before a date and tried on the rest."""

from dataclasses import dataclass, replace
from datetime import date
from math import ceil
from pathlib import Path
from typing import Any

import polars as pl

from flightleader.core.clock import DAY_US, HOUR_US, Span, midnight_us, to_datetime
from flightleader.core.diagnostics import Code, Diagnostic
from flightleader.core.errors import ChoiceError
from flightleader.core.feedback import Feedback
from flightleader.core.settings.farm import Farm
from flightleader.core.tables.events import NO_MAINTENANCE
from flightleader.core.tables.table import in_span
from flightleader.costs.backtest import Outcome, backtest_rows, outcome_of
from flightleader.costs.decisions import Row
from flightleader.costs.scenario import YEAR_H
from flightleader.costs.simulation import Simulator
from flightleader.maintenance.events.causes import OUTSIDE_CAUSES
from flightleader.maintenance.events.listing import EventList
from flightleader.maintenance.reliability.record import ReliabilityRecord, log_span, record_of
from flightleader.store.base import Store
from flightleader.views.costs import run_all, study_of
from flightleader.views.records import event_list

_LEAST_DAYS = 7  # on either side of the date


@dataclass(frozen=True)
class Backtest:
    """The period that was fitted, the one that was forecast, and how the forecast did."""

    fitted: Span
    tried: Span
    rows: list[Row]
    diagnostics: list[Diagnostic]  # of the fit


def _as_known(listed: EventList, time_us: int) -> EventList:
    """Return the events as they were known at a time.

    An event that went on beyond that time was still open, so nothing of it is measured.
    """
    has_ended = pl.col("last_record").to_physical() <= time_us
    return replace(listed, events=listed.events.with_columns(pl.when(has_ended).then("end")))


def _actual(record: ReliabilityRecord) -> Outcome:
    """Return the failures, the downtime in hours and the cost of parts that a record holds."""
    events = record.events.filter(~pl.col("type").is_in(NO_MAINTENANCE))
    own = pl.col("event_id").is_in(events["id"].implode())
    stops = record.listed.stops.filter(own, ~pl.col("category").is_in(OUTSIDE_CAUSES))
    until_us = pl.col("end").to_physical().clip(upper_bound=record.span.end_us)
    hours = (until_us - pl.col("time").to_physical()).clip(0) / HOUR_US
    costs = record.listed.actions.filter(own, in_span(record.span))["spares_cost"]
    return Outcome(
        events.filter(pl.col("type").is_in(("reset", "corrective"))).height,
        stops.select(hours.sum()).item(),
        float(costs.sum()) if record.listed.actions["spares_cost"].count() else None,
    )


def backtest_of(
    path: Path,
    farm: Farm,
    store: Store,
    day: date,
    feedback: Feedback,
    *,
    weather: Path | None = None,
    options: dict[tuple[str, ...], Any] | None = None,
) -> Backtest:
    """Fit the scenario at `path` to the records before `day`, and forecast the rest.

    Return the forecast beside what happened. `weather` and `options` are those of `study_of`.
    """
    listed, split_us = event_list(farm, store), midnight_us(day)
    record_of(farm, listed).require_log()
    whole = log_span(farm, listed)
    fitted, tried = Span(whole.start_us, split_us), Span(split_us, whole.end_us)
    if min(end_us - start_us for start_us, end_us in (fitted, tried)) < _LEAST_DAYS * DAY_US:
        first, last = (f"{to_datetime(time_us):%Y-%m-%d}" for time_us in whole)
        raise ChoiceError(
            f"--backtest {day} needs {_LEAST_DAYS} days of records before and after it, and they "
            f"cover {first} to {last}. Choose a date well inside."
        )
    after, until_h = record_of(farm, listed, tried), (tried.end_us - split_us) / HOUR_US
    period = {("start",): day, ("years",): ceil(until_h / YEAR_H)}
    before = record_of(farm, _as_known(listed, split_us), fitted)
    study = study_of(
        path, Feedback(), weather=weather, own=before, options=(options or {}) | period
    )
    diagnostics = list(study.feedback.diagnostics)
    if after.periods.height > before.periods.height:
        diagnostics.append(
            Diagnostic(
                Code.BACKTEST_LACKS_TURBINES,
                "Turbines came into service after the date, and the forecast lacks them.",
            )
        )
    simulator = Simulator(study.scenario, study.climate)
    with feedback.step(f"Forecasting from {day}", study.scenario.runs) as advance:
        forecasts = run_all(
            lambda number: outcome_of(simulator.run(number), until_h), study.scenario.runs, advance
        )
    return Backtest(fitted, tried, backtest_rows(forecasts, _actual(after)), diagnostics)
