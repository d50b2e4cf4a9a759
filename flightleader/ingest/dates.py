"""Parses the many spellings of a date and time."""

import re

import polars as pl

_MONTHS = {
    name: number
    for number, names in enumerate(
        (
            "jan ene gen",
            "feb fév fev",
            "mar mär mrz mrt",
            "apr avr abr",
            "may mai mei maj mag",
            "jun juin giu",
            "jul juil lug",
            "aug aoû aou ago",
            "sep set",
            "oct okt ott out",
            "nov",
            "dec dez déc dic des",
        ),
        start=1,
    )
    for name in names.split()
}
_ZONE_HOURS = {
    **dict.fromkeys(("z", "utc", "gmt", "wet"), 0),
    **dict.fromkeys(("cet", "mez", "west", "bst"), 1),
    **dict.fromkeys(("cest", "mesz", "eet"), 2),
    "eest": 3,
}
_WEEKDAY = r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+"
_TIMESTAMP = (
    r"^(?<a>\d{1,4}|\p{L}{3,9})(?<sep>[-/. ]) ?(?<b>\d{1,2}|\p{L}{3,9})[-/., ]+(?<c>\d{1,4})\.?"
    r"(?:(?:[t_,\s]+|\s+at\s+)(?<hour>\d{1,2})[:.h-]?(?<minute>\d{2})"
    r"(?:[:.-]?(?<second>\d{2})(?:[.,](?<fraction>\d+))?)?\s*(?:(?<half>[ap])\.?m\.?)?)?"
    rf"\s*(?<zone>{'|'.join(_ZONE_HOURS)})?"
    r"\s*(?:(?<sign>[+-])(?<zone_hour>\d{1,2}):?(?<zone_minute>\d{2})?)?$"
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ])\d\d:\d\d(:\d\d)?(?:\.\d+)?(Z|[+-]\d\d:\d\d)?")


def iso_times(text: pl.Series) -> pl.Series | None:
    """Return the times if all are in the first one's form of ISO 8601, which is quick to read."""
    if not (form := _ISO.fullmatch(str(text.first(ignore_nulls=True)))):
        return None
    layout = f"%Y-%m-%d{form[1]}%H:%M{':%S%.f' if form[2] else ''}{'%#z' if form[3] else ''}"
    moments = text.str.to_datetime(layout, strict=False, time_unit="us")
    # %Y also takes two digits, which would be a day.
    return moments if moments.count() == text.count() and (moments.dt.year() > 99).all() else None


def date_parts(text: pl.Series) -> pl.DataFrame:
    """Return a row for each text, with its date's fields `a`, `b` and `c` as written.

    The other columns hold the parts of the time and of the zone. All are null for a text that is no
    date.
    """
    tidy = (
        text.str.to_lowercase()
        .str.replace(_WEEKDAY, "")
        .str.replace(r"(\d)(st|nd|rd|th)\b", "${1}")
        .str.replace_all("[年月]", "-")
        .str.replace("日", " ")
        .str.replace_all(r"\s+", " ")
        .str.replace(r"^(\d{4})(\d\d)(\d\d)(?:[t_ -]?(\d)|$)", "${1}-${2}-${3} ${4}")
        .str.replace(r"^(\d{4}-\d\d-\d\d)-(\d\d\.)", "${1} ${2}")  # Db2
        .str.replace(r"^(\d\d?)(\p{L}{3})(\d{4}):?", "${1} ${2} ${3} ")
    )
    return tidy.str.extract_groups(_TIMESTAMP).struct.unnest()


def _number(name: str) -> pl.Expr:
    return pl.col(name).cast(pl.Int64, strict=False)


def _month(name: str) -> pl.Expr:
    named = (
        pl.col(name).str.head(length).replace_strict(_MONTHS, default=None, return_dtype=pl.Int64)
        for length in (4, 3)
    )
    return pl.coalesce(_number(name), *named)


