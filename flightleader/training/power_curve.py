"""The power curve of each turbine type, and how exposed each turbine's site is."""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl
from msgspec.structs import replace

from flightleader.core.arrays import Floats, Ints, Mask
from flightleader.core.circular import row_median
from flightleader.core.settings.farm import Farm
from flightleader.wind.calibration import Calibration, step_factors
from flightleader.wind.power_curve import BIN_M_S, PowerCurve
from flightleader.wind.production import free_wind, is_unwaked
from flightleader.wind.wakes import Wakes

_LEAST_IN_BIN = 3  # half an hour, as in IEC 61400-12-1
_LEAST_WINDOWS = 36  # a median of six hours is good to about a percent
_PASSES = 4  # each anemometer is compared with others that are being corrected too
_PART_LOAD = 0.1, 0.7  # of the highest power; there the power tells the wind
_WAKE_FACTORS = 0.7, 2.0  # beyond these, something else than the anemometer's place is the cause


def _fit_exposures(turbines: Sequence[str], unwaked_m_s: Floats) -> dict[str, float]:
    """Return each turbine's wind over the farm's, from windows in which several stood free.

    `unwaked_m_s` is by window and turbine, and NaN where a turbine was waked or did not run.
    """
    winds = np.where(unwaked_m_s > 0, unwaked_m_s, np.nan)
    winds = winds[np.count_nonzero(~np.isnan(winds), axis=1) > 1]
    is_known = np.count_nonzero(~np.isnan(winds), axis=0) >= _LEAST_WINDOWS
    if not is_known.any():
        return {}
    factors = np.ones(len(turbines))
    for _ in range(_PASSES):
        levelled = winds / factors
        factors[is_known] *= row_median((levelled / row_median(levelled)[:, None]).T)[is_known]
        factors[is_known] /= np.median(factors[is_known])
    return {name: round(x, 4) for name, x in zip(turbines, factors.tolist(), strict=True) if x != 1}


def _binned(wind_m_s: Floats, power_kw: Floats) -> tuple[list[float], list[float]]:
    rows = pl.DataFrame({"wind": wind_m_s, "power": power_kw})
    bins = rows.group_by(bin=(pl.col("wind") / BIN_M_S).round()).agg(pl.all().median(), pl.len())
    bins = bins.filter(pl.col("len") >= _LEAST_IN_BIN).sort("bin")
    return bins["wind"].round(3).to_list(), bins["power"].round(1).to_list()


def _fit_power_curve(
    wind_m_s: Floats, power_kw: Floats, unwaked: Mask, free_m_s: Floats
) -> PowerCurve:
    """Return the curve of one type's free running, from its unwaked windows if they suffice.

    All arguments are by window and turbine. `free_m_s` is the wind there would be without wakes.
    """
    is_known = ~np.isnan(wind_m_s + power_kw)
    seen = is_known & unwaked
    speeds, powers = _binned(wind_m_s[seen], power_kw[seen])
    if np.count_nonzero(seen) < _LEAST_WINDOWS or not speeds:
        return PowerCurve(*_binned(wind_m_s[is_known], power_kw[is_known]))
    low_kw, high_kw = (share * max(powers) for share in _PART_LOAD)
    tells = (power_kw > max(low_kw, powers[0])) & (power_kw < high_kw) & (free_m_s > wind_m_s)
    factor = 1.0
    if np.count_nonzero(waked := tells & ~unwaked) >= _LEAST_WINDOWS:
        at_rotor_m_s = np.interp(power_kw[waked], np.maximum.accumulate(powers), speeds)
        ratio = (free_m_s[waked] - at_rotor_m_s).sum() / (free_m_s[waked] - wind_m_s[waked]).sum()
        factor = round(float(np.clip(ratio, *_WAKE_FACTORS)), 3)
    if powers[0] < low_kw:
        return PowerCurve(speeds, powers, factor)
    # No free turbine has met a light wind yet, but the wakes may have brought some.
    wind_m_s = np.where(unwaked, wind_m_s, free_m_s + factor * (wind_m_s - free_m_s))
    seen |= is_known & (wind_m_s < speeds[0] - BIN_M_S / 2)
    return PowerCurve(*_binned(wind_m_s[seen], power_kw[seen]), factor)


def with_power_curves(
    calibration: Calibration,
    farm: Farm,
    time_us: Ints,
    producing: Mapping[str, Floats],
    wakes: Wakes,
) -> Calibration:
    """Return the calibration with each turbine's exposure, and each type's power curve.

    `producing` has the uncorrected signals by window and turbine, with NaN where a turbine was not
    producing freely.
    """
    turbines, unwaked, power_kw = farm.layout.turbines, is_unwaked(wakes), producing["power_mean"]
    steps = step_factors(calibration.gain_steps.get("wind_speed", {}), turbines, time_us)
    gains = [calibration.anemometer_gains.get(name, 1) for name in turbines]
    wind_m_s = producing["wind_speed_mean"] / steps / gains
    exposures = _fit_exposures(turbines, np.where(unwaked, wind_m_s, np.nan))
    calibration = replace(calibration, exposures=exposures)
    exposure, _ = calibration.site_factors(turbines)
    free_m_s = free_wind(wind_m_s / exposure, ~np.isnan(power_kw), wakes) * exposure
    curves = {}
    for fleet in farm.by_type:
        own = farm.layout.columns_of(fleet.layout.turbines)
        curves[fleet.type_name or ""] = _fit_power_curve(
            wind_m_s[:, own], power_kw[:, own], unwaked[:, own], free_m_s[:, own]
        )
    return replace(calibration, power_curves=curves)
