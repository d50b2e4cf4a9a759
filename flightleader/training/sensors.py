"""Estimating the wind sensors' errors from the farm's own data."""

from itertools import pairwise

import numpy as np
import polars as pl

from flightleader.core.arrays import Floats, Ints
from flightleader.core.circular import row_circular_median, row_median, wrap_angle
from flightleader.core.cores import on_every_core
from flightleader.core.settings.farm import Farm
from flightleader.training.steps import levels_of
from flightleader.wind.calibration import CLEAR_WAKE_MATCH, MastTransfer, NorthOffset
from flightleader.wind.wakes import trace_wakes

_LEAST_STEP_DEG = 4.0
_LEAST_WINDOWS = 100
_LEAST_TURBINES = 3  # with two, nothing says which one is off
_PATTERN_WINDOWS = 1500
# The turns that are wrong show what chance and hills give. The best must beat them by so many of
# their standard deviations.
_STANDS_OUT, _MEDIAN_TO_SPREAD = 3.0, 1.4826


def _offsets_of(time_us: Ints, deviation_deg: Floats) -> list[NorthOffset]:
    return [NorthOffset(*each) for each in levels_of(time_us, deviation_deg, _LEAST_STEP_DEG)]


def _offsets_of_a_pair(
    turbines: tuple[str, ...], time_us: Ints, yaw_deg: Floats, pair: Ints
) -> tuple[dict[str, list[NorthOffset]], Floats]:
    """Return what `north_offsets` does, for a farm in which only two nacelles report.

    Nothing says which of two is off, but a step between them is that of the one that jumped.
    """
    both = ~np.isnan(yaw_deg[:, pair]).any(axis=1)
    offsets: dict[str, list[NorthOffset]] = {}
    corrected_deg, times_us, own_deg = yaw_deg.copy(), time_us[both], yaw_deg[both][:, pair]
    apart_deg = wrap_angle(own_deg[:, 1] - own_deg[:, 0])
    levels = _offsets_of(times_us, apart_deg) if len(times_us) >= _LEAST_WINDOWS else []
    for before, after in pairwise(levels):
        row = int(np.searchsorted(times_us, after.since_us))
        jumped = int(np.argmax(np.abs(wrap_angle(own_deg[row] - own_deg[row - 1]))))
        step_deg = (after.offset_deg - before.offset_deg) * (1 if jumped else -1)
        steps = offsets.setdefault(turbines[pair[jumped]], [NorthOffset(int(time_us[0]), 0.0)])
        steps.append(NorthOffset(after.since_us, steps[-1].offset_deg + step_deg))
        corrected_deg[time_us >= after.since_us, pair[jumped]] -= step_deg
    return offsets, corrected_deg


def north_offsets(
    turbines: tuple[str, ...], time_us: Ints, yaw_deg: Floats
) -> tuple[dict[str, list[NorthOffset]], Floats]:
    """Return each nacelle's offsets from the farm's median, and the directions without them.

    `yaw_deg` is by window and turbine, with NaN where a turbine is not producing. A turbine has one
    offset, and one more for each step in it.
    """
    if len(pair := np.flatnonzero((~np.isnan(yaw_deg)).any(axis=0))) == 2:
        return _offsets_of_a_pair(turbines, time_us, yaw_deg, pair)
    enough = np.count_nonzero(~np.isnan(yaw_deg), axis=1) >= _LEAST_TURBINES
    offsets: dict[str, list[NorthOffset]] = {}
    corrected_deg = yaw_deg.copy()
    for _ in range(2):  # the second median is free of the offsets that the first one found
        deviation_deg = wrap_angle(yaw_deg - row_circular_median(corrected_deg)[:, None])
        for column, turbine in enumerate(turbines):
            known = enough & ~np.isnan(deviation_deg[:, column])
            if known.sum() >= _LEAST_WINDOWS:
                offsets[turbine] = _offsets_of(time_us[known], deviation_deg[known, column])
                for step in offsets[turbine]:
                    later = time_us >= step.since_us
                    corrected_deg[later, column] = yaw_deg[later, column] - step.offset_deg
    return offsets, corrected_deg


