"""The steps that take day means, and that sum up health, energy, availability and failures."""

import polars as pl

from flightleader.core.clock import ALL_TIME, WINDOW_S, Span, to_datetime
from flightleader.core.tables.events import CELL
from flightleader.core.tables.health import (
    DATES,
    ENERGY_DAYS,
    HEALTH,
    HEALTH_DAYS,
    LAGS_H,
    SIGNAL_DAYS,
)
from flightleader.core.tables.ledger import TOTALS, TOTALS_SPAN, WINDOWS
from flightleader.core.tables.observations import SCADA, SIGNALS
from flightleader.core.tables.reliability import AVAILABILITY_DAYS, CUSUM
from flightleader.core.tables.table import COUNT, FLOAT, Table
from flightleader.maintenance.health.day_means import SPEEDS, signal_days
from flightleader.maintenance.health.status import STATUS_CODES, Health, assess
from flightleader.maintenance.reliability.availability import availability
from flightleader.maintenance.reliability.failures import cusums
from flightleader.maintenance.reliability.record import record_of, watched_span
from flightleader.pipeline.step import Step, StepContext, everything
from flightleader.pipeline.steps.energy import energy_of
from flightleader.pipeline.steps.events import LIST_EVENTS, list_events

_LAG_WINDOWS = max(LAGS_H) * 3600 // WINDOW_S


def make_day_means(work: StepContext, span: Span) -> pl.DataFrame:
    """Return the rows of `SIGNAL_DAYS` for the whole days of `span`."""
    settings, store, wide = work.farm.config.health, work.store, span.widen(_LAG_WINDOWS, 0)
    if not settings.signals:
        return SIGNAL_DAYS.empty()
    windows = store.read(WINDOWS, wide, ["power_kw", "ran_share"])
    operation = windows.join(store.read(SCADA, wide, SPEEDS), on=CELL, maintain_order="left")
    return signal_days(store.read(SIGNALS, span), operation, settings)


def _average_days(work: StepContext, span: Span) -> None:
    work.store.replace(SIGNAL_DAYS, span.whole_days(), make_day_means(work, span.whole_days()))


AVERAGE_DAYS = Step(
    "day means",
    reads={
        **dict.fromkeys((SCADA, WINDOWS), lambda x: x.widen(0, _LAG_WINDOWS).whole_days()),
        SIGNALS: Span.whole_days,
    },
    writes=(SIGNAL_DAYS,),
    settings=("health",),
    compute=_average_days,
    by_month=True,
)


def assess_health(work: StepContext, days: pl.DataFrame) -> Health:
    """Return each signal's health from rows of SIGNAL_DAYS, with the stored fatigue ranks."""
    farm, settings = work.farm, work.farm.config.health
    for name, signal in settings.signals.items():
        farm.check_turbines(f"health.signals.{name}.renewed", signal.renewed)
    now_us = int(days["time"].to_physical().to_numpy().max(initial=work.data_range.end_us))
    ranks = work.store.read(TOTALS, TOTALS_SPAN, ["rank"])
    return assess(days, settings, farm.layout.turbines, ranks, now_us)


def _status_rows(health: Health) -> pl.DataFrame:
    key = ["component", "turbine"]
    places = health.priorities.select(*key, "priority", "fatigue_rank")
    return health.status.join(places, on=key).with_columns(
        pl.col(DATES).dt.epoch("ms").name.suffix("_ms"),
        time=to_datetime(TOTALS_SPAN.start_us),
        status_code=pl.col("status").replace_strict(STATUS_CODES, return_dtype=COUNT),
    )


def _summarise(work: StepContext, _: Span) -> None:
    def write(table: Table, rows: pl.DataFrame, span: Span = ALL_TIME) -> None:
        # The last bits of a sum vary with its order, and would rewrite rows that haven't changed.
        work.store.replace(table, span, table.conform(rows).with_columns(pl.col(FLOAT).round(6)))

    health = assess_health(work, work.store.read(SIGNAL_DAYS))
    write(HEALTH_DAYS, health.days)
    write(HEALTH, _status_rows(health), TOTALS_SPAN)
    listed = list_events(work)
    write(ENERGY_DAYS, energy_of(work, listed, work.data_range))
    days, counts = AVAILABILITY_DAYS.empty(), CUSUM.empty()
    if (watched := record_of(work.farm, listed, cover=watched_span)).periods.height:
        energy = energy_of(work, listed, watched.span)
        days = availability(watched.days, energy, [pl.col("time"), pl.col("turbine")])
    if listed.has_log and (record := record_of(work.farm, listed)).periods.height:
        counts = cusums(record.failures, record.days, record.failures["system"].unique().to_list())
    write(AVAILABILITY_DAYS, days)
    write(CUSUM, counts)


SUMMARISE = Step(
    "health and availability",
    reads=dict.fromkeys((*LIST_EVENTS.reads, *AVERAGE_DAYS.writes, TOTALS), everything),
    writes=(HEALTH, HEALTH_DAYS, ENERGY_DAYS, AVAILABILITY_DAYS, CUSUM),
    settings=(
        *LIST_EVENTS.settings,
        "turbine",
        "health",
        "reliability",
        "commissioned",
        "lifetime",
    ),
    compute=_summarise,
    waits=True,
)
