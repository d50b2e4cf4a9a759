"""Merges rows that are only a part of a window: those of a faster rate, or of a single tag."""

import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np
import polars as pl

from flightleader.core.clock import WINDOW_S, WINDOW_US
from flightleader.core.diagnostics import Code, Diagnostic
from flightleader.core.feedback import Feedback
from flightleader.core.settings.farm import Farm
from flightleader.core.tables.observations import SCADA
from flightleader.core.tables.signals import (
    CATALOGUE,
    COUNTED_COLUMNS,
    MOST_DIRECTION_STD_DEG,
    STATISTICS,
)
from flightleader.core.tables.table import READ_FROM, all_sources
from flightleader.fatigue import operating_cycles
from flightleader.ingest.spool import Spool, window_number
from flightleader.ingest.table import LINE
from flightleader.ingest.window_starts import enclosing_window_start

IS_PART = "is_part"  # a column that only chunks of such rows have

_KEY = ["time", "turbine"]
_WINDOW = enclosing_window_start()
_WINDOWS_FOR_A_RATE = 13  # two hours, in which some window is likely to have all its rows
_ACROSS_NORTH_DEG, _NEAR_NORTH_DEG = 320, 20  # extremes so far apart lie on both sides of north
_LEAST_COVERAGE = 2 / 3  # with less, a window's spread is a guess
_ROWS_FOR_A_SPREAD = 10  # with fewer, and no spread of their own, none is made up
_SAMPLE_S = 10  # means over longer than this have lost some of the gusts
_RUNNING = ["production", "curtailed"]


def _turn(degrees: pl.Expr) -> pl.Expr:
    return (degrees + 180) % 360 - 180


def _bearing(degrees: pl.Expr) -> pl.Expr:
    return degrees.round(9) % 360  # or a hair west of north would be 360


def _moments(signal: str, given: list[str], derive: bool) -> list[pl.Expr]:
    """Return expressions for a signal's statistics over a window, from those `given` of its parts.

    The parts' moments about the window's mean are averaged, which is exact for parts of equal
    length. The column `off` is a part's mean less the window's. With `derive`, a bare mean counts
    as a sample.
    """
    mean, std, least, most, skew, kurt = (pl.col(f"{signal}_{name}") for name in STATISTICS)
    if "mean" not in given:
        extremes = {"min": least.min(), "max": most.max()}
        return [extremes[name] for name in given if name in extremes]
    off, found = pl.col("off"), {"mean": pl.col("centre").first()}
    for name, extreme, pick in (("min", least, pl.Expr.min), ("max", most, pl.Expr.max)):
        if sources := [extreme] * (name in given) + [mean] * derive:
            found[name] = pl.coalesce(map(pick, sources))
            if CATALOGUE[signal].is_direction:  # an end of the arc that it swept
                turns = pl.coalesce(pick(_turn(each - pl.col("centre"))) for each in sources)
                found[name] = _bearing(found["mean"] + turns)
    variance = (off**2).mean()
    if "std" in given:
        variance += (std**2).mean().fill_null(0) if derive else (std**2).mean()
    if derive or "std" in given:
        found["std"] = variance.sqrt()
    if {"std", "skew"} <= set(given):
        third = pl.when(std == 0).then(0).otherwise(skew * std**3)
        found["skew"] = (third + 3 * std**2 * off + off**3).mean() / variance**1.5
        if "kurt" in given:
            fourth = pl.when(std == 0).then(0).otherwise(kurt * std**4)
            found["kurt"] = (
                fourth + 4 * third * off + 6 * std**2 * off**2 + off**4
            ).mean() / variance**2
    return [value.alias(f"{signal}_{name}") for name, value in found.items()]


def _status() -> pl.Expr:
    status = pl.col("status")
    runs = status.is_in(_RUNNING)
    return (
        pl.when((status == "emergency").any())
        .then(pl.lit("emergency"))
        .when(runs.all() | (status.n_unique() == 1))
        .then(status.mode().sort().first())
        .when(status.last().is_in([*_RUNNING, "startup"]) & ~runs.first())
        .then(pl.lit("startup"))
        .otherwise(pl.lit("shutdown"))
        .alias("status")
    )


def _groups(columns: Iterable[str]) -> dict[str, list[str]]:
    """Return the columns of statistics by their signal. Any other column is its own group."""
    groups = defaultdict(list)
    for column in columns:
        signal, _, statistic = column.rpartition("_")
        groups[signal if signal in CATALOGUE and statistic in STATISTICS else column].append(column)
    return groups


