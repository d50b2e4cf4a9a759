"""The cycles of operating signals, from 1 Hz files and from faster samples alike."""

import numpy as np
import polars as pl
import pytest

from flightleader.core.clock import WINDOW_US
from flightleader.core.feedback import Feedback
from flightleader.core.settings.turbines import TurbineType
from flightleader.core.tables.signals import COUNTED_COLUMNS
from flightleader.core.tables.table import TIME
from flightleader.fatigue.blocks import LoadBlock
from flightleader.fatigue.operating_cycles import operating_dels, thrust_knm
from flightleader.ingest.load_counter import LoadCounter
from flightleader.ingest.observations import read_scada
from flightleader.store.parquet import ParquetStore

TURBINE = TurbineType(rotor_diameter_m=100, rated_power_kw=2500)
SECONDS = np.arange(600.0)
START_US = 2_900_000 * WINDOW_US
WAVE = np.cos(2 * np.pi * SECONDS / 4)  # 150 cycles with a range of 2
STEADY = {"power": 0 * WAVE + 1500, "rotor_speed": 0 * WAVE + 30 / np.pi, "pitch": 0 * WAVE}


def test_a_sway_and_a_swinging_torque_count_as_sine_waves_do():
    signals = STEADY | {"tower_acceleration": 0.1 * WAVE, "power": 1500 + 200 * WAVE}
    assert operating_dels(signals, TURBINE) == pytest.approx(
        {
            "tower_acceleration_del4": 0.2 * 0.25**0.25,
            "thrust_del4": 400 * 0.25**0.25,
            "thrust_del10": 400 * 0.25**0.1,
        },
        rel=0.005,
    )


def test_pitch_sheds_thrust_and_a_braking_rotor_pulls_forward():
    assert thrust_knm(STEADY | {"pitch": 0 * WAVE + 12}, TURBINE) == pytest.approx(750)
    braking = STEADY | {"power": 0 * WAVE, "rotor_speed": 14 - SECONDS / 50}
    assert (thrust_knm(braking, TURBINE) < 0).all()


def test_a_signal_with_too_few_seconds_or_no_data_sheet_gives_no_count():
    half = np.where(SECONDS < 300, WAVE, np.nan)
    assert operating_dels(STEADY | {"tower_acceleration": half}, None) == {}


def test_a_file_at_1_hz_and_samples_at_5_hz_give_the_same_counts(ridge, tmp_path):
    walks = np.random.default_rng(0).normal(size=(4, 3000)).cumsum(axis=1) / 30
    names = ("tower_acceleration", "power", "rotor_speed", "pitch")
    walks = walks * [[0.1], [100], [0.5], [1]] + [[0], [1500], [12], [5]]
    samples = dict(zip(names, walks, strict=True))
    time_us = START_US + 200_000 * np.arange(3000)
    seconds = {name: x.reshape(600, 5).mean(axis=1) for name, x in samples.items()}
    rows = pl.DataFrame({"time": pl.Series(time_us[::5]).cast(TIME), "turbine": "A1", **seconds})
    farm = ridge.table("scada", rows.write_csv().strip()).farm
    from_file = pl.concat(read_scada(farm, Feedback(), None)).select(COUNTED_COLUMNS)

    store = ParquetStore(tmp_path / "live", "ridge", create=True)
    counter = LoadCounter(farm.config, store, type_of=farm.known_type_of)
    counter.add(LoadBlock("A1", time_us, samples))
    expected = [operating_dels(seconds, TURBINE)[name] for name in COUNTED_COLUMNS]
    assert from_file.row(0) == pytest.approx(expected)
    assert counter.take(flush=True).fast_scada.select(COUNTED_COLUMNS).row(0) == pytest.approx(
        expected
    )
