"""A farm's energy by day, from its stored windows and its events."""

from functools import partial

import polars as pl

from flightleader.core.clock import Span, time_partitions
from flightleader.core.tables.ledger import WINDOWS
from flightleader.maintenance.energy import WINDOW_COLUMNS, energy_days, within
from flightleader.maintenance.events.listing import EventList
from flightleader.pipeline.step import StepContext


def _days_of(
    work: StepContext, span: Span, stops: pl.DataFrame, derated: pl.DataFrame
) -> pl.DataFrame:
    windows = work.store.read(WINDOWS, span.whole_windows(), WINDOW_COLUMNS)
    return energy_days(windows, stops, derated, span)


def energy_of(work: StepContext, listed: EventList, span: Span) -> pl.DataFrame:
    """Return the `energy_days` of the part of `span` for which the farm has windows.

    Each month is cached, for as long as its windows and its stops stay as they are.
    """
    parts = time_partitions(span.within(work.data_range), work.data_range.end_us)
    days = []
    for part in parts or [Span(0, 0)]:
        stops = listed.stops.select("time", "turbine", "end", "category", "event_type")
        periods = [within(rows, part) for rows in (stops, listed.derated)]
        key = "energy", part, *(rows.hash_rows().sum() for rows in periods)
        days.append(work.store.memoize(key, partial(_days_of, work, part, *periods)))
    return pl.concat(days)
