"""The stretch of time that a farm's ledger covers."""

import polars as pl

from flightleader.clock import DAY_US, WINDOW_US, Span
from flightleader.ledger.tables import REPORTING

_STRAY_GAP_US = 7 * DAY_US
_LEAST_ISLAND_US = DAY_US // 2


def reporting_days(keys: pl.DataFrame) -> pl.DataFrame:
    """From the time and turbine of every observation of some whole days."""
    time_us = pl.col("time").to_physical()
    days = keys.group_by(pl.col("time").dt.truncate("1d").alias("day")).agg(
        turbines=pl.col("turbine").n_unique(), first_us=time_us.min(), last_us=time_us.max()
    )
    return REPORTING.conform(days.rename({"day": "time"})).sort("time")


def farm_extent(reporting: pl.DataFrame) -> Span:
    """From the farm's first window to its last.

    A little data, a week or more from the rest, comes from wrong clocks. Taking it in would impute
    the years in between.
    """
    if reporting.is_empty():
        return Span(0, 0)
    apart = (pl.col("first_us") - pl.col("last_us").shift() > _STRAY_GAP_US).fill_null(False)
    islands = reporting.with_columns(island=apart.cum_sum())
    turbines, first, last = pl.col("turbines"), pl.col("first_us"), pl.col("last_us")
    most = turbines.max().over("island")
    shared = most >= pl.min_horizontal(turbines.max(), 2)
    lasting = shared & ((last.max() - first.min()).over("island") >= _LEAST_ISLAND_US)
    # A farm that comes back after an outage counts from its first window.
    resumed = lasting.cum_max() & shared & (2 * most >= turbines.max())
    has_core = lasting.any() & (turbines.max() > 1)
    days = islands.filter(pl.when(has_core).then(lasting | resumed).otherwise(shared))
    return Span(days["first_us"][0], days["last_us"][-1] + WINDOW_US)
