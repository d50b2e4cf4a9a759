"""Reads a table's wanted columns as numbers in our units, or as text."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence

import polars as pl

from flightleader.core.diagnostics import Code, Diagnostic
from flightleader.core.errors import FileError
from flightleader.core.feedback import Feedback
from flightleader.core.settings.inputs import TableFormat, TimeFormat
from flightleader.core.units import conversion_factor, is_unit
from flightleader.ingest.columns import ColumnMap
from flightleader.ingest.encodings import LEGACY
from flightleader.ingest.fills import fill_values, may_hold_one, rows_of_zeros
from flightleader.ingest.numbers import NumberReader, texts
from flightleader.ingest.sampling import limit_to_sample
from flightleader.ingest.table import LINE, FileTable
from flightleader.ingest.time_cells import CLOCK_PARTS, DATE_PARTS
from flightleader.ingest.times import TimeReader


class Cells:
    """The wanted columns of one table, under our names for them.

    With `strict`, a cell that is not a number is an error instead of a counted warning. With
    `finds_fills`, a logger's placeholders, such as -9999, count as empty.
    """

    def __init__(
        self,
        table: FileTable,
        columns: ColumnMap,
        form: TableFormat,
        feedback: Feedback,
        strict: bool = False,
        finds_fills: bool = False,
    ) -> None:
        self.table, self.columns, self._feedback = table, columns, feedback
        self._finds_fills, self.fills = finds_fills, Counter[str]()
        self.places = columns.places(table)
        if self.places.keys() >= {*DATE_PARTS}:
            self.places.setdefault(
                "time" if "time" in columns.wanted else "start", self.places["year"]
            )
        self._form = form
        self.number_names = [name for name in self.places if columns.wanted[name].is_number]
        self.counts_days = False  # once its time column has been seen to
        self._numbers = NumberReader(table, form, columns.setting, strict)

    def require(self, *names: str) -> None:
        """Raise UnfitTable unless the table has at least one of the columns `names`."""
        if not any(name in self.places for name in names):
            raise self.columns.missing_error(self.table, names)

    def times(self, name: str = "time") -> TimeReader:
        """Return a reader of the time `name`, in however many columns the table spreads it."""
        self.require(name)
        own, clock = self.places[name], self.places.get(f"{name}_clock")
        places = {"time": own} if clock is None else {"time": clock, "own_date": own}
        if len(set(places.values())) == 1:
            parts = ("date", *DATE_PARTS, *CLOCK_PARTS)
            others = {self.places[x]: x for x in reversed(parts) if x in self.places}
            places = {x: place for place, x in others.items() if place != own or x == "year"}
        form = self._form if isinstance(self._form, TimeFormat) else TimeFormat()
        return TimeReader(
            self.table, {"time": own} | places, form, self.columns.setting, self._feedback
        )

    def ends_period(self) -> bool:
        """Return whether a timestamp ends its row's period, by the settings or else by the file."""
        stamp = getattr(self._form, "stamp", None) or self.table.header.stated.get("stamp")
        return (stamp or "").lower() == "end"

    def chunks(self, numbers_are_bare: bool = True) -> Iterator[pl.DataFrame]:
        """Yield the table's raw chunks, to be passed to `numbers` and `text`.

        If the numbers bear signs such as a currency, turn `numbers_are_bare` off, and call
        `find_decimal_separator` once those are removed.
        """
        number_places = [self.places[name] for name in self.number_names]
        for chunk in limit_to_sample(self.table.chunks(sorted(set(self.places.values())))):
            for name in self.number_names if numbers_are_bare else ():
                chunk = self._without_units(chunk, name)
            self._numbers.find_decimal_separator(chunk, number_places if numbers_are_bare else [])
            yield chunk

    def timed_rows(
        self,
        turbines: Callable[["Cells", pl.DataFrame], pl.Series] | None = None,
        words: Sequence[str] = (),
        time: str = "time",
        any_year: bool = False,
    ) -> Iterator[pl.DataFrame]:
        """Yield chunks of LINE, the numbers, the columns `words`, `turbine`, and `time` in UTC.

        `turbines` tells each row's turbine, unless the table is about the site. Rows with neither
        a value nor a time are dropped. With `any_year`, so are those before 1980.
        """
        times, words = self.times(time), [name for name in words if name in self.places]
        for chunk in self.chunks():
            rows = self.numbers(chunk).with_columns(self.text(chunk, name) for name in words)
            is_empty = rows.select(pl.all_horizontal(pl.exclude(LINE, "tag", "code").is_null()))
            rows = rows.with_columns(turbine=turbines(self, chunk) if turbines else pl.lit("site"))
            # Each tag passes through the hour that daylight saving repeats by itself.
            series = rows["turbine"] + rows["tag"] if "tag" in words else rows["turbine"]
            moments = times.read(chunk, series, is_empty.to_series(), self.ends_period(), any_year)
            is_kept = moments.is_not_null() | ~(is_empty.to_series() | any_year)
            yield rows.with_columns(time=moments, series=series).filter(is_kept)

    def _without_units(self, chunk: pl.DataFrame, name: str) -> pl.DataFrame:
        """Return the chunk with a unit that the cells repeat, as in `8.2 m/s`, as the column's."""
        cells, place = self.raw(chunk, name), self.places[name]
        first = cells.drop_nulls().first() if cells.dtype == pl.String else None
        match = (
            re.fullmatch(r".*\d(\s*([^\d\s.,][^\s.,]*))\s*", first)
            if isinstance(first, str)
            else None
        )
        if not match or not is_unit(unit := match[2]):
            return chunk
        if conversion_factor(unit, self.table.header.units[place] or unit) != 1:
            return chunk  # the title says otherwise, so the cells are refused as no numbers
        self.table.header.units[place] = unit
        return chunk.with_columns(cells.str.strip_chars().str.strip_suffix(unit))

    def find_decimal_separator(self, chunk: pl.DataFrame, *names: str) -> None:
        """Look for the decimal separator in columns that only turned out to hold numbers."""
        self._numbers.find_decimal_separator(chunk, [self.places[name] for name in names])

    def raw(self, chunk: pl.DataFrame, name: str) -> pl.Series:
        """Return a column of the chunk as the file has it."""
        return chunk[str(self.places[name])]

    def _factor(self, name: str) -> float:
        place = self.places[name]
        title = self.table.header.names[place]
        if (self.table.header.units[place] or "").upper() == "INVALID":
            raise FileError(
                f"{self.table.label}, column {title!r}: is marked INVALID, so the simulation "
                "never computed it and wrote zeros. Use another channel, or correct the model."
            )
        factor = self.columns.factor(self.table, name, place)
        if factor is None:
            message = (
                f"is in {self.table.header.units[place]!r}, and is taken as it stands for "
                f"{self.columns.wanted[name].unit!r}. Check the unit."
            )
            where = f"{self.table.label}, column {title!r}"
            self._feedback.warn(Diagnostic(Code.UNIT_AS_STATED, message, place=where))
        return 1.0 if factor is None else factor

    def number(self, chunk: pl.DataFrame, name: str, factor: float | None = None) -> pl.Series:
        """Return a column of the chunk as floats, with null for an empty cell.

        They are in our unit, or multiplied by `factor` if that is given.
        """
        place, factor = self.places[name], factor or self._factor(name)
        title, values = self.table.header.names[place], self._numbers.read(chunk, place).alias(name)
        if self._finds_fills and name != "time" and (fills := fill_values(values)):
            is_fill = values.is_in(fills).fill_null(False)
            finding = f"cells of {title!r} hold a logger's placeholder, and count as empty"
            self.table.tally(finding, chunk[LINE].filter(is_fill), f"{fills[0]:g}")
            self.fills[name] += int(is_fill.sum())
            values = values.set(is_fill, None)
        return values if factor == 1 else values * factor

    def samples(self, chunk: pl.DataFrame, name: str) -> pl.Series:
        """Return a column as `number` does, but leave floats that need no change as they are.

        Those keep their precision and their NaN.
        """
        cells = self.raw(chunk, name)
        is_plain = self._numbers.takes_as_it_is(cells) and self._factor(name) == 1
        return (
            cells.alias(name) if is_plain and not may_hold_one(cells) else self.number(chunk, name)
        )

    def numbers(self, chunk: pl.DataFrame) -> pl.DataFrame:
        """Return a frame of LINE and every numeric column of the chunk, in our units."""
        rows = pl.DataFrame([chunk[LINE], *(self.number(chunk, n) for n in self.number_names)])
        if not self._finds_fills or not (is_fill := rows_of_zeros(rows)).any():
            return rows
        finding = "rows hold nothing but zeros, a logger's placeholder, and count as empty"
        self.table.tally(finding, chunk[LINE].filter(is_fill))
        return rows.with_columns(pl.when(~is_fill).then(pl.exclude(LINE)))

    def text(self, chunk: pl.DataFrame, name: str) -> pl.Series:
        """Return a column of the chunk as trimmed text, with null for an empty cell."""
        text = texts(self.raw(chunk, name)).alias(name)
        if self.table.guessed_encoding and text.str.contains(r"[^\x00-\x7f]").any():
            message = (
                f"is not UTF-8 and was read as {LEGACY}. If its text looks wrong, set "
                f"`{self.columns.setting}encoding`."
            )
            self._feedback.warn(Diagnostic(Code.LEGACY_ENCODING, message, place=self.table.label))
        return text
