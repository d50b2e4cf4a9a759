"""Reads CSV, TSV and columns set apart by spaces, a block of lines at a time.

polars splits a block in which each line is one whole row. The standard library splits the head,
and blocks with comments, ragged rows or stray quotes, where polars would lose the line numbers.
"""

import codecs
import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import zip_longest
from typing import Any

import numpy as np
import polars as pl

from flightleader.core.errors import FileError
from flightleader.ingest.encodings import LEGACY, encoding_of
from flightleader.ingest.files import MB, Content
from flightleader.ingest.header import (
    HEAD_CHARACTERS,
    HEAD_LINES,
    Knows,
    best_header_row,
    header_at,
)
from flightleader.ingest.table import LINE, FileTable, UnfitTable, check_width, with_line_numbers

BLOCK_CHARACTERS = 8 * MB
MAX_LINE_CHARACTERS = MB
_SPACES = " "
_NOT_ASCII = bytes(range(128, 256))  # a sample must not end in half a character
_LONGEST_SENTENCE = 500  # characters
_SEPARATORS = ("\t", ";", ",", "|", _SPACES)
_MAX_LINES_IN_CELL = 200
_LEAST_LINE_CHARACTERS = 32  # that a line counts for, so the head has at most 1,000
_CLOSING_SENTENCE = re.compile(r"\n\s*\n *(?:[^\W\d]+ ){3}[^\n\t;,|]*\s*$")


