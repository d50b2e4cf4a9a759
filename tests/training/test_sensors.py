"""Calibration on simulated farms whose sensor errors are known."""

import numpy as np
import polars as pl
import pytest

from flightleader.core.clock import WINDOW_US, Span, to_us
from flightleader.core.feedback import Feedback
from flightleader.core.settings.farm import Farm, FarmConfig
from flightleader.core.tables.load_cases import LOAD_CASES
from flightleader.demo import Scenario, simulate
from flightleader.ledger.scoring import conditions_for
from flightleader.training.train import train
from flightleader.wind.grid import Observations

SCENARIO = Scenario(seed=5, days=40, raw_hours=0)
START_US = to_us(SCENARIO.start)
SPAN = Span(START_US, START_US + SCENARIO.windows * WINDOW_US)


@pytest.fixture(scope="module")
def simulated():
    return simulate(SCENARIO)


def calibrate(simulated, scada):
    turbine = {"rotor_diameter_m": 120, "rated_power_kw": 3600}
    farm = Farm(FarmConfig(name="x", layout="x", turbine=turbine), simulated.layout, None)
    observations = Observations(scada)
    return farm, observations, train(farm, SPAN, [SPAN], lambda _: observations, Feedback())


@pytest.mark.parametrize("common_deg", [0, 14, -100])
def test_north_offsets_steps_and_gains_are_found(simulated, common_deg):
    turned = simulated.scada.with_columns((pl.col("nacelle_direction_mean") + common_deg) % 360)
    found = calibrate(simulated, turned)[2].manifest.calibration
    faults = {fault.kind: fault for fault in simulated.faults}
    offset, step, gain = faults["north_offset"], faults["north_step"], faults["anemometer_gain"]
    (lasting,) = found.north_offsets[offset.turbine]
    assert lasting.offset_deg == pytest.approx(offset.size + common_deg, abs=1.5)
    before, after = found.north_offsets[step.turbine]
    assert after.offset_deg - before.offset_deg == pytest.approx(step.size, abs=1)
    assert abs(after.since_us - to_us(step.start)) <= 3 * WINDOW_US
    assert sum(map(len, found.north_offsets.values())) == 13
    assert found.anemometer_gains[gain.turbine] == pytest.approx(gain.size, abs=0.02)
    assert not found.gain_steps


def test_a_layout_that_does_not_fit_the_power_is_noticed(simulated):
    names = simulated.layout.turbines
    mixed = dict(zip(names, np.random.default_rng(0).permutation(names).tolist(), strict=True))
    scada = simulated.scada.with_columns(pl.col("turbine").replace(mixed))
    assert calibrate(simulated, simulated.scada)[2].manifest.calibration.wake_match > 0.7
    assert calibrate(simulated, scada)[2].manifest.calibration.wake_match < 0.4


def test_status_is_learned_for_turbines_without_flags(simulated):
    """These power meters read 25 kW at a standstill, which misleads the fixed rules."""
    flagged = pl.when(pl.col("turbine") <= "T06").then("state")
    scada = simulated.scada.join(
        simulated.truth.select("time", "turbine", "state"), on=["time", "turbine"]
    )
    signals = "^(wind_speed|power)_(mean|std)$"
    scada = scada.select(
        "time", "turbine", pl.col(signals), "nacelle_direction_mean", status=flagged
    )
    scada = scada.with_columns(pl.col("power_mean") + 25)
    farm, observations, bundle = calibrate(simulated, scada)
    classifier = bundle.manifest.status_classifier
    assert classifier.unseen_accuracy > 0.99 > classifier.rules_accuracy

    conditions = conditions_for(farm, observations, SPAN, bundle)
    cases = conditions.cases[conditions.grid.rows_of(SPAN), 6:]
    activity = {"parked": 0, "startup": 1, "shutdown": 1, "emergency": 1, "unknown": -1}
    found = np.array([activity.get(case, 2) for case in LOAD_CASES])[cases]
    truth = (
        simulated.truth["state"]
        .replace_strict(activity, default=2)
        .to_numpy()
        .reshape(-1, 12)[:, 6:]
    )
    assert (found == truth)[found >= 0].mean() >= 0.99


def scaled_on(turbine, factor, *columns):
    return pl.col(columns) * pl.when(turbine=turbine).then(factor).otherwise(1)


@pytest.mark.parametrize(("also_in_power", "gain"), [((), 1.05), (("power_std",), 1)])
def test_an_anemometer_that_overstates_gusts_is_told_from_rougher_air(
    simulated, also_in_power, gain
):
    scada = simulated.scada.with_columns(scaled_on("T06", 1.05, "wind_speed_std", *also_in_power))
    found = calibrate(simulated, scada)[2].manifest.calibration.spread_gains["wind_speed_std"]
    assert found["T06"] == pytest.approx(gain, abs=0.012)


@pytest.mark.parametrize(("factor", "gain"), [(1.06, 1.06), (2, 1.03)])
def test_a_small_excess_of_sway_is_put_down_to_the_sensor_and_a_large_one_is_not(
    simulated, factor, gain
):
    scada = simulated.scada.with_columns(tower_acceleration_std=pl.col("power_std") / 5000)
    scada = scada.with_columns(scaled_on("T06", factor, "tower_acceleration_std"))
    found = calibrate(simulated, scada)[2].manifest.calibration.spread_gains
    assert found["tower_acceleration_std"]["T06"] == pytest.approx(gain, abs=0.015)


HALFWAY_US = START_US + SCENARIO.windows // 2 * WINDOW_US


def stepped(scada, factor, columns):
    is_new = (pl.col("turbine") == "T06") & (pl.col("time").to_physical() >= HALFWAY_US)
    return scada.with_columns(pl.col(columns) * pl.when(is_new).then(factor).otherwise(1))


@pytest.mark.parametrize(("signal", "factor"), [("wind_speed", 0.93), ("tower_acceleration", 1.4)])
def test_a_new_sensor_is_found_and_corrected_from_its_date(simulated, signal, factor):
    sound = simulated.scada.with_columns(tower_acceleration_std=pl.col("power_std") / 5000)
    farm, observations, bundle = calibrate(simulated, stepped(sound, factor, f"^{signal}_.*$"))
    calibration = bundle.manifest.calibration
    assert {name: list(steps) for name, steps in calibration.gain_steps.items()} == {
        signal: ["T06"]
    }
    (step,) = calibration.gain_steps[signal]["T06"]
    assert step.factor == pytest.approx(factor, rel=0.02)
    assert abs(step.since_us - HALFWAY_US) < 144 * WINDOW_US
    assert "T06" in calibration.diagnostics()[0].message
    corrected, true = (
        conditions_for(farm, each, SPAN, model).signals[f"{signal}_std"][-1000:, 5]
        for each, model in ((observations, bundle), (Observations(sound), None))
    )
    assert np.nanmedian(corrected / np.where(true > 0, true, np.nan)) == pytest.approx(1, abs=0.04)


def test_a_turbine_that_loses_power_keeps_its_anemometer(simulated):
    scada = stepped(simulated.scada, 0.8, "^power_.*$")
    assert not calibrate(simulated, scada)[2].manifest.calibration.gain_steps
