"""A store that has lost a part never gives another number without saying so."""

import random
import re
import shutil

import pytest

from flightleader.core.diagnostics import Code
from flightleader.store.influx_http import Database
from tests.measured_farm import at, total

QUESTIONS = ("damage", "ledger", "events", "withdrawals", "quality", "availability")


@pytest.fixture(autouse=True)
def no_report(monkeypatch):
    """The report takes longer than all else here, and shows only what `damage` does."""
    monkeypatch.setattr("flightleader.api._keep_report", lambda *_: None)


def fill(ridge):
    ridge.write(range(24)).alarms(("A1", 2, 3), ("A2", 15, 17)).call("run")
    ridge.call("withdraw", "--from", at(20), "--to", at(24))
    return {question: ridge.call(question, "--json").json for question in QUESTIONS}


def test_each_kind_of_file_of_a_folder_is_deleted_or_cut_in_turn(ridge, tmp_path):
    right, whole, chance = fill(ridge), ridge.store, random.Random(0)
    ridge.call("export", "--to", tmp_path / "backup.zip")
    files = [x.relative_to(whole) for x in sorted(whole.rglob("*")) if x.is_file()]
    files = list({re.sub(r"\d", "", str(file)): file for file in files}.values())  # one month each
    assert len(files) > 15
    for number, file in enumerate(files):
        ridge.store = shutil.copytree(whole, tmp_path / f"copy{number}")
        path, content = ridge.store / file, (whole / file).read_bytes()
        path.write_bytes(content[: chance.randrange(len(content) or 1)])
        for _ in ("cut", "deleted"):
            for question in ("damage", *chance.sample(QUESTIONS[1:], 1)):
                done = ridge.call(question, "--json")
                assert file.name in done.err if done.status else done.json == right[question], file
            path.unlink(missing_ok=True)
        if file.name == "store.json":
            assert ridge.call("verify", "--accept-losses").status == 0
        elif ridge.call("verify").status:  # it is no result, and only a backup has it
            assert ridge.call("import", tmp_path / "backup.zip").status == 0, file
        assert ridge.call("verify", "--json").json == [], file
        assert ridge.call("damage", "--json").json == right["damage"], file


def lose(ridge, table):
    """Lose May's rows of a table."""
    if "://" in str(ridge.store):
        Database(ridge.store).delete(f"FROM \"{table}\" WHERE time < '{at(12)}'")
    else:
        (ridge.store / table / "2025-05.parquet").unlink()


@pytest.mark.parametrize("command", ["verify", "run", "rescore"])
def test_lost_results_are_made_again(ridge_anywhere, command):
    ridge = ridge_anywhere
    right = fill(ridge)
    lose(ridge, "daily")
    assert "flightleader verify" in ridge.call("damage").err
    assert ridge.call(command).status == 0
    assert ridge.call("damage", "--json").json == right["damage"]


def test_lost_observations_come_back_from_the_files(ridge_anywhere):
    ridge = ridge_anywhere
    right = fill(ridge)
    lose(ridge, "loads")
    assert Code.STORE_MENDED in ridge.call("run").codes
    assert ridge.call("ledger", "--json").json == right["ledger"]


def test_other_lost_observations_are_named_until_they_are_accepted(ridge_anywhere, tmp_path):
    ridge = ridge_anywhere
    ridge.write(range(6)).call("run")
    ridge.call("export", "--to", tmp_path / "early.zip")
    ridge.write(range(6, 20)).call("run")
    ridge.write(range(12, 20))
    for table in ("scada", "loads"):
        lose(ridge, table)
    for command in (["verify"], ["run"], ["rescore"], ["export", "--to", tmp_path / "late.zip"]):
        done = ridge.call(*command)
        assert (done.status, "2025-05" in done.err) == (2, True), command
    assert ridge.totals()["A1"] == pytest.approx(total(range(20)))  # its results are still whole
    assert ridge.call("import", tmp_path / "early.zip").status == 0
    assert Code.HISTORY_LOST in ridge.call("damage").codes
    assert Code.HISTORY_LOST in ridge.call("events").codes
    assert len(ridge.call("verify", "--accept-losses", "--json").json) == 2
    assert Code.HISTORY_LOST not in ridge.call("damage").codes
    assert ridge.call("run").status == 0


def test_later_rows_make_up_for_no_lost_ones(ridge_anywhere):
    ridge = ridge_anywhere
    ridge.write(range(3)).call("run")
    lose(ridge, "loads")
    assert "the 6 rows of `loads` of 2025-05" in ridge.write(range(3, 12)).call("run").err


def test_run_mends_a_changed_byte_from_the_files(ridge):
    ridge.write(range(6)).call("run")
    path = ridge.store / "loads/2025-05.parquet"
    path.write_bytes(path.read_bytes()[::-1])
    assert Code.STORE_MENDED in ridge.call("run").codes
    assert ridge.call("verify").status == 0


def test_a_lost_model_can_be_accepted_and_trained_again(ridge):
    right = fill(ridge)
    for path in ridge.store.glob("blobs/models*"):
        path.unlink()
    assert "the record models/" in ridge.call("verify").err
    assert [ridge.call(*x).status for x in (["verify", "--accept-losses"], ["run"])] == [0, 0]
    assert [x["damage"] for x in ridge.call("damage", "--json").json] == [
        x["damage"] for x in right["damage"]
    ]


def test_a_changed_byte_and_a_stray_file_are_found(ridge):
    right = fill(ridge)
    path = ridge.store / "ledger/2025-05.parquet"
    content = path.read_bytes()
    path.write_bytes(content[:200] + bytes([content[200] ^ 1]) + content[201:])
    assert ridge.call("ledger").status == 2
    assert [row["outcome"] for row in ridge.call("verify", "--json").json] == ["made again"]
    assert ridge.call("ledger", "--json").json == right["ledger"]
    shutil.copy(ridge.store / "alarms/2025-05.parquet", ridge.store / "alarms/2025-01.parquet")
    assert "2025-01.parquet is not in the manifest" in ridge.call("verify").err
