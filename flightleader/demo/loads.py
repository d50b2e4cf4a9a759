"""The true 1 Hz damage-equivalent loads, in kNm."""

import numpy as np

from flightleader.arrays import Floats
from flightleader.clock import WINDOW_S
from flightleader.demo.machine import WOHLER_M, Machine
from flightleader.demo.operation import EMERGENCY, SHUTDOWN, STARTUP, Operation
from flightleader.demo.scenario import Scenario
from flightleader.demo.weather import Weather

_SCATTER = 0.05
# The range of a transient's largest swing, as a multiple of the mean load in production.
SWINGS = {
    "blade_flap": {STARTUP: 1.15, SHUTDOWN: 1.3, EMERGENCY: 1.9},
    "tower_fa": {STARTUP: 1.2, SHUTDOWN: 1.5, EMERGENCY: 2.6},
}


def _steady_dels(
    indicator: str, machine: Machine, weather: Weather, operation: Operation
) -> tuple[Floats, Floats]:
    """Producing and standing, as shares of the peak mean load."""
    wind = operation.wind_m_s / machine.rated_m_s
    gusts = operation.wind_std_m_s / machine.rated_m_s
    speed = machine.producing("rotor_speed", operation.wind_m_s) / machine.rated_rpm
    # Around rated wind the controller keeps crossing the peak of the thrust curve.
    gusts_felt = gusts * speed * (1 + 0.25 * np.exp(-(((wind - 1.05) / 0.2) ** 2)))
    imbalance = operation.wakes.imbalance * weather.wind_m_s[:, None] / machine.rated_m_s
    if indicator == "blade_flap":
        # The rotor's tilt loads one side more, so a wake adds to that or cancels it.
        once_a_turn = np.hypot(0.75 * weather.shear[:, None] * wind, imbalance + 0.03 * wind)
        return np.hypot(2.1 * gusts_felt, 1.3 * speed * once_a_turn), 0.01 + 0.35 * wind * gusts
    waves = 0.012 * weather.wave_height_m[:, None]
    resonance = 0.025 * np.exp(-(((speed - 0.5) / 0.08) ** 2))
    producing = np.sqrt(gusts_felt**2 + (0.15 * imbalance) ** 2 + resonance**2 + waves**2)
    # A standing rotor does not damp the tower, so the waves move it more.
    return producing, np.hypot(0.2 * wind * gusts, 1.8 * waves)


def true_dels(
    scenario: Scenario, machine: Machine, weather: Weather, operation: Operation
) -> dict[str, Floats]:
    rng, dels = scenario.random("loads"), {}
    for indicator, m in WOHLER_M.items():
        peak_knm = machine.peak_moment_knm(indicator)
        producing, standing = _steady_dels(indicator, machine, weather, operation)
        rate = operation.running * producing**m + (1 - operation.running) * standing**m
        for state, swing in SWINGS[indicator].items():
            at = operation.state == state
            gust_m_s = operation.wind_m_s[at] + operation.wind_std_m_s[at]
            mean = machine.moment_knm(indicator, gust_m_s) / peak_knm
            # After an emergency stop the tower rings for several cycles.
            cycles = 2.0 if (indicator, state) == ("tower_fa", EMERGENCY) else 0.5
            rate[at] += cycles * (swing * mean) ** m / WINDOW_S
        dels[indicator] = peak_knm * rate ** (1 / m) * rng.lognormal(0, _SCATTER, scenario.shape)
    return dels
