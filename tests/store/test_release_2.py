"""Stores and an archive as commit 0304ee8 wrote them, whose model bundles have format 2.

`release_2.zip` holds a simulated farm, its store with gauges and that store's archive and ranking,
and its store from `bare.yaml`, which names no leader and no indicator. `influx.lp` has the lines
that the same release sent to InfluxDB for an import of that archive and for a withdrawal, and
`influx-damage.json` its ranking then.
"""

import json
import zipfile
from pathlib import Path
from uuid import uuid4

import pytest
from polars.testing import assert_frame_equal

from flightleader.core.diagnostics import Code
from flightleader.core.tables.observations import OBSERVATION_TABLES
from flightleader.store.archive import open_archive
from flightleader.store.influx_http import Database
from flightleader.store.kafka_offsets import read_since_us
from flightleader.store.locations import open_store
from tests.farms import edit_yaml, stored_files


@pytest.fixture
def ask(cli, tmp_path):
    with zipfile.ZipFile(Path(__file__).with_name("release_2.zip")) as archive:
        archive.extractall(tmp_path)

    def call(command, farm="farm", store="gauged"):
        form = [] if command == "rescore" else ["--json"]
        return cli(command, tmp_path / f"farm/{farm}.yaml", "--store", tmp_path / store, *form)

    return call


@pytest.mark.parametrize("first", ["damage", "rescore", "run"])
def test_its_model_gives_the_ranking_that_it_gave(ask, tmp_path, first):
    assert ask(first).status == 0
    released = json.loads((tmp_path / "damage.json").read_text())
    for new, old in zip(ask("damage").json, released, strict=True):
        for name, value in old.items():
            assert new[name] == (pytest.approx(value, 1e-6) if isinstance(value, float) else value)
        assert new["basis"] == "measured"
        assert new["relative_damage_low"] <= new["relative_damage"] <= new["relative_damage_high"]


@pytest.mark.parametrize(
    "kind", ["folder", "archive", pytest.param("influx", marks=pytest.mark.stack)]
)
def test_every_row_is_there_and_it_is_migrated_once(ask, cli, tmp_path, request, kind):
    farm_file, store = tmp_path / "farm/farm.yaml", tmp_path / kind.replace("folder", "gauged")
    if kind == "influx":
        database = Database(store := f"{request.getfixturevalue('influx').url}/t{uuid4().hex}")
        database.rows(f"CREATE DATABASE {database.name}")
        database.write((tmp_path / "influx.lp").read_text())
    elif kind == "archive":
        assert cli("import", farm_file, tmp_path / "gauged.zip", "--store", store).status == 0
    first, again = (cli("damage", farm_file, "--store", store, "--json") for _ in range(2))
    assert [Code.STORE_MIGRATED in x.codes for x in (first, again)] == [kind != "archive", False]
    answer = "influx-damage.json" if kind == "influx" else "damage.json"
    released = json.loads((tmp_path / answer).read_text())
    assert [x["damage"] for x in again.json] == pytest.approx([x["damage"] for x in released])
    opened, tables = open_store(store, "demo"), {x.name: x for x in OBSERVATION_TABLES}
    with open_archive(tmp_path / "gauged.zip") as archive:
        for part in archive.manifest.parts:
            assert_frame_equal(opened.read(tables[part.table], part.month), archive.rows(part))
    assert len(cli("withdrawals", farm_file, "--store", store, "--json").json) == (kind == "influx")
    assert cli("verify", farm_file, "--store", store, "--json").json == []
    assert read_since_us(opened)


def test_a_store_that_cannot_be_written_to_is_left_as_it_is(ask, tmp_path, monkeypatch):
    def refuse(*_, **__):
        raise PermissionError(13, "Permission denied")

    before = stored_files(tmp_path / "gauged"), (tmp_path / "gauged/store.json").read_bytes()
    monkeypatch.setattr("tempfile.mkdtemp", refuse)  # permissions don't bind root, who runs CI
    refused = ask("damage")
    assert (refused.status, "Run `flightleader verify`" in refused.err) == (2, True)
    assert (
        stored_files(tmp_path / "gauged"),
        (tmp_path / "gauged/store.json").read_bytes(),
    ) == before


def test_its_unfinished_import_is_told_until_it_is_repeated(ask, cli, tmp_path):
    state = tmp_path / "gauged/blobs/ledger-state.blob"
    state.write_text(json.dumps(json.loads(state.read_text()) | {"importing": "abc"}))
    assert Code.HISTORY_LOST in ask("damage").codes
    cli("import", tmp_path / "farm/farm.yaml", tmp_path / "gauged.zip", "--store", state.parents[1])
    assert Code.HISTORY_LOST not in ask("damage").codes


def test_a_store_without_indicators_opens_and_the_next_run_ranks_it(ask):
    assert len(ask("ledger", "bare", "bare").json) == 3 * 144
    assert {row["rank"] for row in ask("damage", "bare", "bare").json} == {None}
    rows = ask("run", "bare", "bare").json
    assert [(row["basis"], row["windows"]) for row in rows] == [("generic", 144)] * 6


def test_its_model_can_be_borrowed_although_it_states_no_size(ask, tmp_path):
    indicators = {"tower_fa": {"wohler_m": 4, "unit": "kNm"}}
    lender = {"borrowed_model": "../gauged.zip"}
    edit_yaml(tmp_path / "farm/bare.yaml", indicators=indicators, training=lender)
    done = ask("run", "bare", "bare")
    assert {row["basis"] for row in done.json} == {"borrowed"}
    assert Code.TRAINING_SHORTFALL in done.codes
    assert "does not state its turbine" in done.err
