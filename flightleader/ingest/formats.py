"""Opens a file of any format as tables. Parquet and xlsx are read here."""

import io
import re
import shutil
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TypeVar

import fastexcel
import polars as pl

from flightleader.core.diagnostics import Code, Diagnostic
from flightleader.core.errors import FileError, SettingsError
from flightleader.core.feedback import Feedback
from flightleader.core.settings.inputs import TableFormat
from flightleader.core.wording import quote_list
from flightleader.ingest.delimited import DelimitedTable
from flightleader.ingest.files import MB, Content, contents, is_workbook, is_zip, zip_members
from flightleader.ingest.header import HEAD_LINES, Knows, best_header_row, header_at, plain_header
from flightleader.ingest.records.arrays import ArrayTable
from flightleader.ingest.records.opening import HEAD_BYTES, record_format, record_tables
from flightleader.ingest.table import CHUNK_CELLS, LINE, FileTable, UnfitTable, with_line_numbers

MAX_WORKBOOK_BYTES = 256 * MB  # unpacked
_MAX_CHUNK_ROWS = 500_000
_BYTES_PER_READ = 128 * MB
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_FILLED_CELL = r'<(?:\w+:)?c\b[^>]*? r="([A-Z]{1,3})(\d{1,9})"(?:[^>]*[^/>])?>'
_MOST_SPARSE_CELLS, _MOST_EMPTY_FOR_EACH_CELL = 3_000_000, 20  # the first take about 200 MB
Item = TypeVar("Item")


