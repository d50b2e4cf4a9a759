"""Which running turbines were held below the power that the wind offered, and by how much."""

from dataclasses import dataclass

import numpy as np

from flightleader.core.arrays import Floats, Ints, Mask
from flightleader.core.circular import row_median
from flightleader.core.settings.turbines import Sizes
from flightleader.wind.grid import SAID_CURTAILED, Signals, in_constant_run, shift_windows
from flightleader.wind.rotor import USUAL_TURBULENCE, ideal_power_share
from flightleader.wind.states import OPERATING, State

_LEAST_KEPT = 0.05  # under it a turbine idles, and no relation of production holds
# Real power curves and anemometers can put the ideal power this far above a sound turbine's.
_CLEARLY_MORE = 1.3
# Shares of the rated power.
_SETPOINT_BELOW, _PEAK_BELOW = 0.98, 0.93  # a meter may read a few percent low
_SETPOINT_STEADY, _METER_SLACK = 0.005, 0.02
_NEAR_SETPOINT = 0.1  # a controller holds its limit more closely than this share of it
_PEAK_DEVIATIONS = 2.5  # where no maximum is logged
_FLAT_SPREAD = 0.04  # of the mean. Even 3% of turbulence moves a free rotor's power by more
# Blades leave their fine pitch only in gusts that reach rated power, and peak shaving adds up to
# 4°. So with this mean pitch, a free turbine's mean power is above these shares of rated.
_PITCH_DEG, _LEAST_POWER = (5.0, 12.0), (0.7, 0.9)
_FEATHERED_DEG = 45.0
_PITCHED_ABOVE_CUT_IN_M_S = 2.0  # in lighter wind many turbines pitch to start
_STORM_M_S = 20.0  # above it, many turbines give up power by design


@dataclass(frozen=True, eq=False)
class Curtailment:
    """Which turbines were curtailed and how far, by window and turbine."""

    is_curtailed: Mask  # only in production
    # Its power over what the wind offered; 1 if it ran freely. A start or stop has that of the
    # running window beside it.
    power_kept: Floats


def _by_setpoint(signals: Signals, rated_kw: Floats | float, offered: Floats) -> Mask:
    """Return where a setpoint limits the power.

    Some controllers log a setpoint that follows the wind. A true limit stays put.
    """
    limit, power = signals["power_setpoint_mean"] / rated_kw, signals["power_mean"] / rated_kw
    peak = np.fmax(signals["power_max"], _PEAK_DEVIATIONS * signals["power_std"] + power * rated_kw)
    slack = _NEAR_SETPOINT * limit + _METER_SLACK
    binds = (np.fmax(peak / rated_kw, power) > limit - slack) & (power < limit + slack)
    change = np.fmin(
        np.abs(limit - shift_windows(limit, 1)), np.abs(limit - shift_windows(limit, -1))
    )
    steady = np.fmax(change, signals["power_setpoint_std"] / rated_kw) < _SETPOINT_STEADY * limit
    lacks = offered > _CLEARLY_MORE * power
    return np.asarray((limit < _SETPOINT_BELOW) & binds & (steady | lacks))


def _by_pitch_and_power(signals: Signals, turbine: Sizes, wind: Floats, offered: Floats) -> Mask:
    power, pitch = signals["power_mean"] / turbine.rated_power_kw, signals["pitch_mean"]
    spread = signals["power_std"] / turbine.rated_power_kw
    peak = signals["power_max"] / turbine.rated_power_kw
    peak = np.where(np.isnan(peak), power + _PEAK_DEVIATIONS * spread, peak)
    pitched = (pitch > _PITCH_DEG[0]) & (pitch < _FEATHERED_DEG) & ~(offered < power)
    low = (power < np.interp(pitch, _PITCH_DEG, _LEAST_POWER)) | (peak < _PEAK_BELOW)
    lacks = offered > _CLEARLY_MORE * power
    flat = (spread < _FLAT_SPREAD * power) & (power < _PEAK_BELOW)
    seems = (pitched & low & ~(wind > _STORM_M_S)) | (flat & (lacks | pitched))
    seems |= lacks & (pitch > _PITCH_DEG[0] / 2) & (peak < _PEAK_BELOW) & ~(wind > _STORM_M_S)
    seems &= ~(wind < turbine.cut_in_m_s + _PITCHED_ABOVE_CUT_IN_M_S) & (power > _METER_SLACK)
    # In means alone, a short stop looks the same for one window.
    return np.asarray(seems & (flat | in_constant_run(seems.astype(float), 2)))


def curtailment_of(signals: Signals, turbine: Sizes, activity: Floats, states: Ints) -> Curtailment:
    """Return the curtailment that the status, the setpoint, or pitch and power show.

    `activity` and `states` are as `wind.states` gives them. The power on offer is that of an ideal
    rotor in the turbine's wind.
    """
    wind, gusts = signals["wind_speed_mean"], signals["wind_speed_std"]
    wind = np.where(np.isnan(wind), row_median(wind)[:, None], wind)
    gusts = np.where(np.isnan(gusts), USUAL_TURBULENCE * wind, gusts)
    offered = ideal_power_share(turbine, wind, gusts)
    limited = (signals[SAID_CURTAILED] == 1) | _by_pitch_and_power(signals, turbine, wind, offered)
    if "power_setpoint_mean" in signals.columns:
        limited |= _by_setpoint(signals, turbine.rated_power_kw, offered)
    power = signals["power_mean"] / turbine.rated_power_kw
    share = power / np.maximum(np.nan_to_num(offered, nan=1), _LEAST_KEPT)
    kept = np.where(limited, np.nan_to_num(share, nan=1).clip(_LEAST_KEPT, 1), 1)
    running = np.where(activity == OPERATING, kept, 1)
    beside = np.where(
        states == State.STARTUP, shift_windows(running, -1), shift_windows(running, 1)
    )
    producing, steady = states == State.PRODUCTION, np.isin(states, (State.PARKED, State.UNKNOWN))
    kept = np.select([producing, steady], [kept, 1], np.nan_to_num(beside, nan=1))
    return Curtailment(limited & producing, kept)
