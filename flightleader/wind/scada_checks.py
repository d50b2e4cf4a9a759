"""Checks of 10-minute SCADA. A signal that fails one is flagged, and unused in that window."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from flightleader.core.arrays import Floats, Ints, Mask
from flightleader.core.circular import row_median, wrap_angle
from flightleader.core.clock import WINDOW_S
from flightleader.core.settings.turbines import Sizes
from flightleader.core.tables.signals import (
    ACCELERATIONS,
    CATALOGUE,
    MOST_DIRECTION_STD_DEG,
    STATISTICS,
    THRUST_DELS,
)
from flightleader.wind.grid import Signals, in_constant_run, labels, near, shift_windows

FROZEN_WINDOWS = 6  # an hour: rounded means do repeat by chance for two or three windows
# A front moves the mean wind by less than this in ten minutes, and doesn't take it back at once.
_SPIKE_M_S = 10.0
# Loggers round a mean and its extremes differently: by a share of the value, and of the range.
_ROUNDING_OF_VALUE, _ROUNDING_OF_RANGE = 0.01, 0.002
# A single sample may go this much further than a mean, downwards and upwards. The slack is in the
# signal's unit, for a range that begins at zero.
_LOWEST_OVER_MEAN, _HIGHEST_OVER_MEAN, _SLACK_BELOW = 2.0, 1.5, 1.0
_LONGEST_TIMER_S = 1.02 * WINDOW_S  # a logger's window may run a few seconds long
_MOST_EMERGENCY_STOPS = 20  # in one window; more is a running count, or a fill value

_CUPS_TURN_M_S = 1.0  # a cup anemometer does rest in a calm
_TOO_CALM_M_S = 2.0  # no turbine runs in it
_SURELY_RUNS_ABOVE_CUT_IN_M_S = 2.0  # nearer to cut-in, a rotor may spin unconnected
_WORKING_TIP_M_S, _WORKING_GENERATOR_RPM = 35.0, 700.0  # under the speeds at which turbines connect
_MOST_WORKING_PITCH_DEG = 30.0  # reached only near cut-out
_NEAR_NORTH_DEG = 20.0  # within a usual window's swing of the wind
_WRAPPED_WINDOWS = 4  # a nacelle seldom straddles north for longer

# Shares of the rated power.
_NO_POWER = 0.005  # within a meter's zero
_SOME_POWER = 0.02  # clear of it
_TURNING_POWER = 0.05  # the rotor must turn, and the tower move by more than its sensor resolves
_WINDY_POWER = 0.25  # takes 6 m/s or more
_NEARLY_RATED = 0.9  # above it, a steady power is the controller's doing

_CHECKS = ("range", "frozen", "spike", "implausible")
# Their order is that of the words in the `flags` field. Each has a bit of a 64-bit number.
_FLAGS = (
    "gap",
    "low_coverage",
    "brief_frames",
    *(f"wind_speed:{check}" for check in _CHECKS),
    *(f"{name}:{check}" for name in CATALOGUE if name != "wind_speed" for check in _CHECKS[:2]),
    "operating_s:range",
    "emergency_stops:range",
    "power:implausible",
    "nacelle_direction:implausible",
)
_OPERATING_COLUMNS = (
    "power_mean",
    "rotor_speed_mean",
    "generator_speed_mean",
    "pitch_mean",
    "status",
    "operating_s",
)


@dataclass(frozen=True, eq=False)
class CheckedSignals:
    """The signals with NaN for each value that failed, and each cell's failed checks as bits."""

    signals: Signals
    flag_bits: Ints


def flag_names(flag_bits: Ints) -> pl.Series:
    """Return the failed checks of each cell as words, or null, in the order of `ravel`."""
    distinct, codes = np.unique(flag_bits, return_inverse=True)
    texts = [
        " ".join(name for bit, name in enumerate(_FLAGS) if bits >> bit & 1) or None
        for bits in distinct.tolist()
    ]
    return labels("flags", texts, codes)