def _records(lines: Iterable[str], separator: str) -> Any:
    """Return the standard library's reader of the lines, which takes a stray quote as text."""
    if separator == _SPACES:
        lines = (line.expandtabs(1).strip() for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _split(line: str, separator: str) -> list[str]:
    text = line.lstrip("# ") if separator == _SPACES else line
    with suppress(csv.Error):  # a cell past the library's limit, so this is not the separator
        return [cell.strip() for cell in next(_records([text], separator))]
    return [line]


class DelimitedTable(FileTable):
    """A text table, whose encoding, separator and header are found from its first lines."""

    separator: str

    def __init__(self, content: Content, knows: Knows, encoding: str | None, setting: str) -> None:
        self.content, self._setting = content, setting
        head = content.head(BLOCK_CHARACTERS)
        found = encoding_of(head.rstrip(_NOT_ASCII) if len(head) == BLOCK_CHARACTERS else head)
        # A byte-order mark is the file's own word, and one section's files may differ in it.
        is_wide = (found or "").startswith(("utf_16", "utf_32")) or head.startswith(codecs.BOM_UTF8)
        self._encoding = (found if is_wide else encoding or found) or "latin-1"
        self.guessed_encoding = not encoding and self._encoding in (LEGACY, "latin-1")
        with self._open() as text:
            raw, characters = list[str](), 0
            while (len(raw) < HEAD_LINES or characters < HEAD_CHARACTERS) and (
                x := self._line(text)
            ):
                raw.append(x)
                characters += max(len(x), _LEAST_LINE_CHARACTERS)
            lines = [line.rstrip("\n").lstrip("\ufeff") for line in raw]
        if any("\0" in line.strip("\0") for line in lines[:5]):
            raise UnfitTable(f"{content.label}: is not a table. Give CSV, Parquet or xlsx.")
        for line in lines:
            check_width(content.label, max(len(line.split()), *map(line.count, _SEPARATORS[:-1])))
        present = [each for each in _SEPARATORS if each == "\t" or each in "".join(lines)]
        rows = {each: [_split(line, each) for line in lines] for each in present}
        headers = {each: best_header_row(rows[each], knows, each == _SPACES) for each in present}
        # Any title splits at its spaces, so those win only by finding more known names.
        self.separator = max(
            headers, key=lambda each: (headers[each][0][0], each != _SPACES, headers[each][0])
        )
        score, row = headers[self.separator]
        if not any(score):
            problem = "has no header" if "".join(lines).strip() else "is empty"
            raise UnfitTable(f"{content.label}: {problem}. It needs a line of column names.")
        super().__init__(content, header_at(rows[self.separator], row, lines[:row]))

    @contextmanager
    def _open(self) -> Iterator[io.TextIOWrapper]:
        with self.content.open() as stream:
            try:
                yield io.TextIOWrapper(stream, self._encoding)
            except UnicodeError:
                raise FileError(
                    f"{self.content.label}: is not valid {self._encoding}. Save it as UTF-8, or "
                    f"set `{self._setting}encoding`, as to cp1252."
                ) from None

    def _line(self, text: io.TextIOWrapper) -> str:
        line = text.readline(MAX_LINE_CHARACTERS + 1)
        if len(line) > MAX_LINE_CHARACTERS:
            raise UnfitTable(
                f"{self.content.label}: has a line of over {MAX_LINE_CHARACTERS // MB} MB, the "
                "limit. Give a table with one row on each line."
            )
        return line

    def chunks(self, places: Sequence[int]) -> Iterator[pl.DataFrame]:
        """Yield the columns at `places` as text, without comments and repeated headers."""
        with self._open() as text:
            for _ in range(self.header.first_data_row):
                self._line(text)
            first_line = self.header.first_data_row + 1
            while block := text.read(BLOCK_CHARACTERS):
                block += self._line(text)
                quotes, rest = block.count('"'), list[str]()
                while quotes % 2 and len(rest) < _MAX_LINES_IN_CELL:
                    rest.append(self._line(text))
                    quotes += rest[-1].count('"')
                block += "".join(rest)
                if len(block) < BLOCK_CHARACTERS:
                    block = self._without_closing_sentence(block, first_line)
                if not block.endswith("\n"):
                    block = self._without_broken_line(block, first_line)
                block = block.removesuffix("\n")
                rows = self._regular_rows(block, places, first_line)
                if rows is None:
                    rows = self._irregular_rows(block, places, first_line)
                first_line += block.count("\n") + 1
                if rows.height:
                    yield rows.select(LINE, *map(str, places))

    def _without_closing_sentence(self, block: str, first_line: int) -> str:
        """Return the last block without a sentence that ends it after an empty line."""
        if not (match := _CLOSING_SENTENCE.search(block, max(len(block) - _LONGEST_SENTENCE, 0))):
            return block
        line = first_line + block.rstrip().count("\n")
        self.tally("a closing sentence is left out", pl.Series([line]))
        return block[: match.start() + 1]

    def _without_broken_line(self, block: str, first_line: int) -> str:
        """Return the block without its last line, if that has too few cells.

        A file that was cut off, or is still being written, may end in half a number.
        """
        whole, _, last = block.rpartition("\n")
        named = max(place for place, name in enumerate(self.header.names) if name) + 1
        is_row = last.strip(" \t\0\x1a") and not last.startswith("#") and last.count('"') % 2 == 0
        if not is_row or len(_split(last, self.separator)) >= named:
            return block
        line = pl.Series([first_line + block.count("\n")])
        self.tally("a last line that breaks off is left out", line)
        return whole

    def _regular_rows(
        self, block: str, places: Sequence[int], first_line: int
    ) -> pl.DataFrame | None:
        """Return the rows by the quick way, or None unless every line is one whole row."""
        if ('"' if self.separator == _SPACES else ' "') in block:
            return None
        if self.separator == _SPACES:
            block = "\n".join(" ".join(line.split()) for line in block.split("\n"))
        data, width = (block + "\n").encode(), len(self.header.names)
        codes = np.frombuffer(data, np.uint8)
        ends = np.flatnonzero(codes == ord("\n"))
        before_ends = np.searchsorted(np.flatnonzero(codes == ord(self.separator)), ends)
        counts = np.diff(before_ends, prepend=0) + 1
        if np.ptp(counts) or not width <= counts[0] <= width + 1:  # a separator may end each line
            return None
        wanted = sorted({0, *places, *range(width, counts[0])})
        try:
            rows = pl.read_csv(
                data, has_header=False, separator=self.separator, columns=wanted, infer_schema=False
            )
        except pl.exceptions.PolarsError:
            return None
        rows.columns = [str(place) for place in wanted]
        first = pl.col("0").str.strip_chars().fill_null("")
        suspect = (first == "") | first.str.contains("^[#\ufeff]") | (first == self.header.names[0])
        if counts[0] > width:
            suspect |= pl.col(str(width)).is_not_null()
        if rows.height != len(ends) or rows.select(suspect.any()).item():
            return None
        return with_line_numbers(rows, first_line)

    def _is_row(self, cells: list[str], line: int) -> bool:
        """Return whether cells are data, and not a comment, an empty line or the header again."""
        names, text = self.header.names, " ".join(cells).strip()
        if (own := self.header.stated.get("turbine")) and re.match(
            rf"(?i)#\s*turbine\s*:(?!\s*{re.escape(own)}\W*$)", text
        ):
            raise FileError(
                f"{self.at(line)}: another turbine's export begins here. Split the file."
            )
        # A turbine may be called #1, so a full row that begins with # is data.
        is_comment = text[:1] == "#" and (
            len(cells) != len(names) or re.match(r"#+(\s|$)", cells[0].strip())
        )
        titles = [cell.strip("# ") for cell in cells]
        if is_comment or not text.strip(',;|"` \t') or titles == names:
            return False
        if "".join(cells[len(names) :]).strip():
            raise FileError(
                f"{self.at(line)}: has {len(cells)} cells, but the header has {len(names)}. Put "
                f"quotes around a cell that holds {self.separator!r}."
            )
        return True

    def _numbered_records(self, block: str, first_line: int) -> Iterator[tuple[int, list[str]]]:
        """Yield each record's first line and its cells. A quoted cell may span several lines."""
        texts = (x.strip("\ufeff\0\x1a") + "\n" for x in block.split("\n"))
        # A comment's quote opens no cell. Only an open cell takes in the line after the last.
        lines = [*(x.replace('"', "") if x.startswith("# ") else x for x in texts), ""]
        reader, done = _records(lines, self.separator), 0
        with suppress(csv.Error):  # a cell past the library's limit
            for cells in reader:
                if reader.line_num > min(done + _MAX_LINES_IN_CELL, len(lines) - 1):
                    break
                yield first_line + done, cells
                done = reader.line_num
        if done < len(lines) - 1:
            raise FileError(
                f"{self.at(first_line + done)}: a quotation mark is never closed. Close or "
                "remove it."
            )

    def _irregular_rows(self, block: str, places: Sequence[int], first_line: int) -> pl.DataFrame:
        first, width = self.header.names[0], len(self.header.names)
        rows = {
            line: cells
            for line, cells in self._numbered_records(block, first_line)
            if (len(cells) == width and cells[0][:1].isalnum() and cells[0] != first)
            or self._is_row(cells, line)
        }
        if width == 1 and rows:  # an empty line between two values is then an empty cell
            blank = (
                x for x, text in enumerate(block.split("\n"), first_line) if not text.strip('" ')
            )
            span = range(min(rows), max(rows))
            rows = dict(sorted((rows | {line: [""] for line in blank if line in span}).items()))
        short = [line for line, cells in rows.items() if len(cells) <= max(places)]
        self.tally("rows are cut short, so their last cells count as empty", pl.Series(short))
        columns = [*zip_longest(*rows.values()), *[[None] * len(rows)] * width]
        cells = (pl.Series(str(place), columns[place], pl.String) for place in places)
        return pl.DataFrame([pl.Series(LINE, list(rows), pl.Int64), *cells])
