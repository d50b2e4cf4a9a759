"""Whether each turbine ran in each window, why not, and what power the wind offered it.

This is SCADA's part of the timeline of operation, and the one source of every figure of lost
energy. docs/explanation/losses.md has the method.
"""

from dataclasses import dataclass

import numpy as np

from flightleader.core.arrays import Floats, Ints, Mask
from flightleader.core.circular import row_median
from flightleader.core.clock import WINDOW_S
from flightleader.core.settings.farm import Farm
from flightleader.core.settings.turbines import TurbineType
from flightleader.core.tables.load_cases import LoadCase
from flightleader.wind.calibration import Calibration
from flightleader.wind.conditions import Conditions
from flightleader.wind.grid import SAID_CURTAILED
from flightleader.wind.inflow import LIKE_DEFICIT
from flightleader.wind.power_curve import PowerCurve
from flightleader.wind.states import State
from flightleader.wind.wakes import FREE_STREAM, Wakes

STANDSTILLS = (None, "calm", "storm", "ordered", "in wind")

# Nearer to cut-in, a sound turbine may wait for a steadier wind. Without any anemometer, the same
# wind is told by this share of the rated power at the other turbines.
_ABOVE_CUT_IN_M_S, _WORTH_RUNNING = 1.0, 0.05
_RESTARTS_BELOW_CUT_OUT_M_S = 4.0  # usual hysteresis of 3 m/s, and an anemometer's error
_NO_SETPOINT = 0.01  # of the rated power
_RAN_THROUGHOUT = 0.9  # power tells a window's running time no better than this
_DEAD_ANEMOMETER = 0.5  # of the wind that the others give it; no wake takes so much unforeseen
_TELLING_POWER = 0.03  # of rated; below it, power over the curve is mostly noise
# Density, shear and turbulence move a whole farm's power by up to a quarter in one window. Three
# turbines can outvote one that under-performs.
_AIR_MOVES_POWER, _LEAST_WITNESSES = (0.75, 1.33), 3
_LIKE_POWER = 0.15  # a turbine that is further from the others' level may have a fault


@dataclass(frozen=True, eq=False)
class Production:
    """What the turbines did and could have done, by window and turbine. NaN is unknown."""

    ran_share: Floats  # of the window
    standstills: Ints  # places in STANDSTILLS, where that share is under 1
    available_kw: Floats  # to a sound turbine that runs freely in this one's wind
    wake_loss_kw: Floats  # what it would have had on top of that, were there no wakes


def is_unwaked(wakes: Wakes) -> Mask:
    """Return where no turbine is known to stand upwind."""
    return np.asarray(~(wakes.condition > FREE_STREAM) & ~(wakes.turbines_upwind > 0))


def free_wind(wind_m_s: Floats, runs: Mask, wakes: Wakes) -> Floats:
    """Return each window's free wind, as a column: the median of the least waked anemometers.

    Those of turbines that run are preferred, since a dead supply stops both a turbine and its cups.
    """
    deficit = np.where(is_unwaked(wakes), -1, np.nan_to_num(wakes.deficit))
    found = np.full(len(wind_m_s), np.nan)
    for usable in (~np.isnan(wind_m_s), runs & ~np.isnan(wind_m_s)):
        least = np.where(usable, deficit, np.inf).min(axis=1, keepdims=True)
        median = row_median(np.where(usable & (deficit <= least + LIKE_DEFICIT), wind_m_s, np.nan))
        # A waked turbine that runs tells less of the free wind than a free one that stands.
        is_sound = (least[:, 0] < 0) | ~(found > median)
        found = np.where(usable.any(axis=1) & is_sound, median, found)
    return found[:, None]


def _winds(
    conditions: Conditions, calibration: Calibration, runs: Mask, wake_factors: Floats
) -> Floats:
    """Return the wind at each rotor in m/s, what it would be without wakes, and the working wind.

    The last is that in which a sound turbine gives what this one usually does.
    """
    wakes = conditions.inflow.wakes
    exposure, to_true = calibration.site_factors(conditions.grid.turbines)
    levelled = conditions.signals["wind_speed_mean"] / exposure
    free_m_s = free_wind(levelled, runs, wakes)
    modelled = free_m_s * (1 - np.nan_to_num(wakes.deficit))
    factors = np.where(is_unwaked(wakes), 1, wake_factors)
    is_believed = runs | (levelled >= _DEAD_ANEMOMETER * modelled)
    measured = free_m_s + factors * (levelled - free_m_s)
    own = np.where(is_believed & ~np.isnan(levelled), measured, modelled)
    unwaked = np.where(is_unwaked(wakes), own, free_m_s)
    return np.asarray(np.array([own * to_true, unwaked * to_true, own]) * exposure)


