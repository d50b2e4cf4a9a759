"""Reads the start and end of rows that describe a period, such as an alarm or a visit."""

import polars as pl

from flightleader.core.tables.table import TIME
from flightleader.ingest import names
from flightleader.ingest.cells import Cells
from flightleader.ingest.columns import Wanted
from flightleader.ingest.durations import durations_s
from flightleader.ingest.numbers import texts
from flightleader.ingest.source import SourceReader
from flightleader.ingest.table import LINE
from flightleader.ingest.time_cells import matches, time_texts
from flightleader.ingest.times import TimeReader
from flightleader.maintenance.events.visits import LONGEST_DAY_H

_DURATIONS = tuple(
    f"{what} {word} {unit}".strip()
    for what in ("", "alarm", "event", "fault", "stop")
    for word in ("duration", "dauer", "downtime", "length")
    for unit in ("", "s", "sec", "seconds", "min", "minutes", "h", "hours")
)
# Beside everyday words, the titles of SAP's order lists. A date comes before the other titles,
# among which a bare time of day may be.
_TITLES = {
    "turbine": (*names.TURBINE.aliases, "turbine_num", "StationId"),
    "start": (
        *("actual_start_date", "start_date", "Startdatum", "Timestamp start", "start_time"),
        *("time_on", "time", *names.TIME_COLUMNS["time"].aliases),
    ),
    "end": (
        *("actual_finish_date", "actual_end_date", "end_date", "finish_date", "Enddatum"),
        *("Timestamp end", "end_time", "time_off"),
    ),
    "start_clock": (
        *("start_time", "actual_start_time", "act_start_time"),
        *("Startzeit", "Iststartzeit", "gsuzi"),
    ),
    "end_clock": (
        *("end_time", "finish_time", "actual_finish_time", "act_finish_time", "actual_end_time"),
        *("Endzeit", "Istendezeit", "geuzi"),
    ),
}
PERIOD_COLUMNS = {
    **{name: Wanted(aliases, is_number=False) for name, aliases in _TITLES.items()},
    "duration": Wanted(_DURATIONS[1:], is_number=False, suspects="duration|dauer|dur[ée]e"),
    **{name: each for name, each in names.TIME_COLUMNS.items() if name != "time"},
}
_CLOCK_AT_END = r"(?:^|[ T])(?<h>\d\d?):(?<m>\d\d)(?::(?<s>\d\d))?$"


def _second_of_day(text: pl.Series) -> pl.Series:
    hour, minute, second = text.str.extract_groups(_CLOCK_AT_END).struct.unnest().cast(pl.Int64)
    return hour * 3600 + minute * 60 + second.fill_null(0)


def identifiers(text: pl.Series) -> pl.Series:
    """Return the texts, in which a whole number has lost the decimals that an export gave it."""
    return text.str.replace(r"^(\d+)[.,]0{1,2}$", "${1}")


class Periods:
    """A reader of one table's periods.

    `noun` names its rows in messages. With `by_duration`, a table without ends may give durations
    instead.
    """

    def __init__(
        self, reader: SourceReader, cells: Cells, noun: str, by_duration: bool = True
    ) -> None:
        self._reader, self._cells, self._noun = reader, cells, noun
        self.starts = cells.times("start")
        self._ends = cells.times("end") if "end" in cells.places else None
        if by_duration and self._ends is None:
            reader.refuse_suspects(cells, "duration")
        place, titles = cells.places.get("duration"), cells.table.header.names
        self._by_duration = (
            by_duration
            and self._ends is None
            and place is not None
            and ("duration" in reader.source.columns or not reader.ignores(titles[place]))
        )
        self.has_ends = self._by_duration or self._ends is not None

    def _read_ends(self, ends: TimeReader, chunk: pl.DataFrame, start: pl.Series) -> pl.Series:
        """Return the ends. One without a date is of the start's day, or the next after midnight."""
        raw = self._cells.raw(chunk, "end")
        clock = time_texts(raw)
        is_undated = matches(clock, r"^\d\d?:\d\d(:\d\d)?$")
        if not is_undated.any():
            return ends.read_end(chunk, self.starts, start)
        length_s = (
            _second_of_day(clock) - _second_of_day(texts(self.starts.cells(chunk)))
        ) % 86_400
        is_undated &= (length_s <= 3600 * LONGEST_DAY_H).fill_null(False)
        dated = chunk.with_columns(clock.set(is_undated, None))
        later = (start.to_physical() + length_s * 1_000_000).cast(TIME)
        return later.zip_with(is_undated, ends.read_end(dated, self.starts, start))

    def read(self, chunk: pl.DataFrame) -> pl.DataFrame:
        """Return the chunk's LINE, `turbine`, `start` and `end`, with the times in UTC.

        An end is null if it is unknown, and never before its start.
        """
        start = self.starts.read(chunk)
        rows = chunk.select(LINE, self._reader.turbines(self._cells, chunk), start=start)
        if self._ends:
            end = self._read_ends(self._ends, chunk, start)
        elif self._by_duration:
            length_us = (
                (durations_s(self._cells, chunk, "duration") * 1e6)
                .round()
                .cast(pl.Int64, strict=False)
            )
            end = (start.to_physical() + length_us).cast(TIME)
        else:
            return rows.with_columns(end=pl.lit(None, TIME))
        backwards = (end < start).fill_null(False)
        # Without an end, it would be open and take in everything after it.
        finding = f"{self._noun} end before they start, and are given no length"
        self._cells.table.tally(finding, chunk[LINE].filter(backwards))
        return rows.with_columns(end=start.zip_with(backwards, end))
