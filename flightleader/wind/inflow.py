"""The undisturbed wind of each window, as the turbines at the farm's windward edge see it."""

from dataclasses import dataclass

import numpy as np

from flightleader.core.arrays import Floats, Ints, Mask
from flightleader.core.circular import row_circular_median, row_median, wrap_angle
from flightleader.core.settings.layout import Layout
from flightleader.wind.calibration import MastTransfer
from flightleader.wind.grid import Signals, hold_last
from flightleader.wind.states import State
from flightleader.wind.wakes import FREE_STREAM, Wakes, trace_wakes, turbines_upwind

HOLD_WINDOWS = 6  # the last known inflow stands for an hour of silence
_VANE_SCATTER_DEG = 4.0
LIKE_DEFICIT = 0.02  # within an anemometer's error


@dataclass(frozen=True, eq=False)
class Inflow:
    """The farm's free wind in each window, and the wakes that it gives at each turbine."""

    direction_deg: Floats  # per window, like the next two
    speed_m_s: Floats
    turbulence: Floats
    wakes: Wakes


def _first_choice(values: Floats, *choices: Mask, least: int = 1) -> Floats:
    """Return in each window the values of the first choice of turbines that has enough of them."""
    known = ~np.isnan(values)
    chosen = known
    for choice in reversed(choices):
        enough = np.count_nonzero(choice & known, axis=1) >= least
        chosen = np.where(enough[:, None], choice, chosen)
    return np.where(chosen, values, np.nan)


def assumed_running(states: Ints) -> Mask:
    """Return which turbines run, by window and turbine.

    A turbine whose state is unknown is taken to do what most of the others do.
    """
    running = (states != State.PARKED) & (states != State.UNKNOWN)
    margin = running.sum(axis=1) - (states == State.PARKED).sum(axis=1)
    heard = (states != State.UNKNOWN).any(axis=1)
    majority_runs = hold_last(np.where(heard, margin, np.nan), HOLD_WINDOWS) >= 0
    result: Mask = np.where(states == State.UNKNOWN, majority_runs[:, None], running)
    return result


def estimate_inflow(
    signals: Signals,
    states: Ints,
    layout: Layout,
    diameter_m: float,
    mast_transfer: MastTransfer | None,
    built: Mask,
    power_kept: Floats,
) -> Inflow:
    """Return the free wind and the wakes, from the medians of the turbines that stand free.

    `built` says where a turbine exists yet, and `power_kept` is as in `Curtailment`; both are by
    window and turbine. `diameter_m` serves where the layout gives none. `mast_transfer`, if given,
    turns the nacelles' wind into the mast's.
    """
    running = assumed_running(states) & (built | (states != State.UNKNOWN))
    producing = states == State.PRODUCTION
    # A parked nacelle may point anywhere, so it counts only when no turbine produces.
    yaw_deg = _first_choice(signals["nacelle_direction_mean"], producing)
    farm_deg = row_circular_median(yaw_deg)
    upwind = turbines_upwind(layout, diameter_m, farm_deg, running)
    edge_deg = row_circular_median(_first_choice(yaw_deg, upwind == 0, least=2))
    # Where the two agree within a vane's scatter, the median of more vanes is the better one.
    agree = np.abs(wrap_angle(edge_deg - farm_deg)) <= _VANE_SCATTER_DEG
    direction_deg = hold_last(np.where(agree, farm_deg, edge_deg), HOLD_WINDOWS)
    # In a given wind, power is thrust times the wind's speed through the rotor.
    wakes = trace_wakes(layout, diameter_m, direction_deg, running * power_kept)

    wind = signals["wind_speed_mean"]
    unwaked = wakes.condition == FREE_STREAM
    windward = unwaked & (wakes.turbines_upwind == 0)
    choices = [windward & producing, windward, unwaked]
    if layout.neighbours:  # behind another farm, no turbine may stand free
        least = np.where(np.isnan(wind), np.inf, wakes.deficit).min(axis=1, keepdims=True)
        choices.append(wakes.deficit <= least + LIKE_DEFICIT)
    edge_wind = _first_choice(wind, *choices)
    speed_m_s = row_median(edge_wind)
    turbulence = row_median(signals["wind_speed_std"] / np.maximum(edge_wind, 0.5))
    if mast_transfer:
        speed_m_s, turbulence = mast_transfer.apply(speed_m_s, turbulence)
    return Inflow(
        direction_deg,
        hold_last(speed_m_s, HOLD_WINDOWS),
        hold_last(turbulence, HOLD_WINDOWS),
        wakes,
    )
