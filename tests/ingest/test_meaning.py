"""Values that are well written but can't be meant: wrong units, fill values and shifted clocks."""

import numpy as np
import polars as pl
import pytest

from flightleader.core.clock import WINDOW_US, Span
from flightleader.core.diagnostics import Code
from flightleader.core.errors import (
    FileError,
)
from flightleader.core.feedback import Feedback
from flightleader.core.tables.observations import ALARMS, LOADS, SCADA
from flightleader.core.tables.table import TIME
from flightleader.ingest.observations import read_scada
from flightleader.jobs.timing import timing_diagnostics
from flightleader.wind.scada_checks import flag_names
from tests.farms import RUNNING, START_US, conditions_of, row_farm, timed
from tests.memory_store import MemoryStore

DAY = 144


def weather(windows=4 * DAY, turbines=("T1", "T2"), least_m_s=4.0, most_m_s=14.0):
    """Of turbines with 2,000 kW and a 90 m rotor."""
    chance, count = np.random.default_rng(1), windows * len(turbines)
    wind = chance.uniform(least_m_s, most_m_s, count)
    return timed(
        {
            "time": np.repeat(np.arange(windows), len(turbines)),
            "turbine": list(turbines) * windows,
            "wind_speed_mean": wind,
            "wind_speed_std": wind * chance.uniform(0.05, 0.2, count),
            "power_mean": np.minimum(1.7 * wind**3, 2000),
            "nacelle_direction_mean": chance.uniform(180, 300, count),
        }
    )


@pytest.fixture
def feedback():
    return Feedback()


@pytest.fixture
def read(tmp_path, make_farm, feedback):
    def call(*files, rated_kw=2000):
        for number, rows in enumerate(files):
            rows.write_csv(tmp_path / f"export{number:02}.csv")
        turbine = {"rated_power_kw": rated_kw, "rotor_diameter_m": 90 * (rated_kw / 2000) ** 0.5}
        farm = make_farm(scada={"files": ["export*.csv"]}, turbine=turbine)
        return SCADA.merge(*read_scada(farm, feedback))

    return call


def is_same(found, expected, column):
    return found[column].to_list() == pytest.approx(expected[column].to_list())


@pytest.mark.parametrize("rows_in_a_file", [8 * DAY, DAY])
@pytest.mark.parametrize(
    ("column", "factor", "unit"),
    [
        ("power_mean", 1e-3, "MW"),
        ("power_mean", 1e3, "W"),
        ("wind_speed_mean", 3.6, "km/h"),
        ("nacelle_direction_mean", np.pi / 180, "rad"),
    ],
)
def test_the_only_unit_that_fits_is_taken(read, feedback, column, factor, unit, rows_in_a_file):
    rows = weather()
    files = rows.with_columns(pl.col(column) * factor).iter_slices(rows_in_a_file)
    assert is_same(read(*files), rows, column)
    (diagnostic,) = feedback.diagnostics
    assert diagnostic.code == Code.UNIT_INFERRED
    assert f"only in {unit}," in diagnostic.message


@pytest.mark.parametrize(
    ("column", "factor"),
    [("power_mean", 0.05), ("power_mean", 1 / 2000), ("wind_speed_mean", 2.237)],
)
def test_another_scale_is_refused_with_the_key(read, column, factor):
    with pytest.raises(FileError, match=f"{column}: {{column: ITS_NAME, unit"):
        read(weather().with_columns(pl.col(column) * factor))


def test_one_turbine_may_have_its_own_unit(read, feedback):
    rows = weather()
    factor = pl.when(turbine="T2").then(1e-3).otherwise(1)
    assert is_same(read(rows.with_columns(pl.col("power_mean") * factor)), rows, "power_mean")
    assert feedback.diagnostics[0].code == Code.UNIT_INFERRED
    assert "power of 'T2' fits physics only in MW" in feedback.diagnostics[0].message


@pytest.mark.parametrize(
    ("factor", "setpoint"), [(1e-3, 1.9), (1e-3, 1900), (1e3, 1.9e6), (1e3, 1900)]
)
def test_a_setpoint_shares_the_powers_unit_if_that_fits(read, factor, setpoint):
    rows = weather().with_columns(pl.col("power_mean") * factor, power_setpoint=setpoint)
    assert read(rows)["power_setpoint_mean"].unique().to_list() == pytest.approx([1900])


def test_the_unit_may_change_between_files(read):
    rows = weather()
    early, late = rows.iter_slices(4 * DAY)
    assert is_same(read(early, late.with_columns(pl.col("power_mean") / 1000)), rows, "power_mean")


@pytest.mark.parametrize("rows", [weather(3), weather(least_m_s=13, most_m_s=20)])
def test_megawatts_that_cannot_be_proved_are_reported(read, feedback, rows):
    read(rows.with_columns(pl.col("power_mean") / 1000))
    assert feedback.diagnostics[0].code == Code.POWER_UNIT_UNCLEAR
    assert "like MW" in feedback.diagnostics[0].message


