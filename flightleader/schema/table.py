"""What a table is, and what is done with any table's rows."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import polars as pl

from flightleader.base.clock import (
    WINDOW_US,
    WINDOWS_PER_DAY,
    Span,
    merged,
    month_of,
    to_datetime,
    to_us,
)

TIME = pl.Datetime("us", "UTC")
FLOAT = pl.Float64()
COUNT = pl.Int64()
TEXT = pl.String()


@dataclass(frozen=True, eq=False)
class Table:
    """A kind of row. `time` and `tags` are its natural key."""

    name: str
    tags: tuple[str, ...]
    fields: Mapping[str, pl.DataType]
    # A sparse table keeps only the columns it was given, and an empty cell erases nothing, so
    # exports that each hold some of a turbine's signals add up.
    sparse: bool = False
    # How much of it is read at once by a writer that keeps it in memory. More, where rows are few.
    kept: Literal["day", "month", "whole"] = "day"
    row_is: str = ""  # for the manual

    @property
    def key(self) -> list[str]:
        return ["time", *self.tags]

    @property
    def schema(self) -> dict[str, pl.DataType]:
        return {"time": TIME, **dict.fromkeys(self.tags, TEXT), **self.fields}

    def empty(self) -> pl.DataFrame:
        return self.conform(pl.DataFrame(schema={name: self.schema[name] for name in self.key}))

    def conform(self, frame: pl.DataFrame, only: Sequence[str] | None = None) -> pl.DataFrame:
        """`frame` with this table's columns, order and types, and null in place of NaN."""
        columns, present = [], set(frame.columns)
        for name, dtype in self.schema.items():
            if only is not None and name not in only and name in self.fields:
                continue
            if name in present:
                column = pl.col(name).cast(dtype)
                columns.append(column.fill_nan(None) if dtype == FLOAT else column)
            elif not self.sparse:
                columns.append(pl.lit(None, dtype).alias(name))
        return frame.select(columns)

    def merge(self, *frames: pl.DataFrame) -> pl.DataFrame:
        """One row per key, sorted by key; later rows win."""
        rows = pl.concat([self.conform(frame) for frame in frames], how="diagonal")
        rows = rows.sort(self.key, maintain_order=True)
        repeats_next = pl.all_horizontal(
            pl.col(name) == pl.col(name).shift(-1) for name in self.key
        )
        if rows.select(repeats_next.any()).item():
            if self.sparse:
                latest = pl.all().drop_nulls().last()
                rows = rows.group_by(self.key, maintain_order=True).agg(latest)
            else:
                rows = rows.filter(~repeats_next.fill_null(False))
        return self.conform(rows)


def in_span(span: Span) -> pl.Expr:
    start, end = to_datetime(span.start_us), to_datetime(span.end_us)
    return pl.col("time").is_between(start, end, closed="left")


def span_of(rows: pl.DataFrame) -> Span:
    """The whole windows from the first row to the last."""
    windows = rows["time"].to_physical().to_numpy() // WINDOW_US
    return Span(int(windows.min()) * WINDOW_US, (int(windows.max()) + 1) * WINDOW_US)


def rows_not_in(rows: pl.DataFrame, others: pl.DataFrame) -> pl.DataFrame:
    """Those that differ from every one of `others` in some column of theirs."""
    if others.is_empty() or not set(rows.columns) <= set(others.columns):
        return rows
    return rows.join(others, on=rows.columns, how="anti", nulls_equal=True, maintain_order="left")


def split_by_month(rows: pl.DataFrame) -> Iterator[tuple[Span, pl.DataFrame]]:
    for _, part in rows.group_by(pl.col("time").dt.truncate("1mo").alias("month")):
        yield month_of(to_us(part["time"][0])), part.drop("month", strict=False)


def spans_of(rows: pl.DataFrame) -> list[Span]:
    """As `span_of`, for each day that has rows."""
    window = pl.col("time").to_physical() // WINDOW_US
    days = rows.group_by(window // WINDOWS_PER_DAY).agg(first=window.min(), last=window.max())
    ends = days.select(pl.col("first") * WINDOW_US, (pl.col("last") + 1) * WINDOW_US)
    return merged([Span(*each) for each in ends.rows()])