def _offered_kw(
    curve: PowerCurve, turbine: TurbineType, winds: Floats, power_kw: Floats, is_free: Mask
) -> Floats:
    """Return the power that one type's turbines could give in the first two of `_winds`.

    The curve gives the shape. The turbines that run freely in the same window give the level.
    """
    on_curve, free_kw = curve.at(turbine, winds), np.where(is_free, power_kw, np.nan)
    telling = np.where(on_curve[2] > _TELLING_POWER * turbine.rated_power_kw, on_curve[2], np.nan)
    ratios = free_kw / telling
    middle = row_median(ratios)[:, None]
    is_witness = np.abs(ratios - middle) <= _LIKE_POWER * middle
    given_kw, due_kw = (np.where(is_witness, x, 0).sum(axis=1)[:, None] for x in (free_kw, telling))
    level = np.divide(given_kw, due_kw, out=np.nan_to_num(middle, nan=1), where=due_kw > 0)
    if curve.wind_m_s:  # a running turbine is also held to its fleet's past
        witnesses = np.count_nonzero(~np.isnan(ratios), axis=1)[:, None]
        usual = np.where(witnesses >= _LEAST_WITNESSES, level.clip(*_AIR_MOVES_POWER), 1)
        level = np.where(is_free, usual, level)
    offered = np.minimum(level * on_curve[:2], max([turbine.rated_power_kw, *curve.power_kw]))
    offered *= ~(winds[0] >= turbine.cut_out_m_s) | is_free.any(axis=1, keepdims=True)
    by_sisters = np.where(is_free, power_kw, row_median(free_kw)[:, None])
    return np.where(np.isnan(winds[:2]), by_sisters, offered)


def _standstills(farm: Farm, conditions: Conditions, wind_m_s: Floats, offered_kw: Floats) -> Ints:
    """Return for each cell what a standstill in it would be put down to."""
    turbine, signals = farm.sizes, conditions.signals
    serves = np.where(
        np.isnan(wind_m_s),
        offered_kw >= _WORTH_RUNNING * turbine.rated_power_kw,
        wind_m_s >= turbine.cut_in_m_s + _ABOVE_CUT_IN_M_S,
    )
    no_setpoint = signals["power_setpoint_mean"] < _NO_SETPOINT * turbine.rated_power_kw
    signs = {
        "calm": ~serves,
        "storm": wind_m_s >= turbine.cut_out_m_s - _RESTARTS_BELOW_CUT_OUT_M_S,
        "ordered": no_setpoint | (signals[SAID_CURTAILED] == 1),
    }
    codes = [STANDSTILLS.index(name) for name in signs]
    return np.select(list(signs.values()), codes, STANDSTILLS.index("in wind"))


def production_of(farm: Farm, conditions: Conditions, calibration: Calibration) -> Production:
    """Return how long each turbine ran and what it could have given, from that window alone."""
    states, power_kw = conditions.states, conditions.signals["power_mean"]
    runs = states == State.PRODUCTION
    is_free = runs & (conditions.cases != LoadCase.CURTAILED) & ~np.isnan(power_kw)
    curves = calibration.power_curves
    fleets = [(x, curves.get(x.type_name or "", PowerCurve())) for x in farm.by_type]
    wake_factors = np.ones(states.shape[1])
    for fleet, curve in fleets:
        wake_factors[farm.layout.columns_of(fleet.layout.turbines)] = curve.wake_factor
    winds = _winds(conditions, calibration, runs, wake_factors)
    available_kw, unwaked_kw = offered_kw = np.empty((2, *states.shape))
    for fleet, curve in fleets:
        own = farm.layout.columns_of(fleet.layout.turbines)
        offered_kw[:, :, own] = _offered_kw(
            curve, fleet.turbine, winds[:, :, own], power_kw[:, own], is_free[:, own]
        )
    # A start or a stop takes the part of its window that the timer, or else the power, lacks.
    timed = conditions.signals["operating_s"] / WINDOW_S
    by_power = power_kw / np.maximum(available_kw * conditions.power_kept, 1)
    in_part = np.nan_to_num(np.where(np.isnan(timed), by_power, timed), nan=0.5).clip(0)
    ran_share = np.select(
        [states == State.UNKNOWN, states == State.PARKED, runs | (in_part >= _RAN_THROUGHOUT)],
        [np.nan, 0, 1],
        in_part.round(2),
    )
    knows_wakes = ~np.isnan(conditions.inflow.wakes.condition + winds[1])
    return Production(
        ran_share,
        _standstills(farm, conditions, winds[0], available_kw) * (ran_share < 1),
        available_kw.round(1),
        np.where(knows_wakes, unwaked_kw - available_kw, np.nan).round(1),
    )
