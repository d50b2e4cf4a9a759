"""A challenger to the current model, and the way back."""

import shutil

import polars as pl
import pytest

from flightleader.core.clock import DAY_US, Span, to_us
from flightleader.core.feedback import Feedback
from flightleader.demo import Scenario, simulate, write_farm
from flightleader.ingest.farm_file import load_farm
from flightleader.jobs.retraining import train_on
from flightleader.store.model_registry import current_bundle, promote
from flightleader.store.parquet import ParquetStore
from tests.farms import edit_yaml


@pytest.mark.usefixtures("quick_training")
def test_a_challenger_is_judged_on_days_that_neither_saw(trained, tmp_path, cli):
    store = ParquetStore(shutil.copytree(trained.folder, tmp_path / "store"), "demo")
    layout, indicators = (
        str(trained.farm_file.parent / "layout.csv"),
        {"tower_fa": {"wohler_m": 4, "unit": "kNm"}},
    )
    farm_file = edit_yaml(
        trained.farm_file, tmp_path / "f.yaml", layout=layout, indicators=indicators, health={}
    )
    arguments = [farm_file, "--store", store.folder]
    assert not cli("train", trained.farm_file, "--store", store.folder, "--json").json[0][
        "promoted"
    ]

    start_us = trained.bundle.manifest.data_start_us
    young = train_on(load_farm(farm_file), store, Span(start_us, start_us + DAY_US), Feedback())
    promote(store, young)
    rows = cli("train", *arguments, "--json").json
    assert all(row["promoted"] and row["challenger_error"] < row["current_error"] for row in rows)
    assert current_bundle(store).manifest.data_end_us == start_us + 8 * DAY_US

    assert young.version in cli("rollback", *arguments).out
    assert cli("rescore", *arguments).status == 0
    assert {row["model_version"] for row in cli("damage", *arguments, "--json").json} == {
        young.version
    }
    assert "no model abc" in cli("rollback", *arguments, "--to", "abc").err
    assert "no interval" in cli("train", *arguments, "--every", "often").err


@pytest.mark.usefixtures("quick_training")
def test_a_new_anemometer_is_corrected_though_no_gauge_reports_any_more(tmp_path, cli):
    simulated = simulate(Scenario(rows=2, columns=2, days=24, raw_hours=0, faults=False))
    farm_file, store = write_farm(simulated, tmp_path / "farm"), tmp_path / "store"
    tower = {"tower_fa": {"wohler_m": 4, "unit": "kNm"}}
    edit_yaml(farm_file, farm_file, indicators=tower, health={})
    is_late = pl.col("time").to_physical() >= to_us(simulated.scenario.start) + 12 * DAY_US
    simulated.scada.filter(~is_late).write_parquet(farm_file.parent / "scada.parquet")
    simulated.dels.filter(~is_late).write_csv(farm_file.parent / "dels.csv")
    assert cli("run", farm_file, "--store", store).status == 0
    before = current_bundle(ParquetStore(store, "demo"))

    gain = pl.when(is_late & (pl.col("turbine") == "T02")).then(1.08).otherwise(1)
    scada = simulated.scada.with_columns(pl.col("^wind_speed_.*$") * gain)
    scada.write_parquet(farm_file.parent / "scada.parquet")
    assert cli("run", farm_file, "--store", store).status == 0
    assert "T02's wind_speed" in " ".join(cli("train", farm_file, "--store", store).out.split())
    after = current_bundle(ParquetStore(store, "demo"))
    assert after.graphs == before.graphs
    (step,) = after.manifest.calibration.gain_steps["wind_speed"]["T02"]
    assert step.factor == pytest.approx(1.08, abs=0.02)
    assert not cli("train", farm_file, "--store", store, "--json").json[0]["promoted"]
