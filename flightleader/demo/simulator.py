"""A simulated farm: what its operator would have, and the truth that they would not."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
import polars as pl

from flightleader.core.arrays import Floats
from flightleader.core.clock import WINDOW_S
from flightleader.core.settings.alarms import AlarmCode
from flightleader.core.settings.layout import Layout
from flightleader.core.tables.observations import SCADA, WEATHER
from flightleader.core.tables.signals import STATES
from flightleader.core.tables.table import TIME
from flightleader.demo.accelerometer import acceleration_columns
from flightleader.demo.derating import power_limits
from flightleader.demo.faults import PlantedFault, change_leaders, plan_faults, spoil
from flightleader.demo.loads import true_loads
from flightleader.demo.machine import WOHLER_M, Machine
from flightleader.demo.operation import Operation, operate
from flightleader.demo.samples import RATE_HZ, window_block
from flightleader.demo.scada import mean_and_square, round_as_exported, scada_columns
from flightleader.demo.scenario import Scenario
from flightleader.demo.stops import GEARBOX, Alarm, alarm_codes
from flightleader.demo.weather import Weather, make_weather
from flightleader.fatigue import operating_cycles
from flightleader.fatigue.blocks import LoadBlock


@dataclass(frozen=True, eq=False)
class SimulatedFarm:
    """A farm's data and its truth. Tables with a time are sorted by time, then turbine."""

    scenario: Scenario
    layout: Layout
    leaders: tuple[str, ...]
    scada: pl.DataFrame
    dels: pl.DataFrame  # the leaders' windows before the raw hours
    raw_windows: pl.DataFrame  # the leaders' windows in them, which `load_blocks` turns to samples
    alarms: pl.DataFrame
    alarm_codes: Mapping[str, AlarmCode]
    weather: pl.DataFrame | None
    truth: pl.DataFrame  # every turbine's state, wind and DELs in every window
    true_damage: pl.DataFrame  # by turbine and indicator
    faults: tuple[PlantedFault, ...]
    fast_windows: pl.DataFrame  # every turbine's windows in the fast hours, like `raw_windows`

    def load_blocks(self) -> Iterator[LoadBlock]:
        """Yield the raw hours at 25 Hz in time order, one block for each window and leader."""
        machine = self.scenario.built_machine()
        for number, row in enumerate(self.raw_windows.iter_rows(named=True)):
            rng = self.scenario.random("samples", number)
            yield window_block(rng, machine, row, self.scenario.side_side)

    def fast_scada(self) -> Iterator[pl.DataFrame]:
        """Yield the operating signals of the fast hours at 1 Hz, for each window and turbine."""
        machine = self.scenario.built_machine()
        for number, row in enumerate(self.fast_windows.iter_rows(named=True)):
            block = window_block(self.scenario.random("seconds", number), machine, row)
            names = (name for name in operating_cycles.SIGNALS if name in block.channels)
            means = {
                x: block.channels[x].reshape(WINDOW_S, -1).mean(axis=1).round(4) for x in names
            }
            time = pl.Series(block.time_us[::RATE_HZ]).cast(TIME)
            yield pl.DataFrame({"time": time, "turbine": block.turbine, **means})


def _table(
    scenario: Scenario, turbines: Sequence[str], columns: Mapping[str, Floats]
) -> pl.DataFrame:
    """Return the columns as one row for each window and turbine."""
    shape = scenario.windows, len(turbines)
    return pl.DataFrame(
        {
            "time": pl.Series(np.repeat(scenario.times_us(), shape[1])).cast(TIME),
            "turbine": pl.Series(turbines).gather(np.tile(np.arange(shape[1]), shape[0])),
            **{
                name: values.ravel() if values.ndim == 2 else np.repeat(values, shape[1])
                for name, values in columns.items()
            },
        }
    )