def needs_order() -> pl.Expr:
    """Return an expression for whether a date's order is open.

    That is so if it is all numbers and doesn't begin with a full year.
    """
    return (pl.col("a").str.len_chars() < 3) & _number("b").is_not_null()


def evident_orders(parts: pl.DataFrame) -> set[str]:
    """Return the orders, of `day_first` and `month_first`, that these `date_parts` prove."""
    dates = parts.filter(needs_order())
    short = dates.filter(pl.col("c").str.len_chars() < 3)
    # 24-01-13 may begin with its year, and so may dates whose last field changes most.
    if (short["sep"] == "-").any() or short["c"].n_unique() > short["a"].n_unique():
        return set()
    day_first, month_first = dates.select(
        ((_number("a") > 12) | (pl.col("sep") == ".")).any(), (_number("b") > 12).any()
    ).row(0)
    return {name for name, seen in (("day_first", day_first), ("month_first", month_first)) if seen}


def are_half_swapped(parts: pl.DataFrame) -> bool:
    """Return whether a spreadsheet has taken these dates in the wrong order, where it could.

    It then made dates, which begin with their year, of all with a day up to 12, and of no others.
    """
    converted = parts.filter(pl.col("a").str.len_chars() == 4)
    days = parts.filter(needs_order()).unique(["a", "b"])  # a single one may be a placeholder
    left = days.select(pl.max_horizontal(_number("a"), _number("b")) > 12)
    fits, differs = converted.select(
        fits=(_number("c") <= 12).all(), differs=(_number("b") != _number("c")).any()
    ).row(0)
    return bool(left.height > 1 and left.to_series().all() and fits and differs)


def assemble_timestamps(parts: pl.DataFrame, order: str | None) -> pl.DataFrame:
    """Return the columns `wall` and `offset_min` from `date_parts` and the order of the fields.

    `wall` is the time as written, or null if there is no such time. `offset_min` is the offset from
    UTC in minutes, or null if none is stated.
    """
    year_first = (pl.col("a").str.len_chars() == 4) & _number("a").is_not_null()
    year_first |= needs_order() & pl.lit(order == "year_first")
    month_first = _number("a").is_null() | (needs_order() & pl.lit(order == "month_first"))
    year = pl.when(year_first).then(_number("a")).otherwise(_number("c"))
    year = pl.when(year >= 100).then(year).otherwise(year + 2000 - 100 * (year >= 80))
    month = pl.when(month_first).then(_month("a")).otherwise(_month("b"))
    day = pl.when(year_first).then("c").when(month_first).then("b").otherwise("a")
    date = pl.format("{}-{}-{}", year, month, day).str.to_date("%Y-%m-%d", strict=False)
    hour, minute, second = (_number(name).fill_null(0) for name in ("hour", "minute", "second"))
    half = pl.col("half")
    valid = (minute < 60) & (second < 60) & (half.is_null() | (hour <= 12))
    hour = pl.when(half.is_null()).then(hour).otherwise(hour % 12 + 12 * (half == "p"))
    seconds = hour * 3600 + minute * 60 + second
    fraction_us = pl.col("fraction").str.pad_end(6, "0").str.head(6).cast(pl.Int64, strict=False)
    since_midnight = pl.duration(microseconds=seconds * 1_000_000 + fraction_us.fill_null(0))
    zone_min = 60 * pl.col("zone").replace_strict(_ZONE_HOURS, default=None, return_dtype=pl.Int64)
    offset_min = 60 * _number("zone_hour") + _number("zone_minute").fill_null(0)
    signed_min = pl.when(pl.col("sign") == "-").then(-offset_min).otherwise(offset_min)
    return parts.select(
        wall=pl.when(valid & (seconds <= 86_400)).then(
            date.cast(pl.Datetime("us")) + since_midnight
        ),
        offset_min=pl.coalesce(signed_min, zone_min),
    )
