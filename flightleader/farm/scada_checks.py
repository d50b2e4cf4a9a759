"""Checks of 10-minute SCADA. A signal that fails one is flagged, and unused in that window."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from flightleader.arrays import Ints, Mask
from flightleader.clock import WINDOW_S
from flightleader.farm.circular import row_median
from flightleader.farm.config import TurbineType
from flightleader.farm.grid import Signals, in_constant_run, labels, shifted
from flightleader.tables import ACCELERATIONS

FROZEN_WINDOWS = 6
_SPIKE_M_S = 10.0
_WORKING_TIP_M_S, _WORKING_GENERATOR_RPM = 35.0, 700.0
# An emergency stop shakes a tower top by 1 to 3 m/s² at its peak. A mean or a spread of that size
# over ten minutes comes from a fault, or from a column in mg or mm/s².
_MOST_ACCELERATION_M_S2, _MOST_ACCELERATION_STD_M_S2 = 5.0, 3.0
_SHAKING_POWER_SHARE = 0.05  # below it, a tower may move less than its sensor resolves
_FLAGS = (
    "gap",
    "low_coverage",
    "wind_speed:range",
    "wind_speed:frozen",
    "wind_speed:spike",
    "wind_speed:implausible",
    "power:range",
    "power:frozen",
    "rotor_speed:range",
    "rotor_speed:frozen",
    "generator_speed:range",
    "generator_speed:frozen",
    "pitch:range",
    "pitch:frozen",
    "nacelle_direction:range",
    "nacelle_direction:frozen",
    "operating_s:range",
    "emergency_stops:range",
    "power:implausible",
    *(f"{signal}:{check}" for signal in ACCELERATIONS for check in ("range", "frozen")),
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
    signals: Signals
    flag_bits: Ints


def flag_names(flag_bits: Ints) -> pl.Series:
    """The failed checks of each cell as words, or null."""
    distinct, codes = np.unique(flag_bits, return_inverse=True)
    texts = [
        " ".join(name for bit, name in enumerate(_FLAGS) if bits >> bit & 1) or None
        for bits in distinct.tolist()
    ]
    return labels("flags", texts, codes)


def _out_of_range(signals: Signals, signal: str, low: float, high: float) -> Mask:
    mean, std, least, most = (signals[f"{signal}_{name}"] for name in ("mean", "std", "min", "max"))
    failed = (mean < low) | (mean > high) | (std < 0) | (std > high - low)
    if signal != "nacelle_direction":  # its extremes wrap at north
        rounding = 0.01 * np.clip(mean, 0, high) + 0.002 * (high - low)
        failed |= (least < 2 * low - 1) | (most > 1.5 * high)
        failed |= (least > mean + rounding) | (most < mean - rounding)
    return failed


def _repeats(signals: Signals, signal: str) -> Mask:
    std = np.nan_to_num(signals[f"{signal}_std"], nan=-1)
    steady_mean = in_constant_run(signals[f"{signal}_mean"], FROZEN_WINDOWS)
    return steady_mean & in_constant_run(std, FROZEN_WINDOWS)


def _accelerations_in(signals: Signals) -> list[str]:
    return [
        each for each in ACCELERATIONS if any(name.startswith(each) for name in signals.columns)
    ]


def _accelerometer_stuck(signals: Signals, signal: str) -> Mask:
    """The mean alone can't tell: it is the sensor's offset, and steady by nature."""
    std, least, most = (signals[f"{signal}_{name}"] for name in ("std", "min", "max"))
    repeats = in_constant_run(std, FROZEN_WINDOWS)
    # A coarsely rounded spread repeats by chance, but not together with the extremes.
    for extreme in (least, most):
        repeats &= np.isnan(extreme) | in_constant_run(extreme, FROZEN_WINDOWS)
    return np.asarray(repeats | (std == 0) | (least == most))


def _frozen(signals: Signals, rated_power_kw: float) -> dict[str, Mask]:
    power_share = signals["power_mean"] / rated_power_kw
    wind = signals["wind_speed_mean"]
    # A cup anemometer does rest in a calm.
    should_vary = (wind > 1) | (power_share > 0.02)
    wind_stuck = should_vary & (_repeats(signals, "wind_speed") | (signals["wind_speed_std"] == 0))
    # Power is constant at rated or curtailed output, but a varying power never repeats exactly.
    part_load = (power_share > 0.02) & (power_share < 0.9)
    varying = signals["power_std"] > 0.02 * rated_power_kw
    power_stuck = _repeats(signals, "power") & (varying | (part_load & wind_stuck))
    logger_stuck = wind_stuck & power_stuck
    failed = {"wind_speed:frozen": wind_stuck, "power:frozen": power_stuck}
    for signal in ("rotor_speed", "generator_speed", "pitch", "nacelle_direction"):
        mean = signals[f"{signal}_mean"]
        failed[f"{signal}:frozen"] = logger_stuck & ~np.isnan(mean)
        if signal.endswith("speed"):
            failed[f"{signal}:frozen"] |= (mean == 0) & (power_share > 0.05)
    for signal in _accelerations_in(signals):
        known = ~np.isnan(signals[f"{signal}_mean"]) | ~np.isnan(signals[f"{signal}_std"])
        still = _accelerometer_stuck(signals, signal) & (power_share > _SHAKING_POWER_SHARE)
        failed[f"{signal}:frozen"] = still | (logger_stuck & known)
    return failed


def _wind_spikes(signals: Signals) -> Mask:
    """A lone jump that neither the neighbouring windows nor the other turbines share."""
    wind = signals["wind_speed_mean"]
    rise, fall = wind - shifted(wind, 1), wind - shifted(wind, -1)
    lone: Mask = (np.minimum(rise, fall) > _SPIKE_M_S) | (np.maximum(rise, fall) < -_SPIKE_M_S)
    if wind.shape[1] > 2:
        lone &= np.abs(wind - row_median(wind)[:, None]) > _SPIKE_M_S / 2
    return lone


def _dead_power(signals: Signals, turbine: TurbineType) -> Mask:
    """No power from a rotor at working speed in a working wind: it would pass for parked."""
    tip_m_s = signals["rotor_speed_mean"] * np.pi * turbine.rotor_diameter_m / 60
    turning = (tip_m_s > _WORKING_TIP_M_S) | (
        signals["generator_speed_mean"] > _WORKING_GENERATOR_RPM
    )
    could_rest = (signals["pitch_mean"] > 30) | (
        signals["wind_speed_mean"] < turbine.cut_in_m_s + 2
    )
    peak_kw = np.fmax(signals["power_mean"], signals["power_max"])
    return np.asarray(turning & ~could_rest & (peak_kw < 0.005 * turbine.rated_power_kw))


def check_scada(signals: Signals, turbine: TurbineType) -> CheckedSignals:
    rated_kw = turbine.rated_power_kw
    limits = {
        "wind_speed": (0, 60),
        "power": (-0.15 * rated_kw, 1.3 * rated_kw),
        "rotor_speed": (-2, 2 * 100 * 60 / (np.pi * turbine.rotor_diameter_m)),  # tips at 200 m/s
        "generator_speed": (-100, 4000),
        "pitch": (-95, 180),
        "nacelle_direction": (-900, 900),  # some encoders count the cable's twist
    }
    failed = {f"{name}:range": _out_of_range(signals, name, *limits[name]) for name in limits}
    for signal in _accelerations_in(signals):
        failed[f"{signal}:range"] = _out_of_range(
            signals, signal, -_MOST_ACCELERATION_M_S2, _MOST_ACCELERATION_M_S2
        ) | (signals[f"{signal}_std"] > _MOST_ACCELERATION_STD_M_S2)
    operating_s, stops = signals["operating_s"], signals["emergency_stops"]
    failed["operating_s:range"] = (operating_s < 0) | (operating_s > 1.02 * WINDOW_S)
    failed["emergency_stops:range"] = (stops < 0) | (stops > 20)
    failed |= _frozen(signals, rated_kw)
    failed["power:implausible"] = _dead_power(signals, turbine) & ~failed["power:range"]
    failed["wind_speed:spike"] = _wind_spikes(signals)
    producing = (signals["power_mean"] > 0.25 * rated_kw) & ~failed["power:range"]
    failed["wind_speed:implausible"] = producing & (np.abs(signals["wind_speed_mean"]) < 2)

    columns = dict(signals.columns)
    for flag, mask in failed.items():
        if mask.any():
            for name in [name for name in columns if name.startswith(flag.split(":")[0])]:
                columns[name] = np.where(mask, np.nan, columns[name])
    usable = signals.with_columns(columns)
    tells_state = np.logical_or.reduce([~np.isnan(usable[name]) for name in _OPERATING_COLUMNS])
    failed["gap"] = ~signals.reported
    failed["low_coverage"] = signals.reported & ~tells_state

    flag_bits = np.zeros(signals.grid.shape, dtype=np.int64)
    for flag, mask in failed.items():
        flag_bits[mask] |= 1 << _FLAGS.index(flag)
    return CheckedSignals(usable, flag_bits)