def common_north_offset(
    farm: Farm, direction_deg: Floats, power_kw: Floats, thrust: Floats
) -> tuple[float, float | None]:
    """Return the offset in degrees that all nacelles share, and how well wakes then match dips.

    The offset is the turn that lays the wakes on the dips in power, and zero unless they show
    clearly. The match is a correlation, or None if it can't be told. `power_kw` is NaN where a
    turbine isn't producing freely, and `thrust` is as `trace_wakes` takes it.
    """
    shares, diameter_m = power_kw / farm.sizes.rated_power_kw, np.max(farm.sizes.rotor_diameter_m)
    typical = row_median(shares)
    usable = np.flatnonzero((typical > 0.1) & (typical < 0.8) & ~np.isnan(direction_deg))
    if len(usable) < _LEAST_WINDOWS or power_kw.shape[1] < _LEAST_TURBINES:
        return 0.0, None
    usable = usable[:: -(-len(usable) // _PATTERN_WINDOWS)]
    running = ~np.isnan(power_kw[usable])

    def less_farm_mean(values: Floats) -> Floats:
        values = np.where(running, values, np.nan)
        return np.asarray(values - np.nanmean(values, axis=1, keepdims=True))[running]

    dips = -less_farm_mean(np.log(np.maximum(shares[usable], 0.02)))

    def match(turn_deg: float) -> float:
        turned_deg = direction_deg[usable] - turn_deg
        wakes = trace_wakes(farm.layout, float(diameter_m), turned_deg, thrust[usable])
        deficit = less_farm_mean(wakes.deficit)
        return float(dips @ deficit / (np.linalg.norm(dips) * np.linalg.norm(deficit) + 1e-12))

    turns_deg = [float(turn_deg) for turn_deg in range(-180, 180, 5)]
    matches = dict(zip(turns_deg, on_every_core(match, turns_deg), strict=True))
    if not any(matches.values()):  # the turbines stand too far apart for wakes
        return 0.0, None
    # From few directions, any lasting difference between turbines can pass for a wake.
    sectors = np.bincount((direction_deg[usable] // 30).astype(int))
    if np.count_nonzero(sectors >= 30) < 4:
        return 0.0, matches[0]
    # A regular layout looks much the same from the opposite side, so a large turn must earn it.
    coarse = max(matches, key=lambda turn: matches[turn] * (1 if abs(turn) <= 30 else 0.8))
    best = max((coarse + step / 2 for step in range(-6, 7)), key=match)
    others = np.array(list(matches.values()))
    by_chance = _MEDIAN_TO_SPREAD * np.median(np.abs(others - np.median(others)))
    # Ashore and on a small farm the wakes are a small part of the differences, and still plain.
    least = np.clip(
        np.median(others) + _STANDS_OUT * by_chance, CLEAR_WAKE_MATCH, 2 * CLEAR_WAKE_MATCH
    )
    return (best, match(best)) if match(best) > least else (0.0, match(0.0))


def mast_transfer(
    speed_m_s: Floats, turbulence: Floats, mast_m_s: Floats, mast_std_m_s: Floats
) -> MastTransfer | None:
    """Return the factors from the nacelles' wind to the mast's, or None with too little data.

    The arguments have one value for each window. The factors are medians in 1 m/s bins of the two
    speeds' mean, since both sides are noisy.
    """
    usable = (speed_m_s > 2) & (mast_m_s > 2)
    bins = (
        pl.DataFrame(
            {
                "nacelle": speed_m_s[usable],
                "mast": mast_m_s[usable],
                "turbulence": (mast_std_m_s / np.maximum(mast_m_s, 2))[usable]
                / np.maximum(turbulence[usable], 1e-3),
            },
            nan_to_null=True,
        )
        .group_by(level=((pl.col("nacelle") + pl.col("mast")) / 2).round())
        .agg(pl.all().median(), pl.len(), speed=(pl.col("mast") / pl.col("nacelle")).median())
        .filter(pl.col("len") >= 30)
        .sort("nacelle", "level")
    )
    if bins.height < 4:
        return None
    factors = bins["speed"].to_list(), bins["turbulence"].fill_null(1.0).to_list()
    return MastTransfer(bins["nacelle"].to_list(), *factors)