def _with_parts(rows: pl.DataFrame) -> pl.DataFrame:
    """Return the rows with `place`, which numbers the windows, and `parts`.

    `parts` is how many rows a whole window has. Turbines and months may differ in that.
    """
    step_us = pl.col("time").to_physical().diff()
    is_first = (_WINDOW.shift() != _WINDOW) | (pl.col("turbine") != pl.col("turbine").shift())
    is_first = is_first.fill_null(True)
    rows = rows.with_columns(place=is_first.cum_sum() - 1, step_us=pl.when(~is_first).then(step_us))
    windows = rows.group_by("place", maintain_order=True).agg(
        pl.first("turbine"), pl.col("step_us").quantile(0.5, "lower")
    )
    step_s = (pl.col("step_us") / 1e6).round().clip(1)  # whole seconds, whatever the jitter
    own = (WINDOW_S / step_s).round().fill_null(1)
    nearby = own.rolling_quantile(0.75, "higher", _WINDOWS_FOR_A_RATE, min_samples=1, center=True)
    parts = windows.select(pl.max_horizontal(own, nearby.over("turbine"))).to_series()
    return rows.with_columns(parts=parts.cast(pl.Int32).gather(rows["place"])).drop("step_us")


def _about_the_mean(rows: pl.DataFrame, signal: str) -> pl.DataFrame:
    """Return the rows with the window's mean as `centre`, and their distance from it as `off`."""
    mean, std, least, most = (pl.col(f"{signal}_{x}") for x in ("mean", "std", "min", "max"))
    if not CATALOGUE[signal].is_direction:
        rows = rows.with_columns(centre=mean.mean().over("place"))
        return rows.with_columns(off=mean - pl.col("centre"))
    # A row that was itself averaged across north, as plain numbers, is no direction.
    if f"{signal}_std" in rows.columns:
        rows = rows.remove(std > MOST_DIRECTION_STD_DEG)
    if {f"{signal}_min", f"{signal}_max"} <= set(rows.columns):
        is_far = _turn(mean).abs() > _NEAR_NORTH_DEG
        rows = rows.remove(is_far & (most - least > _ACROSS_NORTH_DEG))
    east, north = (x.mean().over("place") for x in (mean.radians().sin(), mean.radians().cos()))
    rows = rows.with_columns(centre=_bearing(pl.arctan2(east, north).degrees()))
    return rows.with_columns(off=_turn(mean - pl.col("centre")))


def _at_one_rate(rows: pl.DataFrame, name: str, parts: int, feedback: Feedback) -> pl.DataFrame:
    columns = [column for column in rows.columns if column not in (*_KEY, "place")]
    given, counted = [column.rpartition("_")[2] for column in columns], pl.len()
    if parts == 1:
        values = [pl.col(columns).last(ignore_nulls=True)]
    elif name not in columns:  # a signal with statistics
        derive = parts >= _ROWS_FOR_A_SPREAD
        values = _moments(name, given, derive)
        if "mean" in given:
            rows, counted = _about_the_mean(rows, name), pl.count(f"{name}_mean")
        if not values:
            return rows.select(_KEY).clear()
        is_smoothed = derive and "std" not in given and WINDOW_S / parts > _SAMPLE_S
        if name == "wind_speed" and is_smoothed:
            message = (
                f"The wind's standard deviation is taken from values {WINDOW_S / parts:g} s "
                "apart. If those are means, it is too low. Export each row's own, if you can."
            )
            feedback.warn(Diagnostic(Code.WIND_STD_FROM_SAMPLES, message))
    elif name == "status":
        values = [_status()]
    elif name == "emergency_stops":
        values, counted = [pl.sum(name)], pl.lit(parts)  # a stop counts, however few rows tell
    else:  # a timer's seconds, or a slow signal
        values = [pl.col(name).mean() * (parts if name in ("operating_s", "stopped_s") else 1)]
    is_whole = (counted >= _LEAST_COVERAGE * parts).alias("is_whole")
    merged = rows.group_by("place").agg(pl.first(*_KEY), *values, is_whole)
    return merged.drop("place").with_columns(_WINDOW)


