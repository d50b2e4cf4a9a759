"""What every turbine does and feels in every window."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from flightleader.core.arrays import Floats, Mask
from flightleader.core.tables.signals import STATES
from flightleader.demo.derating import ordered
from flightleader.demo.flow import WakeField, trace_wakes
from flightleader.demo.machine import Machine
from flightleader.demo.scenario import Scenario
from flightleader.demo.stops import Alarm, alarm_log, latch, plan_stops
from flightleader.demo.weather import Weather, wander

PRODUCTION, PARKED, STARTUP, SHUTDOWN, EMERGENCY = (
    STATES.index(name) for name in ("production", "parked", "startup", "shutdown", "emergency")
)


@dataclass(frozen=True, eq=False)
class Operation:
    """What every turbine does and what wind it gets. The arrays are by window and turbine."""

    state: NDArray[np.int8]  # places in STATES
    running: Floats  # share of the window
    wind_m_s: Floats  # over the rotor
    wind_std_m_s: Floats
    wakes: WakeField
    alarms: pl.DataFrame
    is_held: Mask  # by a stop, for all of the window or a part
    has_wind: Mask  # enough to run, at the window's end


def _states(on_at_end: Mask, abrupt: Mask, switch: Floats) -> tuple[NDArray[np.int8], Floats]:
    on_at_start = np.vstack([on_at_end[:1], on_at_end[:-1]])
    state = np.select(
        [on_at_start & on_at_end, on_at_end, on_at_start & abrupt, on_at_start],
        [PRODUCTION, STARTUP, EMERGENCY, SHUTDOWN],
        PARKED,
    )
    return state.astype(np.int8), on_at_start * switch + on_at_end * (1 - switch)


def operate(
    scenario: Scenario, machine: Machine, weather: Weather, planted: list[Alarm]
) -> Operation:
    """Return each turbine's state, wind and alarms in the given weather."""
    rng, layout, shape = scenario.random("flow"), scenario.layout(), scenario.shape
    site = 1 + 0.006 * rng.standard_normal(shape[1])
    free_m_s = weather.wind_m_s[:, None] * (site + 0.02 * wander(rng, 0.3, *shape))
    switch = rng.uniform(0.12, 0.85, shape)
    stops, cut_in_m_s = plan_stops(scenario, free_m_s, planted), machine.control.cut_in_m_s

    def wakes_of(wind_m_s: Floats, running: Floats | Mask) -> WakeField:
        thrust = machine.thrust_coefficient(wind_m_s) * running
        return trace_wakes(layout, machine.diameter_m, weather, thrust)

    # Thrust and cut-in depend on the waked wind, so a first pass estimates it.
    wind_m_s = free_m_s * (1 - wakes_of(free_m_s, ~stops.held & (free_m_s > cut_in_m_s)).deficit)
    enough_wind = latch(wind_m_s > cut_in_m_s + 0.3, wind_m_s < cut_in_m_s - 0.5)
    stopped = stops.held | (ordered(scenario, weather) & (not scenario.is_derated))
    state, running = _states(enough_wind & ~stopped, stops.abrupt, switch)
    wakes = wakes_of(wind_m_s, running)

    turbulence = np.hypot(weather.turbulence[:, None], wakes.added_turbulence)
    wind_std_m_s = free_m_s * turbulence * rng.lognormal(0, 0.07, shape)
    alarms = alarm_log(scenario, stops, switch, state == EMERGENCY)
    is_held = stopped | np.vstack([stopped[:1], stopped[:-1]])
    wind_m_s = free_m_s * (1 - wakes.deficit)
    return Operation(state, running, wind_m_s, wind_std_m_s, wakes, alarms, is_held, enough_wind)
