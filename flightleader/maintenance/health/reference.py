"""The days that stand for a turbine's healthy state, checked against its fleet."""

from typing import NamedTuple

import numpy as np
import polars as pl

from flightleader.core.arrays import Floats, Mask

_SMOOTHED_DAYS = 15
# In red limits. Sensors of sound turbines differ by up to the first. A sound turbine's level stays
# within the second, beside its fleet's.
_MOST_OFFSET, _MOST_DRIFT = 1.4, 0.6
_OUTLIER_SPREADS, _MEDIAN_TO_SPREAD = 3.0, 1.4826
_LEAST_SHARE = 1 / 3  # of the reference days that were asked for


class Reference(NamedTuple):
    """One turbine's reference days, and what a reader must know of them."""

    days: Mask  # none, if the fleet must stand in
    note: str | None = None


def sensor_spread(offsets: Floats) -> float:
    """Return the standard deviation of the sound ones among the turbines' offsets."""
    return _MEDIAN_TO_SPREAD * float(np.median(np.abs(offsets - np.median(offsets))))


def choose_reference(
    times: pl.Series, excess: Floats, length: int, red: float, spread: float
) -> Reference:
    """Return the first `length` days, as far as the turbine was then like its fleet.

    `excess` is how much worse than the fleet it was on each day, at like load. `red` is the size of
    the red limit, and `spread` that of the turbines' offsets. If the first days were far worse than
    the fleet, later ones that are not take their place.
    """
    smooth = pl.Series(excess).rolling_median(_SMOOTHED_DAYS, min_samples=1, center=True).to_numpy()
    first, least = np.arange(len(excess)) < length, _LEAST_SHARE * length
    most = max(_MOST_OFFSET * red, _OUTLIER_SPREADS * spread)
    best = np.quantile(smooth[first], _LEAST_SHARE / 2)
    steady = first & (smooth <= best + _MOST_DRIFT * red)
    if np.median(excess[steady]) <= most:
        if np.count_nonzero(first & ~steady) < _SMOOTHED_DAYS / 2 or steady.sum() < least:
            return Reference(first)
        if np.median(excess[steady]) >= -most:  # or those days are a loose sensor's
            return Reference(steady, "its reference leaves out days that were worse than the rest")
        return Reference(first)
    later = np.flatnonzero(~first & (smooth <= most / 2))[:length]
    if len(later) >= least:
        day = f"{times[int(later[0])]:%Y-%m-%d}"
        note = f"it was worse than the fleet at first, so its reference begins on {day}"
        return Reference(np.isin(np.arange(len(excess)), later), note)
    note = "worse than the fleet from the first day, so it is judged by the fleet. Check its sensor"
    return Reference(np.zeros(len(excess), dtype=bool), note)
