"""The reading that all sections of `inputs` share: files, progress, turbines and unused columns."""

import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from fnmatch import fnmatchcase
from functools import partial
from pathlib import Path
from typing import cast

import polars as pl

from flightleader.core.diagnostics import Code, Diagnostic
from flightleader.core.errors import FileError, SettingsError
from flightleader.core.feedback import Feedback
from flightleader.core.settings.farm import Farm
from flightleader.core.settings.inputs import Column, Source
from flightleader.core.tables.table import BETWEEN_SOURCES, READ_FROM
from flightleader.core.wording import quote_list, quote_value
from flightleader.fatigue.blocks import LoadBlock
from flightleader.ingest.cells import Cells
from flightleader.ingest.columns import ColumnMap, Wanted
from flightleader.ingest.files import contents, find_files
from flightleader.ingest.formats import Item, read_tables
from flightleader.ingest.header import Knows, normalise_title
from flightleader.ingest.plausible_times import without_wrong_clocks
from flightleader.ingest.reshaped import PLACEHOLDER, LongTable, WideTable, turbine_in
from flightleader.ingest.table import LINE, FileTable, UnfitTable
from flightleader.ingest.turbines import TurbineNames

_LONG_COLUMNS = {
    "tag": Wanted(("tag_name",), is_number=False),
    "value": Wanted(is_number=False),  # it is read under its signal's name
}


def section_files(farm: Farm, section: str) -> list[Path]:
    """Return the files that `inputs.<section>` names, in the order in which they are read."""
    source: Source | None = getattr(farm.config.inputs, section)
    if source is None:
        return []
    return find_files(farm.path.parent, source.files, f"{farm.path}: `inputs.{section}.files`")


def source_name(farm: Farm, path: Path) -> str:
    """Return the name that a file has as a source of observations: its path from farm.yaml."""
    with suppress(ValueError):  # it is on another drive
        path = Path(os.path.relpath(path, farm.path.parent))
    return path.as_posix().encode(errors="replace").decode().replace(BETWEEN_SOURCES, "|")


def _with_source(item: Item, source: str) -> Item:
    if isinstance(item, LoadBlock):
        return cast(Item, replace(item, source=source))
    return cast(Item, cast(pl.DataFrame, item).with_columns(pl.lit(source).alias(READ_FROM)))


