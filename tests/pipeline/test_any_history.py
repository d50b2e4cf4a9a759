"""Whatever happens to a folder store, through files or a worker, it ends as a fresh `run` would.

A history is a random series of deliveries, corrections, changed settings, new models, withdrawals
and crashes. Its seed is the test's parameter, so a failure can be repeated, and the failure's
output lists what happened. HISTORIES=300 in the environment runs that many.
"""

import itertools
import os
import random
import time
from collections import defaultdict
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta
from unittest.mock import patch

import numpy as np
import polars as pl
import pytest
import yaml
from msgspec.structs import replace
from polars.testing import assert_frame_equal

from flightleader.core.clock import ALL_TIME, WINDOW_US, Span, to_us
from flightleader.core.diagnostics import Code
from flightleader.core.errors import InputError
from flightleader.core.feedback import Feedback
from flightleader.core.tables.ledger import LEDGER
from flightleader.core.tables.table import TIME
from flightleader.demo import Scenario, simulate
from flightleader.ingest.farm_file import load_farm
from flightleader.jobs.retraining import retrain
from flightleader.jobs.run import rescore_job, run_files
from flightleader.models.bundle import Bundle
from flightleader.pipeline.pipeline import Budget, Pipeline
from flightleader.pipeline.steps import SLOW_STEPS, STEPS
from flightleader.store import draft
from flightleader.store.ledger_state import read_state
from flightleader.store.model_registry import current_bundle, promote, read_promotions, roll_back
from flightleader.store.parquet import ParquetStore
from flightleader.store.withdrawals import Entry, add_entry
from flightleader.stream.messages.topics import INPUT_TOPICS
from flightleader.stream.replay import farm_messages
from flightleader.stream.service import processor
from flightleader.stream.service.intake import KafkaRecord, SourcePartition
from flightleader.stream.service.status import Status
from flightleader.views.results import read_results
from stack.mishaps import scaled

HISTORIES = int(os.environ.get("HISTORIES", 8))
ACTIONS_PER_HISTORY = 5

# Sixteen hours, with a month's end in the middle.
START, WINDOWS, MIDNIGHT = datetime(2025, 1, 31, 16, tzinfo=UTC), 96, 48
TURBINES = ("T01", "T02", "T03")
GRACE_S = 120
KEYS = {
    "scada": ["time", "turbine"],
    "dels": ["time", "turbine"],
    "loads": ["time", "turbine"],
    "alarms": ["start", "turbine", "code"],
}
TOWER = {"wohler_m": 4, "unit": "kNm"}
DESIGN = {"design_del": 9000, "design_life_years": 20}
WELD = {"sn_curve": {"detail": "EN 71", "section_modulus_m3": 0.5}}
CHOICES = {
    "leaders": [["T01", "T03"], ["T01"]],
    "indicators": [{"tower_fa": TOWER | more} for more in ({}, {"gain": 1.2}, {"valid_max": 9e9})],
    "checks": [{}, {"gauge_ratio": 1.05}],
    "alarm_codes": [{"7": {"category": name}} for name in ("emergency", "fault", "warning")],
    "events": [{}, {"merge_gap_min": 600}],
    "commissioned": [None, "2020-01-01", {"default": "2020-01-01", "T02": "2025-02-01"}],
    "reference_turbine": [None, "T02"],
    "lifetime": [
        {"indicators": {"tower_fa": design}}
        for design in (WELD, DESIGN, WELD | {"replaced": {"T01": "2025-02-01"}})
    ],
    "layout": ["wide.csv", "tight.csv"],
}
ALWAYS = {"name": "north", "turbine": {"rotor_diameter_m": 120, "rated_power_kw": 3600}}


def at(window):
    return START + timedelta(minutes=10 * window)


