"""Reads a maintenance sheet's numbers as people type them: `€1,200`, `2 techs`."""

import re

import polars as pl

from flightleader.core.errors import FileError
from flightleader.core.wording import quote_list, quote_value
from flightleader.ingest.cells import Cells
from flightleader.ingest.durations import durations_s
from flightleader.ingest.numbers import MISSING, texts
from flightleader.ingest.table import LINE

MONEY, HOURS = ("spares_cost", "unit_cost"), ("travel_h", "logistic_h", "waiting_h")
_CODES = "eur|usd|gbp|dkk|nok|sek|chf|pln|cad|aud|nzd|twd|jpy|cny|krw|inr|brl"
_CURRENCY = rf"(?:us)?[€£$¥₩₹]|euros?|{_CODES}|kr\b\.?|zł"
_SIGNS = {
    **{sign: {"eur"} for sign in ("€", "euro", "euros")},
    **{sign: {"dkk", "nok", "sek"} for sign in ("kr", "kr.")},
    **{"£": {"gbp"}, "us$": {"usd"}, "zł": {"pln"}, "₩": {"krw"}, "₹": {"inr"}},
    **{"$": {"usd", "cad", "aud", "nzd", "twd"}, "¥": {"jpy", "cny"}},
}
_MULTIPLES = {
    **dict.fromkeys(("k", "t", "tsd", "thousand", "thousands", "000", "000s", "1000"), 1e3),
    **dict.fromkeys(("m", "mio", "mn", "million", "millions"), 1e6),
}
# Money has at most two decimals, so these show their own decimal separator.
_GROUPED = r"[1-9]\d{0,2}(?:[.,\s'’]\d{3})"
_WITH_CENTS = rf"^(?<whole>\d+|{_GROUPED}+)[.,](?<cents>\d\d?)$"


class Currencies:
    """A check that all amounts so far may be in one currency."""

    def __init__(self) -> None:
        self._seen: set[str] = set()

    def add(self, label: str, signs: list[str]) -> None:
        """Take in lower-case currency signs or codes. Raise a FileError unless one fits all."""
        self._seen.update(signs)
        if self._seen and not set.intersection(*(_SIGNS.get(x, {x}) for x in self._seen)):
            raise FileError(
                f"{label}: the costs so far are in {quote_list(sorted(self._seen))}, which can't "
                "be added up. Convert them to one currency."
            )


def _title_factor(cells: Cells, name: str, currencies: Currencies) -> float:
    """Return the multiple in a column's unit of money, such as 1,000 for `kEUR` or `£000`."""
    place = cells.places[name]
    unit = (cells.columns.unit(cells.table, name, place) or "").lower()
    currencies.add(cells.table.label, re.findall(_CURRENCY, unit))
    return _MULTIPLES.get(re.sub(rf"{_CURRENCY}|\bin\b|[\W_]", "", unit), 1)


def _money(
    cells: Cells, raw: pl.Series, is_in_units: bool, currencies: Currencies
) -> tuple[pl.Series, pl.Series, pl.Series]:
    """Return the bare figures, the values of those that show their decimals, and each factor."""
    text = texts(raw).str.to_lowercase()
    signs = text.str.extract(f"({_CURRENCY})")
    currencies.add(cells.table.label, signs.drop_nulls().unique().to_list())
    text = text.str.replace_all(_CURRENCY, "").str.strip_chars()
    # "1.200,-" is a whole amount, and a spreadsheet's "€ -" is nothing.
    text = text.str.replace(r"([.,])[-–]+$", "${1}00").set(signs.is_not_null() & (text == "-"), "0")
    word = text.str.extract(r"\d ?([a-z]+)\.?$")
    multiple = word.replace_strict(_MULTIPLES, default=None, return_dtype=pl.Float64)
    text = text.str.replace(r" ?[a-z]+\.?$", "").zip_with(multiple.is_not_null(), text)
    credit = r"^[-−]\s*(\d.*)$|^(.*\d)\s*-$|^\(\s*(\d.*?)\s*\)$"
    factor = multiple.fill_null(1) * (1 - 2 * text.str.contains(credit).cast(pl.Float64))
    text = text.str.replace(credit, "${1}${2}${3}")
    is_whole = text.str.contains(rf"^{_GROUPED}{{2,}}$")
    if is_in_units:
        is_whole |= text.str.contains(rf"^{_GROUPED}$") & signs.is_not_null() & multiple.is_null()
    text = text.str.replace_all(r"\D", "").zip_with(is_whole.fill_null(False), text)
    parts = text.str.extract_groups(_WITH_CENTS).struct
    figures = parts.field("whole").str.replace_all(r"\D", "") + "." + parts.field("cents")
    return text, figures.cast(pl.Float64), factor


def _head_count(cells: Cells, chunk: pl.DataFrame, name: str) -> pl.Series:
    """Return a column of counts as text, without the words after each number.

    A sheet may name its technicians or its team where another counts them. Those cells are null.
    """
    text = texts(cells.raw(chunk, name)).str.replace(r"^([\d.,]*\d) ?[\pL .]+$", "${1}")
    is_named = text.str.contains(r"^\pL") & ~text.str.to_lowercase().is_in(MISSING)
    if name != "crew" or not is_named.any():
        return text
    finding = "cells of the crew hold names and no number, and count as empty"
    cells.table.tally(finding, chunk[LINE].filter(is_named), quote_value(text.filter(is_named)[0]))
    return text.set(is_named.fill_null(False), None)


def sheet_numbers(cells: Cells, chunk: pl.DataFrame, currencies: Currencies) -> pl.DataFrame:
    """Return LINE and every numeric column of a chunk, with durations in hours.

    Money and quantities are negative for what is returned.
    """
    evident: dict[str, pl.Series] = {}
    factors: dict[str, pl.Series | float] = {}
    for name in cells.number_names:
        raw = text = cells.raw(chunk, name)
        if name in MONEY:
            factors[name] = factor = _title_factor(cells, name, currencies)
            if raw.dtype == pl.String:
                is_in_units = factor == 1 and name == "spares_cost"
                text, evident[name], own = _money(cells, raw, is_in_units, currencies)
                factors[name] = own * factor
        elif raw.dtype == pl.String:
            text = _head_count(cells, chunk, name)
        chunk = chunk.with_columns(text.alias(raw.name))
    cells.find_decimal_separator(chunk, *cells.number_names)
    rest = (cells.raw(chunk, x).set(values.is_not_null(), None) for x, values in evident.items())
    rows = cells.numbers(chunk.with_columns(rest))
    for name in cells.places.keys() & HOURS:
        rows = rows.with_columns((durations_s(cells, chunk, name, "h") / 3600).alias(name))
    for name in rows.drop(LINE).columns:
        values = rows[name].fill_null(evident.get(name, rows[name])) * factors.get(name, 1)
        is_sound = values.is_finite() & ((values >= 0) | (name in (*MONEY, "quantity")))
        finding = f"negative or infinite values of {name} count as empty"
        cells.table.tally(finding, rows[LINE].filter(~is_sound))
        rows = rows.with_columns(values.set(~is_sound.fill_null(True), None))
    return rows