def _mast_and_buoy(scenario: Scenario, weather: Weather) -> pl.DataFrame:
    errors = scenario.random("mast").lognormal(0, [[0.015], [0.06], [0.05]], (3, scenario.windows))
    columns = {
        "time": scenario.times_us(),
        "wind_speed_mean": np.round(weather.wind_m_s * errors[0], 2),
        "wind_speed_std": np.round(weather.wind_m_s * weather.turbulence * errors[1], 2),
        "shear_exponent": np.round(
            weather.shear + scenario.random("shear").normal(0, 0.02, scenario.windows), 3
        ),
        "wave_height_m": np.round(weather.wave_height_m * errors[2], 2),
        "wave_direction_deg": np.round(weather.wave_direction_deg) % 360,
    }
    return WEATHER.conform(pl.DataFrame(columns))


def _long_stops(scenario: Scenario, faults: Sequence[PlantedFault]) -> Iterator[Alarm]:
    for fault in faults:
        if fault.kind == "long_stop" and fault.turbine:
            rows = fault.windows(scenario)
            yield Alarm(scenario.turbines.index(fault.turbine), GEARBOX, rows.start - 1, rows.stop)


def _damage(turbines: Sequence[str], dels: Mapping[str, Floats]) -> pl.DataFrame:
    return pl.concat(
        pl.DataFrame(
            {"turbine": turbines, "indicator": name, "damage": WINDOW_S * (dels[name] ** m).sum(0)}
        )
        for name, m in WOHLER_M.items()
    )


def _derating_truth(
    scenario: Scenario, machine: Machine, operation: Operation
) -> dict[str, Floats]:
    if not scenario.derated_turbines:
        return {}
    free_kw, held_kw = (
        mean_and_square("power", x, operation)[0] for x in (machine.unlimited, machine)
    )
    return {"curtailed_kwh": (free_kw - held_kw) * operation.running * WINDOW_S / 3600}


def _without_neighbours(simulated: SimulatedFarm) -> SimulatedFarm:
    scenario = simulated.scenario
    if not scenario.neighbour_columns:
        return simulated
    is_own = pl.col("turbine").is_in(list(compress(scenario.turbines, ~scenario.is_neighbour)))
    return replace(
        simulated,
        scada=simulated.scada.filter(is_own),
        alarms=simulated.alarms.filter(is_own),
        truth=simulated.truth.filter(is_own),
        true_damage=simulated.true_damage.filter(is_own),
    )


def _operated(scenario: Scenario) -> tuple[Machine, Weather, Operation]:
    weather, stops = make_weather(scenario), list(_long_stops(scenario, plan_faults(scenario)))
    machine = replace(scenario.every_machine(), limit=power_limits(scenario, weather))
    return machine, weather, operate(scenario, machine, weather, stops)


def true_totals(scenario: Scenario) -> pl.DataFrame:
    """Return the damage and energy by turbine and indicator, without making any data.

    It serves only a farm of one type.
    """
    machine, weather, operation = _operated(scenario)
    power_kw = mean_and_square("power", machine, operation)[0] * operation.running
    energy = {"turbine": scenario.turbines, "energy_mwh": power_kw.sum(0) * WINDOW_S / 3.6e6}
    dels = true_loads(scenario, machine, weather, operation).dels_knm
    return _damage(scenario.turbines, dels).join(pl.DataFrame(energy), on="turbine")


def true_losses(scenario: Scenario) -> pl.DataFrame:
    """Return each turbine's hours of stops, in all and in wind, and its lost MWh by cause.

    Nothing is lost in a wind beyond cut-out.
    """
    machine, weather, operation = _operated(scenario)
    free_m_s = operation.wind_m_s / (1 - operation.wakes.deficit)
    ambient_m_s = free_m_s * weather.turbulence[:, None]
    unwaked = replace(operation, wind_m_s=free_m_s, wind_std_m_s=ambient_m_s)
    limited_kw = mean_and_square("power", machine, operation)[0]
    available_kw, unwaked_kw = (
        mean_and_square("power", machine.unlimited, x)[0] for x in (operation, unwaked)
    )
    stopped = (1 - operation.running) * operation.is_held
    could_run = operation.has_wind & (operation.wind_m_s < machine.control.cut_out_m_s)
    sums = {
        "stopped_h": stopped,
        "stopped_in_wind_h": stopped * operation.has_wind,
        "downtime_mwh": stopped * could_run * available_kw / 1000,
        "curtailment_mwh": operation.running * (available_kw - limited_kw) / 1000,
        "wake_mwh": could_run * (unwaked_kw - available_kw) / 1000,
    }
    by_turbine = {name: values.sum(axis=0) * WINDOW_S / 3600 for name, values in sums.items()}
    return pl.DataFrame({"turbine": scenario.turbines, **by_turbine})