class ParquetTable(FileTable):
    """A Parquet file, of which only the wanted columns are read."""

    row_word = "row"

    def __init__(self, content: Content, path: Path) -> None:
        self.content = content
        with self._explain_errors():
            self._rows = pl.scan_parquet(path, glob=False, hive_partitioning=False)
            names = self._rows.collect_schema().names()
            self._height = self._rows.select(pl.len()).collect().item()
        super().__init__(content, plain_header(names))

    @contextmanager
    def _explain_errors(self) -> Iterator[None]:
        try:
            yield
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
            raise FileError(
                f"{self.content.label}: the Parquet file is damaged or cut short "
                f"({str(error).splitlines()[0]}). Copy it again."
            ) from None

    def chunks(self, places: Sequence[int]) -> Iterator[pl.DataFrame]:
        """Yield the columns at `places` in the types that the file gives them."""
        columns = self._rows.select(pl.nth(place).alias(str(place)) for place in places)
        length = min(_MAX_CHUNK_ROWS, 2 * CHUNK_CELLS // len(places))
        # A row group that a read cuts through is unpacked twice, so one read serves many chunks.
        cell_bytes = (4 if x == pl.Float32 else 8 for x in columns.collect_schema().dtypes())
        at_once = max(_BYTES_PER_READ // (sum(cell_bytes) * length), 1) * length
        for first in range(0, self._height, at_once):
            with self._explain_errors():
                read = columns.slice(first, at_once).collect()
            for start, rows in zip(count(first, length), read.iter_slices(length), strict=False):
                self.content.share_read = (start + rows.height) / self._height
                yield with_line_numbers(rows, start + 1)


class SheetTable(FileTable):
    """One sheet of a workbook. It is held in memory as text."""

    row_word = "row"

    def __init__(
        self, content: Content, book: fastexcel.ExcelReader, sheet: str, knows: Knows
    ) -> None:
        texts = book.load_sheet(sheet, header_row=None, skip_rows=0, dtypes="string").to_polars()
        values = book.load_sheet(sheet, header_row=None, skip_rows=0, dtypes="float").to_polars()
        self._cells = pl.DataFrame(
            {
                str(place): _in_full(text, value)
                for place, (text, value) in enumerate(zip(texts, values, strict=True))
            }
        )
        rows = [[(c or "").strip() for c in row] for row in self._cells.head(HEAD_LINES).rows()]
        score, row = best_header_row(rows, knows, strict_width=False)
        if not any(score):
            raise UnfitTable(f"{content.label}, sheet {sheet!r}: has no row of column names.")
        above = [" ".join(cells).strip() for cells in rows[:row]]
        super().__init__(content, header_at(rows, row, above), sheet)

    def chunks(self, places: Sequence[int]) -> Iterator[pl.DataFrame]:
        """Yield the columns at `places` as text, without the rows that are empty."""
        filled = pl.any_horizontal(pl.exclude(LINE).str.strip_chars().fill_null("") != "")
        rows = with_line_numbers(self._cells, 1).slice(self.header.first_data_row).filter(filled)
        yield from rows.select(LINE, *map(str, places)).iter_slices(_MAX_CHUNK_ROWS)


def _in_full(text: pl.Series, value: pl.Series) -> pl.Series:
    """Return the cells as text with every digit, as the library rounds it to nine decimals."""
    rounded = (text.cast(pl.Float64, strict=False) != value).fill_null(False)
    return value.cast(pl.String).zip_with(rounded, text)


def _workbook(content: Content) -> fastexcel.ExcelReader:
    recommendation = "Save it as CSV."
    data = content.whole(MAX_WORKBOOK_BYTES, recommendation)
    if is_zip(data):
        members = zip_members(content.label, io.BytesIO(data))
        if not is_workbook(members):
            raise UnfitTable(f"{content.label}: is an archive inside an archive. Unpack it.")
        if sum(member.file_size for member in members) > MAX_WORKBOOK_BYTES:
            limit = f"{MAX_WORKBOOK_BYTES // MB} MB"
            raise FileError(
                f"{content.label}: unpacks to over {limit}, the limit. {recommendation}"
            )
        with zipfile.ZipFile(io.BytesIO(data)) as book:
            for member in members:
                if re.search(r"worksheets/[^/]*\.xml$", member.filename):
                    _check_extent(content, book.read(member))
    return fastexcel.read_excel(data)


def _check_extent(content: Content, sheet_xml: bytes) -> None:
    """Raise a FileError if a stray cell spans a sheet that is huge and nearly empty.

    The library takes memory for every cell up to the last row and column that hold one.
    """
    cells = pl.Series([sheet_xml.decode(errors="replace")]).str.extract_all(_FILLED_CELL)[0]
    if cells.is_empty():
        return
    letters, numbers = cells.str.extract_groups(_FILLED_CELL).struct.unnest()
    column = max(letters.unique(), key=lambda each: (len(each), each))
    width = sum((ord(x) - ord("@")) * 26**power for power, x in enumerate(reversed(column)))
    height = int(numbers.cast(pl.Int64).to_numpy().max())
    if width * height > max(_MOST_SPARSE_CELLS, _MOST_EMPTY_FOR_EACH_CELL * len(cells)):
        raise FileError(
            f"{content.label}: a sheet reaches to column {column} and row {height:,}, but only "
            f"{len(cells):,} cells are filled. Delete the stray cells out there, or save it as CSV."
        )


@contextmanager
def _seekable_path(content: Content, head: bytes) -> Iterator[Path]:
    """Yield the file's path, or that of an unpacked copy, for a format that is read by seeking."""
    with content.path.open("rb") as stream:
        is_packed = stream.read(len(head)) != head
    with TemporaryDirectory() as folder:
        path = Path(folder, "unpacked") if is_packed else content.path
        if is_packed:
            with content.open() as source, path.open("wb") as copy:
                shutil.copyfileobj(source, copy)
        yield path


def _openers(
    content: Content, form: TableFormat, knows: Knows, setting: str
) -> Iterator[Callable[[], FileTable]]:
    head = content.head(HEAD_BYTES)
    if head.startswith(b"PAR1"):
        with _seekable_path(content, head) as path:
            yield lambda: ParquetTable(content, path)
    elif kind := record_format(content, head):
        with _seekable_path(content, head) as path:
            groups = []
            for table in record_tables(content, kind, path):
                groups.append(table.sheet or "")
                if form.sheet in (None, table.sheet):
                    yield lambda table=table: table  # type: ignore[misc]
            if form.sheet is not None and form.sheet not in groups:
                raise SettingsError(
                    f"{content.label}: has no group {form.sheet!r}. Remove `{setting}sheet`, or "
                    f"set it to one of {quote_list(dict.fromkeys(groups))}."
                )
    elif re.match(rb'"TOB\d"', head):
        raise FileError(f"{content.label}: is in Campbell's binary form. Convert it to TOA5.")
    elif is_zip(head) or head.startswith(_OLD_EXCEL):
        book = _workbook(content)
        if form.sheet is not None and form.sheet not in book.sheet_names:
            raise SettingsError(
                f"{content.label}: has no sheet {form.sheet!r}. Set `{setting}sheet` to one of "
                f"{quote_list(book.sheet_names)}."
            )
        for sheet in [form.sheet] if form.sheet else book.sheet_names:
            yield lambda sheet=sheet: SheetTable(content, book, sheet, knows)  # type: ignore[misc]
    else:
        yield lambda: DelimitedTable(content, knows, form.encoding, setting)


def read_tables(
    path: Path,
    form: TableFormat,
    knows: Knows,
    setting: str,
    read: Callable[[FileTable], Iterator[Item]],
    feedback: Feedback,
) -> Iterator[Item]:
    """Yield what `read` makes of each table in a file.

    `knows` tells which titles the reader wants, by which the header is found. `setting` prefixes
    the keys that messages name.

    Members and sheets that `read` finds unfit are passed over with a warning, unless all are.
    """
    unfit: list[UnfitTable] = []
    fitting, is_record = 0, False
    for content in contents(path):
        try:
            for opener in _openers(content, form, knows, setting):
                try:
                    table = opener()
                    yield from read(table)
                except UnfitTable as error:
                    unfit.append(error)
                    continue
                fitting, is_record = fitting + 1, isinstance(table, ArrayTable)
                feedback.warn(*table.diagnostics())
        except UnfitTable as error:
            unfit.append(error)
        except fastexcel.FastExcelError as error:
            raise FileError(
                f"{content.label}: the workbook can't be read ({str(error).splitlines()[0]}). "
                "Save it again as xlsx or CSV, without a password."
            ) from None
    if not fitting:
        raise FileError("\n".join(map(str, unfit[:5])) or f"{path}: holds no samples.")
    if unfit and not is_record:  # whose groups each hold other channels
        message = (
            f"{len(unfit)} of its {len(unfit) + fitting} parts were passed over. "
            f"The first: {unfit[0]}"
        )
        feedback.warn(Diagnostic(Code.PARTS_PASSED_OVER, message, place=str(path)))
