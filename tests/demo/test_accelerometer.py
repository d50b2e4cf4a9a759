from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from flightleader.core.clock import WINDOW_US, Span, to_us
from flightleader.core.settings.farm import TurbineType
from flightleader.core.tables.observations import SCADA
from flightleader.core.tables.signals import ACCELERATIONS, STATES
from flightleader.demo import MACHINES, Scenario, simulate
from flightleader.fatigue.rainflow import damage_equivalent_load
from flightleader.wind.grid import Grid, Observations, scada_signals
from flightleader.wind.scada_checks import check_scada, flag_names

STATISTICS = ("mean", "std", "min", "max")


@pytest.fixture(scope="module", params=MACHINES)
def farm(request):
    site = {"rows": 2, "columns": 4, "days": 30, "raw_hours": 720, "faults": False}
    return simulate(Scenario(machine=request.param, acceleration=True, **site))


@pytest.fixture(scope="module")
def rows(farm):
    return farm.truth.join(farm.scada, on=["time", "turbine"])


def test_it_changes_no_other_number(farm):
    scenario = replace(farm.scenario, days=3, raw_hours=1, faults=True)
    shaken, plain = simulate(scenario), simulate(replace(scenario, acceleration=False))
    added = [f"{signal}_{name}" for signal in ACCELERATIONS for name in STATISTICS]
    assert shaken.scada.drop(added).equals(plain.scada)
    for table in ("truth", "dels", "alarms", "true_damage"):
        assert getattr(shaken, table).equals(getattr(plain, table))
    for more, fewer in zip(shaken.load_blocks(), plain.load_blocks(), strict=True):
        assert more.channels.keys() - fewer.channels.keys() == set(ACCELERATIONS)
        assert all(
            np.array_equal(more.channels[name], each) for name, each in fewer.channels.items()
        )


def test_it_is_of_a_real_size_and_passes_the_checks(farm, rows):
    assert SCADA.merge(farm.scada).equals(farm.scada)
    assert 0.01 < rows["tower_acceleration_std"].median() < 0.15
    assert rows["tower_side_acceleration_std"].min() > 0.003
    start_us = to_us(farm.scenario.start)
    grid = Grid(Span(start_us, start_us + farm.scenario.windows * WINDOW_US), farm.layout.turbines)
    turbine = TurbineType(rotor_diameter_m=120, rated_power_kw=3600)
    checked = check_scada(scada_signals(grid, Observations(farm.scada)), turbine)
    assert not flag_names(checked.flag_bits).str.contains("acceleration").any()


def test_it_tells_of_the_tower_s_load_and_is_no_copy(rows):
    part_load = rows.filter(pl.col("rotor_wind_m_s").is_between(8, 10), state="production")

    def misses(*columns):
        inputs = np.column_stack([np.ones(part_load.height), np.log(part_load[columns].to_numpy())])
        load = np.log(part_load["tower_fa"].to_numpy())
        return load - inputs @ np.linalg.lstsq(inputs, load)[0]

    usual = ("wind_speed_mean", "wind_speed_std", "power_mean", "power_std")
    assert 0.03 < misses(*usual, "tower_acceleration_std").std() < 0.9 * misses(*usual).std()


def test_each_sensor_has_its_own_gain(rows):
    ratio = (pl.col("tower_acceleration_std") / pl.col("tower_fa")).log().median()
    free = rows.filter(pl.col("rotor_wind_m_s").is_between(8, 10), pl.col("wake_deficit") < 0.01)
    assert 0.01 < free.group_by("turbine").agg(gain=ratio)["gain"].std() < 0.08


@pytest.mark.parametrize("state", STATES)
def test_samples_fit_the_scada_row_and_the_true_del(farm, state):
    picked = farm.raw_windows.filter(state=state).top_k(1, by="rotor_wind_m_s")
    assert picked.height == 1
    (block,), row = replace(farm, raw_windows=picked).load_blocks(), picked.row(0, named=True)
    for signal in ACCELERATIONS:
        values = block.channels[signal]
        assert values.std() == pytest.approx(row[f"{signal}_std"], rel=0.03)
        assert row[f"{signal}_min"] <= values.min() <= values.max() <= row[f"{signal}_max"]
    load = block.channels["tower_fa"]
    assert damage_equivalent_load(load, 4, 600) == pytest.approx(row["tower_fa"], rel=1e-3)
    if state == "production":
        assert -0.95 < np.corrcoef(load, block.channels["tower_acceleration"])[0, 1] < -0.3


def test_the_cycles_of_its_seconds_follow_the_towers_load():
    simulated = simulate(
        Scenario(rows=1, columns=3, days=1, raw_hours=0, acceleration=True, fast_hours=4)
    )
    seconds = list(simulated.fast_scada())
    assert {len(each) for each in seconds} == {600}
    counted = [damage_equivalent_load(x["tower_acceleration"].to_numpy(), 4, 600) for x in seconds]
    assert np.corrcoef(counted, simulated.fast_windows["tower_fa"])[0, 1] > 0.8
