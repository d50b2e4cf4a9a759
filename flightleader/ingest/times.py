"""Reads cells as moments in UTC, whatever their spelling and time zone.

`window_starts` then turns such a timestamp into the start of its window.
"""

import re
from collections.abc import Mapping
from datetime import UTC, date, datetime, timedelta
from functools import lru_cache
from typing import Literal

import numpy as np
import polars as pl

from flightleader.core.clock import to_datetime, to_us
from flightleader.core.diagnostics import Code, Diagnostic
from flightleader.core.errors import FileError
from flightleader.core.feedback import Feedback
from flightleader.core.settings.inputs import TimeFormat, parse_zone
from flightleader.core.tables.table import TIME
from flightleader.core.units import conversion_factor
from flightleader.core.wording import quote_value
from flightleader.ingest import dates
from flightleader.ingest.numbers import MISSING, texts
from flightleader.ingest.table import LINE, FileTable
from flightleader.ingest.time_cells import joined_time

FIRST_YEAR, LAST_YEAR = 1980, 2100
EARLIEST_UNIX_S = 3.2e8
_ZONE_IN_TITLE = re.compile(r"(utc|gmt) ?[+-]\d\d?(:?\d\d)?|utc(?!.*[+-]\d)", re.IGNORECASE)
NO_ZONE = "Times without a zone are read as UTC."
_SINCE = re.compile(r"(\w+) since (.+)")
_WALL = pl.Datetime("us")
# The day number of 1 January 1970 in a spreadsheet, in MATLAB, and as a Julian date.
_EPOCHS_DAYS, _LIKELY_DAYS = (25_569, 719_529, 2_440_587.5), (3400, 48_500)
# An end so far from its start stands for none, like 2099-12-31 or 2000-01-01.
_PLACEHOLDER_AFTER, _PLACEHOLDER_BEFORE = timedelta(days=3653), timedelta(days=366)


def epoch_of_days(number: float) -> float | None:
    """Return the day number of 1 January 1970 by which `number` is a date in our years, or None."""
    return next((x for x in _EPOCHS_DAYS if _LIKELY_DAYS[0] < number - x < _LIKELY_DAYS[1]), None)


def holds_numbers(cells: pl.Series) -> bool:
    """Return whether a time column holds plain numbers, as against dates."""
    if cells.dtype != pl.String:
        return cells.dtype.is_numeric() or cells.dtype == pl.Duration
    sample = texts(cells.head(100)).drop_nulls()
    numbers = sample.str.contains(r"^[+-]?(\d{1,3}([,. ]\d{3})+|\d*)[.,]?\d*([eE][+-]?\d+)?$").sum()
    return 2 * numbers > len(sample)


def _in_zone(wall: pl.Series, zone: str, ambiguous: Literal["earliest", "latest"]) -> pl.Series:
    return wall.dt.replace_time_zone(zone, ambiguous=ambiguous, non_existent="null").to_physical()


@lru_cache(maxsize=256)  # a farm's turbines all send the same text
def moment_of_text(text: str, timezone: str | None, order: str | None) -> datetime:
    """Return the moment, in UTC, that a lone text spells in any form that a file's cell may have.

    No other rows can settle what is open, so that raises a ValueError whose text is the fix.
    """
    parts = dates.date_parts(pl.Series([text]))
    if order is None and parts.select(dates.needs_order()).item() and parts["sep"][0] != ".":
        raise ValueError("set `date_order` in its map, or send the year first")
    written = dates.assemble_timestamps(parts, order)
    wall, offset_min = written.row(0)
    if wall is None:
        raise ValueError("send a time such as 2025-03-01T12:00:00Z")
    if offset_min is None and timezone is None:
        raise ValueError("set `timezone` in its map, or send the zone")
    zone = parse_zone(timezone or "UTC") if offset_min is None else timedelta(minutes=offset_min)
    if isinstance(zone, timedelta):
        return to_datetime(to_us(wall.replace(tzinfo=UTC) - zone))
    early_us, late_us = (_in_zone(written["wall"], zone, x)[0] for x in ("earliest", "latest"))
    if early_us is None or early_us != late_us:
        raise ValueError(
            f"daylight saving repeats or skips that hour in {zone}, so send the offset"
        )
    return to_datetime(early_us)