class Topics:
    """Kafka as a worker's processor uses it: lists of messages, one partition for each topic."""

    def __init__(self):
        self.records = defaultdict(list)
        self.committed = {SourcePartition(topic, 0): 0 for topic in INPUT_TOPICS}

    def send(self, topic, key, payload, partition=None, sent_us=None):
        own = self.records[source := SourcePartition(topic, 0)]
        now_us = time.time_ns() // 1000
        own.append(KafkaRecord(source, len(own), key, payload, now_us // 1000, sent_us or now_us))

    def flush(self):
        pass

    def between(self, source, offsets):
        return iter(self.records[source][slice(*offsets)])

    def after(self, positions):
        """Return the records past `positions`, and move those on."""
        records = [x for source, offset in positions.items() for x in self.records[source][offset:]]
        positions.update({record.source: record.offset + 1 for record in records})
        return records


class Crash(OSError):
    pass


@contextmanager
def crashing_after(writes):
    """Let so many files be written to any folder store, and no more."""
    write, allowed = draft.write_part, iter(range(writes))

    def failing(path, content):
        if next(allowed, None) is None:
            raise Crash
        return write(path, content)

    with patch.object(draft, "write_part", failing):
        yield


class History:
    """A store, what has been done to it, and the rows that it should hold by now."""

    def __init__(self, seed, simulated, folder):
        self.random, self.simulated, self.folder = random.Random(seed), simulated, folder
        for name, spacing_m in (("wide.csv", 900), ("tight.csv", 500)):
            rows = "".join(f"{x},{place * spacing_m},0\n" for place, x in enumerate(TURBINES))
            (folder / name).write_text(f"turbine,x_m,y_m\n{rows}")
        self.settings = {key: self.random.choice(choices) for key, choices in CHOICES.items()}
        self.store = ParquetStore(folder / "store", "north", create=True)
        self.known, self.withdrawn, self.file_count = {}, [], 0
        self.topics, self.worker, self.positions, self.now_s = Topics(), None, {}, 0.0

    def farm(self, **inputs):
        """Return the farm under the present settings, with files that hold just these rows."""
        self.file_count += 1
        files = {name: f"{name}{self.file_count}.parquet" for name in inputs}
        for name, rows in inputs.items():
            rows.write_parquet(self.folder / files[name])
        sections = {name: {"files": [file]} for name, file in files.items()}
        path = self.folder / "farm.yaml"
        path.write_text(yaml.safe_dump(ALWAYS | self.settings | {"inputs": sections}))
        return load_farm(path)

    # The two ways in: `run`, and a worker.

    def start_worker(self):
        """Start one in place of any other. It reads again whatever was not committed."""
        if self.worker:
            self.worker.close()
        topics, self.positions = self.topics, dict(self.topics.committed)
        given = processor.Settings({"north": self.farm()}, lambda _: self.store, 1, GRACE_S)
        self.worker = processor.Processor(
            given, topics.committed, topics, Status(), topics.between, lambda: None
        )

    def work(self, after_s=0):
        """Let the worker take one step, and return whether it has more to do."""
        self.now_s += after_s
        records = self.topics.after(self.positions)
        self.topics.committed = self.worker.step(records, self.positions, self.now_s)
        assert not self.worker.is_failing, self.worker.farms["north"].problem
        return records or self.worker.has_backlog or self.topics.committed != self.positions

    def stop_worker(self):
        while self.work(after_s=GRACE_S):
            self.assert_totals_are_of_one_model()
        self.worker.hand_over()
        self.worker.close()
        self.worker = None

    def deliver(self, after_s=0, **inputs):
        """Hand over the rows, if any, and let the store catch up. One time in four that crashes."""
        inputs = {name: rows for name, rows in inputs.items() if rows.height}
        for name, rows in inputs.items():
            both = pl.concat([self.known.get(name, rows), rows])
            self.known[name] = both.unique(KEYS[name], keep="last").sort(KEYS[name])
        farm = self.farm(**inputs)
        if self.worker and inputs:
            for message in farm_messages(farm, Feedback(), ALL_TIME, 200):
                self.topics.send(*message)

        def catch_up():
            self.work(after_s) if self.worker else run_files(farm, self.store, Feedback())

        if self.random.random() < 0.25:
            writes = self.random.randrange(16)
            try:
                with crashing_after(writes):
                    catch_up()
                return
            except Crash:
                print(f"  crashed after {writes} writes")
            self.assert_totals_are_of_one_model()
            if self.worker:
                self.start_worker()
        catch_up()

    # What can happen. Each prints its particulars, which pytest shows with a failure.

    def some_windows(self):
        first = self.random.randrange(WINDOWS)
        return range(first, first + self.random.choice([1, 3, 20, 60]))

    def send_frames_and_dels(self, windows=None, turbines=None):
        """Send new ones, repeats or corrections."""
        windows = windows or self.some_windows()
        turbines = turbines or self.random.sample(TURBINES, self.random.randint(1, 3))
        factor = self.random.choice([1.0, 0.8, 1.3])
        is_stopped = len(windows) < 5 and self.random.random() < 0.5  # it changes its neighbours
        print(f"  {windows} of {turbines}, times {factor}, stopped: {is_stopped}")
        during = pl.col("time").is_between(at(windows.start), at(windows.stop), "left")
        chosen = during & pl.col("turbine").is_in(list(turbines))
        scada, dels = (rows.filter(chosen) for rows in (self.simulated.scada, self.simulated.dels))
        production = pl.col("^(power|rotor_speed|generator_speed)_.*$") * (not is_stopped)
        self.deliver(
            scada=scada.with_columns(pl.col("wind_speed_std") * factor, production),
            dels=dels.select("time", "turbine", pl.col("tower_fa") * factor),
        )

    def send_samples(self):
        """Send a whole window or a piece of one, which may have come before."""
        window = MIDNIGHT + self.random.randint(-1, 0)
        seconds = self.random.choice([(0, 600), (0, 400), (400, 600)])
        print(f"  seconds {seconds} of window {window}")
        offsets_s = np.arange(*seconds)
        swing = 4000 * np.random.default_rng(window).normal(size=600)[offsets_s]
        times = pl.Series(to_us(START) + window * WINDOW_US + offsets_s * 1_000_000).cast(TIME)
        self.deliver(loads=pl.DataFrame({"time": times, "turbine": "T01", "tower_fa": 4e4 + swing}))

    def send_alarm(self):
        turbine, window = self.random.choice(TURBINES), self.random.randrange(WINDOWS)
        print(f"  of {turbine} in window {window}")
        row = {"turbine": turbine, "code": "7", "start": at(window + 0.3), "end": at(window + 2)}
        self.deliver(alarms=pl.DataFrame([row]))

    def change_a_setting(self):
        key = self.random.choice(sorted(CHOICES))
        others = [choice for choice in CHOICES[key] if choice != self.settings[key]]
        self.settings[key] = self.random.choice(others)
        print(f"  {key}: {self.settings[key]}")
        if self.worker:
            self.start_worker()
        self.deliver()

    def train_or_roll_back(self):
        if len(read_promotions(self.store).versions) > 1 and self.random.random() < 0.7:
            print("  rolled back")
            version = roll_back(self.farm(), self.store)
            self.deliver(after_s=6)
            assert read_promotions(self.store).current == version
        elif not read_state(self.store).data_range.is_empty:  # a worker may have scored nothing yet
            assert retrain(self.farm(), self.store, Feedback(), force=True).promoted

    def rescore(self):
        rescore_job(self.farm(), self.store, Feedback())

    def withdraw_or_undo(self):
        windows, turbines = self.some_windows(), self.random.choice([(), *zip(TURBINES)])
        kind = self.random.choice(["scada", "loads", "alarms"])
        if is_undo := bool(self.withdrawn) and self.random.random() < 0.5:
            earlier, _, kind, _ = self.random.choice(self.withdrawn)
            windows = earlier[self.random.choice([0, len(earlier) // 2]) :]
        print(f"  {kind} in {windows} of {turbines}, undo: {is_undo}")
        span = Span(to_us(at(windows.start)), to_us(at(windows.stop)))
        add_entry(self.store, Entry(1, span, turbines, (kind,), is_undo))
        self.withdrawn.append((windows, turbines or TURBINES, kind, is_undo))
        self.deliver(after_s=6)

    def start_or_stop_the_worker(self):
        if self.worker:
            self.stop_worker()
        else:
            self.start_worker()
            self.work()  # it takes its lease

    def let_time_pass(self):
        self.deliver(after_s=GRACE_S)

    def play(self):
        print(self.settings)
        if self.random.random() < 0.4:
            print("a worker starts")
            self.start_worker()
        self.send_frames_and_dels(range(16, 80), TURBINES)
        # What scores everything again also hides an earlier fault, so it is kept rare.
        weights = {
            self.send_frames_and_dels: 6,
            self.send_samples: 3,
            self.send_alarm: 3,
            self.withdraw_or_undo: 4,
            self.change_a_setting: 4,
            self.train_or_roll_back: 2,
            self.start_or_stop_the_worker: 2,
            self.let_time_pass: 1,
            self.rescore: 0.5,
        }
        for action in self.random.choices([*weights], [*weights.values()], k=ACTIONS_PER_HISTORY):
            print(action.__name__)
            action()
            self.assert_totals_are_of_one_model()

    # What must hold.

    def assert_totals_are_of_one_model(self):
        """Check that the totals are sums of one model's windows, or say that they are old."""
        state = read_state(self.store)
        if not state.is_mixed and "totals" in state.made_with:
            assert set(self.store.read(LEDGER)["model_version"]) <= {state.model_version}
            return
        with suppress(InputError):  # there may be no totals yet
            results = read_results(load_farm(self.folder / "farm.yaml"), self.store)
            assert results.ranking["model_version"].n_unique() == 1
            assert Code.RESULTS_OUT_OF_DATE in [each.code for each in results.diagnostics()]

    def not_withdrawn(self, name, rows):
        is_kept, kind = pl.lit(True), "loads" if name == "dels" else name
        for windows, turbines, its_kind, is_undo in self.withdrawn:
            during = pl.col(KEYS[name][0]).is_between(at(windows.start), at(windows.stop), "left")
            covered = during & pl.col("turbine").is_in(list(turbines)) & (its_kind == kind)
            is_kept = pl.when(covered).then(is_undo).otherwise(is_kept)
        return rows.filter(is_kept)

    def assert_equals_a_fresh_run(self):
        was_live = bool(self.worker)
        if was_live:
            self.stop_worker()
        bundle = current_bundle(self.store)
        if bundle is None or bundle.version != read_state(self.store).model_version:
            assert bundle is None or not was_live, "the worker has not applied the current model"
            run_files(self.farm(), self.store, Feedback())
            bundle = current_bundle(self.store)
        kept = {name: self.not_withdrawn(name, rows) for name, rows in self.known.items()}
        farm = self.farm(**{name: rows for name, rows in kept.items() if rows.height})
        Pipeline(farm, self.store, Feedback()).catch_up(Budget(steps=SLOW_STEPS))  # a worker's hour
        fresh = ParquetStore(self.folder / "fresh", "north", create=True)
        promote(fresh, bundle)
        roll_back(farm, fresh, bundle.version)  # so that `run` keeps it under any settings
        run_files(farm, fresh, Feedback())
        assert fresh.read(LEDGER).height
        for table in (table for step in STEPS for table in step.writes):
            print(f"comparing {table.name}")
            rows = self.store.read(table)
            if table.name == "windows":  # the fresh store never had what was withdrawn
                rows = rows.with_columns(
                    pl.col("unknown_reason").replace("withdrawn", "no data"),
                    pl.col("flags").replace("withdrawn", "gap"),
                )
            assert_frame_equal(rows, fresh.read(table), rel_tol=1e-7)


@pytest.fixture(scope="module")
def simulated():
    start = START.replace(hour=0)
    return simulate(Scenario(rows=1, columns=3, days=2, raw_hours=0, start=start))


@pytest.fixture(scope="module")
def tower_models(trained):
    """The stored model's tower at three levels, so that a window of the wrong model shows."""
    manifest = trained.bundle.manifest
    manifest = replace(manifest, indicators={"tower_fa": manifest.indicators["tower_fa"]})
    model = Bundle.build(manifest, trained.bundle.graphs)
    return [scaled(model, log_factor) for log_factor in (0.0, 0.1, 0.2)]


@pytest.fixture
def instant_training(tower_models, monkeypatch):
    """Each training gives the next of the stored models. When to train is decided as ever."""
    models = itertools.cycle(tower_models)

    def train(farm, span, *_):
        model = next(models)
        manifest = replace(model.manifest, data_start_us=span.start_us, data_end_us=span.end_us)
        return Bundle.build(manifest, model.graphs)

    monkeypatch.setattr("flightleader.training.train.train", train)


@pytest.mark.usefixtures("instant_training")
@pytest.mark.parametrize("seed", range(HISTORIES))
def test_any_history_ends_as_a_fresh_run(seed, simulated, tmp_path, monkeypatch):
    # So small that a worker's re-score takes two steps, between which anything may happen.
    monkeypatch.setitem(vars(processor._BUDGET), "ledger_rows", 1)
    history = History(seed, simulated, tmp_path)
    history.play()
    history.assert_equals_a_fresh_run()