@pytest.mark.parametrize(
    "power",
    [
        pl.col("power_mean"),
        pl.col("power_mean").clip(0, 200),
        pl.lit(-8.0),
        pl.when(turbine="T1").then("power_mean").otherwise(2.0),
    ],
    ids=["running", "derated", "parked", "one meter is off its zero"],
)
def test_sound_power_is_left_alone(read, feedback, power):
    rows = weather().with_columns(power_mean=power)
    assert is_same(read(rows), rows, "power_mean")
    assert not feedback.diagnostics


@pytest.mark.parametrize(("fill", "rated_kw"), [(-999, 2000), (-999, 15_000), (65_535, 2000)])
def test_a_fill_value_is_empty(read, feedback, fill, rated_kw):
    rows = weather().with_columns(pl.col("power_mean") * rated_kw / 2000)
    rows = rows.with_columns(rows["power_mean"].scatter([3, 4], fill).scatter(9, 999))
    power = read(rows, rated_kw=rated_kw)["power_mean"]
    assert (power.is_null().arg_true().to_list(), power[9]) == ([3, 4], 999)
    assert feedback.diagnostics[0].code == Code.CELLS_PASSED_OVER
    assert "placeholder" in feedback.diagnostics[0].message


@pytest.mark.parametrize(
    ("middle", "is_flagged"),
    [
        ({"mean": 170, "std": 175}, True),
        ({"mean": 40, "min": 0, "max": 359}, True),
        ({"mean": 180}, True),
        ({"mean": 1, "min": 0, "max": 359, "std": 4}, False),
        ({"mean": 30}, False),
    ],
)
def test_a_direction_averaged_across_north_is_not_used(middle, is_flagged):
    windows = [
        RUNNING | {f"nacelle_direction_{name}": float(value) for name, value in each.items()}
        for each in ({"mean": 357}, middle, {"mean": 3})
    ]
    found = conditions_of(row_farm(1), A=windows)
    flag = "nacelle_direction:implausible" if is_flagged else None
    assert flag_names(found.flag_bits).to_list() == [None, flag, None]
    assert np.isnan(found.signals["nacelle_direction_mean"][1, 0]) == is_flagged


def diagnostics(other, lag, days=10, shifted_days=10):
    """The SCADA of the first days is `lag` windows late against the `other` table."""
    rows = weather(days * DAY, ["A"]).with_row_index()
    starts = np.cumsum(np.random.default_rng(2).integers(20, 60, 2 * days))
    stopped = pl.col("index").is_in(np.concatenate([starts, starts + 1, starts + 2]))
    alarms = timed({"time": starts, "turbine": "A", "code": "7", "category": "fault"})
    others = {
        ALARMS: alarms.with_columns(end=pl.col("time") + pl.duration(minutes=30)),
        LOADS: rows.with_columns(
            (100 * pl.col("wind_speed_std")).alias("del"),
            indicator=pl.lit("flap"),
            origin=pl.lit("imported"),
            wohler_m=10,
        ),
    }
    late_us = (pl.col("index") < shifted_days * DAY).cast(pl.Int64) * lag * WINDOW_US
    scada = rows.with_columns(
        time=(pl.col("time").to_physical() + late_us).cast(TIME),
        power_mean=pl.when(stopped).then(-5).otherwise("power_mean"),
    )
    store = MemoryStore()
    store.upsert(SCADA, SCADA.merge(scada))
    store.upsert(other, other.merge(others[other]))
    farm = row_farm(1, leaders=["A"], indicators={"flap": {"wohler_m": 10}})
    return timing_diagnostics(farm, store, Span(START_US, START_US + days * DAY * WINDOW_US))


@pytest.mark.parametrize("other", [ALARMS, LOADS], ids=["alarms", "loads"])
@pytest.mark.parametrize(
    ("lag", "finding", "keys"),
    [
        (1, "10 minutes later", "the `stamp` of"),
        (-6, "60 minutes earlier", "the `timezone` of"),
        (33, "330 minutes later", "the `timezone` of"),
        (13, "130 minutes later", "the `timezone` and `stamp` of"),
    ],
)
def test_a_shifted_clock_is_found(other, lag, finding, keys):
    (diagnostic,) = diagnostics(other, lag)
    assert diagnostic.code == Code.CLOCKS_DISAGREE
    assert f"{finding} than the {other.name}" in diagnostic.message
    assert keys in diagnostic.message


@pytest.mark.parametrize("other", [ALARMS, LOADS], ids=["alarms", "loads"])
def test_clocks_that_agree_give_no_diagnostic(other):
    assert diagnostics(other, 0) == []


def test_a_shift_of_the_other_season_is_found():
    (diagnostic,) = diagnostics(ALARMS, 6, days=200, shifted_days=90)
    assert "60 minutes later than the alarms from 2025-01-21 to 2025-03-21" in diagnostic.message
