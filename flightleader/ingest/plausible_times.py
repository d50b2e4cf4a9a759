"""Finds the rows that a wrong clock has stamped, in every kind of input."""

import time
from typing import cast

import numpy as np
import polars as pl

from flightleader.core.clock import CLOCK_SLACK_S, DAY_US, iso
from flightleader.ingest.table import LINE, FileTable

# A few stray rows stretch the period that totals and availability cover. A break in an export is
# seldom longer than half a year and several times all that it holds, with next to nothing beyond.
_LEAST_GAP_US, _GAP_TO_SPAN = 180 * DAY_US, 3
_MOST_STRAY_TIMES, _OTHERS_FOR_EACH_STRAY = 6, 12


def latest_possible_us() -> int:
    """Return the latest time that a row can have now, in Unix microseconds."""
    return round((time.time() + CLOCK_SLACK_S) * 1e6)


def are_plainly_possible(times_us: pl.Series) -> bool:
    """Return whether the first and the last of the times show that none is a wrong clock's."""
    first_us, last_us = cast("tuple[int, int | None]", (times_us.min(), times_us.max()))
    return last_us is None or last_us <= min(latest_possible_us(), first_us + _LEAST_GAP_US)


def _span_of_the_rest(times_us: pl.Series) -> tuple[int, int]:
    """Return the first and last of the times that are no strays."""
    distinct = times_us.unique().sort().to_numpy()
    few = min(_MOST_STRAY_TIMES, len(distinct) // _OTHERS_FOR_EACH_STRAY)
    span_us = distinct[-1 - few] - distinct[few]
    gaps = np.flatnonzero(np.diff(distinct) > max(_LEAST_GAP_US, _GAP_TO_SPAN * span_us))
    first = max(gaps[gaps < few] + 1, default=0)
    last = min(gaps[gaps >= len(distinct) - 1 - few], default=-1)
    return int(distinct[first]), int(distinct[last])


def without_wrong_clocks(table: FileTable, rows: pl.DataFrame, name: str) -> pl.DataFrame:
    """Return the rows whose time, in the column `name`, has come and is not far from all others.

    The rest are counted for a warning.
    """

    def without(is_wrong: pl.Series, finding: str) -> pl.DataFrame:
        if not is_wrong.any():
            return rows
        wrong = rows.filter(is_wrong)
        table.tally(finding, wrong[LINE], iso(wrong[name].to_physical()[0]))
        return rows.filter(~is_wrong)

    is_ahead = rows[name].to_physical() > latest_possible_us()
    rows = without(is_ahead, "rows whose time has not yet come are left out")
    times_us = rows[name].to_physical()
    if are_plainly_possible(times_us):
        return rows
    return without(
        ~times_us.is_between(*_span_of_the_rest(times_us)),
        "rows far in time from all others are taken for a wrong clock's, and left out. If they "
        "are right, put them in a file of their own",
    )
