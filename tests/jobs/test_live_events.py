"""Events kept up to date row by row equal those built at once."""

from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

from flightleader.clock import DAY_US, Span, to_us
from flightleader.events.alarms import merged_alarms
from flightleader.events.tables import EVENTS, STOPS
from flightleader.farm.config import Farm, FarmConfig
from flightleader.farm.layout import Layout
from flightleader.jobs.events import EVENT_TABLES, event_list
from flightleader.jobs.live_events import LiveEvents
from flightleader.jobs.live_farm import LiveFarm
from flightleader.store.base import Store
from flightleader.tables import ALARMS, MAINTENANCE, SCADA, in_span

START = datetime(2024, 1, 31, 20, tzinfo=UTC)
NO_LEDGER = Span(0, 0)
CODES = {"1": "fault", "2": "grid", "3": "maintenance", "4": "warning", "0": "ok"}


class MemoryStore(Store):
    """Quick enough for a search, and it counts the rows that are read."""

    def __init__(self):
        self.rows, self.blobs, self.rows_read, self.failing = {}, {}, 0, None

    def _held(self, table):
        if table.name not in self.rows:
            self.rows[table.name] = table.empty()
        return self.rows[table.name]

    def read(self, table, span=None, columns=None):
        rows = self._held(table) if span is None else self._held(table).filter(in_span(span))
        self.rows_read += rows.height
        return rows if columns is None else table.conform(rows, columns)

    def upsert(self, table, rows):
        if table is self.failing:
            raise OSError
        self.rows[table.name] = table.merge(self._held(table), rows)

    def replace(self, table, span, rows):
        if table is self.failing:
            raise OSError
        self.rows[table.name] = table.merge(self._held(table).filter(~in_span(span)), rows)

    def months(self, table):
        times_us = self._held(table)["time"].to_physical()
        return list(Span(times_us.min(), times_us.max() + 1).by_month()) if len(times_us) else []

    def get_blob(self, name):
        return self.blobs.get(name)

    def put_blob(self, name, content):
        self.blobs[name] = content

    def delete_blob(self, name):
        self.blobs.pop(name, None)

    def blob_names(self, prefix):
        return sorted(name for name in self.blobs if name.startswith(prefix))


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


def assert_stored_as_listed(store, listed):
    for table, rows in zip(EVENT_TABLES, (listed.damage, listed.stops, listed.events), strict=True):
        assert_frame_equal(store.read(table), rows)


TURBINES, HOURS = st.sampled_from("AAB"), st.integers(0, 14)
ALARM = st.tuples(TURBINES, HOURS, st.none() | st.integers(0, 4), st.sampled_from([*CODES, "9"]))
ACTION = st.tuples(
    TURBINES, HOURS, st.integers(0, 2), st.sampled_from([None, "J"]), st.integers(0, 1)
)
FORMS = st.sampled_from(
    [{}, {"merge_gap_min": 0}, {"state_changes": True}, {"back_to_normal": "0"}]
)


@settings(max_examples=30)
@given(
    st.lists(ALARM, min_size=2, max_size=8),
    st.lists(ACTION, max_size=3, unique_by=lambda action: action[:2]),
    FORMS,
    st.data(),
)
def test_any_order_and_repetition_gives_the_same_list(alarms, actions, form, data):
    farm, at_once, store = farm_with(**form), MemoryStore(), MemoryStore()
    rows = [row(ALARMS, *when, code=code) for *when, code in alarms]
    at_once.upsert(ALARMS, merged_alarms(*(each for _, each in rows)))
    for *when, job, crew in actions:
        rows.append(row(MAINTENANCE, *when, action="work", job=job, crew=crew))
        at_once.upsert(*rows[-1])
    endless = [
        row(ALARMS, turbine, start, None, code=code) for turbine, start, _, code in alarms[:2]
    ]
    live = LiveEvents(farm, store)
    for table, each in data.draw(st.permutations([*rows, *endless, rows[-1]])):
        live.observe(table, each)
        live.update(NO_LEDGER)
    listed = event_list(farm, at_once)
    assert_stored_as_listed(store, listed)
    stopped_h = (listed.stops["end"] - listed.stops["time"]).dt.total_seconds().sum() / 3600
    assert stopped_h == listed.events["downtime_h"].sum()
    for rows in (listed.events, listed.stops):
        overlaps = pl.col("time").dt.epoch("ms") < pl.col("end_ms").shift().over("turbine")
        assert rows.filter(overlaps).is_empty()


@pytest.mark.parametrize("failing", [STOPS, EVENTS])
def test_a_failed_write_is_mended_by_the_repeated_alarm(failing):
    farm, store = farm_with(), MemoryStore()
    live, bridge = LiveFarm(farm, store, 1), row(ALARMS, "A", 1, 3, code="2")
    live.observe([row(ALARMS, "A", 0, 1, code="1")])
    live.observe([row(ALARMS, "A", 4, 1, code="1")])
    store.failing = failing
    with pytest.raises(OSError):  # noqa: PT011
        live.observe([bridge])
    store.failing = None
    LiveFarm(farm, store, 1).observe([bridge])
    assert store.read(EVENTS)["duration_h"].to_list() == [5]
    assert_stored_as_listed(store, event_list(farm, store))


def test_changed_settings_rebuild_the_stored_events():
    store = MemoryStore()
    for hour in (0, 3):
        LiveFarm(farm_with(), store, 1).observe([row(ALARMS, "A", hour, 1, code="1")])
    assert store.read(EVENTS).height == 2
    LiveFarm(farm_with(merge_gap_min=120), store, 1)
    assert store.read(EVENTS).height == 1


def test_an_open_event_grows_with_the_scada_that_arrives():
    farm, store = farm_with({"rotor_diameter_m": 90, "rated_power_kw": 2000}), MemoryStore()
    live = LiveFarm(farm, store, 1)
    live.observe([row(ALARMS, "A", 0, None, code="1")])
    for window in (0, 1, 3, 2):
        time = START + timedelta(minutes=10 * window)
        frames = pl.DataFrame({"time": time, "turbine": ["A", "B"], "power_mean": [0, 600]})
        for turbine in "AB":
            live.expect(to_us(time), turbine, "scada", window, 0)
        live.observe([(SCADA, SCADA.conform(frames))])
        live.advance(0)
    assert store.read(EVENTS).select("end", "lost_energy_kwh").rows() == [(None, 400)]
    assert_stored_as_listed(store, event_list(farm, store))


def test_an_update_reads_no_more_when_the_history_is_longer():
    def rows_read(days):
        store = MemoryStore()
        times = pl.Series(to_us(START) - np.arange(1, days) * DAY_US)
        past = pl.DataFrame({"time": times, "turbine": "A", "code": "1", "end": times + 10**9})
        store.upsert(ALARMS, past)
        live = LiveFarm(farm_with(), store, 1)
        store.rows_read = 0
        live.observe([row(ALARMS, "A", -23, 1, code="2")])
        live.observe([row(ALARMS, "B", 0, 1, code="2")])
        assert store.rows["events"].height == days
        return store.rows_read

    assert rows_read(5) == rows_read(400)
