"""Stores of both kinds, as commit 54fbd2d wrote them.

`release_1.zip` holds a simulated farm, its folder store, the lines that the same run sent to
InfluxDB, that release's answers, and the samples that one of its load windows still lacks.
"""

import json
import zipfile
from pathlib import Path
from uuid import uuid4

import pytest
from polars.testing import assert_frame_equal

from flightleader.core.diagnostics import Code
from flightleader.core.tables.observations import LOADS, OBSERVATION_TABLES
from flightleader.store.influx_http import Database
from flightleader.store.locations import open_store
from flightleader.store.parquet import ParquetStore
from tests.farms import edit_yaml


@pytest.fixture(params=["folder", pytest.param("influx", marks=pytest.mark.stack)])
def location(request, tmp_path):
    with zipfile.ZipFile(Path(__file__).with_name("release_1.zip")) as archive:
        archive.extractall(tmp_path)
        archive.extractall(tmp_path / "untouched")
    if request.param == "folder":
        return tmp_path / "store"
    url = f"{request.getfixturevalue('influx').url}/old{uuid4().hex}"
    database = Database(url)
    database.rows(f"CREATE DATABASE {database.name}")
    database.write((tmp_path / "influx.lp").read_text())
    return url


@pytest.fixture
def ask(cli, tmp_path, location):
    return lambda *words: cli(*words, tmp_path / "farm/farm.yaml", "--store", location)


@pytest.mark.parametrize("rescored", [False, True])
def test_it_answers_as_it_did_and_asks_to_be_retrained(ask, location, tmp_path, rescored):
    assert not rescored or ask("rescore").status == 0
    for command in ("damage", "events"):
        released = json.loads((tmp_path / f"{command}.json").read_text())
        for new, old in zip(ask(command, "--json").json, released, strict=True):
            # That release called a stop for the grid, the weather or a request a reset.
            if old.get("type") == "reset" and old["category"] in (
                "grid",
                "environment",
                "requested",
            ):
                old |= {"type": "external", "repair_class": "external"}
            if lost_kwh := old.pop("lost_energy_kwh", None):  # that release did not allow for wakes
                assert new["lost_energy_kwh"] == pytest.approx(lost_kwh, rel=0.25)
            for name, value in old.items():
                is_number = isinstance(value, float)
                assert new[name] == (pytest.approx(value, 1e-6) if is_number else value)
    assert Code.MODEL_OF_EARLIER_RELEASE in ask("damage").codes
    untouched = ParquetStore(tmp_path / "untouched/store", "demo")
    for table in OBSERVATION_TABLES:
        rows = (store.read(table) for store in (open_store(location, "demo"), untouched))
        assert_frame_equal(*(each.drop("read_with", strict=False) for each in rows))


def test_its_unfinished_load_window_is_completed(ask, location, tmp_path):
    def coverages():
        return open_store(location, "demo").read(LOADS).filter(origin="counted")["coverage"]

    assert coverages().to_list() == [1, 0.5]
    edit_yaml(tmp_path / "farm/farm.yaml", inputs={"loads": {"files": ["../rest.parquet"]}})
    assert ask("run").status == 0
    assert coverages().to_list() == [1, 1]


@pytest.mark.usefixtures("quick_training")
def test_retraining_replaces_its_model_and_a_rollback_brings_it_back(ask):
    before = ask("damage", "--json").json
    assert ask("train", "--force", "--json").json[0]["promoted"]
    ask("rescore")
    after = ask("damage", "--json")
    assert Code.MODEL_OF_EARLIER_RELEASE not in after.codes
    assert after.json[0]["model_version"] != before[0]["model_version"]
    assert all(0 <= row["probability_above_median"] <= 1 for row in before)
    ask("rollback")
    ask("rescore")
    again = ask("damage", "--json").json
    assert [row["damage"] for row in again] == pytest.approx([row["damage"] for row in before])
