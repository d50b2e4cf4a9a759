"""The stretch of time that a farm's ledger covers."""

import polars as pl

from flightleader.clock import DAY_US, WINDOW_US, Span
from flightleader.ledger.tables import REPORTING

_STRAY_GAP_US = 7 * DAY_US


def reporting_days(keys: pl.DataFrame) -> pl.DataFrame:
    """From the time and turbine of every observation of some whole days."""
    time_us = pl.col("time").to_physical()
    days = keys.group_by(pl.col("time").dt.truncate("1d").alias("day")).agg(
        turbines=pl.col("turbine").n_unique(), first_us=time_us.min(), last_us=time_us.max()
    )
    return REPORTING.conform(days.rename({"day": "time"})).sort("time")


def farm_extent(reporting: pl.DataFrame) -> Span:
    """From the farm's first window to its last.

    One turbine's data, a week or more from any day on which several reported, is a wrong clock.
    Taking it in would impute the years in between.
    """
    if reporting.is_empty():
        return Span(0, 0)
    apart = (pl.col("first_us") - pl.col("last_us").shift() > _STRAY_GAP_US).fill_null(False)
    islands = reporting.with_columns(island=apart.cum_sum())
    shared = islands.filter(pl.col("turbines").max().over("island") > 1)
    days = islands if shared.is_empty() else shared
    return Span(days["first_us"][0], days["last_us"][-1] + WINDOW_US)
