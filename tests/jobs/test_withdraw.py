"""Withdrawing data equals never having sent it, and undoing that equals having sent it."""

import shutil
from dataclasses import replace
from datetime import UTC, datetime

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from flightleader.core.clock import WINDOW_US, Span
from flightleader.core.diagnostics import Code
from flightleader.core.tables.observations import ALARMS, OBSERVATION_TABLES, SCADA, WEATHER
from flightleader.demo import write_farm
from flightleader.store.parquet import ParquetStore
from flightleader.store.withdrawals import Entry, InUse, Log, add_entry
from tests.farms import START_US, timed
from tests.memory_store import MemoryStore

WEEK = ("--from", "2025-01-29", "--to", "2025-02-05")
COMMANDS = ("damage", "events", "availability", "curtailment", "quality", "validation")


class Copy:
    def __init__(self, cli, folder):
        self.cli, self.file, self.folder = cli, folder / "farm/farm.yaml", folder / "store"

    @property
    def store(self):
        return ParquetStore(self.folder, "demo")

    def ask(self, command, *more):
        return self.cli(command, self.file, "--store", self.folder, *more)

    def answers(self, commands=COMMANDS):
        return {command: self.ask(command, "--json").json for command in commands}


@pytest.fixture
def copy(trained, tmp_path, cli):
    return Copy(cli, shutil.copytree(trained.folder.parent, tmp_path / "copy"))


def assert_same(answers, expected):
    for command, rows in expected.items():
        frames = (pl.DataFrame(each, infer_schema_length=None) for each in (answers[command], rows))
        assert_frame_equal(*frames, rel_tol=1e-9)


@pytest.mark.usefixtures("quick_training")
def test_a_week_that_the_model_learned_from(copy, trained, cli, tmp_path):
    def outside(rows):
        first, last = datetime(2025, 1, 29, tzinfo=UTC), datetime(2025, 2, 5, tzinfo=UTC)
        return rows.filter(~pl.col("time").is_between(first, last, "left"))

    whole = trained.simulated
    less = replace(
        whole,
        scada=outside(whole.scada),
        dels=outside(whole.dels),
        alarms=outside(whole.alarms),
    )
    write_farm(less, tmp_path / "never/farm")
    never = Copy(cli, tmp_path / "never")
    assert never.ask("run").status == 0
    before, report = copy.answers(), (copy.folder / "report.html")

    done = copy.ask("withdraw", *WEEK, "--reason", "=A wrong unit")
    assert f"{whole.scada.height - less.scada.height:,} rows of scada" in done.out
    alike = [command for command in COMMANDS if command != "quality"]
    assert_same(copy.answers(alike), never.answers(alike))
    counts = (x.answers(["quality"])["quality"] for x in (copy, never))
    assert len({sum(row["windows"] for row in rows) for rows in counts}) == 1
    assert never.answers(["damage"])["damage"][0]["model_version"] != trained.bundle.version
    assert "Withdrawn and left out: all data from 2025-01-29" in report.read_text()
    for table in OBSERVATION_TABLES:
        assert_frame_equal(copy.store.read(table), trained.store.read(table))

    assert copy.ask("run").status == 0  # the files still hold the week
    assert_same(copy.answers(["damage"]), never.answers(["damage"]))

    assert copy.ask("withdraw", *WEEK, "--undo").status == 0
    assert_same(copy.answers(), before)
    assert Code.DATA_WITHDRAWN not in copy.ask("damage").codes
    log = copy.ask("withdrawals", "--json").json
    assert [(row["action"], row["in_force"], row["reason"]) for row in log] == [
        ("withdraw", False, "=A wrong unit"),
        ("undo", False, ""),
    ]
    assert datetime.fromisoformat(log[0]["recorded"]).date() == datetime.now(UTC).date()


def test_everything_can_be_withdrawn_and_brought_back(copy):
    before, always = copy.answers(["damage"]), ("--from", "1900-01-01", "--to", "9999-01-01")
    assert copy.ask("withdraw", *always).status == 0
    assert [row["damage"] for row in copy.ask("damage", "--json").json if row["damage"]] == []
    assert copy.ask("events", "--json").json == []
    assert copy.ask("withdraw", *always, "--undo").status == 0
    assert_same(copy.answers(["damage"]), before)


def test_totals_say_so_until_an_entry_is_applied(copy):
    add_entry(copy.store, Entry(span=Span(0, 2**56), kinds=("dels",)))
    outcome = copy.ask("damage")
    assert Code.RESULTS_OUT_OF_DATE in outcome.codes
    assert "a withdrawal is not yet applied" in outcome.err


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (("--from", "2025-02-05", "--to", "2025-01-29"), "--to must be later"),
        (("--from", "last week", "--to", "2025-01-29"), "'last week' is no time"),
        (("--from", "", "--to", "2025-01-29"), "each need a time"),
        ((*WEEK, "--turbine", "T99"), "no 'T99'"),
        ((*WEEK, "--kind", "wind"), "no 'wind'"),
        ((*WEEK, "--kind", "weather", "--turbine", "T01"), "whole farm's"),
        ((*WEEK, "--undo"), "Nothing of that period"),
        ((*WEEK, "--json", "--csv"), "Choose one"),
    ],
)
def test_a_slip_changes_nothing(copy, words, cause):
    refused = copy.ask("withdraw", *words)
    assert (refused.status, cause in refused.err) == (2, True)
    assert copy.ask("withdrawals", "--json").json == []


def test_the_last_entry_that_covers_a_row_decides():
    def windows(first, end):
        return Span(START_US + first * WINDOW_US, START_US + end * WINDOW_US)

    store = MemoryStore()
    store.upsert(SCADA, timed([{"time": n, "turbine": x} for n in range(4) for x in "AB"]))
    store.upsert(ALARMS, timed([{"time": 1, "turbine": "A", "code": "7"}]))
    store.upsert(WEATHER, timed([{"time": n} for n in range(4)]))
    entries = (
        Entry(span=windows(0, 3), kinds=("scada",)),
        Entry(span=windows(1, 2), turbines=("A",), is_undo=True),
        Entry(span=windows(3, 4), turbines=("B",)),
    )
    used = InUse(store, Log(("1", "2", "3"), entries))
    window = (pl.col("time").to_physical() - START_US) // WINDOW_US
    assert used.read(SCADA).select(window, "turbine").rows() == [(1, "A"), (3, "A")]
    assert (used.read(ALARMS).height, used.read(WEATHER).height) == (1, 4)
    assert used.log.in_force() == [entries[0], entries[2]]
