"""The event list as users are shown it."""

import polars as pl

_FIRST = ("turbine", "start", "end", "type", "trigger_codes", "duration_h", "downtime_h")
_FOR_THE_STORE = ("end_ms", "codes", "first_record", "last_record")


def event_rows(events: pl.DataFrame, damage: pl.DataFrame) -> pl.DataFrame:
    """With a column `damage_NAME` for each indicator."""
    rows = events.rename({"time": "start"}).select(*_FIRST, pl.exclude(*_FIRST, *_FOR_THE_STORE))
    for (indicator,), own in damage.group_by("indicator", maintain_order=True):
        column = own.select(pl.col("damage").alias(f"damage_{indicator}"), id="event_id")
        rows = rows.join(column, on="id", how="left", maintain_order="left")
    return rows


def action_rows(actions: pl.DataFrame, events: pl.DataFrame) -> pl.DataFrame:
    """The actions of `events`."""
    first = ("event_id", "turbine", "start", "end")
    rows = actions.filter(pl.col("event_id").is_in(events["id"].implode()))
    return rows.rename({"time": "start"}).select(*first, pl.exclude(first))
