"""Rows as InfluxDB points and back. docs/reference/stores.md describes the encoding."""

from collections.abc import Iterator, Sequence
from functools import lru_cache

import polars as pl

from flightleader.schema.table import COUNT, FLOAT, TEXT, TIME, Table

NULLS = "nulls"  # names the fields that hold a stand-in for null, as in ",del,damage,"
REPORTED = "reported"  # on every point; false once it is retracted
INFINITE = ":infinite"  # ends the name of the field that tells whether HUGE stands for infinity
HUGE = 1e300  # sums of it stay finite, which InfluxDB needs in order to answer

_BYTES_PER_WRITE = 4_000_000
_ROWS_PER_PASS = 20_000

# A tag can't be empty, or hold a line break or every sequence of backslashes.
_MARK = "␛"
_UNFIT = {char: f"{_MARK}{ord(char):02x}" for char in (*map(chr, range(32)), "\\")}
_UNFIT[_MARK] = _MARK * 2
_EMPTY_TAG, _NULL_TAG = f"{_MARK}empty", f"{_MARK}null"
_SEPARATORS = {char: f"\\{char}" for char in ",= "}

Columns = tuple[tuple[str, pl.DataType], ...]


def identifier(name: str) -> str:
    return '"' + name.replace("\\", "\\\\").replace('"', '\\"') + '"'


def _stored_tag(text: str | None) -> str:
    return _NULL_TAG if text is None else text.translate(str.maketrans(_UNFIT)) or _EMPTY_TAG


def tag_in_line(text: str | None) -> str:
    return _stored_tag(text).translate(str.maketrans(_SEPARATORS))


def tag_is(name: str, text: str | None) -> str:
    """An InfluxQL condition. A stored tag has no backslash or line break, so only ' is special."""
    literal = _stored_tag(text).replace("'", "\\'")
    return f"{identifier(name)}::tag = '{literal}'"


def tag_texts(stored: pl.Series) -> pl.Series:
    if not stored.str.contains(_MARK, literal=True).any():
        return stored
    texts = stored.replace({_EMPTY_TAG: "", _NULL_TAG: None})
    return texts.str.replace_many(list(_UNFIT.values()), list(_UNFIT))


def wire_type(dtype: pl.DataType) -> type:
    return {FLOAT: float, COUNT: int, TIME: int, pl.Boolean(): bool}.get(dtype, str)


def _field(name: str, dtype: pl.DataType) -> tuple[str, pl.Expr, str, str]:
    """What goes before the value, its text, what goes after it, and the stand-in for null."""
    value = pl.col(name)
    if dtype == FLOAT:
        return "", value.cast(TEXT), "", "0"
    if dtype in (COUNT, TIME):
        return "", value.to_physical().cast(TEXT), "i", "0"
    if dtype == pl.Boolean():
        return "", value.cast(TEXT), "", "false"
    if dtype == pl.List(FLOAT):
        items = value.cast(pl.List(TEXT)).list.eval(pl.element().fill_null("null"))
        return '"', "[" + items.list.join(",") + "]", '"', ""
    if dtype == pl.List(TEXT):
        as_json = pl.struct(value.alias("v")).struct.json_encode()
        value = pl.when(value.is_not_null()).then(as_json.str.slice(5).str.strip_suffix("}"))
    elif dtype != TEXT:
        raise TypeError(f"The field {name} is {dtype}, which the InfluxDB store can't keep.")
    escaped = value.str.replace_all("\\", "\\\\", literal=True)
    return '"', escaped.str.replace_all('"', '\\"', literal=True), '"', ""


@lru_cache(maxsize=256)
def _field_set(columns: Columns, stand_ins: bool, huge: tuple[str, ...]) -> list[pl.Expr]:
    """Pieces to be joined, nulls left out. Each field ends with a comma."""
    pieces: list[pl.Expr] = []
    for name, dtype in columns:
        before, text, after, stand_in = _field(name, dtype)
        if name in huge:
            value = pl.col(name)
            text = pl.when(value.is_infinite()).then(value.sign() * HUGE).otherwise(value)
            text = text.cast(TEXT)
            verdict = f"{name}{INFINITE}=" + value.is_infinite().cast(TEXT) + ","
            pieces.append(pl.when(value.abs() >= HUGE).then(verdict))
        parts = [pl.lit(f"{name}={before}"), text, pl.lit(f"{after},")]
        if stand_ins:
            pieces += [parts[0], text.fill_null(stand_in), parts[2]]
        else:
            pieces.append(pl.concat_str(parts))
    return pieces


