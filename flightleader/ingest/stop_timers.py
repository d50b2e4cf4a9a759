"""Reads ten-minute stop timers as alarms: one for each timer that ran in a window."""

from collections.abc import Iterator

import polars as pl

from flightleader.core.clock import WINDOW_S, WINDOW_US
from flightleader.core.tables.table import TEXT, TIME
from flightleader.ingest.cells import Cells
from flightleader.ingest.columns import Wanted
from flightleader.ingest.periods import identifiers
from flightleader.ingest.source import SourceReader
from flightleader.ingest.table import LINE
from flightleader.ingest.window_starts import period_start

# By category, with Siemens' names. Where timers overlap, the later ones here are cut short.
_SIEMENS = {
    "fault": ("wtc_ScTurSto_timeon",),
    "grid": ("wtc_ScGrdSto_timeon",),
    "environment": ("wtc_ScEnvSto_timeon",),
    "maintenance": (),
    "requested": ("wtc_ScComSto_timeon",),
}
TIMER_COLUMNS = {f"{name}_stop_s": Wanted(aliases, "s") for name, aliases in _SIEMENS.items()}


def _timers_to_alarms(rows: pl.DataFrame, timers: list[str]) -> Iterator[pl.DataFrame]:
    """Yield each timer's alarms, laid end to end within their window.

    A code is the one in force at the window's end, so with a code the timers close the window. A
    row's neighbours have no say, so that it gives the same alarms in whichever file it is.
    """
    lengths = [(pl.col(name).fill_null(0).clip(0) * 1e6).round().cast(pl.Int64) for name in timers]
    total_us = pl.sum_horizontal(lengths).clip(0, WINDOW_US)
    idle_us = pl.when(pl.col("code").is_not_null()).then(WINDOW_US - total_us).otherwise(0)
    first_us = pl.col("time").to_physical() + idle_us
    for place, name in enumerate(timers):
        before_us = pl.sum_horizontal(pl.lit(0, pl.Int64), *lengths[:place])
        yield rows.select(
            "turbine",
            time=(first_us + before_us).cast(TIME),
            end=(first_us + (before_us + lengths[place]).clip(0, WINDOW_US)).cast(TIME),
            code=pl.col("code").fill_null(name.removesuffix("_s")),
            category=pl.lit(name.removesuffix("_stop_s")),
        ).filter(pl.col("end") > pl.col("time"))


def read_timers(reader: SourceReader, cells: Cells) -> Iterator[pl.DataFrame]:
    """Yield a table's stop timers, in seconds, as alarms with a start, end, code and category.

    Without `stamp`, a timestamp ends its window in Siemens' exports and starts it in others.
    """
    timers = [name for name in TIMER_COLUMNS if name in cells.places]
    if cells.table.header.names[cells.places[timers[0]]].lower().startswith("wtc_"):
        cells.table.header.stated.setdefault("stamp", "end")
    codes = reader.farm.config.alarm_codes
    # The timer shows a stop, even if the code that stands beside it is only a warning.
    harmless = ["0", *(code for code in codes if codes[code].category in ("warning", "ok"))]
    for timed in reader.rows(cells, ["code"], "start"):
        code = identifiers(timed["code"]) if "code" in cells.places else pl.lit(None, TEXT)
        rows = timed.with_columns(period_start(WINDOW_US, cells.ends_period()), code=code)
        wrong = rows.filter(pl.any_horizontal(~pl.col(timers).is_between(0, WINDOW_S + 5)))
        cells.table.tally("timers outside 0 to 600 s are cut to fit their window", wrong[LINE])
        rows = rows.with_columns(pl.when(~pl.col("code").is_in(harmless)).then("code"))
        yield pl.concat(_timers_to_alarms(rows, timers))
