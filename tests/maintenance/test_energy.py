"""Losses of made-up turbines, whose true losses are known."""

import numpy as np
import pytest

from benchmarks.losses import beside_truth
from flightleader.core.diagnostics import Code
from flightleader.demo import Scenario
from flightleader.maintenance.energy import LOSSES
from tests.maintenance.row_of_turbines import Row, curve_kw, hours


def test_each_loss_goes_to_its_own_cause(ask):
    row = Row("ABCDEFG")
    setpoint_kw = row.columns["power_setpoint_mean"] = np.full(row.shape, 2000.0)
    row.kept[hours(44, 52), 0] = 0  # over the month's end
    setpoint_kw[hours(10, 30), 1], setpoint_kw[hours(60, 63), 1] = 300, 0
    row.kept[:, 1] = np.minimum(setpoint_kw / curve_kw(row.wind), 1)[:, 1]
    row.kept[:, 2], row.gain[:, 3] = 0.88, 1.06
    row.wind[:, 4] *= 0.95  # in a hollow
    row.kept[hours(20, 40), 5] = np.nan
    call = ask(row, [("A", "fault", 44, 52)])
    answer = call("losses", "--json")
    true_mwh = np.zeros((7, 4))
    true_mwh[0, 0], true_mwh[2, 2] = row.mwh("A", 44, 52), 0.12 * row.mwh("C")
    true_mwh[1, 1] = row.mwh("B", 10, 30) - 6 + row.mwh("B", 60, 63)
    found_mwh = np.array([[each[f"{name}_mwh"] for name in LOSSES] for each in answer.json])
    assert found_mwh == pytest.approx(true_mwh, abs=0.005 * row.mwh("A"))
    potential_mwh = [row.mwh(name) - (name == "F") * row.mwh("F", 20, 40) for name in "ABCDEFG"]
    assert [each["potential_mwh"] for each in answer.json] == pytest.approx(potential_mwh, 0.005)
    assert Code.ENERGY_LEFT_OUT in answer.codes

    may, june = call("losses", "--json", "--by", "month", "--turbine", "A").json
    assert (may["period"], june["period"]) == ("2024-05", "2024-06")
    assert may["downtime_mwh"] == pytest.approx(row.mwh("A", 44, 48), 0.02)
    hour = ("--from", "2024-06-01T01:00", "--to", "2024-06-01T02:00")
    assert call("losses", "--json", *hour).json[0]["downtime_mwh"] == pytest.approx(
        row.mwh("A", 49, 50), 0.02
    )
    assert call("losses", "--from", "2025-01-01").status == 2

    by_others_kwh = [
        call("events", "--json").json[0]["lost_energy_kwh"],
        call("availability", "--json").json[1]["lost_kwh"],
        call("curtailment", "--json").json[1]["lost_kwh"],
    ]
    assert by_others_kwh == pytest.approx(1000 * found_mwh[[0, 0, 1], [0, 0, 1]], abs=0.1)


def test_a_wake_is_no_under_performance(ask):
    row = Row()
    row.columns["nacelle_direction_mean"] = (row.columns["nacelle_direction_mean"] + 270) % 360
    free_mwh = row.mwh("B")
    row.wind[:, 1:] *= 0.85
    a, b, *_ = ask(row)("losses", "--json").json
    found = a["wake_mwh"], b["wake_mwh"], a["performance_mwh"], b["performance_mwh"]
    assert found == pytest.approx((0, free_mwh - row.mwh("B"), 0, 0), abs=0.005 * free_mwh)


def test_without_a_direction_the_wakes_loss_is_unknown(ask):
    row = Row(days=1)
    row.columns.clear()
    assert {each["wake_mwh"] for each in ask(row)("losses", "--json").json} == {None}


def test_a_simulated_farm_from_scada_alone():
    scenario = Scenario(rows=2, days=30, raw_hours=0, derated_turbines=0.25, logs_setpoint=True)
    sums = beside_truth(scenario).sum().row(0, named=True)
    assert sums["stopped_in_wind_h"] == pytest.approx(sums["stopped_in_wind_h_true"], 0.05)
    for name in ("downtime_mwh", "curtailment_mwh", "wake_mwh"):
        assert sums[name] == pytest.approx(sums[f"{name}_true"], 0.15)


def test_a_period_is_ranked_and_explained(ask):
    row = Row()
    row.columns["wind_speed_std"] = row.wind * row.rng.normal(0.08, 0.002, row.shape)
    row.columns["wind_speed_std"][hours(48, 96), 0] *= 1.6
    row.columns["emergency_stops"] = np.zeros(row.shape)
    row.columns["emergency_stops"][6 * 70, 0], row.kept[hours(70, 72), 0] = 1, 0
    row.kept[6 * 70, 0], row.kept[hours(80, 90), 0] = 0.1, np.nan
    call = ask(row, [("A", "fault", 70.02, 72)])
    cut = "2024-05-31T23:00"
    parts = (call("damage", "--json", *words).json for words in (("--to", cut), ("--from", cut)))
    assert [rows[0]["windows"] for rows in parts] == [6 * 47, 6 * 49]

    june = ("--turbine", "A", "--from", "2024-06-01")
    rows = call("damage", "--json", "--explain", *june).json
    unlike = {x["aspect"] for x in rows if x["unlike_fleet"] and x["unlike_past"]}
    assert unlike == {"damage_rate", "turbulence", "emergency_stops_per_day"}
    stop = next(x for x in rows if x["aspect"] == "stop")
    assert (stop["time"], stop["note"]) == ("2024-06-01T22:00:00Z", "emergency: fault")
    assert 0 < call("events", "--json").json[0]["share_tower_fa"] < 1
    said = " ".join(call("damage", *june).out.split())
    assert "Unlike the fleet: turbulence intensity: 12.8% against 8.0%" in said
    assert "In doubt, as it is imputed" in said


def test_withdrawn_data_is_not_called_silence(ask):
    row = Row(days=2)
    row.kept[hours(2, 3), 0] = np.nan
    call = ask(row)
    assert call("withdraw", "--from", "2024-05-30T02:00", "--to", "2024-05-30T08:00").status == 0
    answer = call("quality", "--json", "--turbine", "A")
    assert [(x["check"], x["windows"]) for x in answer.json] == [("gap", 6), ("withdrawn", 30)]
    assert Code.FARM_SILENT not in answer.codes
