"""Tells a table's header from the titles, comments and unit lines around it."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import pairwise

from flightleader.core.units import is_stated, is_unit

HEAD_LINES = 200
HEAD_CHARACTERS = 32_000  # of more lines, if they are as short as a logger's settings
Knows = Callable[[str], bool]  # whether a reader has a use for a column of this name
Rows = Sequence[Sequence[str]]

_BRACKETED = re.compile(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]", re.DOTALL)
_STATISTIC = re.compile(r"mean|avg|average|std|stdev|stddev|sd|min|max|minimum|maximum", re.I)
_STARTS_AS_NUMBER = re.compile(r"[-+−]?[.,]?\d(?!/(min|s)$)")
_LINES_PAST_BEST = 12
_ZONE_SETTING = re.compile(
    r"(?i)(?:^\W*|\s\s)time ?zone\W*?[:=\t,; ][\s\"(]*"
    r"(?:(?P<offset>(?:UTC|GMT)? ?[+-]\d\d?(?::?\d\d)?(?![.:\d]))"
    r"|(?P<name>(?:UTC|GMT)(?!\W*\d)|[a-z]{3,}/[\w/]+))"
)


def name_and_unit(title: str) -> tuple[str, str | None]:
    """Split a title such as `Power (kW)` into its name and its unit, which may be None.

    A number in brackets, by which some exports count their columns, is no unit.
    """
    match = _BRACKETED.fullmatch(title)
    if match and match[1] and not _STATISTIC.fullmatch(match[2]):
        return match[1], None if match[2].isdigit() else match[2].strip()
    return title, None


@lru_cache(maxsize=4096)
def normalise_name(name: str) -> str:
    """Return `name` without its case, spaces and punctuation, for comparing it with others."""
    return re.sub(r"[\W_]+", "", name.casefold()) or name


@lru_cache(maxsize=4096)
def normalise_title(title: str) -> str:
    """Return a column's title without its unit, case, spaces and punctuation."""
    return normalise_name(name_and_unit(title)[0])


@dataclass(frozen=True)
class Header:
    """A table's column titles and units, and where in the file they and the data are."""

    names: list[str]
    units: list[str | None]
    row: int = 0  # counted from 0, like the next
    first_data_row: int = 0
    stated: dict[str, str] = field(default_factory=dict)  # such as `timezone` and `stamp`


def plain_header(names: Sequence[str]) -> Header:
    """Return the header of a file that has only column titles, with the units that they state."""
    return Header(list(names), [name_and_unit(name)[1] for name in names])


def _campbell_rows(rows: Rows) -> list[int]:
    """Return the indices of the last three lines of a TOA5 header, or none for another format.

    TOA5 has four lines: the logger, the names, the units, and how each value was made. A
    spreadsheet may have put other lines among them.
    """
    first = next((x for x, cells in enumerate(rows) if list(cells[:1]) == ["TOA5"]), len(rows))
    places = [place for place in range(first + 1, len(rows)) if any(rows[place])][:3]
    if len(places) == 3 and any(_STARTS_AS_NUMBER.match(cell) for cell in rows[places[2]]):
        places[2] -= 1  # the last line may be blank
    return places if len(places) == 3 else []


def best_header_row(rows: Rows, knows: Knows, strict_width: bool) -> tuple[tuple[int, ...], int]:
    """Return the score and the index of the row that looks most like a header.

    Scores compare by the number of known titles, then by whether the rows below are as wide, then
    by the number of words. With `strict_width`, a row of another width is no candidate.
    """
    if campbell := _campbell_rows(rows):
        names = rows[campbell[0]]
        return (sum(map(knows, names)), 1, len(names)), campbell[0]
    best: tuple[tuple[int, ...], int] = ((0, 0, 0), 0)
    for place, cells in enumerate(rows):
        if best[0][0] > 1 and best[0][1] and place > best[1] + _LINES_PAST_BEST:
            break
        words = [cell for cell in cells if cell and not _STARTS_AS_NUMBER.match(cell)]
        if "utc_offset_seconds" in cells:
            continue  # Open-Meteo's facts of the site, above its table
        below = [len(row) for row in rows[place + 1 : place + 9] if any(row)]
        fits = 2 * below.count(len(cells)) >= len(below)
        if fits or not strict_width:
            known = sum(knows(cell) for cell in cells if cell)
            score = (known, int(fits and len(words) > 1), len(words))
            best = max(best, (score, place), key=lambda entry: entry[0])
    return best


def _is_unit_row(cells: Sequence[str]) -> bool:
    if any(_STARTS_AS_NUMBER.match(cell) for cell in cells):
        return False
    if len(cells) > 1 and set(cells) - {""} == {"-"}:
        return True
    return any(is_unit(cell) or (cell[0] in "([" and cell[-1] in ")]") for cell in cells if cell)


def _zone_above(lines: Sequence[str]) -> str | None:
    """Return the time zone that a logger's settings or a download's first two lines state."""
    for line, below in pairwise([*lines, ""]):
        if match := _ZONE_SETTING.search(line):
            return match["offset"] or match["name"]
        # Open-Meteo shifts all its times by this one offset, whatever daylight saving does.
        facts = dict(zip(line.split(","), below.split(","), strict=False))
        if re.fullmatch(r"-?\d{1,5}", offset_s := facts.get("utc_offset_seconds", "")):
            return "{}{:02}:{:02}".format(
                "+-"[int(offset_s) < 0], *divmod(abs(int(offset_s)) // 60, 60)
            )
    return None


def header_at(rows: Rows, row: int, lines_above: Sequence[str]) -> Header:
    """Return the header whose titles are in `rows[row]`.

    It takes in a line of units below them, and the `# Key: value` comments in `lines_above`.
    """
    names = list(rows[row])
    if campbell := _campbell_rows(rows):
        given = [x if x not in ("TS", "RN", "") else None for x in rows[campbell[1]]]
        padded = [*given, *[None] * len(names)][: len(names)]
        # The logger stamps a record when it stores it, which is after what the record sums up.
        sums_up = any(map(_STATISTIC.fullmatch, rows[campbell[2]]))
        return Header(names, padded, row, campbell[2] + 1, {"stamp": "end"} if sums_up else {})
    names[0] = re.sub(r"^#+\s*(?=\S)", "", names[0])
    units, first_data_row = plain_header(names).units, row + 1
    while first_data_row < len(rows) - 1 and not any(rows[first_data_row]):
        first_data_row += 1
    if first_data_row < len(rows) and _is_unit_row(rows[first_data_row]):
        stated_units = [cell.strip("#()[] ") for cell in rows[first_data_row][: len(names)]]
        statistics = set(filter(_STATISTIC.fullmatch, stated_units))
        for place, unit in enumerate(stated_units):
            if not is_stated(unit) and is_unit(units[place] or ""):
                continue  # a dash doesn't undo the unit in the column's name
            # Loggers name the statistic here, and `Min` is then no unit.
            is_minutes = "time" in names[place].lower() or statistics == {"min"}
            if unit and (is_minutes or not _STATISTIC.fullmatch(unit)):
                units[place] = unit
        first_data_row += 1
    else:
        first_data_row = row + 1
    pairs = (re.match(r'"?#\s*([^:]+):\s*(.*?)[\s",;]*$', line) for line in lines_above)
    stated = {normalise_name(pair[1]): pair[2] for pair in pairs if pair and pair[2]}
    if "timezone" not in stated and (zone := _zone_above(lines_above)):
        stated["timezone"] = zone
    return Header(names, units, row, first_data_row, stated)