def _null_names(rows: pl.DataFrame, names: Sequence[str]) -> list[pl.Expr]:
    pieces = []
    for name, nulls in zip(names, (rows[name].null_count() for name in names), strict=True):
        text = pl.lit(f"{name},")
        if nulls:
            pieces.append(
                text if nulls == rows.height else pl.when(pl.col(name).is_null()).then(text)
            )
    return [pl.lit(f'{NULLS}=",'), *pieces, pl.lit('",')]


def _tag_set(rows: pl.DataFrame, name: str) -> list[pl.Expr]:
    tags, text = rows[name], pl.col(name)
    if tags.has_nulls() or tags.str.contains(rf"^$|[\x00-\x20\\,={_MARK}]").any():
        text = text.str.replace_many(_UNFIT | _SEPARATORS).replace("", _EMPTY_TAG)
    return [pl.lit(f",{name}="), text.fill_null(_NULL_TAG)]


def _huge_columns(rows: pl.DataFrame) -> tuple[str, ...]:
    floats = [column for column in rows if column.dtype == FLOAT]
    return tuple(
        column.name
        for column in floats
        if column.max() is not None and (column.max() >= HUGE or column.min() <= -HUGE)  # type: ignore[operator]
    )


def line_batches(
    table: Table, farm: str, rows: pl.DataFrame, stand_ins: bool, reported: bool = True
) -> Iterator[str]:
    """Line protocol for conformed rows. With `stand_ins`, a null overwrites what was there."""
    names = [name for name in rows.columns if name in table.fields]
    columns = tuple((name, table.fields[name]) for name in names)
    line = pl.concat_str(
        pl.lit(f"{table.name},farm={tag_in_line(farm)}"),
        *(piece for name in sorted(table.tags) for piece in _tag_set(rows, name)),
        pl.lit(" "),
        *_field_set(columns, stand_ins, _huge_columns(rows)),
        *(_null_names(rows, names) if stand_ins else ()),
        pl.lit(f"{REPORTED}={str(reported).lower()} "),
        (pl.col("time").to_physical() * 1000).cast(TEXT),
        ignore_nulls=True,
    )
    for part in rows.iter_slices(_ROWS_PER_PASS):
        lines = part.select(line).to_series()
        batch = lines.str.len_bytes().cast(COUNT).cum_sum() // _BYTES_PER_WRITE
        start = 0
        for count in batch.rle().struct.field("len") if batch[-1] else [len(lines)]:
            yield lines.slice(start, count).str.join("\n").item() + "\n"
            start += count


def unsettled_infinities(points: pl.DataFrame) -> list[str]:
    """The fields that must be read too, to tell infinity from a number as large as HUGE."""
    return [name + INFINITE for name in _huge_columns(points)]


def decoded(table: Table, points: pl.DataFrame) -> pl.DataFrame:
    """The rows that `points`, with the columns of a query's answer, stand for."""
    masked: set[str] = set()
    if NULLS in points.columns:
        masked = set(",".join(points[NULLS].drop_nulls().unique()).split(","))
    columns: list[pl.Expr | pl.Series] = [(pl.col("time") // 1000).cast(TIME)]
    columns += [tag_texts(points[name]) for name in table.tags]
    for name in (name for name in points.columns if name in table.fields):
        value, dtype = pl.col(name), table.fields[name]
        if name + INFINITE in points.columns:
            infinite = pl.col(name + INFINITE) & (value.abs() == HUGE)
            value = pl.when(infinite).then(value * float("inf")).otherwise(value)
        if name in masked:
            is_null = pl.col(NULLS).str.contains(f",{name},", literal=True)
            value = pl.when(is_null).then(None).otherwise(value)
        if dtype == pl.List(FLOAT):
            items = value.str.extract_all(r"[^\[\],]+")
            value = items.list.eval(pl.element().cast(FLOAT, strict=False))
        elif dtype == pl.List(TEXT):
            value = value.str.json_decode(dtype)
        columns.append(value.cast(dtype).alias(name))
    return points.select(columns)
