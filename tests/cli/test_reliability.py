import pytest
import yaml

from flightleader.core.diagnostics import Code
from flightleader.core.settings.repair_rates import RepairRates
from flightleader.core.tables.reliability import HOURS
from flightleader.ingest.farm_file import load_farm
from flightleader.store.parquet import ParquetStore
from flightleader.views.records import repair_rates

FARM = """
name: north
layout: layout.csv
inputs:
  alarms: {files: alarms.csv, timezone: UTC}
  maintenance: {files: actions.csv, timezone: UTC}
alarm_codes:
  1: {category: fault, system: "<i>pitch"}
  2: {category: grid}
  3: {category: maintenance}
reliability:
  log_from: 2024-01-01
  log_to: 2024-04-10
  priors: {system: {gearbox: {rate: 0.1, weight_years: 10}}}
"""
ALARMS = """turbine,code,start,end
T1,1,2024-01-31 20:00,2024-02-01 06:00
T1,1,2024-01-31 21:00,2024-01-31 22:00
T1,1,2024-03-01 00:00,2024-03-02 06:00
T1,1,2024-03-10 00:00,2024-03-10 01:00
T2,2,2024-02-10 00:00,2024-02-10 04:00
T2,3,2024-02-20 08:00,2024-02-20 13:00
"""
ACTIONS = """turbine,start,end,action,repair_class,crew,vessel,spares_cost,waiting_h
T1,2024-02-01 02:00,2024-02-01 06:00,repair,minor,2,CTV,1000,3
T1,2024-03-01 22:00,2024-03-02 06:00,repair,minor,4,CTV,3000,
"""
YEARS = (2 * 2400 - 50) / 8766


@pytest.fixture
def ask(tmp_path, cli):
    layout = "turbine,x_m,y_m\nT1,0,0\nT2,500,0\n"
    files = {"farm.yaml": FARM, "layout.csv": layout, "alarms.csv": ALARMS, "actions.csv": ACTIONS}
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    return lambda name, *more: cli(name, tmp_path / "farm.yaml", "--store", tmp_path / "s", *more)


def test_failures_leave_out_the_grid_and_servicing(ask):
    whole, pitch, gearbox = ask("reliability", "--json").json
    assert (whole["failures"], whole["with_visit"], pitch["system"]) == (3, 2, "<i>pitch")
    assert whole["rate"] == pytest.approx(3 / YEARS)
    assert gearbox["combined_rate"] == pytest.approx(1 / (10 + YEARS))
    last = ask("reliability", "--cusum", "--json").json[-1]
    assert (last["failures"], last["operating_years"]) == (3, pytest.approx(YEARS))


def test_downtime_by_category(ask):
    whole = ask("availability", "--json").json[0]
    assert [whole[name] for name in HOURS] == [41, 0, 5, 0, 0, 4, 0, 0, 0]
    assert whole["availability_time"] == pytest.approx(1 - 50 / 4800)
    assert whole["technical_time"] == pytest.approx(1 - 41 / 4795)
    assert whole["availability_energy"] is None
    months = ask("availability", "--by", "month", "--json").json[1:]
    assert [row["downtime_h"] for row in months] == [4, 15, 31, 0]
    cut = ask("availability", "--from", "2024-02-01T03:00", "--to", "2024-02-02", "--json").json
    assert (cut[0]["downtime_h"], cut[0]["observed_h"]) == (3, 42)


def test_logistics_and_their_export(ask, tmp_path):
    minor = ask("logistics", "--json").json[0]
    assert [minor[f"downtime_h_{word}"] for word in ("min", "mean", "max")] == [10, 20, 30]
    assert ask("reliability", "--export", tmp_path / "rates.yaml").status == 0
    rates = RepairRates.model_validate(yaml.safe_load((tmp_path / "rates.yaml").read_text()))
    farm = load_farm(tmp_path / "farm.yaml")
    assert rates == repair_rates(farm, ParquetStore(tmp_path / "s", "north"))
    minor = rates.repair_classes["minor"]
    assert (minor.count, minor.crew, minor.repair_h, minor.vessel) == (2, 3, 6, "CTV")
    assert (minor.spares_cost, minor.waiting_h, minor.logistic_h) == (2000, 3, None)
    assert minor.rate == pytest.approx(2 / YEARS)


@pytest.mark.parametrize("command", ["reliability", "logistics", "availability"])
def test_periods_without_events_or_records(ask, command):
    for form in ((), ("--csv",), ("--json",)):
        assert ask(command, "--from", "2024-04-01", *form).status == 0
    earlier = ask(command, "--from", "2020-01-01")
    assert Code.PERIOD_SHORTENED in earlier.codes
    assert "Only 2024-01-01" in earlier.err
    beyond = ask(command, "--from", "2030-01-01")
    assert (beyond.status, "The record covers" in beyond.err) == (2, True)


def test_a_misspelt_system_is_not_a_rate_of_zero(ask):
    assert ask("reliability", "--system", "pich").status == 2
    assert ask("reliability", "--system", "<i>pitch", "--json").json[0]["failures"] == 3


def test_the_report_of_a_farm_with_only_logs(ask, tmp_path):
    assert ask("run").status == 0
    page = (tmp_path / "s" / "report.html").read_text()
    assert "3 failures in 0.542 turbine-years" in page
    assert "<i>pitch" not in page


def test_downtime_by_event_equals_downtime_by_category(trained, cli):
    arguments = (trained.farm_file, "--store", trained.folder, "--json")
    events, rows = cli("events", *arguments).json, cli("availability", *arguments).json
    assert events
    for row in rows:
        own = [
            each["downtime_h"] for each in events if row["turbine"] in ("(all)", each["turbine"])
        ]
        assert sum(row[name] for name in HOURS) == pytest.approx(sum(own))
