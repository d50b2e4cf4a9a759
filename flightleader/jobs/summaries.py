"""Health, availability and failures as plain tables, for boards."""

import polars as pl

from flightleader.clock import month_of, to_datetime
from flightleader.events.availability import AVAILABILITY_DAYS, availability
from flightleader.events.health import DATES, HEALTH_DAYS, STATUS_CODES, STATUS_SCHEMA, Health
from flightleader.events.reliability import CUSUM, cusums
from flightleader.farm.config import Farm
from flightleader.jobs.day_means import energy_within, store_day_means
from flightleader.jobs.events import EventList, event_list, rewrite
from flightleader.jobs.health import health_of
from flightleader.jobs.reliability import record_of
from flightleader.ledger.ranking import TOTALS_SPAN
from flightleader.store.base import Store
from flightleader.tables import COUNT, FLOAT, Table, in_span, split_by_month

# As it stands, at one fixed time. Dates are Unix milliseconds; the priority is the component's.
HEALTH = Table(
    "health",
    ("turbine", "signal"),
    {
        **{name: STATUS_SCHEMA[name] for name in list(STATUS_SCHEMA)[2:] if name not in DATES},
        **dict.fromkeys(("status_code", "priority", "fatigue_rank"), COUNT),
        **{f"{name}_ms": COUNT for name in DATES},
    },
)


def _write_all(store: Store, table: Table, rows: pl.DataFrame) -> None:
    # The last bits of a sum vary with its order, and would rewrite rows that haven't changed.
    rows = table.conform(rows).with_columns(pl.col(FLOAT).round(6))
    for month in sorted({*store.months(table), *(month for month, _ in split_by_month(rows))}):
        span = TOTALS_SPAN if month == month_of(0) else month
        rewrite(store, table, span, store.read(table, span), rows.filter(in_span(span)))


def _status_rows(health: Health) -> pl.DataFrame:
    key = ["component", "turbine"]
    places = health.priorities.select(*key, "priority", "fatigue_rank")
    return health.status.join(places, on=key).with_columns(
        pl.col(DATES).dt.epoch("ms").name.suffix("_ms"),
        time=to_datetime(TOTALS_SPAN.start_us),
        status_code=pl.col("status").replace_strict(STATUS_CODES, return_dtype=COUNT),
    )


def write_summaries(farm: Farm, store: Store, listed: EventList | None = None) -> Health:
    """Only rows that changed are written. `listed` saves building the event list again."""
    store_day_means(farm, store)
    health = health_of(farm, store)
    _write_all(store, HEALTH_DAYS, health.days)
    _write_all(store, HEALTH, _status_rows(health))

    record = record_of(farm, listed or event_list(farm, store))
    days, counts = AVAILABILITY_DAYS.empty(), CUSUM.empty()
    if record.periods.height:
        energy = energy_within(farm, store, record.span)
        days = availability(record.days, energy, [pl.col("time"), pl.col("turbine")])
        counts = cusums(record.failures, record.days, record.failures["system"].unique().to_list())
    _write_all(store, AVAILABILITY_DAYS, days)
    _write_all(store, CUSUM, counts)
    return health
