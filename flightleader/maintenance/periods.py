"""Periods of turbines as rows, with `start` and `until` in microseconds."""

import polars as pl

from flightleader.core.clock import WINDOW_US

OPEN_US = 2**60  # the `until` of what has not ended
START, UNTIL = pl.col("start"), pl.col("until")


def merge_periods(periods: pl.DataFrame, *same: str) -> pl.DataFrame:
    """Return the periods in order, with those joined that touch and agree in the columns `same`."""
    rows = periods.sort("turbine", "start")
    goes_on = [pl.col(name) == pl.col(name).shift() for name in ("turbine", *same)]
    goes_on.append(UNTIL.cum_max().over("turbine").shift() >= START)
    number = (~pl.all_horizontal(goes_on)).fill_null(True).cum_sum().alias("period")
    merged = rows.group_by(number, maintain_order=True)
    return merged.agg(pl.first("turbine", "start", *same), UNTIL.max()).drop("period")


def overlaps(periods: pl.DataFrame, others: pl.DataFrame) -> pl.DataFrame:
    """Return a row for each of `periods` and each of `others` that it overlaps, in order of time.

    `others` must be merged. The columns are the period's `row`, `start` and `until`, and the
    other's `other_start` and `other_until`.
    """
    numbered = others.select("turbine", "start", "until", other=pl.int_range(pl.len()))
    rows = periods.select("turbine", "start", "until", row=pl.int_range(pl.len()))
    for name, own, theirs in (("first", "start", "until"), ("last", "until", "start")):
        rows = rows.sort(own).join_asof(
            numbered.select("turbine", pl.col(theirs).alias(own), pl.col("other").alias(name)),
            on=own,
            by="turbine",
            strategy="forward" if name == "first" else "backward",
            allow_exact_matches=False,
            check_sortedness=False,
        )
    rows = rows.filter(pl.col("first") <= pl.col("last"))
    pairs = rows.select("row", "start", "until", other=pl.int_ranges("first", pl.col("last") + 1))
    pairs = pairs.explode("other").sort("row", "other")
    return pairs.hstack(numbered[pairs["other"]].select(other_start=START, other_until=UNTIL))


def shares_a_window() -> pl.Expr:
    """Return an expression for the rows of `overlaps` whose two periods share a whole window."""
    first = (pl.max_horizontal(START, "other_start") - 1) // WINDOW_US + 1
    return pl.min_horizontal(UNTIL, "other_until") // WINDOW_US > first


def without_overlaps(periods: pl.DataFrame, pairs: pl.DataFrame) -> pl.DataFrame:
    """Return the pieces of `periods` that are left without `pairs`, rows of `overlaps`."""
    if pairs.is_empty():
        return periods
    after_last = pl.col("other_until").shift().over("row").fill_null(START)
    before = pairs.select("row", start=after_last, until="other_start")
    last = pairs.unique("row", keep="last").select("row", start="other_until", until=UNTIL)
    pieces = pl.concat([before, last]).filter(UNTIL > START)
    cut = periods[pieces["row"]].with_columns(pieces["start"], pieces["until"])
    whole = periods.filter(~pl.int_range(pl.len()).is_in(pairs["row"].implode()))
    return pl.concat([whole, cut]).sort("turbine", "start", "until", maintain_order=True)