def _out_of_range(signals: Signals, signal: str, turbine: Sizes) -> Mask:
    kind = CATALOGUE[signal]
    low, high = kind.possible(turbine)
    mean, std, least, most = (signals[f"{signal}_{name}"] for name in ("mean", "std", "min", "max"))
    failed = (
        (mean < low) | (mean > high) | (std < 0) | (std > np.minimum(high - low, kind.most_std))
    )
    if not kind.is_direction:  # whose extremes wrap at north
        rounding = _ROUNDING_OF_VALUE * np.clip(mean, 0, high) + _ROUNDING_OF_RANGE * (high - low)
        failed |= least < _LOWEST_OVER_MEAN * low - _SLACK_BELOW
        failed |= most > _HIGHEST_OVER_MEAN * high
        failed |= (least > mean + rounding) | (most < mean - rounding)
    return failed


def _repeats(signals: Signals, signal: str) -> Mask:
    std = np.nan_to_num(signals[f"{signal}_std"], nan=-1)
    steady_mean = in_constant_run(signals[f"{signal}_mean"], FROZEN_WINDOWS)
    return steady_mean & in_constant_run(std, FROZEN_WINDOWS)


def _present(signals: Signals) -> list[str]:
    return [name for name in CATALOGUE if any(x in signals.columns for x in _columns_of(name))]


def _columns_of(signal: str) -> list[str]:
    return [signal, *(f"{signal}_{statistic}" for statistic in STATISTICS)]


def _resting_on(signal: str) -> set[str]:
    """Return the columns that can't be trusted where a signal fails a check."""
    thrusts = THRUST_DELS if signal in ("power", "rotor_speed", "pitch") else ()
    return {*_columns_of(signal), f"{signal}_del4", *thrusts}


def _accelerometer_stuck(signals: Signals, signal: str) -> Mask:
    """Return where an accelerometer's spread and extremes repeat or show no movement.

    The mean alone can't tell: it is the sensor's offset, and steady by nature.
    """
    std, least, most = (signals[f"{signal}_{name}"] for name in ("std", "min", "max"))
    repeats = in_constant_run(std, FROZEN_WINDOWS)
    # A coarsely rounded spread repeats by chance, but not together with the extremes.
    for extreme in (least, most):
        repeats &= np.isnan(extreme) | in_constant_run(extreme, FROZEN_WINDOWS)
    return np.asarray(repeats | (std == 0) | (least == most))


def _frozen_signals(signals: Signals, rated_power_kw: Floats | float) -> dict[str, Mask]:
    power_share = signals["power_mean"] / rated_power_kw
    wind = signals["wind_speed_mean"]
    should_vary = (wind > _CUPS_TURN_M_S) | (power_share > _SOME_POWER)
    wind_stuck = should_vary & (_repeats(signals, "wind_speed") | (signals["wind_speed_std"] == 0))
    # Power is constant at rated or curtailed output, but a varying power never repeats exactly.
    part_load = (power_share > _SOME_POWER) & (power_share < _NEARLY_RATED)
    varying = signals["power_std"] > _SOME_POWER * rated_power_kw
    power_stuck = _repeats(signals, "power") & (varying | (part_load & wind_stuck))
    logger_stuck = wind_stuck & power_stuck
    failed = {"wind_speed:frozen": wind_stuck, "power:frozen": power_stuck}
    turning = power_share > _TURNING_POWER
    for signal in [name for name in _present(signals) if name not in ("wind_speed", "power")]:
        mean, stuck = signals[f"{signal}_mean"], logger_stuck
        if signal in ("rotor_speed", "generator_speed"):
            stuck = stuck | (turning & (mean == 0))
        elif signal in ACCELERATIONS:
            stuck = stuck | (turning & _accelerometer_stuck(signals, signal))
        failed[f"{signal}:frozen"] = stuck & ~np.isnan(np.fmax(mean, signals[f"{signal}_std"]))
    return failed


def _wind_spikes(signals: Signals) -> Mask:
    """Return where the wind jumps, unlike both the neighbouring windows and the other turbines."""
    wind = signals["wind_speed_mean"]
    rise, fall = wind - shift_windows(wind, 1), wind - shift_windows(wind, -1)
    lone: Mask = (np.minimum(rise, fall) > _SPIKE_M_S) | (np.maximum(rise, fall) < -_SPIKE_M_S)
    if wind.shape[1] > 2:
        lone &= np.abs(wind - row_median(wind)[:, None]) > _SPIKE_M_S / 2
    return lone


