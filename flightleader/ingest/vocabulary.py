"""Translates a column of words, such as a status or a type, into our own words."""

from collections.abc import Callable, Mapping
from fnmatch import fnmatchcase

import polars as pl

from flightleader.core.errors import FileError
from flightleader.core.wording import quote_list
from flightleader.ingest.cells import Cells
from flightleader.ingest.numbers import MISSING
from flightleader.ingest.table import LINE

Meaning = Callable[[str], str | None]


def users_meaning(own: Mapping[str, str], word: str) -> str | None:
    """Return what the user's map of words, or globs of them, says that `word` means."""
    globs = (own[glob] for glob in own if fnmatchcase(word.lower(), glob.lower()))
    return own.get(word) or next(globs, None)


def meanings_of(words: pl.Series, meaning: Meaning) -> pl.Series:
    """Return the `meaning` of each word, or null for an empty cell or a word without one."""
    known = {word: meant for word in words.drop_nulls().unique() if (meant := meaning(word))}
    if not known:
        return pl.Series(words.name, dtype=pl.String).clear(len(words))
    return words.replace_strict(known, default=None, return_dtype=pl.String)


def _unknown(rows: pl.DataFrame, name: str, meant: pl.Series) -> tuple[pl.Series, list[str]]:
    """Return the lines whose word has no meaning, and those words."""
    unknown = rows.filter(meant.is_null(), ~pl.col(name).str.to_lowercase().is_in(MISSING))
    return unknown[LINE], unknown[name].unique(maintain_order=True).to_list()


def translate(
    cells: Cells, rows: pl.DataFrame, name: str, meaning: Meaning, problem: str
) -> pl.Series:
    """Return the `meaning` of each word in the column `name` of `rows`, or null for an empty cell.

    Words without a meaning raise a FileError that lists them, followed by `problem`.
    """
    lines, words = _unknown(rows, name, meant := meanings_of(rows[name], meaning))
    if words:
        raise FileError(
            f"{cells.table.at(lines[0], cells.places[name])}: {quote_list(words)} "
            f"{'is' if len(words) == 1 else 'are'} not {problem}"
        )
    return meant


def translate_known(
    cells: Cells, rows: pl.DataFrame, name: str, meaning: Meaning, finding: str
) -> pl.Series:
    """Return what `translate` does, but count words without a meaning as the `finding`.

    This is for a column whose empty cell is itself no guess: other columns then tell the same.
    """
    lines, words = _unknown(rows, name, meant := meanings_of(rows[name], meaning))
    cells.table.tally(finding, lines, "one of " * (len(words) > 1) + quote_list(sorted(words)))
    return meant
