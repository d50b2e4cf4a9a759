"""Rows that are only a part of a window, merged: those of a faster rate, or of a single tag."""

import io
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator

import polars as pl

from flightleader.base.clock import WINDOW_S, WINDOW_US
from flightleader.base.feedback import Feedback
from flightleader.readers.table import LINE
from flightleader.schema.signals import CATALOGUE, MOST_DIRECTION_STD_DEG, STATISTICS
from flightleader.schema.table import TIME

# A column that marks such rows. It holds how many of them a turbine has in a window, about.
PARTS = "parts"

_KEY = ["time", "turbine"]
_ROWS_AT_ONCE = 2000  # for each turbine; bounds the memory
_LEAST_COVERAGE = 2 / 3  # with less, a window's spread is a guess
_ROWS_FOR_A_SPREAD = 10  # with fewer, and no spread of their own, none is made up
_SAMPLE_S = 10  # means over longer than this have lost some of the gusts
_RUNNING = ["production", "curtailed"]


def _moments(signal: str, given: list[str], derive: bool) -> list[pl.Expr]:
    """Exact for parts of equal length: a part's moments about the window's mean, averaged."""
    mean, std, least, most, skew, kurt = (pl.col(f"{signal}_{name}") for name in STATISTICS)
    if "mean" not in given:
        extremes = {"min": least.min(), "max": most.max()}
        return [extremes[name] for name in given if name in extremes]
    if CATALOGUE[signal].is_direction:
        centre = (
            pl.arctan2(mean.radians().sin().mean(), mean.radians().cos().mean()).degrees() % 360
        )
        off, found = (mean - centre + 180) % 360 - 180, {"mean": centre}
    else:
        off, found = mean - mean.mean(), {"mean": mean.mean()}
        found |= (
            {"min": (least if "min" in given else mean).min()} if derive or "min" in given else {}
        )
        found |= (
            {"max": (most if "max" in given else mean).max()} if derive or "max" in given else {}
        )
    variance = (off**2).mean()
    if "std" in given:
        variance += (std**2).mean() if not derive else (std**2).mean().fill_null(0)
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
    """By signal, its statistics. Any other column stands alone."""
    groups = defaultdict(list)
    for column in columns:
        signal = column.rpartition("_")[0]
        groups[signal if signal in CATALOGUE else column].append(column)
    return groups


def _merged_signal(rows: pl.DataFrame, name: str, feedback: Feedback) -> pl.DataFrame:
    """`rows` are in the order of turbine and time, and each has a value."""
    window = pl.col("time").dt.truncate("10m")
    steps_us = rows.select(pl.col("time").to_physical().diff().over("turbine")).to_series()
    parts = round(WINDOW_US / min(steps_us.quantile(0.25, "lower") or WINDOW_US, WINDOW_US))
    if parts == 1:
        return rows.with_columns(window).unique(_KEY, keep="last")
    given = [column.rpartition("_")[2] for column in rows.columns if column not in _KEY]
    if name in CATALOGUE:
        if CATALOGUE[name].is_direction and "std" in given:
            rows = rows.filter(~(pl.col(f"{name}_std") > MOST_DIRECTION_STD_DEG).fill_null(False))
        derive = parts >= _ROWS_FOR_A_SPREAD
        values = _moments(name, given, derive)
        if name == "wind_speed" and derive and "std" not in given and WINDOW_S / parts > _SAMPLE_S:
            feedback.warn(
                f"The wind's standard deviation is taken from values {WINDOW_S / parts:g} s apart. "
                "If those are means, it is too low. Export each row's own, if you can."
            )
    elif name == "status":
        values = [_status()]
    elif name == "emergency_stops":
        return rows.group_by(window, "turbine").agg(pl.sum(name))
    else:  # a timer's seconds, or a slow signal
        values = [pl.col(name).mean() * (parts if name in ("operating_s", "stopped_s") else 1)]
    merged = rows.group_by(window, "turbine").agg(*values, pl.len())
    is_whole = pl.col("len") >= _LEAST_COVERAGE * parts
    if not merged.select(is_whole.all()).item():
        feedback.warn("Some windows have under two thirds of their rows, and are left out.")
    return merged.filter(is_whole).drop("len")


def _merged(rows: pl.DataFrame, feedback: Feedback) -> pl.DataFrame:
    names = [each.name for each in rows if each.name not in _KEY and each.count()]
    rows = rows.sort("turbine", "time", maintain_order=True)
    if not rows.select(pl.struct(_KEY).is_first_distinct().all()).item():
        rows = rows.group_by(_KEY, maintain_order=True).agg(pl.col(names).last(ignore_nulls=True))
    whole = rows.select(_KEY).clear()
    for name, columns in _groups(names).items():
        own = rows.select(*_KEY, *columns).filter(pl.any_horizontal(pl.col(columns).is_not_null()))
        whole = whole.join(_merged_signal(own, name, feedback), _KEY, "full", coalesce=True)
    return whole.sort(_KEY)


def whole_windows(chunks: Iterable[pl.DataFrame], feedback: Feedback) -> Iterator[pl.DataFrame]:
    """Rows that are whole pass at once. The others wait on disk, as they may come in any order."""
    with tempfile.TemporaryFile(prefix="flightleader-") as file:
        places: dict[int, list[tuple[int, int]]] = defaultdict(list)
        stretch_us = 0
        for chunk in chunks:
            if PARTS not in chunk.columns:
                yield chunk
                continue
            stretch_us = stretch_us or WINDOW_US * max(1, _ROWS_AT_ONCE // chunk[PARTS][0])
            rows = chunk.drop(PARTS, LINE, strict=False)
            rows = rows.with_columns(stretch=pl.col("time").cast(TIME).to_physical() // stretch_us)
            for (stretch,), part in rows.partition_by(
                "stretch", as_dict=True, include_key=False
            ).items():
                packed = io.BytesIO()
                part.select(each for each in part if each.count()).write_ipc(
                    packed, compression="lz4"
                )
                places[stretch].append((file.tell(), file.write(packed.getvalue())))
        if places:
            with feedback.step("Merging rows into windows", len(places)) as advance:
                for _, own in sorted(places.items()):
                    parts = []
                    for start, size in own:
                        file.seek(start)
                        parts.append(pl.read_ipc(file.read(size)))
                    if (merged := _merged(pl.concat(parts, how="diagonal"), feedback)).height:
                        yield merged
                    advance(1)