def _merge_signal(
    rows: pl.DataFrame, name: str, partition: range, feedback: Feedback
) -> pl.DataFrame:
    """Return one signal's statistics for each window of the partition that has enough rows.

    `rows` are in the order of turbine and time, and each has a value.
    """
    merged = [rows.select(*_KEY, is_whole=True).clear()]
    rows = _with_parts(rows).filter(window_number().is_between(partition[0], partition[-1]))
    for (parts,), own in rows.partition_by("parts", as_dict=True, include_key=False).items():
        merged.append(_at_one_rate(own.select(x for x in own if x.count()), name, parts, feedback))
    windows = pl.concat(merged, how="diagonal")
    if not windows["is_whole"].all():
        message = "Some windows have under two thirds of a signal's rows, and lack that signal."
        feedback.warn(Diagnostic(Code.INCOMPLETE_WINDOWS, message))
    return windows.filter("is_whole").drop("is_whole")


def _count_cycles(farm: Farm, rows: pl.DataFrame) -> pl.DataFrame:
    """Return the counted columns of each window whose rows, in key order, come every second."""
    names = [name for name in operating_cycles.SIGNALS if f"{name}_mean" in rows.columns]
    windows = rows.select(_WINDOW, "turbine", pl.col("time").to_physical().alias("time_us"))
    sizes = windows.group_by(_KEY, maintain_order=True).len()
    ends, found = sizes["len"].cum_sum(), []
    second = (windows["time_us"].to_numpy() % WINDOW_US) // 1_000_000
    columns = {name: rows[f"{name}_mean"].to_numpy() for name in names}
    for time, turbine, count, end in (
        sizes.with_columns(end=ends).filter(pl.col("len") >= _LEAST_COVERAGE * WINDOW_S).rows()
    ):
        seconds = {name: np.full(WINDOW_S, np.nan) for name in names}
        for name, values in columns.items():
            known = np.flatnonzero(~np.isnan(values[end - count : end])) + end - count
            seconds[name][second[known]] = values[known]
        if dels := operating_cycles.operating_dels(seconds, farm.known_type_of(turbine)):
            found.append({"time": time, "turbine": turbine, **dels})
    counted = pl.DataFrame(found, {x: SCADA.schema[x] for x in (*_KEY, *COUNTED_COLUMNS)})
    return counted.select(x for x in counted if x.name in _KEY or x.count())


def _merge_partition(
    farm: Farm, rows: pl.DataFrame, partition: range, feedback: Feedback
) -> pl.DataFrame:
    rows, whole = rows.sort("turbine", "time", maintain_order=True), rows.select(_KEY).clear()
    repeats = pl.all_horizontal(pl.col(_KEY) == pl.col(_KEY).shift()).any()
    for name, columns in _groups(x for x in rows.columns if x not in (*_KEY, READ_FROM)).items():
        own = rows.select(*_KEY, *columns).filter(pl.any_horizontal(pl.col(columns).is_not_null()))
        if own.select(repeats).item():
            own = own.group_by(_KEY, maintain_order=True).agg(pl.all().last(ignore_nulls=True))
        if own.height:
            merged = _merge_signal(own, name, partition, feedback)
            whole = whole.join(merged, _KEY, "full", coalesce=True)
    whole = whole.join(_count_cycles(farm, rows), _KEY, "left")
    if READ_FROM in rows.columns:
        sources = rows.select(_WINDOW, "turbine", READ_FROM).unique()
        whole = whole.join(sources.group_by(_KEY).agg(all_sources()), _KEY, "left")
    return whole.sort(_KEY)


def merge_into_windows(
    farm: Farm, chunks: Iterable[pl.DataFrame], feedback: Feedback
) -> Iterator[pl.DataFrame]:
    """Yield the chunks with one row for each turbine and window, timed at the window's start.

    Chunks without the column IS_PART pass at once. The others wait on disk until all have come, as
    they may come in any order.
    """
    with tempfile.TemporaryFile(prefix="flightleader-") as file:
        spool = Spool(file)
        for chunk in chunks:
            if IS_PART not in chunk.columns:
                yield chunk
            elif chunk.height:
                spool.add(chunk.drop(IS_PART, LINE, strict=False))
        if not (partitions := list(spool.partitions())):
            return
        with feedback.step("Merging rows into windows", len(partitions)) as advance:
            for partition in partitions:
                # The windows beside it show that a file's lone last row is no whole window.
                rows = spool.read(partition[0] - 1, partition[-1] + 1)
                if (merged := _merge_partition(farm, rows, partition, feedback)).height:
                    yield merged
                advance(1)
