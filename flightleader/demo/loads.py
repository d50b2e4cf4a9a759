"""The true 1 Hz damage-equivalent loads, from the machine's load model and from chance."""

from dataclasses import dataclass

import numpy as np

from flightleader.core.arrays import Floats
from flightleader.core.clock import WINDOW_S
from flightleader.demo.derating import load_factor
from flightleader.demo.load_models import LOAD_MODELS
from flightleader.demo.load_models.load_model import LoadScatter, RotorInflow, Switch, Tower
from flightleader.demo.machine import WOHLER_M, Machine
from flightleader.demo.operation import EMERGENCY, SHUTDOWN, STARTUP, Operation
from flightleader.demo.scenario import Scenario
from flightleader.demo.weather import Weather, wander

# Brakes, pitch drives and factory tolerances have limits, which a normal distribution lacks.
_MOST_DEVIATIONS = 2.0
_RESONANCE_SCATTER = 0.3  # as the tower's DEL scatters about the generic model in FAST.Farm


@dataclass(frozen=True, eq=False)
class TrueLoads:
    """The true DELs by window and turbine, and what an accelerometer on the tower would feel."""

    dels_knm: dict[str, Floats]
    felt: RotorInflow
    tower: Tower
    tower_swing: Floats  # of a start or stop, as a share of the peak mean load; otherwise 0
    tower_chance: Floats  # the factor that scatter puts on the tower's DEL


def _rotor_inflow(
    scenario: Scenario, machine: Machine, weather: Weather, operation: Operation
) -> RotorInflow:
    free_m_s = weather.wind_m_s[:, None]
    misalignment = np.radians(weather.wave_direction_deg - weather.direction_deg)
    luck = _bounded_normal(scenario.random("resonance"), operation.state.size).reshape(
        scenario.shape
    )
    return RotorInflow(
        wind=operation.wind_m_s / machine.rated_m_s,
        gusts=operation.wind_std_m_s / machine.rated_m_s,
        speed=machine.producing("rotor_speed", operation.wind_m_s) / machine.rated_rpm,
        shear=weather.shear[:, None],
        imbalance=operation.wakes.imbalance * free_m_s / machine.rated_m_s,
        fringe=operation.wakes.fringe * free_m_s / machine.rated_m_s,
        wave_height_m=weather.wave_height_m[:, None],
        waves_across=np.abs(np.sin(misalignment))[:, None],
        resonance=np.exp(_RESONANCE_SCATTER * luck),
    )


def _bounded_normal(rng: np.random.Generator, count: int) -> Floats:
    return np.clip(rng.standard_normal(count), -_MOST_DEVIATIONS, _MOST_DEVIATIONS)


def _slow_chance(
    rng: np.random.Generator, scatter: LoadScatter, windows: int, turbines: int
) -> Floats:
    """Return the factor from scatter that outlasts a window."""
    logarithm = scatter.lasting * _bounded_normal(rng, turbines)
    for size, columns in ((scatter.shared, 1), (scatter.drift, turbines)):
        if size:
            logarithm = logarithm + size * wander(rng, scatter.memory_h, windows, columns)
    return np.exp(logarithm)


def _swings(scenario: Scenario, machine: Machine, operation: Operation, indicator: str) -> Floats:
    # Each indicator draws the same numbers, since a hard stop is hard on blade and tower alike.
    load_model, rng, swings = (
        LOAD_MODELS[scenario.machine],
        scenario.random("swings"),
        np.zeros(scenario.shape),
    )
    gust_m_s = operation.wind_m_s + operation.wind_std_m_s
    thrust = machine.moment_knm(indicator, gust_m_s) / machine.peak_moment_knm(indicator)
    wind = gust_m_s / machine.rated_m_s
    for state in (STARTUP, SHUTDOWN, EMERGENCY):
        at = operation.state == state
        if (
            scenario.order
        ):  # a stop keeps its luck whatever others the order adds, so orders compare
            normal = _bounded_normal(rng, at.size)[at.ravel()]
        else:
            normal = _bounded_normal(rng, int(at.sum()))
        chance = np.exp(load_model.scatter.swing * normal)
        swings[at] = load_model.swing(indicator, state, Switch(wind[at], thrust[at])) * chance
    return swings


def true_loads(
    scenario: Scenario, machine: Machine, weather: Weather, operation: Operation
) -> TrueLoads:
    """Return every turbine's true loads, from its machine's load model and from chance."""
    load_model, felt = (
        LOAD_MODELS[scenario.machine],
        _rotor_inflow(scenario, machine, weather, operation),
    )
    rng, slow_rng = scenario.random("loads"), scenario.random("slow scatter")
    tower = load_model.tower(felt)
    steady = {"blade_flap": load_model.blade(felt), "tower_fa": tower.dels}
    dels_knm, swings, chances = {}, {}, {}
    for indicator, m in WOHLER_M.items():
        producing, standing = steady[indicator]
        producing = producing * load_factor(machine, operation.wind_m_s)
        rate = operation.running * producing**m + (1 - operation.running) * standing**m
        swings[indicator] = _swings(scenario, machine, operation, indicator)
        at = swings[indicator] > 0
        # After an emergency stop the tower rings for several cycles.
        rings = (operation.state[at] == EMERGENCY) & (indicator == "tower_fa")
        rate[at] += (
            np.where(rings, load_model.emergency_cycles, 0.5)
            * swings[indicator][at] ** m
            / WINDOW_S
        )
        chances[indicator] = rng.lognormal(0, load_model.window_scatter(felt), scenario.shape)
        chances[indicator] *= _slow_chance(slow_rng, load_model.scatter, *scenario.shape)
        peak_knm = machine.peak_moment_knm(indicator)
        dels_knm[indicator] = peak_knm * rate ** (1 / m) * chances[indicator]
    return TrueLoads(dels_knm, felt, tower, swings["tower_fa"], chances["tower_fa"])
