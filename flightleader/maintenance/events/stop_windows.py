"""The windows of each stop, and from them its lost energy and its fatigue damage."""

from collections.abc import Sequence

import polars as pl

from flightleader.core.clock import HOUR_US, WINDOW_US
from flightleader.core.tables.events import CELL, EVENT_DAMAGE, EVENTS, STOPS
from flightleader.core.tables.table import TIME

_KNOWN_SHARE = 0.9  # of a stop's time; the rest is taken to be like it


def stopped_windows(stops: pl.DataFrame) -> pl.DataFrame:
    """Return a row for each window of each stop, with the hours of it that the stop takes.

    The column `stop` is the row's number in `stops`.
    """
    start, end = pl.col("time").to_physical(), pl.col("end").to_physical()
    first = start // WINDOW_US
    windows = pl.int_ranges(first, pl.max_horizontal(first, (end - 1) // WINDOW_US) + 1)
    pieces = stops.with_row_index("stop").select(
        "stop", "turbine", start=start, until=end, window=windows
    )
    at = pl.col("window") * WINDOW_US
    taken_us = pl.min_horizontal("until", at + WINDOW_US) - pl.max_horizontal("start", at)
    return pieces.explode("window").select(
        "stop", "turbine", time=at.cast(TIME), hours=taken_us / HOUR_US
    )


def _whole_sum(name: str) -> pl.Expr:
    return pl.when(pl.col(name).null_count() == 0).then(pl.col(name).sum())


def with_lost_energy(
    events: pl.DataFrame, stops: pl.DataFrame, windows: pl.DataFrame, available: pl.DataFrame
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Return the events and the stops with `lost_energy_kwh`, null where too little is known.

    `windows` are the `stopped_windows` of `stops`, and `available` has their `available_kw`.
    """
    hours, power = pl.col("hours"), pl.col("available_kw")
    sums = (
        windows.join(available, on=CELL, how="left", maintain_order="left")
        .group_by("stop")
        .agg(hours.sum(), known=hours.filter(power.is_not_null()).sum(), kwh=(hours * power).sum())
        .sort("stop")
    )
    known = pl.col("known")
    scaled = pl.when(known > _KNOWN_SHARE * hours).then(pl.col("kwh") * hours / known)
    lost = pl.when(hours == 0).then(0.0).otherwise(scaled)
    stops = stops.with_columns(sums.select(lost_energy_kwh=lost.round(3)))
    totals = stops.group_by(id="event_id").agg(_whole_sum("lost_energy_kwh").round(3))
    events = events.drop("lost_energy_kwh").join(totals, on="id", how="left", maintain_order="left")
    return EVENTS.conform(events), STOPS.conform(stops)


def event_damage(
    events: pl.DataFrame, windows: pl.DataFrame, ledger: pl.DataFrame, indicators: Sequence[str]
) -> pl.DataFrame:
    """Return rows of `EVENT_DAMAGE`, from the ledger's rows of `windows`, which have an `event_id`.

    An event's damage is null unless all its windows have one.
    """
    names = pl.DataFrame({"indicator": indicators}, schema={"indicator": pl.String})
    sums = (
        windows.select("event_id", *CELL)
        .unique(maintain_order=True)
        .join(names, how="cross")
        .join(ledger, on=[*CELL, "indicator"], how="left")
        .sort("time")
        .group_by("event_id", "indicator")
        .agg(_whole_sum("damage"), _whole_sum("damage_index"))
    )
    rows = events.select(*CELL, event_id="id").join(names, how="cross")
    rows = rows.join(sums, on=["event_id", "indicator"], how="left")
    return EVENT_DAMAGE.conform(rows).sort(EVENT_DAMAGE.key)
