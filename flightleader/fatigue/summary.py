"""One turbine's samples of one window, as rows of `LOADS` and `FAST_SCADA`."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from flightleader.base.arrays import Floats, Ints, Mask
from flightleader.base.circular import wrapped
from flightleader.base.clock import WINDOW_S
from flightleader.config.farm import FarmConfig
from flightleader.config.indicators import Indicator, TowerBending
from flightleader.fatigue.checks import FLAGS, sample_faults
from flightleader.fatigue.rainflow import equivalent_loads
from flightleader.fatigue.series import SLOWEST_STEP_US, Channels, Series
from flightleader.schema.signals import CATALOGUE, STATISTICS, sampled_signals
from flightleader.schema.table import Table

Row = dict[str, Any]

_STANDING_BELOW_RPM = {"rotor_speed": 0.5, "generator_speed": 5.0}


def _statistics(values: Floats) -> dict[str, float]:
    least, most = float(values.min()), float(values.max())
    if least == most:
        return {"mean": least, "std": 0.0, "min": least, "max": most}
    mean, spread = float(values.mean()), most - least
    centred = (values - mean) / spread  # scaled, so that a fourth power can't overflow
    squares = centred * centred
    variance = float(squares.mean())
    return {
        "mean": mean,
        "std": spread * math.sqrt(variance),
        "min": least,
        "max": most,
        "skew": float((squares * centred).mean()) / variance**1.5,
        "kurt": float((squares * squares).mean()) / variance**2,
    }


def _direction_statistics(direction_deg: Floats) -> dict[str, float]:
    """Of the angles from the circular mean; `min` and `max` are the ends of the swept arc."""
    radians = np.radians(direction_deg)
    centre = math.degrees(math.atan2(np.sin(radians).sum(), np.cos(radians).sum()))
    result = _statistics(wrapped(direction_deg - centre)) | {"mean": 0.0}
    return result | {key: round(centre + result[key], 9) % 360 for key in ("mean", "min", "max")}


def _tower_moment(tower: TowerBending, channels: Channels) -> Series:
    north, east = channels[tower.north_south.channel], channels[tower.east_west.channel]
    time_us, yaw = np.unique(north.time_us), channels[tower.yaw].finite
    heading = Series(yaw.time_us, np.unwrap(np.radians(yaw.values + tower.yaw_offset_deg)))
    angle = heading.at(time_us, SLOWEST_STEP_US)
    from_north = tower.north_south.gain * north.at(time_us, 0) + tower.north_south.offset
    from_east = tower.east_west.gain * east.at(time_us, east.step_us) + tower.east_west.offset
    if tower.direction == "fore_aft":
        return Series(time_us, from_north * np.cos(angle) + from_east * np.sin(angle))
    return Series(time_us, from_east * np.cos(angle) - from_north * np.sin(angle))


def _standing(channels: Channels, time_us: Ints) -> Mask:
    for signal, limit_rpm in _STANDING_BELOW_RPM.items():
        if signal in channels:
            return np.abs(channels[signal].at(time_us, SLOWEST_STEP_US)) < limit_rpm
    return np.zeros(len(time_us), dtype=bool)


def indicator_coverage(name: str, indicator: Indicator, channels: Channels) -> float:
    """That of its emptiest channel."""
    yaw = indicator.tower.yaw if indicator.tower else None
    if not all(channel in channels for channel in indicator.channels(name)):
        return 0.0
    return min(
        (channels[channel].finite if channel == yaw else channels[channel]).coverage
        for channel in indicator.channels(name)
    )


def _load_row(name: str, indicator: Indicator, channels: Channels, min_coverage: float) -> Row:
    gauges = [channels[channel] for channel in indicator.channels(name)[:2]]
    if indicator.tower:
        # Each gauge is checked too, since the other one hides its fault in the sum.
        gauges.append(_tower_moment(indicator.tower, channels))
    source = gauges[-1]
    load = indicator.gain * source.finite.values + indicator.offset
    coverage = min(source.coverage, indicator_coverage(name, indicator, channels))
    row: Row = {"indicator": name, "origin": "counted", "wohler_m": indicator.wohler_m}
    faults = {"low_coverage"} if coverage < min_coverage else set()
    for gauge in gauges:
        faults |= sample_faults(gauge, _standing(channels, gauge.finite.time_us))
    if len(load):
        # The missing time is taken to be as damaging as the rest.
        dels, residue = equivalent_loads(load, [indicator.wohler_m], WINDOW_S * source.coverage)
        row |= _statistics(load) | {"del": dels[0], "residue": residue.tolist()}
        if indicator.valid_min is not None and row["min"] < indicator.valid_min:
            faults.add("range")
        if indicator.valid_max is not None and row["max"] > indicator.valid_max:
            faults.add("range")
    return row | {"coverage": coverage, "flag": next((f for f in FLAGS if f in faults), None)}


def load_rows(config: FarmConfig, channels: Channels) -> dict[str, Row]:
    """A row, short of time and turbine, for each indicator whose channels are present."""
    return {
        name: _load_row(name, indicator, channels, config.checks.min_coverage)
        for name, indicator in config.indicators.items()
        if all(channel in channels for channel in indicator.channels(name))
    }


def signal_statistics(config: FarmConfig, channels: Channels) -> dict[str, Row]:
    """The columns of each operating signal that covers enough of the window."""
    result = {}
    for signal in sampled_signals(config):
        # A slow signal in a fast file has empty cells between its samples.
        if signal in channels and channels[signal].finite.coverage >= config.checks.min_coverage:
            describe = _direction_statistics if CATALOGUE[signal].is_direction else _statistics
            found = describe(channels[signal].finite.values)
            result[signal] = {f"{signal}_{name}": found.get(name) for name in STATISTICS}
    return result


def as_frame(table: Table, rows: Sequence[Mapping[str, Any]]) -> pl.DataFrame:
    """`rows` hold their time in microseconds."""
    return table.conform(pl.DataFrame(rows, schema=table.schema | {"time": pl.Int64()}))