def _dead_power(signals: Signals, turbine: Sizes) -> Mask:
    """Return where a rotor at working speed in a working wind shows no power.

    It would otherwise pass for parked.
    """
    tip_m_s = signals["rotor_speed_mean"] * np.pi * turbine.rotor_diameter_m / 60
    turning = (tip_m_s > _WORKING_TIP_M_S) | (
        signals["generator_speed_mean"] > _WORKING_GENERATOR_RPM
    )
    could_rest = (signals["pitch_mean"] > _MOST_WORKING_PITCH_DEG) | (
        signals["wind_speed_mean"] < turbine.cut_in_m_s + _SURELY_RUNS_ABOVE_CUT_IN_M_S
    )
    peak_kw = np.fmax(signals["power_mean"], signals["power_max"])
    return np.asarray(turning & ~could_rest & (peak_kw < _NO_POWER * turbine.rated_power_kw))


def _is_averaged_across_north(signals: Signals) -> Mask:
    """Return where a direction was averaged as a plain number, so that 359° and 1° gave south."""
    mean, std, least, most = (
        signals[f"nacelle_direction_{x}"] for x in ("mean", "std", "min", "max")
    )
    off_north = np.abs(wrap_angle(mean))
    is_north, is_far = off_north < _NEAR_NORTH_DEG, off_north > _NEAR_NORTH_DEG
    crossed = (most - least > 360 - 2 * _NEAR_NORTH_DEG) & is_far
    # With means alone, it shows as a leap away from north and back.
    before, after = near(is_north, _WRAPPED_WINDOWS, 0), near(is_north, 0, _WRAPPED_WINDOWS)
    leapt = before & after & (off_north > 3 * _NEAR_NORTH_DEG) & np.isnan(np.fmax(std, most))
    return np.asarray(crossed | leapt | (std > MOST_DIRECTION_STD_DEG))


def check_scada(signals: Signals, turbine: Sizes) -> CheckedSignals:
    """Return the signals without the values that fail a check, and the flags that say why.

    docs/reference/checks.md lists the checks.
    """
    rated_kw = turbine.rated_power_kw
    failed = {f"{name}:range": _out_of_range(signals, name, turbine) for name in _present(signals)}
    operating_s, stops = signals["operating_s"], signals["emergency_stops"]
    failed["operating_s:range"] = (operating_s < 0) | (operating_s > _LONGEST_TIMER_S)
    failed["emergency_stops:range"] = (stops < 0) | (stops > _MOST_EMERGENCY_STOPS)
    failed |= _frozen_signals(signals, rated_kw)
    power_in_range = ~_out_of_range(signals, "power", turbine)
    failed["power:implausible"] = _dead_power(signals, turbine) & power_in_range
    failed["nacelle_direction:implausible"] = _is_averaged_across_north(signals)
    failed["wind_speed:spike"] = _wind_spikes(signals)
    producing = (signals["power_mean"] > _WINDY_POWER * rated_kw) & power_in_range
    failed["wind_speed:implausible"] = producing & (
        np.abs(signals["wind_speed_mean"]) < _TOO_CALM_M_S
    )

    columns = dict(signals.columns)
    for flag, mask in failed.items():
        if mask.any():
            for name in columns.keys() & _resting_on(flag.split(":")[0]):
                columns[name] = np.where(mask, np.nan, columns[name])
    usable = signals.with_columns(columns)
    tells_state = np.logical_or.reduce([~np.isnan(usable[name]) for name in _OPERATING_COLUMNS])
    failed["gap"] = ~signals.reported & ~signals.brief
    failed["brief_frames"] = signals.brief
    failed["low_coverage"] = signals.reported & ~tells_state

    flag_bits = np.zeros(signals.grid.shape, dtype=np.int64)
    for flag, mask in failed.items():
        flag_bits[mask] |= 1 << _FLAGS.index(flag)
    return CheckedSignals(usable, flag_bits)
