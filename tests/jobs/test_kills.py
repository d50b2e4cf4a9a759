"""A command that is killed at any write leaves the old answers, the new ones, or a refusal.

A real kill runs no clean-up. So each command runs once, and what it had written is kept before
each of its writes: a copy of the folder, or the requests to InfluxDB so far. The first and
the last of those moments are tried, and some between. KILLS=1000 in the environment tries all.
"""

import os
import random
import shutil
import time
import zipfile
from contextlib import contextmanager
from pathlib import Path
from unittest.mock import patch
from uuid import uuid4

import pytest

from flightleader.core.errors import InputError
from flightleader.core.feedback import Feedback
from flightleader.jobs.opening import open_record
from flightleader.store.archive import open_archive
from flightleader.store.influx_http import Database
from flightleader.store.lease import LEASE_S
from flightleader.views.damage import damage_view
from flightleader.views.events import events_view
from flightleader.views.store_contents import withdrawals_view
from tests.measured_farm import at

KILLS = int(os.environ.get("KILLS", 8))
REPEATS = 2  # of the kills, after which the command is given again


@pytest.fixture(autouse=True)
def no_report(monkeypatch):
    """The report is no part of the store, and takes longer than all else here."""
    monkeypatch.setattr("flightleader.api._keep_report", lambda *_: None)


def answers(farm, location):
    """Return the ranking, the events and the withdrawals, or the refusal's message."""
    try:
        asked = farm, open_record(farm, location, Feedback()), Feedback()
        ranking = damage_view(*asked).rows["turbine", "indicator", "damage", "windows"]
        return [
            ranking.rows(),
            events_view(*asked).rows.rows(),
            withdrawals_view(*asked).rows.height,
        ]
    except InputError as error:
        return str(error)


@contextmanager
def before_each_write(folder, keep):
    """Call `keep` before anything in `folder` is written, renamed or removed."""
    busy = []

    def watched(write):
        def call(path, *arguments, **options):
            if not busy and folder in Path(path).parents:
                busy.append(True)
                keep()
                busy.clear()
            return write(path, *arguments, **options)

        return call

    with pytest.MonkeyPatch.context() as patches:
        for owner, name in ((Path, "write_bytes"), (os, "replace"), (os, "unlink")):
            patches.setattr(owner, name, watched(getattr(owner, name)))
        yield


def folder_kills(store, run, scratch):
    """Run a command, and yield ways to get the store as each kill would have left it."""
    copies = []

    def keep():
        copies.append(shutil.copytree(store, scratch / f"kill{len(copies)}"))

    with before_each_write(store, keep):
        run()
    return [lambda copy=copy: copy for copy in copies]


class Requests:
    """All that has been written to one database, which can be written again to another."""

    def __init__(self, url, monkeypatch):
        self.url, self.writes, send = url, [], Database.send

        def recorded(database, writes):
            if url.endswith(f"/{database.name}"):
                self.writes.extend(writes.values())
            send(database, writes)

        monkeypatch.setattr(Database, "send", recorded)

    def kills(self, run, chance):
        first = len(self.writes)
        run()
        return [
            lambda count=count: self.replayed(count, chance)
            for count in range(first, len(self.writes))
            # A renewal of the lease leaves what the write before it left.
            if "command-lease" not in self.writes[count - 1]
        ]

    def replayed(self, count, chance):
        """Return a database with so many writes, and with some lines of the next."""
        database = Database(url := f"{self.url}_{uuid4().hex[:8]}")
        database.rows(f"CREATE DATABASE {database.name} WITH SHARD DURATION 9000w")
        lines = self.writes[count].splitlines(keepends=True)
        database.write("".join([*self.writes[:count], *lines[: chance.randrange(len(lines))]]))
        return url


