"""One turbine's samples of one window, as rows of `LOADS` and `FAST_SCADA`."""

import math
from collections.abc import Collection, Mapping, Sequence
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from flightleader.core.arrays import Floats, Ints, Mask
from flightleader.core.circular import wrap_angle
from flightleader.core.clock import WINDOW_S
from flightleader.core.cores import on_every_core
from flightleader.core.settings.farm import FarmConfig
from flightleader.core.settings.indicators import Indicator
from flightleader.core.settings.turbines import TurbineType
from flightleader.core.tables.signals import CATALOGUE, STATISTICS, sampled_signals
from flightleader.core.tables.table import Table
from flightleader.fatigue import operating_cycles
from flightleader.fatigue.checks import FLAGS, sample_faults
from flightleader.fatigue.measuring import LOADS_PER_CALL, Load, Measure, measure, statistics_of
from flightleader.fatigue.rainflow import del_of
from flightleader.fatigue.sectors import Bending, bending_of, count_by_sector
from flightleader.fatigue.series import SLOWEST_STEP_US, Channels, SampleSeries

Row = dict[str, Any]

_AT_REST_BELOW_RPM = {"rotor_speed": 0.5, "generator_speed": 5.0}


def _direction_statistics(direction_deg: Floats) -> dict[str, float]:
    """Return the statistics of the angles from the circular mean.

    `min` and `max` are the ends of the swept arc.
    """
    radians = np.radians(direction_deg)
    mean_deg = math.degrees(math.atan2(np.sin(radians).sum(), np.cos(radians).sum()))
    result = statistics_of(wrap_angle(direction_deg - mean_deg)) | {"mean": 0.0}
    return result | {key: round(mean_deg + result[key], 9) % 360 for key in ("mean", "min", "max")}


def _is_at_rest(channels: Channels, time_us: Ints) -> Mask:
    for signal, limit_rpm in _AT_REST_BELOW_RPM.items():
        if signal in channels:
            return np.abs(channels[signal].at(time_us, SLOWEST_STEP_US)) < limit_rpm
    return np.zeros(len(time_us), dtype=bool)


def indicator_coverage(name: str, indicator: Indicator, channels: Channels) -> float:
    """Return the coverage of the indicator's emptiest channel, or 0 if one is absent."""
    yaw = indicator.turning.yaw if indicator.turning else None
    if not all(channel in channels for channel in indicator.channels(name)):
        return 0.0
    return min(
        (channels[channel].finite if channel == yaw else channels[channel]).coverage
        for channel in indicator.channels(name)
    )


class _IndicatorChannels(NamedTuple):
    """What an indicator is counted from in one window."""

    name: str
    indicator: Indicator
    channels: Channels
    load: SampleSeries  # before the indicator's gain and offset

    @property
    def to_measure(self) -> Load:
        """Return the finite samples, with the indicator's gain, offset and exponent."""
        kind = self.indicator
        return Load(self.load.finite.samples, kind.gain, kind.offset, kind.wohler_m)


def _source(
    name: str, indicator: Indicator, channels: Channels
) -> tuple[_IndicatorChannels, Bending | None]:
    load, bending = channels[indicator.channels(name)[0]], bending_of(name, indicator, channels)
    if indicator.tower and bending:
        load = bending.in_direction(indicator.tower.direction)
    return _IndicatorChannels(name, indicator, channels, load), bending


def _load_row(
    source: _IndicatorChannels, bending: Bending | None, found: Measure | None, min_coverage: float
) -> Row:
    name, indicator, channels, load = source
    coverage = min(load.coverage, indicator_coverage(name, indicator, channels))
    row: Row = {"indicator": name, "origin": "counted", "wohler_m": indicator.wohler_m}
    at_rest = partial(_is_at_rest, channels)
    faults = sample_faults(load, at_rest, bool(found and found.looks_sound))
    # Each gauge is checked too, since the other one hides its fault in the sum.
    for channel in indicator.channels(name)[:2] if bending else ():
        faults |= (
            sample_faults(channels[channel], at_rest) if channels[channel] is not load else set()
        )
    if coverage < min_coverage:
        faults.add("low_coverage")
    if found:
        # The missing time is taken to be as damaging as the rest.
        row["del"] = del_of(found.unit, found.damage, indicator.wohler_m, WINDOW_S * load.coverage)
        row |= found.statistics | {"residue": found.residue, "cycles": found.histogram}
        if bending and indicator.is_counted_by_sector:
            row["around"] = count_by_sector(
                bending, (row["max"] - row["min"]) / abs(indicator.gain)
            )
        if indicator.valid_min is not None and row["min"] < indicator.valid_min:
            faults.add("range")
        if indicator.valid_max is not None and row["max"] > indicator.valid_max:
            faults.add("range")
    return row | {"coverage": coverage, "flag": min(faults, key=FLAGS.index, default=None)}


