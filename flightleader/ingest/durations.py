"""Reads cells that tell how long something lasted."""

import re

import polars as pl

from flightleader.core.errors import FileError
from flightleader.core.units import conversion_factor
from flightleader.core.wording import quote_value
from flightleader.ingest.cells import Cells
from flightleader.ingest.numbers import MISSING, texts
from flightleader.ingest.table import LINE

_NUMBER = r"\d+(?:\.\d+)?"
_FORMS = (
    # 26:30:00, and with days before it: "1 days 02:30:00", "1d 02:30:00", "1.02:30:00"
    rf"^(?:(?<d>\d+)(?: ?d[a-z]*,? ?|[.: ]))?(?<h>\d+):(?<m>\d\d):(?<s>{_NUMBER})$",
    # "1w", "1d 2h 30min", and ISO 8601's P1DT2H30M
    rf"^p?(?:(?<w>{_NUMBER}) ?w)? ?(?:(?<d>{_NUMBER}) ?d[a-z]*?)? ?t?"
    rf"(?:(?<h>{_NUMBER}) ?h[a-z]*)? ?"
    rf"(?:(?<m>{_NUMBER}) ?m(?:in[a-z]*)?)? ?(?:(?<s>{_NUMBER}) ?s[a-z]*)?$",
)
_SECONDS = {"w": 604_800, "d": 86_400, "h": 3600, "m": 60, "s": 1}
_TIME_WORDS = {
    "h": r"std|stunden?|heures?|horas?|ore|uur|uren|timer?|timm(e|ar)",
    "d": r"tagen?|tag|jours?|d[ií]as?|dag(e|en|ar)?",
    "w": r"weeks?|wks?|wochen?",
}
_FRACTIONS = {"½": ".5", "¼": ".25", "¾": ".75"}
_CLOCK_UNITS = {"hh:mm": "h", "h:mm": "h", "hh:mm:ss": "h", "h:mm:ss": "h", "mm:ss": "min"}
_BARE = r"^[+\-−]?[\d\s.,'’]*\d(e[+-]?\d+)?$"
_WORKBOOK_ZERO = pl.datetime(1899, 12, 31)  # a workbook shows a duration as a moment after this


def _by_form(text: pl.Expr, form: str) -> pl.Expr:
    groups = text.str.extract_groups(form).struct
    parts = [groups.field(x).cast(pl.Float64) * _SECONDS[x] for x in re.findall(r"<(\w)>", form)]
    return pl.when(pl.any_horizontal(x.is_not_null() for x in parts)).then(pl.sum_horizontal(parts))


def _unit_s(cells: Cells, name: str, usual: str) -> float | None:
    """Return the seconds in a column's unit, or None if that is unknown.

    The unit is stated, or ends the title, as in `duration_min` or `StopSeconds`, or is the `usual`.
    """
    place = cells.places[name]
    if stated := cells.columns.unit(cells.table, name, place):
        return conversion_factor(_CLOCK_UNITS.get(stated.lower(), stated), "s")
    last = re.findall(r"[A-Z]?[a-z]+|[A-Z]+", cells.table.header.names[place])[-1:]
    return conversion_factor("".join(last), "s") or conversion_factor(usual, "s")


def _in_english(cells: pl.Series) -> pl.Series:
    """Return lower-case text, with `3 Std. 30`, `3h30` and `3½ h` in one of the _FORMS."""
    text = texts(cells).str.to_lowercase().str.replace_all(r"(\pL)\.(\s|$)", "${1}${2}")
    for unit, words in _TIME_WORDS.items():
        text = text.str.replace(rf"([\d½¼¾]) ?(?:{words})\b", f"${{1}}{unit}")
    for sign, decimals in _FRACTIONS.items():
        text = text.str.replace(f"^{sign}", f"0{decimals}").str.replace(f" ?{sign}", decimals)
    return text.str.replace(r"^(\d+) ?h ?(\d\d)$", "${1}h${2}min")


def _spelled_s(text: pl.Series, unit_s: float | None) -> pl.Series:
    """Return the seconds in text such as 3.5, 3:30, 26:30:00 or 1d 2h, or else null.

    `unit_s` is the seconds in the unit of the first two. A number that may have grouped thousands
    gives null.
    """
    plain = pl.first().str.replace(r"(\d),(\d)", "${1}.${2}")
    pair = plain.str.extract_groups(r"^(?<whole>\d+):(?<sixtieths>\d\d)$").struct
    in_units = pl.coalesce(
        plain.str.extract(r"^(\d+\.\d\d?)$").cast(pl.Float64),
        pair.field("whole").cast(int) + pair.field("sixtieths").cast(int) / 60,
    )
    moment = plain.str.to_datetime("%Y-%m-%d %H:%M:%S%.f", strict=False)
    seconds = pl.coalesce(
        in_units * pl.lit(unit_s, pl.Float64),
        *(_by_form(plain, form) for form in _FORMS),
        pl.when(moment.dt.year() <= 1900).then((moment - _WORKBOOK_ZERO).dt.total_seconds()),
    )
    return text.to_frame().select(seconds).to_series()


def durations_s(cells: Cells, chunk: pl.DataFrame, name: str, usual_unit: str = "") -> pl.Series:
    """Return a column of durations in seconds, with null for an empty cell.

    A bare number needs a unit, and so does 02:30, which may be hours or minutes. A cell that is no
    duration raises a FileError. In a column with a `usual_unit` it is counted for a warning.
    """
    raw, place, unit_s = (
        cells.raw(chunk, name),
        cells.places[name],
        _unit_s(cells, name, usual_unit),
    )
    if raw.dtype == pl.Duration:
        return raw.dt.total_microseconds() / 1e6
    seconds = _spelled_s(text := _in_english(raw), unit_s)
    rest = text.set(seconds.is_not_null() | text.is_in(MISSING).fill_null(True), None)
    unread = rest.is_not_null() if unit_s is None else ~rest.str.contains(_BARE).fill_null(True)
    if unread.any() and not (usual_unit and unit_s):
        where = cells.table.at(chunk[LINE].filter(unread)[0], place)
        raise FileError(
            f"{where}: {quote_value(raw.filter(unread)[0])} is a duration of unknown unit or form. "
            f"Give the unit in `{cells.columns.setting}columns`, as in `{name}: {{column: "
            f"{cells.table.header.names[place]!r}, unit: min}}`, or write it like 26:30:00."
        )
    # The rest are read like any number, as 1,800 may have grouped thousands.
    cells.find_decimal_separator(chunk.with_columns(raw if raw.dtype.is_numeric() else text), name)
    chunk = chunk.with_columns(raw if raw.dtype.is_numeric() else rest)
    return seconds.fill_null(cells.number(chunk, name, unit_s or 1)).fill_nan(None)