def simulate(scenario: Scenario) -> SimulatedFarm:
    """Simulate a scenario, and return the farm's data with its truth."""
    (machine, weather, operation), faults = _operated(scenario), plan_faults(scenario)
    turbines, places = scenario.turbines, scenario.leader_places
    leaders = tuple(turbines[place] for place in places)
    loads = true_loads(scenario, machine, weather, operation)
    dels = loads.dels_knm
    if scenario.second_machine:
        theirs = true_loads(
            replace(scenario, machine=scenario.second_machine), machine, weather, operation
        )
        dels = {x: np.where(scenario.is_second_type, theirs.dels_knm[x], dels[x]) for x in dels}
    shaking = acceleration_columns(scenario, operation, loads) if scenario.acceleration else {}
    del loads  # a large farm needs the room

    scada = scada_columns(scenario, machine, weather, operation) | shaking
    shaking.clear()
    measured = {name: np.round(values[:, places], 1) for name, values in dels.items()}
    if scenario.leaders_change:
        change_leaders(scenario, measured)
    arrives = spoil(scenario, faults, scada, measured)
    round_as_exported(scada)

    states = pl.Series("state", STATES)
    behind_samples = {"running": operation.running, "rotor_wind_m_s": operation.wind_m_s, **scada}
    at_leaders = {name: values[:, places] for name, values in behind_samples.items()}
    leader_rows = _table(scenario, leaders, measured | at_leaders).with_columns(
        states.gather(operation.state[:, places].ravel())
    )
    fast_windows = pl.DataFrame()
    if scenario.fast_hours:
        every = _table(scenario, turbines, dels | behind_samples)
        every = every.with_columns(states.gather(operation.state.ravel()), arrives=arrives.ravel())
        fast_windows = every.tail(6 * scenario.fast_hours * len(turbines)).filter("arrives")
    imported, recorded = scenario.first_raw_window * len(leaders), list(WOHLER_M)

    # Column by column, so that a large farm's SCADA is never held twice.
    kept = arrives.ravel()
    scada_rows = _table(scenario, turbines, {}).filter(kept)
    for name in list(scada):
        scada_rows = scada_rows.with_columns(pl.Series(name, scada.pop(name).ravel()[kept]))

    truth = {
        **dels,
        "direction_deg": weather.direction_deg,
        "free_wind_m_s": weather.wind_m_s,
        "free_turbulence": weather.turbulence,
        "rotor_wind_m_s": operation.wind_m_s,
        "wake_deficit": operation.wakes.deficit,
        **_derating_truth(scenario, machine, operation),
    }
    simulated = SimulatedFarm(
        scenario=scenario,
        layout=scenario.layout(),
        leaders=leaders,
        scada=scada_rows.select(name for name in SCADA.schema if name in scada_rows.columns),
        dels=leader_rows[:imported].select("time", "turbine", *recorded).drop_nans(recorded),
        raw_windows=leader_rows[imported:].drop_nans(recorded),
        alarms=operation.alarms,
        alarm_codes=alarm_codes(),
        weather=_mast_and_buoy(scenario, weather) if scenario.met_mast else None,
        truth=_table(scenario, turbines, truth).insert_column(
            2, states.gather(operation.state.ravel())
        ),
        true_damage=_damage(turbines, dels),
        faults=faults,
        fast_windows=fast_windows,
    )
    return _without_neighbours(simulated)