def load_rows(config: FarmConfig, windows: Sequence[Channels]) -> list[dict[str, Row]]:
    """Return for each window, by indicator, a row of `LOADS` that lacks only time and turbine.

    An indicator whose channels are not all in the window has no row. `fatigue.checks` explains the
    row's `flag`.
    """
    needs = {name: set(kind.channels(name)) for name, kind in config.gauged_indicators.items()}

    def rows_in(batch: Sequence[Channels]) -> list[dict[str, Row]]:
        sources = [
            (place, *_source(name, indicator, channels))
            for place, channels in enumerate(batch)
            for name, indicator in config.gauged_indicators.items()
            if needs[name] <= channels.keys()
        ]
        loads = [source.to_measure for _, source, _ in sources]
        measures = iter(measure([load for load in loads if len(load.samples)]))
        rows: list[dict[str, Row]] = [{} for _ in batch]
        for (place, source, bending), load in zip(sources, loads, strict=True):
            found = next(measures) if len(load.samples) else None
            rows[place][source.name] = _load_row(source, bending, found, config.checks.min_coverage)
        return rows

    size = max(LOADS_PER_CALL // max(len(needs), 1), 1)
    batches = (windows[first : first + size] for first in range(0, len(windows), size))
    return [rows for batch in on_every_core(rows_in, batches) for rows in batch]


def signal_statistics(config: FarmConfig, channels: Channels) -> dict[str, Row]:
    """Return by signal the columns of `FAST_SCADA`, for each that covers enough of the window."""
    result = {}
    for signal in sampled_signals(config):
        # A slow signal in a fast file has empty cells between its samples.
        if signal in channels and channels[signal].finite.coverage >= config.checks.min_coverage:
            describe = _direction_statistics if CATALOGUE[signal].is_direction else statistics_of
            found = describe(channels[signal].finite.values)
            result[signal] = {f"{signal}_{name}": found.get(name) for name in STATISTICS}
    return result


def _by_second(series: SampleSeries) -> Floats:
    """Return each second's mean, or NaN, so that every rate is counted as 1 Hz SCADA would be."""
    second = series.time_us // 1_000_000
    counts = np.bincount(second, minlength=WINDOW_S)
    return np.asarray(
        np.bincount(second, series.values, WINDOW_S) / np.where(counts, counts, np.nan)
    )


def counted_signals(channels: Channels, whole: Collection[str], turbine: TurbineType | None) -> Row:
    """Return the counted columns of `FAST_SCADA`, from the signals that are among the `whole`."""
    names = (name for name in operating_cycles.SIGNALS if name in whole)
    seconds = {name: _by_second(channels[name].finite) for name in names}
    return operating_cycles.operating_dels(seconds, turbine)


def _lists(name: str, lists: Sequence[Sequence[float] | None]) -> pl.Series:
    """Return a column of lists, none of which may be empty.

    polars takes ten times as long over lists that it is given.
    """
    sizes = np.array([len(each or ()) for each in lists], np.int64)
    flat = np.fromiter(chain.from_iterable(filter(None, lists)), np.float64, sizes.sum())
    items = pl.DataFrame({"row": np.arange(len(lists)).repeat(sizes), name: flat})
    found = items.group_by("row", maintain_order=True).agg(name)
    every = pl.DataFrame({"row": np.arange(len(lists))})
    return every.join(found, on="row", how="left", maintain_order="left")[name]


def as_frame(table: Table, rows: Sequence[Mapping[str, Any]]) -> pl.DataFrame:
    """Return `rows`, which hold their time in microseconds, as a frame of `table`."""
    if not rows:
        return table.conform(pl.DataFrame(schema=table.schema))
    columns = []
    for name, dtype in (table.schema | {"time": pl.Int64()}).items():
        values = [row.get(name) for row in rows]
        columns.append(
            _lists(name, values)
            if dtype == pl.List
            else pl.Series(name, values, dtype, strict=False)
        )
    return table.conform(pl.DataFrame(columns))
