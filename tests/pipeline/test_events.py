"""Events kept up to date row by row equal those built at once."""

from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

from flightleader.core.clock import DAY_US, to_us
from flightleader.core.feedback import Feedback
from flightleader.core.settings.farm import Farm, FarmConfig
from flightleader.core.settings.layout import Layout
from flightleader.core.tables.events import EVENT_DAMAGE, EVENTS, STOPS
from flightleader.core.tables.observations import ALARMS, MAINTENANCE, SCADA
from flightleader.maintenance.events.alarms import merge_alarms
from flightleader.pipeline.pipeline import Budget, Pipeline
from flightleader.pipeline.steps import PROMPT_STEPS
from flightleader.pipeline.steps.events import LIST_EVENTS
from flightleader.views.records import event_list
from tests.memory_store import MemoryStore

START = datetime(2024, 1, 31, 20, tzinfo=UTC)
CODES = {"1": "fault", "2": "grid", "3": "maintenance", "4": "warning", "0": "ok"}


def farm_with(turbine=None, **events):
    codes = {code: {"category": category} for code, category in CODES.items()}
    config = FarmConfig(name="north", layout="-", alarm_codes=codes, events=events, turbine=turbine)
    return Farm(config, Layout(("A", "B"), np.array([0.0, 500]), np.zeros(2)), Path("farm.yaml"))


def row(table, turbine, start_h, length_h, **fields):
    time = START + timedelta(hours=start_h)
    end = None if length_h is None else time + timedelta(hours=length_h)
    return table, table.conform(
        pl.DataFrame([{"time": time, "turbine": turbine, "end": end, **fields}])
    )


def pipeline_of(farm, store):
    pipeline = Pipeline(farm, store, Feedback())
    pipeline.catch_up(Budget(steps=[LIST_EVENTS]))
    return pipeline


def feed(pipeline, table_and_rows, steps=(LIST_EVENTS,)):
    pipeline.observe(dict([table_and_rows]))
    pipeline.catch_up(Budget(steps=steps))


def assert_stored_as_listed(store, listed):
    for table, rows in {
        EVENT_DAMAGE: listed.damage,
        STOPS: listed.stops,
        EVENTS: listed.events,
    }.items():
        assert_frame_equal(store.read(table), rows)


TURBINES, HOURS = st.sampled_from("AAB"), st.integers(0, 14)
ALARM = st.tuples(TURBINES, HOURS, st.none() | st.integers(0, 4), st.sampled_from([*CODES, "9"]))
ACTION = st.tuples(
    TURBINES, HOURS, st.integers(0, 2), st.sampled_from([None, "J", "K"]), st.integers(0, 1)
)
FORMS = st.sampled_from(
    [{}, {"merge_gap_min": 0}, {"state_changes": True}, {"back_to_normal": "0"}]
)


@settings(max_examples=12)
@given(
    st.lists(ALARM, min_size=2, max_size=8),
    st.lists(ACTION, max_size=4, unique_by=lambda action: action[:2]),
    FORMS,
    st.data(),
)
def test_any_order_and_repetition_gives_the_same_list(alarms, actions, form, data):
    farm, at_once, store = farm_with(**form), MemoryStore(), MemoryStore()
    rows = [row(ALARMS, *when, code=code) for *when, code in alarms]
    at_once.upsert(ALARMS, merge_alarms(*(each for _, each in rows)))
    for *when, job, crew in actions:
        rows.append(row(MAINTENANCE, *when, action="work", job=job, crew=crew))
        at_once.upsert(*rows[-1])
    endless = [
        row(ALARMS, turbine, start, None, code=code) for turbine, start, _, code in alarms[:2]
    ]
    live = pipeline_of(farm, store)
    for each in data.draw(st.permutations([*rows, *endless, rows[-1]])):
        feed(live, each)
    listed = event_list(farm, at_once)
    assert_stored_as_listed(store, listed)
    stopped_h = (listed.stops["end"] - listed.stops["time"]).dt.total_seconds().sum() / 3600
    assert stopped_h == listed.events["downtime_h"].sum()
    for rows in (
        listed.events.filter(pl.col("actions") < 2),
        listed.stops,
    ):  # a job may hold others
        overlaps = pl.col("time").dt.epoch("ms") < pl.col("end_ms").shift().over("turbine")
        assert rows.filter(overlaps).is_empty()


def test_a_late_alarm_leaves_interleaved_work_orders_whole():
    farm, store = farm_with(), MemoryStore()
    live = pipeline_of(farm, store)
    for day, job in ((0, "J"), (5, "K"), (10, "J"), (15, "K")):
        feed(live, row(MAINTENANCE, "A", 24 * day, 2, action="work", job=job))
    feed(live, row(ALARMS, "A", 24 * 43, 1, code="1"))
    assert store.read(EVENTS)["actions"].to_list() == [2, 2, 0]
    assert_stored_as_listed(store, event_list(farm, store))


@pytest.mark.parametrize("failing", [STOPS, EVENTS])
def test_a_failed_write_is_mended_by_the_repeated_alarm(failing):
    farm, store = farm_with(), MemoryStore()
    live, bridge = pipeline_of(farm, store), row(ALARMS, "A", 1, 3, code="2")
    feed(live, row(ALARMS, "A", 0, 1, code="1"))
    feed(live, row(ALARMS, "A", 4, 1, code="1"))
    store.failing = failing
    with pytest.raises(OSError):  # noqa: PT011
        feed(live, bridge)
    store.failing = None
    feed(pipeline_of(farm, store), bridge)
    assert store.read(EVENTS)["duration_h"].to_list() == [5]
    assert_stored_as_listed(store, event_list(farm, store))


def test_changed_settings_rebuild_the_stored_events():
    store = MemoryStore()
    for hour in (0, 3):
        feed(pipeline_of(farm_with(), store), row(ALARMS, "A", hour, 1, code="1"))
    assert store.read(EVENTS).height == 2
    pipeline_of(farm_with(merge_gap_min=120), store)
    assert store.read(EVENTS).height == 1


def test_an_open_event_grows_with_the_scada_that_arrives():
    farm, store = farm_with({"rotor_diameter_m": 90, "rated_power_kw": 2000}), MemoryStore()
    live = pipeline_of(farm, store)
    feed(live, row(ALARMS, "A", 0, None, code="1"))
    for window in (0, 1, 3, 2):
        time = START + timedelta(minutes=10 * window)
        frames = pl.DataFrame({"time": time, "turbine": ["A", "B"], "power_mean": [0, 600]})
        feed(live, (SCADA, SCADA.conform(frames)), PROMPT_STEPS)
    assert store.read(EVENTS).select("end", "lost_energy_kwh").rows() == [(None, 400)]
    assert_stored_as_listed(store, event_list(farm, store))


def test_an_update_reads_no_more_when_the_history_is_longer():
    def rows_read(days):
        store = MemoryStore()
        times = pl.Series(to_us(START) - np.arange(1, days) * DAY_US)
        past = pl.DataFrame({"time": times, "turbine": "A", "code": "1", "end": times + 10**9})
        store.upsert(ALARMS, past)
        live = pipeline_of(farm_with(), store)
        feed(live, row(ALARMS, "A", -23, 1, code="2"))
        store.rows_read = 0
        feed(live, row(ALARMS, "B", 0, 1, code="2"))
        assert store.rows["events"].height == days
        return store.rows_read

    assert rows_read(100) == rows_read(400)
