"""Availability by time and by energy, in the information categories of IEC 61400-26-1."""

from collections.abc import Mapping, Sequence

import polars as pl

from flightleader.core.clock import DAY_US, HOUR_US, Span
from flightleader.core.tables.events import CELL
from flightleader.core.tables.reliability import CATEGORIES, HOURS, RUNNING
from flightleader.core.tables.table import COUNT, FLOAT, TEXT, TIME
from flightleader.maintenance.timeline import UNKNOWN

_LOST = tuple(f"{name}_kwh" for name in CATEGORIES)
_OUTSIDE_CAUSES = {
    "requested": "requested_shutdown",
    "environment": "out_of_environmental_spec",
    "grid": "out_of_electrical_spec",
    "standby": "technical_standby",
    "suspended": "suspended",
    "force_majeure": "force_majeure",
}
_VISITS = {"preventive": "scheduled_maintenance", "condition_based": "planned_corrective"}
# The least shares of running time and of downtime with a known power. The rest gets their mean.
_METERED_SHARE, _PRICED_SHARE = 0.9, 0.75


_START, _END = pl.col("start_us"), pl.col("end_us")


def periods_of(spans: Mapping[str, Span]) -> pl.DataFrame:
    """Return a row for each turbine that was watched, with the `start_us` and `end_us` of that."""
    rows = [(turbine, *span) for turbine, span in spans.items() if not span.is_empty]
    return pl.DataFrame(rows, {"turbine": TEXT, "start_us": COUNT, "end_us": COUNT}, orient="row")


def _by_day(intervals: pl.DataFrame) -> pl.DataFrame:
    days = pl.int_ranges(_START // DAY_US, (_END - 1) // DAY_US + 1)
    at = pl.col("day") * DAY_US
    taken_us = pl.min_horizontal(_END, at + DAY_US) - pl.max_horizontal(_START, at)
    pieces = intervals.filter(_END > _START).with_columns(day=days).explode("day")
    return pieces.with_columns(time=at.cast(TIME), hours=taken_us / HOUR_US)


def stop_category() -> pl.Expr:
    """Return an expression for the one of `CATEGORIES` to which a row of `STOPS` belongs."""
    cause, forced = pl.col("category"), pl.lit(CATEGORIES[0])
    visit = pl.col("event_type").replace_strict(_VISITS, default=forced)
    other = cause.replace_strict(_OUTSIDE_CAUSES, default=forced)
    return pl.when(cause.is_in(("maintenance", UNKNOWN))).then(visit).otherwise(other)


def turbine_days(
    stops: pl.DataFrame, periods: pl.DataFrame, unwatched: pl.DataFrame
) -> pl.DataFrame:
    """Return each turbine's hours by day and category, within its period.

    `unwatched` has the `start_us` and `end_us` of times in which no stop could have been seen.
    """
    start, end = pl.col("time").to_physical(), pl.col("end").to_physical()
    clipped = stops.join(periods, on="turbine", maintain_order="left").select(
        "turbine",
        category=stop_category(),
        is_unexplained=(pl.col("category") == UNKNOWN) & (stop_category() == CATEGORIES[0]),
        start_us=pl.max_horizontal(start, _START),
        end_us=pl.min_horizontal(end, _END),
    )
    hours = pl.col("hours")
    parts = {f"{name}_h": (hours * (pl.col("category") == name)).sum() for name in CATEGORIES}
    stopped = (
        _by_day(clipped)
        .group_by(CELL)
        .agg(
            downtime_h=hours.sum(), unexplained_h=(hours * pl.col("is_unexplained")).sum(), **parts
        )
    )
    days = _by_day(periods).select(*CELL, observed_h=hours)
    for sums in (stopped, _by_day(unwatched).group_by(CELL).agg(unwatched_h=hours.sum())):
        days = days.join(sums, on=CELL, how="left")
    days = days.with_columns(pl.col(FLOAT).fill_null(0))
    watched_h = pl.max_horizontal(pl.col("observed_h") - pl.col("unwatched_h"), "downtime_h")
    return days.with_columns(observed_h=watched_h).drop("unwatched_h").sort(CELL)


def _running_hours() -> list[pl.Expr]:
    """Return the hours of each running category. Those without SCADA have no information."""
    unknown, *performing = (f"{name}_h" for name in RUNNING)
    rest_h = pl.col("observed_h") - pl.col("downtime_h") - pl.sum_horizontal(performing)
    return [rest_h.round(6).clip(0).alias(unknown), *map(pl.col, performing)]


def availability(days: pl.DataFrame, energy: pl.DataFrame, by: Sequence[pl.Expr]) -> pl.DataFrame:
    """Return the availability by time and by energy, and its hours and kWh, for each group `by`.

    `days` are `turbine_days`, and `energy` are `energy_days`. A figure that lacks too much
    of its data is null.
    """
    observed, down = pl.col("observed_h"), pl.col("downtime_h")
    metered = pl.min_horizontal(pl.col("metered_h").fill_null(0), observed - down)
    rows = days.join(energy, on=CELL, how="left", maintain_order="left")
    sums = rows.with_columns(metered_h=metered).group_by(*by).agg(pl.col(FLOAT).sum())
    metered_share = (pl.col("metered_h") / (observed - down)).fill_nan(1)
    unpriced_by_category = [
        (pl.col(f"{name}_h") - pl.col(f"{name}_priced_h")).round(6).clip(0) for name in CATEGORIES
    ]
    unpriced = pl.sum_horizontal(unpriced_by_category)
    mean_kw = pl.sum_horizontal(_LOST) / (down - unpriced).clip(1e-6)
    is_priced = unpriced <= (1 - _PRICED_SHARE) * down
    sums = sums.with_columns(
        pl.when(metered_share >= _METERED_SHARE).then(pl.col("produced_kwh") / metered_share),
        *(
            pl.when(is_priced).then(pl.col(known) + hours * mean_kw)
            for known, hours in zip(_LOST, unpriced_by_category, strict=True)
        ),
    )
    produced, lost = pl.col("produced_kwh"), pl.sum_horizontal(_LOST, ignore_nulls=False)
    # The maker's view: only faults and their repair count, and servicing is left out altogether.
    own_h, own_kwh = (pl.col(names[0]) + pl.col(names[1]) for names in (HOURS, _LOST))
    keys = sums.columns[: len(by)]
    shares = sums.select(
        *keys,
        (1 - down / observed).alias("availability_time"),
        (produced / (produced + lost)).alias("availability_energy"),
        (1 - own_h / (observed - pl.col(HOURS[2]))).alias("technical_time"),
        (1 - own_kwh / (produced + lost - pl.col(_LOST[2]))).alias("technical_energy"),
        pl.col("observed_h", "downtime_h", *HOURS, "unexplained_h", "produced_kwh"),
        lost.alias("lost_kwh"),
        pl.col(_LOST),
        unpriced.alias("unpriced_h"),
        *_running_hours(),
    )
    return shares.fill_nan(None).sort(keys)