class TimeReader:
    """A reader of one time column, to be given chunk after chunk in the file's order.

    `places` are the columns that hold the time, as `joined_time` takes them.
    """

    def __init__(
        self,
        table: FileTable,
        places: Mapping[str, int],
        form: TimeFormat,
        setting: str,
        feedback: Feedback,
    ) -> None:
        self._table, self._place, self._places = table, places["time"], places
        self._setting, self._feedback, self._form = setting, feedback, form
        self._order: str | None = form.date_order
        self._furthest_us: dict[tuple[str, date], int] = {}  # in each turbine's repeated hours
        self._descending: bool | None = None

    def cells(self, chunk: pl.DataFrame) -> pl.Series:
        """Return each row's time as it is written, in one cell."""
        return joined_time(chunk, self._places)

    def _error(self, chunk: pl.DataFrame, rows: pl.Series, problem: str) -> FileError:
        row = int(rows.arg_true()[0])
        where = self._table.at(chunk[LINE][row], self._place)
        return FileError(f"{where}: {quote_value(self.cells(chunk)[row])} {problem}")

    def read(
        self,
        chunk: pl.DataFrame,
        turbines: pl.Series | None = None,
        padding: pl.Series | None = None,
        ends_period: bool = False,
        any_year: bool = False,
        later: bool = False,
    ) -> pl.Series:
        """Return the chunk's timestamps in UTC.

        They are null where a cell is empty or holds no digit, as in a last line of totals. A year
        outside 1980 to 2100 is an error, or with `any_year` null too.

        With `turbines`, a turbine's second pass through the repeated hour of daylight saving is the
        later one; without, `later` chooses. `padding` rows may lie in the missing hour, and with
        `ends_period` a timestamp may lie at its very start. `ends_period` moves no timestamp:
        `window_starts` does that.
        """
        if (plain := self._at_one_offset(self.cells(chunk))) is not None:
            return plain
        timestamps = self._wall_times(chunk)
        wall, offset_min = timestamps["wall"], timestamps["offset_min"]
        outside = ~wall.dt.year().is_between(FIRST_YEAR, LAST_YEAR).fill_null(True)
        if any_year:
            wall = wall.set(outside, None)
        elif outside.any():
            problem = f"is not between {FIRST_YEAR} and {LAST_YEAR}. Correct or remove the row."
            raise self._error(chunk, outside, problem)
        stated_us = wall.to_physical() - offset_min * 60_000_000
        if offset_min.null_count() <= wall.null_count() and stated_us.count() == wall.count():
            return stated_us.cast(TIME)
        local = wall.set(offset_min.is_not_null(), None)
        zone = self._zone()
        if isinstance(zone, timedelta):
            local_us = (local - zone).to_physical()
        elif later:
            local_us = _in_zone(local, zone, "latest")
        else:
            local_us = self._local_to_utc(chunk, local, zone, turbines, padding, ends_period)
        return stated_us.fill_null(local_us).cast(TIME)

    def _at_one_offset(self, cells: pl.Series) -> pl.Series | None:
        """Return typed times in UTC, or None unless a single offset converts them all.

        This spares a look at each of them. A month at 25 Hz has 65 million.
        """
        if not isinstance(cells.dtype, pl.Datetime) or not cells.count():
            return None
        time_us = cells.dt.cast_time_unit("us").to_physical().alias("wall")
        years = pl.Series([time_us.min(), time_us.max()]).cast(_WALL).dt.year()
        if not years.is_between(FIRST_YEAR, LAST_YEAR).fill_null(False).all():
            return None
        offset = timedelta(0) if cells.dtype.time_zone else self._zone()
        if not isinstance(offset, timedelta):
            return None
        return (time_us - offset // timedelta(microseconds=1) if offset else time_us).cast(TIME)

    def read_end(self, chunk: pl.DataFrame, starts: "TimeReader", start: pl.Series) -> pl.Series:
        """Return, in UTC, the ends of the periods that `starts` has just read as `start`.

        An end is null if its period is still open.
        """
        self._order = self._order or starts._order
        cells = chunk[str(self._place)]
        if not cells.dtype.is_temporal():
            is_zero = texts(cells).str.contains(r"^[0\-./ :T]+$|^0001-01-01|^01.01.0001|^-1$")
            chunk = chunk.with_columns(cells.set(is_zero.fill_null(False), None))
        end, is_dated = (
            self.read(chunk, any_year=True),
            self._wall_times(chunk)["wall"].is_not_null(),
        )
        if (end < start).any():
            again = self.read(chunk, later=True, any_year=True)
            end = again.zip_with((end < start).fill_null(False), end)
        is_near = (end - start).is_between(-_PLACEHOLDER_BEFORE, _PLACEHOLDER_AFTER).fill_null(True)
        end = end.set(~is_near, None)
        if (is_placeholder := is_dated & end.is_null()).any():
            finding = "ends are placeholders, and count as still open"
            example = quote_value(cells.filter(is_placeholder)[0])
            self._table.tally(finding, chunk[LINE].filter(is_placeholder), example)
        words = texts(self.cells(chunk)).filter(~is_dated)
        unread = ~words.str.to_lowercase().is_in(MISSING).fill_null(True)
        if unread.any():
            lines = chunk[LINE].filter(~is_dated).filter(unread)
            example = quote_value(words.filter(unread)[0])
            self._table.tally("ends are not times and count as unknown", lines, example)
        return end

    def _zone(self) -> str | timedelta:
        header = self._table.header
        in_title = header.units[self._place] or ""
        if named := _ZONE_IN_TITLE.search(f"{header.names[self._place]} {in_title}"):
            in_title = named[0]
        text = self._form.timezone or header.stated.get("timezone")
        try:
            return parse_zone(text or in_title)
        except ValueError as error:
            if text:
                raise FileError(
                    f"{self._table.label}: {error}. Set `{self._setting}timezone`."
                ) from None
        if self._setting:
            message = f"{NO_ZONE} To confirm or change that, set `{self._setting}timezone`."
            self._feedback.warn(Diagnostic(Code.TIME_ZONE_ASSUMED, message))
        return timedelta(0)

    def _wall_times(self, chunk: pl.DataFrame) -> pl.DataFrame:
        """Return `wall`, the time as written, and `offset_min`, its stated offset from UTC."""
        cells = self.cells(chunk)
        if since := _SINCE.fullmatch(self._table.header.units[self._place] or ""):
            return self._from_origin(chunk, cells, *since.groups())
        if cells.dtype in (pl.Datetime, pl.Date, pl.Null):
            return self._from_datetimes(cells)
        if holds_numbers(cells):
            return self._from_numbers(chunk, cells)
        moments = dates.iso_times(text := texts(cells))
        return self._from_text(chunk, text) if moments is None else self._from_datetimes(moments)

    @staticmethod
    def _from_datetimes(moments: pl.Series) -> pl.DataFrame:
        has_zone = getattr(moments.dtype, "time_zone", None) is not None
        if has_zone:
            moments = moments.dt.convert_time_zone("UTC").dt.replace_time_zone(None)
        frame = pl.DataFrame({"wall": moments.cast(_WALL)})
        return frame.with_columns(offset_min=pl.lit(0 if has_zone else None, pl.Int64))

    def _from_origin(
        self, chunk: pl.DataFrame, cells: pl.Series, unit: str, origin: str
    ) -> pl.DataFrame:
        """Return the times of a column in a unit such as `seconds since 2024-03-04`."""
        parts = dates.date_parts(pl.Series([re.sub(r" (\d+):(\d):(\d)\b", r" \1:0\2:0\3", origin)]))
        first, offset_min = dates.assemble_timestamps(parts, "year_first").row(0)
        if first is None or not (unit_s := conversion_factor(unit, "s")):
            problem = f"counts {unit} since {origin}, which is no time. Give the file dates."
            raise self._error(chunk, cells.is_not_null(), problem)
        elapsed_us = (
            texts(cells).str.replace(",", ".").cast(pl.Float64, strict=False) * unit_s * 1e6
        )
        wall = pl.Series([first]).to_physical() + elapsed_us.round().cast(pl.Int64, strict=False)
        # By the CF conventions, an origin without a zone is in UTC.
        offset = pl.lit(offset_min if self._form.timezone else offset_min or 0, pl.Int64)
        return pl.DataFrame({"wall": wall.cast(_WALL)}).with_columns(offset_min=offset)

    def counts_elapsed(self, chunk: pl.DataFrame) -> bool:
        """Return whether the time is a plain number, as against a date in any form."""
        has_origin = _SINCE.fullmatch(self._table.header.units[self._place] or "")
        return not has_origin and holds_numbers(self.cells(chunk))

    def _from_numbers(self, chunk: pl.DataFrame, cells: pl.Series) -> pl.DataFrame:
        text = texts(cells.to_physical())
        values = text.str.replace(",", ".").cast(pl.Float64, strict=False)
        usual = float(np.median(values.drop_nulls().to_numpy())) if values.count() else 0.0
        if any(FIRST_YEAR <= usual / 10**digits <= LAST_YEAR for digits in (4, 8, 10)):
            return self._from_text(chunk, text)
        self._check_read(chunk, text, values)
        if (epoch_days := epoch_of_days(usual)) is not None:
            wall_ms = ((values - epoch_days) * 86_400_000).round()
            return self._from_datetimes((wall_ms * 1000).cast(pl.Int64, strict=False).cast(_WALL))
        for per_second in (1, 1e3, 1e6, 1e9):
            if EARLIEST_UNIX_S < usual / per_second < 4.2e9:
                time_us = (values * (1e6 / per_second)).round().cast(pl.Int64, strict=False)
                return self._from_datetimes(time_us.cast(TIME))
        problem = "is not a date or a Unix time. Write times like 2024-03-31 14:50:00."
        raise self._error(chunk, values.is_not_null(), problem)

    def _check_read(self, chunk: pl.DataFrame, text: pl.Series, read: pl.Series) -> None:
        unread = read.is_null() & ~text.str.to_lowercase().is_in(MISSING).fill_null(True)
        # A few words are a footer; something that begins like a date is a damaged row.
        if 2 * unread.sum() <= len(text):
            unread &= text.str.contains(r"^\W*\d|^\w+\W+\d+\W+\d").fill_null(False)
        if unread.any():
            order = f" in the order {self._order}" if self._order else ""
            problem = f"is not a date and time{order}. Write it like 2024-03-31 14:50:00."
            raise self._error(chunk, unread, problem)

    def _from_text(self, chunk: pl.DataFrame, text: pl.Series) -> pl.DataFrame:
        distinct = text.drop_nulls().unique(maintain_order=True)
        parts = dates.date_parts(distinct)
        undecided = parts.select(dates.needs_order().fill_null(False)).to_series()
        if self._order is None and undecided.any():
            self._order = self._find_order(parts)
            if self._order is None:
                fix = f"Set `{self._setting}date_order` to day_first, month_first or year_first."
                raise self._error(
                    chunk,
                    text == distinct.filter(undecided)[0],
                    "may have its day or its month first, and the file's other dates don't "
                    f"decide it. {fix if self._setting else 'Write dates like 2024-03-31.'}",
                )
        if dates.are_half_swapped(parts):
            raise self._error(
                chunk,
                text == distinct.filter(undecided)[0],
                "stayed text, while the days up to the 12th became dates. A spreadsheet that "
                "expects the other order does that, and swaps their day and month. Give the file "
                "as it was exported.",
            )
        known = dates.assemble_timestamps(parts, self._order).with_columns(text=distinct)
        timestamps = text.to_frame("text").join(known, "text", "left", maintain_order="left")
        self._check_read(chunk, text, timestamps["wall"])
        return timestamps

    def _find_order(self, parts: pl.DataFrame) -> str | None:
        orders, days = dates.evident_orders(parts), set[tuple[str, ...]]()
        if not orders:
            for chunk in self._table.look_ahead(sorted(set(self._places.values()))):
                later = dates.date_parts(texts(self.cells(chunk)).unique())
                days.update(later.select("a", "b", "c").drop_nulls().unique().rows())
                if orders := dates.evident_orders(later):
                    break
        # Without a configuration only elapsed time matters, and within a day any order gives it.
        if not self._setting and len(days) == 1:
            return "month_first" if int(days.pop()[1]) > 12 else "day_first"
        return orders.pop() if len(orders) == 1 else None

    def _local_to_utc(
        self,
        chunk: pl.DataFrame,
        wall: pl.Series,
        zone: str,
        turbines: pl.Series | None,
        padding: pl.Series | None,
        ends_period: bool,
    ) -> pl.Series:
        early_us, late_us = _in_zone(wall, zone, "earliest"), _in_zone(wall, zone, "latest")
        if ends_period and early_us.null_count() > wall.null_count():
            # The period before the clocks go forward may end on the old clock.
            just_before_us = _in_zone(wall - timedelta(microseconds=1), zone, "earliest")
            early_us = early_us.fill_null(just_before_us + 1)
        skipped = early_us.is_null() & wall.is_not_null()
        if padding is not None:
            skipped &= ~padding
        if skipped.any():
            raise self._error(
                chunk,
                skipped,
                f"never happened in {zone}, whose clocks skipped that hour. If the logger ignores "
                f"daylight saving, set `{self._setting}timezone` to its offset, such as +01:00.",
            )
        if self._descending is None and wall.count():
            steps = wall.to_physical().drop_nulls().diff()
            self._descending = (steps < 0).sum() > (steps > 0).sum()
        repeated = (early_us != late_us).fill_null(False)
        if not repeated.any():
            return early_us
        how = "taken as the earlier" if turbines is None else "placed by their order in the file"
        finding = f"times lie in the hour that daylight saving repeats, and are {how}"
        self._table.tally(finding, chunk[LINE].filter(repeated))
        if turbines is None:
            return early_us
        rows = pl.DataFrame({"turbine": turbines, "wall": wall}).with_row_index().filter(repeated)
        return late_us.zip_with(self._in_later_pass(rows, len(wall)), early_us)

    def _in_later_pass(self, rows: pl.DataFrame, length: int) -> pl.Series:
        later = np.zeros(length, dtype=bool)
        for key, hour in rows.group_by("turbine", pl.col("wall").dt.date().alias("day")):
            progress_us = hour["wall"].to_physical().to_numpy() * (-1 if self._descending else 1)
            start_us = self._furthest_us.get(key, np.iinfo(np.int64).min)
            furthest_us = np.maximum.accumulate(np.concatenate([[start_us], progress_us]))
            self._furthest_us[key] = int(furthest_us[-1])
            later[hour["index"].to_numpy()] = (progress_us <= furthest_us[:-1]) ^ self._descending
        return pl.Series(later)