@pytest.fixture
def check_kills(ridge_anywhere, tmp_path, monkeypatch):
    ridge, chance = ridge_anywhere, random.Random(0)
    requests = Requests(ridge.store, monkeypatch) if "://" in str(ridge.store) else None

    def check(*command, is_unchanged=False):
        farm, old = ridge.farm, None if is_unchanged else answers(ridge.farm, ridge.store)

        def run():
            done = ridge.call(*command)
            assert done.status == 0, done.err

        kills = (
            requests.kills(run, chance) if requests else folder_kills(ridge.store, run, tmp_path)
        )
        new, outcomes = answers(farm, ridge.store), set()
        assert len(kills) > 3
        assert not isinstance(new, str)
        inner = chance.sample(kills[1:-1], min(len(kills), KILLS // (1 + is_unchanged)) - 2)
        kills = [kills[0], *inner, kills[-1]]
        repeated, clock = chance.sample(range(len(kills)), REPEATS), time.time
        for number, killed in enumerate(kills):
            ridge.store = killed()
            with patch("flightleader.store.lease.time") as later:  # the lease has run out
                later.time = lambda: clock() + 2 * LEASE_S
                found = answers(farm, ridge.store)
                is_refused = (
                    isinstance(found, str) and f"{command[0]}" in found and "cut short" in found
                )
                is_empty = isinstance(old, str) and isinstance(found, str) and "holds no" in found
                assert found in (old, new) or is_refused or is_empty, number
                outcomes.add("new" if found == new else "other")
                if number in repeated and found != new:
                    run()
                    assert answers(farm, ridge.store)[:2] == new[:2], number
                    assert ridge.call("verify", "--json").json == []
            if requests:
                database = Database(ridge.store)
                database.rows(f"DROP DATABASE {database.name}")
        assert outcomes == ({"new"} if is_unchanged else {"new", "other"})

    check.ridge = ridge
    return check


def filled(ridge):
    assert ridge.write(range(16)).alarms(("A1", 2, 3), ("A2", 5, 6), ("A1", 14, 15)).call("run")
    return ridge


@pytest.mark.parametrize("options", [(), ("--reimport",)], ids=["run", "reimport"])
def test_run(check_kills, options):
    ridge = filled(check_kills.ridge)
    ridge.write(range(20)).dels(range(20), gain=2).alarms(("A1", 2, 3), ("A1", 14, 15))
    check_kills("run", *options)


def test_withdraw(check_kills):
    filled(check_kills.ridge)
    check_kills("withdraw", "--from", at(13), "--to", at(16))


def test_import(check_kills, tmp_path):
    ridge, store = check_kills.ridge, check_kills.ridge.store
    ridge.store = tmp_path / "source"
    filled(ridge).call("export", "--to", tmp_path / "backup.zip")
    ridge.store = store
    check_kills("import", tmp_path / "backup.zip")


@pytest.mark.parametrize("release", [1, 2])
def test_the_migration(check_kills, tmp_path, release):
    ridge = check_kills.ridge
    with zipfile.ZipFile(Path(__file__).parents[1] / f"store/release_{release}.zip") as archive:
        archive.extractall(old := tmp_path / "old")
    ridge.folder, folder = old / "farm", old / ("store" if release == 1 else "gauged")
    if "://" in str(ridge.store):
        database = Database(ridge.store)
        database.rows(f"CREATE DATABASE {database.name}")
        database.write((old / "influx.lp").read_text())
    else:
        ridge.store = folder
    check_kills("verify", is_unchanged=True)  # any question finishes it


def test_export(ridge_anywhere, tmp_path):
    ridge, backup = filled(ridge_anywhere), tmp_path / "backups/backup.zip"
    ridge.call("export", "--to", backup)
    ridge.write(range(20)).call("run")
    before, rows = answers(ridge.farm, ridge.store), []

    def look(*_):
        with open_archive(backup) as archive:
            rows.append(sum(x.rows for x in archive.manifest.parts if x.table == "scada"))

    add = zipfile.ZipFile.writestr
    with (
        before_each_write(backup.parent, look),
        patch.object(zipfile.ZipFile, "writestr", lambda *given: look() or add(*given)),
    ):
        ridge.call("export", "--to", backup)
    assert len(rows) > 10
    assert rows == sorted(rows)
    assert set(rows) == {32, 40}
    assert answers(ridge.farm, ridge.store) == before
