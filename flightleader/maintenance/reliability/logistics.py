"""What each repair class takes in hours, people and spares, and how often it arises."""

import numpy as np
import polars as pl

from flightleader.core.arrays import Ints
from flightleader.core.clock import DAY_US, YEAR_S
from flightleader.core.settings.reliability import ReliabilitySettings
from flightleader.core.settings.repair_rates import OUTSIDE_RESET, RepairClass
from flightleader.core.tables.events import NO_MAINTENANCE, UNEXPLAINED
from flightleader.core.tables.table import COUNT, FLOAT
from flightleader.maintenance.reliability.rates import failure_rate, with_prior

QUANTITIES = (
    *("downtime_h", "visits", "crew"),
    *("logistic_h", "waiting_h", "travel_h", "repair_h", "spares_cost"),
)
# Work that pauses for a quarter of a year has a season, which moves by weeks from year to year.
_OFF_SEASON_US, _DRIFT_US, _LONGEST_SERVICE_US = 90 * DAY_US, 45 * DAY_US, 7 * DAY_US


def _commonest(name: str) -> pl.Expr:
    return pl.col(name).drop_nulls().mode().sort().first()


def _assign_classes(events: pl.DataFrame) -> pl.DataFrame:
    kind = pl.col("repair_class")
    is_unattended = pl.col("type").is_in(("reset", *NO_MAINTENANCE))
    outside = is_unattended & (kind == pl.col("type")) & (kind != UNEXPLAINED) & ~pl.col("is_fault")
    return events.with_columns(
        repair_class=pl.when(outside).then(pl.lit(OUTSIDE_RESET)).otherwise(kind),
        # A stop with a maintenance code had a visit, whether or not a sheet tells of it.
        visits=pl.when((pl.col("actions") > 0) | is_unattended).then("visits"),
    )


def logistics(events: pl.DataFrame) -> pl.DataFrame:
    """Return a row for each repair class, with the least, mean and most of each of `QUANTITIES`.

    `events` are `events_within`. Open events are counted but not measured.
    """
    named, closed = _assign_classes(events), pl.col("end").is_not_null()
    spreads = []
    for name in QUANTITIES:
        values = pl.when(closed).then(name).cast(FLOAT)
        found = {"min": values.min(), "mean": values.mean(), "max": values.max()}
        spreads += [value.alias(f"{name}_{word}") for word, value in found.items()]
    rows = named.group_by("repair_class").agg(
        _commonest("type"),
        pl.len().cast(COUNT).alias("events"),
        (~closed).sum().cast(COUNT).alias("open"),
        pl.sum("downtime_h").alias("downtime_h_total"),
        pl.when(pl.count("visits") > 0).then(pl.sum("visits")).alias("visits_total"),
        _commonest("vessel"),
        *spreads,
        spares_cost_std=pl.when(closed).then("spares_cost").std(),
        spares_cost_count=pl.when(closed).then("spares_cost").count().cast(COUNT),
    )
    return rows.sort(-pl.col("events"), "repair_class")


def _calendar_rate(times_us: Ints, periods: pl.DataFrame, settings: ReliabilitySettings) -> float:
    """Return the services per turbine and calendar year. A season watched twice counts half."""
    starts_us, ends_us = (periods[name].to_numpy() for name in ("start_us", "end_us"))
    # Records that begin or end with a season's work cover all of it, in whichever weeks it fell.
    if np.diff(times_us).max(initial=0) > _OFF_SEASON_US:
        if not settings.log_from:
            starts_us = starts_us - _DRIFT_US * (times_us[0] == starts_us)
        if not settings.log_to:
            ends_us = ends_us + _DRIFT_US * (ends_us - times_us[-1] < _LONGEST_SERVICE_US)
    spans, turbines = np.unique([starts_us, ends_us], axis=1, return_counts=True)
    since, until = ((times_us[:, None] - edge_us) // round(YEAR_S * 1e6) for edge_us in spans)
    return float((1 / ((since - until) @ turbines)).sum())


def repair_classes(
    events: pl.DataFrame, periods: pl.DataFrame, years: float, settings: ReliabilitySettings
) -> dict[str, RepairClass]:
    """Return each repair class with its rate and means, for the cost estimator.

    `events` are `events_within` the `periods`, which hold `years` turbine-years of operation. A
    class that only has a prior gets its rate and nothing else.
    """
    # A storm that follows a reset of ten minutes must not make every reset last for hours.
    own_h = pl.when(pl.col("type").is_in(NO_MAINTENANCE)).then("downtime_h")
    table = logistics(events.with_columns(downtime_h=own_h.otherwise("own_downtime_h")))
    rows = {row["repair_class"]: row for row in table.iter_rows(named=True)}
    by_calendar = {
        name: _calendar_rate(
            events.filter(repair_class=name)["time"].sort().to_physical().to_numpy(),
            periods,
            settings,
        )
        for name in table.filter(type="preventive")["repair_class"]
    }
    priors, classes = settings.priors.get("repair_class", {}), {}
    for name in {**rows, **priors}:
        row = rows.get(name, {"type": "corrective", "events": 0})
        rate = failure_rate(row["events"], years, settings.confidence)
        if name in priors:
            rate = with_prior(row["events"], years, priors[name], settings.confidence)
        classes[name] = RepairClass(
            # To the estimator, a stop of unknown cause is downtime for which no crew sails.
            type="external" if row["type"] == UNEXPLAINED else row["type"],
            count=row["events"],
            exposure_years=years,
            with_prior=name in priors,
            calendar_rate=None if name in priors else by_calendar.get(name),
            vessel=row.get("vessel"),
            spares_cost_std=row.get("spares_cost_std"),
            spares_cost_count=row.get("spares_cost_count"),
            **rate._asdict(),
            **{quantity: row.get(f"{quantity}_mean") for quantity in QUANTITIES},
        )
    return classes
