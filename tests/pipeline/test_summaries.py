"""Health and availability as the pipeline stores them."""

from datetime import UTC, datetime

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from flightleader.core.feedback import Feedback
from flightleader.core.tables.events import STOPS
from flightleader.core.tables.health import HEALTH, HEALTH_DAYS
from flightleader.core.tables.observations import SIGNALS
from flightleader.core.tables.reliability import AVAILABILITY_DAYS, CUSUM
from flightleader.demo import Scenario, simulate, write_farm
from flightleader.demo.temperatures import drifting_turbine
from flightleader.ingest.farm_file import load_farm
from flightleader.jobs.file_import import observe_files
from flightleader.maintenance.reliability.failures import ALL
from flightleader.pipeline.pipeline import Budget, Pipeline
from flightleader.pipeline.steps.ledger import REPORT, SCORE
from flightleader.store.parquet import ParquetStore
from flightleader.stream.replay import file_messages
from flightleader.views.records import health_of
from stack.rig import Rig

FARM = """
name: north
layout: layout.csv
turbine: {rotor_diameter_m: 90, rated_power_kw: 2000}
inputs:
  alarms: {files: alarms.csv, timezone: UTC}
  signals: {files: oil.csv, timezone: UTC}
alarm_codes: {1: {category: fault, system: pitch}}
health:
  signals:
    oil: {component: <b>gearbox, unit: 1/ml, detrend: false, yellow: 100, red: 200}
"""
OIL = "time,turbine,oil\n" + "".join(
    f"2024-01-{day} 09:17,T1,{5 * day}\n" for day in (10, 15, 20, 25)
)
ALARMS = "turbine,code,start,end\nT1,1,2024-01-31 20:00,2024-02-01 06:00\n"


@pytest.fixture
def farm(tmp_path):
    layout = "turbine,x_m,y_m\nT1,0,0\nT2,500,0\n"
    files = {"farm.yaml": FARM, "layout.csv": layout, "alarms.csv": ALARMS, "oil.csv": OIL}
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    return load_farm(tmp_path / "farm.yaml")


@pytest.fixture
def store(farm, tmp_path, cli):
    assert cli("run", farm.path, "--store", tmp_path / "store").status == 0
    return ParquetStore(tmp_path / "store", "north")


def test_readings_give_a_status_and_a_date(farm, store, cli):
    first, second = cli("health", farm.path, "--store", store.folder, "--json").json
    assert (first["status"], first["red_on"]) == ("yellow", "2024-02-09T00:00:00Z")
    assert (second["status"], second["note"]) == ("not_enough_data", "no reading")
    stored = store.read(HEALTH).select("status_code", "priority", "red_on_ms").rows()
    assert stored == [(1, 1, datetime(2024, 2, 9, tzinfo=UTC).timestamp() * 1000), (-1, 2, None)]
    assert store.read(AVAILABILITY_DAYS)["forced_outage_h"].to_list() == [4, 0, 6, 0]
    assert store.read(CUSUM).filter(system=ALL)["failures"].to_list() == [1, 1]
    page = (store.folder / "report.html").read_text()
    assert "&lt;b&gt;gearbox: 1 yellow, 1 with not enough data" in page


def test_a_corrected_old_reading_changes_the_stored_days(farm, store, tmp_path):
    (tmp_path / "oil.csv").write_text(OIL.replace("T1,50", "T1,7"))
    observe_files(Pipeline(farm, store, Feedback()))
    assert health_of(farm, store).days["level"].to_list() == [7, 75, 100, 125]
    Pipeline(farm, store, Feedback()).catch_up()
    assert store.read(HEALTH_DAYS)["level"].to_list() == [7, 75, 100, 125]


def test_the_demo_has_one_drifting_bearing(tmp_path):
    scenario = Scenario(raw_hours=0)
    farm = load_farm(write_farm(simulate(scenario), tmp_path / "farm"))
    store = ParquetStore(tmp_path / "store", "demo", create=True)
    observe_files(pipeline := Pipeline(farm, store, Feedback()))
    pipeline.catch_up(Budget(steps=[REPORT, SCORE]))
    flagged = health_of(farm, store).status.filter(pl.col("status") != "green")
    assert flagged.select("turbine", "status").rows() == [(drifting_turbine(scenario), "yellow")]


def test_kafka_gives_the_summaries_that_files_give(farm, store, kafka, influx, tmp_path):
    with Rig(kafka, influx, [farm.path], tmp_path, grace_s=1) as rig:
        live = rig.store("north")
        rig.start_worker().wait_ready()
        rig.send(message for _, message in file_messages(farm, Feedback()))
        rig.wait_until(lambda: live.read(SIGNALS).height == 4 and live.read(STOPS).height == 1, 60)
        rig.retire(rig.workers[0], kill=True)
        Pipeline(farm, live, Feedback()).catch_up()
        for table in (HEALTH, HEALTH_DAYS, AVAILABILITY_DAYS, CUSUM):
            assert_frame_equal(live.read(table), store.read(table))