class SourceReader:
    """One pass over the files of a section of `inputs`.

    `likely` are the turbines that it would be about. `spoken_for` are titles that mean something
    else in its files.
    """

    def __init__(
        self,
        farm: Farm,
        section: str,
        wanted: Mapping[str, Wanted],
        feedback: Feedback,
        likely: Sequence[str] = (),
        spoken_for: Sequence[str] = (),
        needs_rows: bool = True,  # not a second pass, for columns that a file may well lack
    ) -> None:
        self.farm, self.section, self.feedback = farm, section, feedback
        self.source: Source = getattr(farm.config.inputs, section)
        self.setting = f"inputs.{section}."
        self._tags: Mapping[str, Column] = getattr(self.source, "tags", {})
        if self._tags or "tag" in self.source.columns:
            wanted = {**wanted, **_LONG_COLUMNS}
        self._mapped = {**self.source.columns, **self._tags}
        self._columns = ColumnMap(wanted, self._mapped, self.setting, spoken_for)
        self.names = TurbineNames(
            farm.layout.turbines, {**farm.former_names, **self.source.turbine_names}
        )
        self._likely = likely or farm.layout.turbines
        self._unused: dict[str, None] = {}
        self._unmet: dict[str, tuple[str, UnfitTable]] = {}  # with its table's label
        self._met: set[str] = set()
        self._absent_tags = {each.column for each in self._tags.values()}
        self._strangers: dict[str, str] = {}
        self._rows_kept, self._needs_rows = 0, needs_rows

    def read(
        self, title: str, paths: Sequence[Path] | None, read: Callable[[Cells], Iterator[Item]]
    ) -> Iterator[Item]:
        """Yield what `read` makes of each table in `paths`, or else in the section's files.

        Rows and load blocks get their file's name if the farm `names_sources`. Progress is shown
        under `title`. Missing columns, unknown turbines and unused columns are reported at the end.
        """
        files = section_files(self.farm, self.section) if paths is None else list(paths)
        sizes = [sum(part.size_bytes for part in contents(path)) for path in files]
        measures = self.section not in ("alarms", "maintenance")
        with self.feedback.step(title, sum(sizes)) as advance:

            def read_table(source: str, table: FileTable) -> Iterator[Item]:
                table = self._reshape(table)
                cells = Cells(
                    table, self._columns, self.source, self.feedback, finds_fills=measures
                )
                alone = len(files) == 1 and table.content.member is None and table.sheet is None
                shown, rows_before = 0.0, self._rows_kept
                for name in self.source.columns.keys() - cells.places.keys():
                    self._unmet.setdefault(
                        name, (table.label, self._columns.missing_error(table, [name]))
                    )
                    if alone and paths is None:
                        raise self._unmet[name][1]
                for item in read(cells):
                    yield _with_source(item, source) if self.farm.names_sources else item
                    advance(max(0, table.content.share_read - shown) * table.content.size_bytes)
                    shown = max(shown, table.content.share_read)
                if self._needs_rows and self._rows_kept == rows_before:
                    message = "has no rows for this farm."
                    self.feedback.warn(Diagnostic(Code.NO_ROWS, message, place=table.label))
                self._track_columns(cells)

            for path in files:
                of_file = partial(read_table, source_name(self.farm, path))
                yield from read_tables(
                    path, self.source, self._knows(), self.setting, of_file, self.feedback
                )
        self._conclude(whole_section=paths is None)

    @property
    def _wide_titles(self) -> list[str]:
        return [x.column for x in self.source.columns.values() if PLACEHOLDER in x.column]

    def _knows(self) -> Knows:
        plain, wide = self._columns.knows(), self._wide_titles
        return lambda title: plain(title) or any(turbine_in(x, title) for x in wide)

    def _reshape(self, table: FileTable) -> FileTable:
        if self._wide_titles:
            return WideTable(table, self._wide_titles, self.names)
        if "tag" not in self._columns.wanted:
            return table
        if not self._tags:
            raise SettingsError(
                f"`{self.setting}columns` names a `tag`. Say what the tags mean in "
                f"`{self.setting}tags`, as in `power_mean: '{PLACEHOLDER}.P.Avg'`."
            )
        places = self._columns.places(table)
        if lacking := [name for name in _LONG_COLUMNS if name not in places]:
            raise self._columns.missing_error(table, lacking[:1])
        templates = [each.column for each in self._tags.values()]
        return LongTable(table, places["tag"], places["value"], templates)

    def ignores(self, title: str) -> bool:
        """Return whether `ignore_columns` names or matches this title."""
        patterns = self.source.ignore_columns
        return title in patterns or any(fnmatchcase(title, pattern) for pattern in patterns)

    def _track_columns(self, cells: Cells) -> None:
        self._met.update(cells.places)
        if isinstance(cells.table, LongTable):
            self._absent_tags -= cells.table.templates_met
        used = set(cells.places.values())
        for place, name in enumerate(cells.table.header.names):
            if name and place not in used and not self.ignores(name):
                self._unused[name] = None

    def _conclude(self, whole_section: bool) -> None:
        for name in sorted(self._unmet.keys() - self._met):
            label, error = self._unmet[name]
            if whole_section:
                raise FileError(str(error))
            message = str(error).removeprefix(f"{label}: ")
            self.feedback.warn(Diagnostic(Code.MISSING_COLUMN, message, place=label))
        if self._absent_tags and whole_section:
            message = (
                f"No row has a tag like {quote_list(sorted(self._absent_tags))}. Correct "
                f"`{self.setting}tags`."
            )
            self.feedback.warn(Diagnostic(Code.MISSING_COLUMN, message))
        if self._strangers:
            where = next(iter(self._strangers.values()))
            message = (
                f"the layout has no turbine {quote_list(self._strangers)}; it has "
                f"{quote_list(self.farm.layout.turbines, 5)}. Add to the layout, or translate "
                f"the names in `{self.setting}turbine_names`."
            )
            if not self._rows_kept:
                raise FileError(f"{where}: {message}")
            self.feedback.warn(Diagnostic(Code.UNKNOWN_TURBINE, message, place=where))
        if self._unused:
            message = (
                f"These columns are not used: {quote_list(self._unused, 8)}. Map them in "
                f"`{self.setting}columns`, or list them in `{self.setting}ignore_columns`."
            )
            self.feedback.warn(Diagnostic(Code.UNUSED_COLUMNS, message))

    def refuse_suspects(self, cells: Cells, name: str) -> None:
        """Raise a FileError if the table lacks the column `name`, but an unused one may be it."""
        pattern, used = self._columns.wanted[name].suspects, set(cells.places.values())
        for place, title in enumerate(() if name in cells.places else cells.table.header.names):
            is_free = place not in used and not self.ignores(title)
            if is_free and pattern and re.search(pattern, normalise_title(title)):
                raise FileError(
                    f"{cells.table.label}: the column {title!r} may be the {name}, which would "
                    f"change the results. Add `{name}: {title!r}` to `{self.setting}columns`, or "
                    f"list it in `{self.setting}ignore_columns`."
                )

    def turbine_named_by(self, label: str, sheet: str | None = None) -> str | None:
        """Return the turbine of a file without a turbine column, or None if nothing tells it.

        The section's `turbine` comes first, then the name of the sheet, the file and its folder,
        and last the only likely turbine.
        """
        if self.source.turbine:
            return self.source.turbine
        path = Path(label)
        for title in (sheet, Path(path.name.removesuffix(".gz")).stem):
            if title and (turbine := self.names.in_title(title, label)):
                return turbine
        if path.parent != self.farm.path.parent:
            folder = path.parent.name.removesuffix(".zip")
            if not folder.isdigit() and (turbine := self.names.match(folder)):
                return turbine
        return self._likely[0] if len(self._likely) == 1 else None

    def turbines(self, cells: Cells, chunk: pl.DataFrame) -> pl.Series:
        """Return each row's turbine as the file names it."""
        table = cells.table
        if "turbine" in cells.places:
            return cells.text(chunk, "turbine")
        name = self.source.turbine or table.header.stated.get("turbine")
        name = name or self.turbine_named_by(table.content.label, table.sheet)
        if name is None:
            raise UnfitTable(
                f"{self._columns.missing_error(table, ['turbine'])} If it holds one turbine, put "
                f"that in the file's name or in `{self.setting}turbine`."
            )
        return pl.Series("turbine", [name]).new_from_index(0, chunk.height)

    def rows(
        self, cells: Cells, words: Sequence[str] = (), time: str = "time"
    ) -> Iterator[pl.DataFrame]:
        """Yield the usable ones of `Cells.timed_rows`, in chunks that are not empty."""
        for rows in cells.timed_rows(self.turbines, words, time):
            if (usable := self.usable_rows(cells.table, rows)).height:
                yield usable

    def site_rows(self, cells: Cells, any_year: bool = False) -> Iterator[pl.DataFrame]:
        """Yield what `rows` does, of a table that is about no turbine."""
        for rows in cells.timed_rows(any_year=any_year):
            named = rows.with_columns(turbine=pl.lit(self.farm.layout.turbines[0]))
            if (usable := self.usable_rows(cells.table, named)).height:
                yield usable

    def sole_turbine(self, cells: Cells, chunk: pl.DataFrame) -> str | None:
        """Return the layout's turbine that all of the chunk's rows are of, or None.

        If there is one, the rows count as kept, and need not go through `usable_rows`.
        """
        if "turbine" in cells.places:
            named = cells.raw(chunk, "turbine")
            if named.dtype.is_nested() or not named.eq_missing(named.head(1)).all():
                return None
        name = self.turbines(cells, chunk.head(1))[0]
        turbine = None if name is None else self.names.match(name.strip())
        self._rows_kept += chunk.height if turbine else 0
        return turbine

    def usable_rows(
        self, table: FileTable, rows: pl.DataFrame, time: str = "time", others: str | None = None
    ) -> pl.DataFrame:
        """Return the rows with a possible time and a turbine of the layout, under its name there.

        Names that match the pattern `others` are kept too. The rest are counted for a warning.
        """
        for name in (time, "turbine"):
            if rows[name].null_count():
                lines = rows.filter(pl.col(name).is_null())[LINE]
                table.tally(f"rows without a {name} are left out", lines)
                rows = rows.drop_nulls(name)
        turbines = self.names.of_cells(rows["turbine"])
        if others:
            names = rows["turbine"].replace(self.source.turbine_names)
            turbines = turbines.fill_null(names.set(~names.str.contains(others), None))
        if turbines.null_count():
            strangers = rows.filter(turbines.is_null())
            finding = "rows of turbines that are not in the layout are left out"
            table.tally(finding, strangers[LINE], quote_value(strangers["turbine"][0]))
            firsts = strangers.unique("turbine", keep="first", maintain_order=True).head(100)
            for name, line in firsts.select("turbine", LINE).rows():
                self._strangers.setdefault(name, table.at(line))
        rows = rows.with_columns(turbine=turbines).drop_nulls("turbine")
        self._rows_kept += rows.height
        return without_wrong_clocks(table, rows, time)
