"""All signals here are simulated."""

from datetime import timedelta

import polars as pl
import pytest
from pydantic import ValidationError

from benchmarks.health import SETTINGS, day_means, judged, observations, trial
from flightleader.core.settings.health import AMBIENT, HealthSettings, HealthSignal
from flightleader.demo.temperatures import BEARING
from flightleader.maintenance.health.status import UNKNOWN, assess, colour_history

DAY = (pl.col("time") - pl.col("time").min()).dt.total_days()


@pytest.fixture(scope="module")
def farm():
    return observations(1, 6, 130)


def means(signals, scada, settings=SETTINGS):
    return day_means(signals, scada, settings)


def changed(signals, value):
    mine = (pl.col("turbine") == "T0") & (pl.col("signal") == BEARING) & (DAY >= 90)
    return signals.with_columns(value=pl.when(mine).then(value).otherwise("value"))


def watching(**signal):
    return HealthSettings(signals={BEARING: HealthSignal(component="main bearing", **signal)})


def test_a_drift_turns_yellow_before_three_degrees_with_few_false_alarms():
    found = pl.DataFrame([trial(seed, SETTINGS, 8, 430) for seed in range(8)])
    assert found["drift_c"].max() < 3
    assert found["judged_years"].sum() > 55
    assert found["false_alarms"].sum() <= found["judged_years"].sum() / 10
    assert found["covered"].sum() >= 6


@pytest.mark.parametrize(
    ("value", "status"),
    [
        (pl.col("value"), "green"),
        (pl.col("value") + 3, "yellow"),
        (pl.col("value") + 8, "red"),
        (pl.col("value") - 15, UNKNOWN),
        (pl.lit(41.0), UNKNOWN),
        (pl.lit(850.0) + DAY, UNKNOWN),
    ],
    ids=["healthy", "warm", "hot", "fallen off", "stuck", "open circuit"],
)
def test_statuses(farm, value, status):
    found = judged(means(changed(farm[0], value), farm[1]), SETTINGS).status
    assert found["status"].to_list() == [status] + ["green"] * 5


def test_a_warning_stands_while_the_turbine_is_stopped(farm):
    days = means(changed(farm[0], pl.col("value") + 8), farm[1])
    row = judged(days.filter((DAY < 105) | (pl.col("turbine") != "T0")), SETTINGS).status[0]
    assert row["status"].item() == "red"
    assert "no usable value" in row["note"].item()


def test_a_renewed_part_starts_a_new_reference(farm):
    renewed = watching(renewed={"T0": (farm[0]["time"].min() + timedelta(90)).date()})
    row = judged(means(changed(farm[0], pl.col("value") + 8), farm[1]), renewed).status[0]
    assert row["status"].item() == UNKNOWN
    assert "of the 60 reference days" in row["note"].item()


def test_the_colours_of_a_renewed_part_stay_in_the_history(farm):
    renewed = watching(renewed={"T0": (farm[0]["time"].min() + timedelta(115)).date()})
    found = judged(means(changed(farm[0], pl.col("value") + 8), farm[1]), renewed)
    assert colour_history(found.days).select("turbine", "status").rows()[-1] == ("T0", "red")


def with_heat(days, degrees):
    return days.with_columns(pl.col("value") + degrees * (pl.col("turbine") == "T0"))


@pytest.mark.parametrize(("load_mw", "status"), [(0.2, "red"), (2.5, "green")])
def test_only_load_that_would_show_a_fault_clears_it(farm, load_mw, status):
    days = means(*farm)
    loaded = days.with_columns(power_mw=pl.when(DAY < 115).then(2.5).otherwise(load_mw))
    days = with_heat(days, 9 * DAY.is_between(90, 114)).with_columns(
        power_mw=pl.when(DAY < 80).then("power_mw").otherwise(loaded["power_mw"])
    )
    row = judged(days, SETTINGS).status.row(0, named=True)
    assert row["status"] == status
    assert ("too little load" if status == "red" else "has been red") in row["note"]


@pytest.mark.parametrize(
    ("degrees", "status", "note"),
    [
        (pl.lit(14), "red", "from the first day"),
        (14 * (DAY < 70), "green", "its reference begins on"),
        (9 * (DAY > 30), "red", "leaves out days"),
    ],
    ids=["always", "mended", "within the reference"],
)
def test_a_reference_is_checked_against_the_fleet(farm, degrees, status, note):
    found = judged(with_heat(means(*farm), degrees), SETTINGS).status
    assert found["status"].to_list() == [status] + ["green"] * 5
    assert note in found["note"][0]


def test_with_few_turbines_left_the_own_past_is_used(farm):
    days = with_heat(means(*farm), 8 * (DAY >= 75))
    days = days.filter(DAY < 90, (DAY < 68) | pl.col("turbine").is_in(["T0", "T1"]))
    assert judged(days, SETTINGS).status["status"][:2].to_list() == ["red", "green"]


def test_a_falling_signal(farm):
    found = judged(
        means(changed(farm[0], pl.col("value") - 8), farm[1]), watching(yellow=-2, red=-5)
    )
    assert found.status["status"].to_list() == ["red"] + ["green"] * 5


def test_without_ambient_temperature_only_a_fleet_is_judged(farm):
    days = means(farm[0].filter(pl.col("signal") != AMBIENT), farm[1])
    assert set(judged(days, SETTINGS).status["status"]) == {"green"}
    assert judged(days.filter(turbine="T0"), SETTINGS).status["status"].item() == UNKNOWN


def test_health_comes_before_fatigue_rank(farm):
    days, turbines = means(changed(farm[0], pl.col("value") + 3), farm[1]), ["T0", "T1", "T2", "T3"]
    ranks = pl.DataFrame({"turbine": turbines, "indicator": "shaft", "rank": [4, 3, 1, 2]})
    found = assess(days, watching(indicator="shaft"), turbines, ranks, 0).priorities
    assert found["turbine"].to_list() == ["T0", "T2", "T3", "T1"]


@pytest.mark.parametrize("signal", [{"unit": "bar"}, {"detrend": False}, {"yellow": 70}])
def test_limits_that_make_no_sense_are_refused(signal):
    with pytest.raises(ValidationError, match="yellow"):
        watching(**signal)
