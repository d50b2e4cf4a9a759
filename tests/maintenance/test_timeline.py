"""SCADA says whether a turbine ran, and the alarms say why not."""

from datetime import timedelta

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from flightleader.core.diagnostics import Code
from flightleader.core.feedback import Feedback
from flightleader.core.tables.events import EVENTS, STOPS
from flightleader.core.tables.observations import ALARMS, SCADA
from flightleader.pipeline.pipeline import Budget, Pipeline
from flightleader.pipeline.steps import PROMPT_STEPS
from flightleader.views.records import event_list
from tests.maintenance.events.logs import fields
from tests.maintenance.row_of_turbines import START, Row, hours
from tests.memory_store import MemoryStore
from tests.pipeline.test_events import farm_with


def test_stops_from_scada_alone(ask):
    row = Row()
    row.wind[hours(20, 26)] = row.wind[hours(60, 66)] = row.rng.uniform(1, 3, (36, 4))
    row.wind[hours(80, 82)] = row.rng.uniform(26, 28, (12, 4))
    row.kept[hours(80, 82)] = row.kept[hours(10, 30), 0] = row.kept[hours(40, 44), 1] = 0
    row.gain[hours(40, 44), 1] = 0  # its supply is dead
    row.kept[hours(50, 58), 2] = np.nan
    call = ask(row)
    events = call("events", "--json")
    assert fields(events.json, "turbine", "type", "category", "downtime_h") == [
        ("A", "unexplained", "unknown", 20),
        ("B", "unexplained", "unknown", 4),
        *((name, "external", "environment", 2) for name in "ABCD"),
    ]
    lost_mwh = [event["lost_energy_kwh"] / 1000 for event in events.json]
    assert lost_mwh == pytest.approx([row.mwh("A", 10, 30), row.mwh("B", 40, 44), 0, 0, 0, 0], 0.02)
    assert Code.CAUSE_UNKNOWN in events.codes
    _, a, _, c, _ = call("availability", "--json").json
    assert (a["downtime_h"], a["unexplained_h"], a["observed_h"]) == pytest.approx((22, 20, 96))
    assert c["observed_h"] == pytest.approx(88)
    whole = call("reliability", "--json").json[0]
    assert (whole["failures"], whole["rate"], whole["unexplained_stops"]) == (0, None, 2)
    assert "does not tell what was repaired" in call("reliability", "--export", "rates.yaml").err


def test_where_log_and_scada_disagree(ask):
    row = Row()
    for first, last, turbine in ((10, 12, 0), (20, 50, 1), (60, 62, 2), (62.5, 66, 2), (70, 73, 3)):
        row.kept[hours(first, last), turbine] = 0
    alarms = [
        ("A", "fault", 10, None),  # its end was lost
        ("A", "notice", 30, None),
        ("A", "fault", 40.05, 40.1),  # too brief for SCADA to deny
        ("B", "fault", 20, 21),  # cleared, but the turbine did not start
        ("C", "maintenance", 60, 66),  # with a test run
        ("D", "grid", 69.5, 80),  # raised early and cleared late
    ]
    call = ask(row, alarms)
    events = call("events", "--json")
    assert fields(events.json, "turbine", "type", "duration_h", "downtime_h") == [
        ("A", "reset", 2, 2),
        ("B", "corrective", 30, 30),
        ("A", "reset", pytest.approx(0.05), pytest.approx(0.05)),
        ("C", "preventive", 6, 5.5),
        ("D", "external", 3, 3),
    ]
    assert {Code.ALARM_OVERRULED, Code.CAUSE_UNKNOWN} <= set(events.codes)
    whole = call("reliability", "--json").json[0]
    assert (whole["failures"], whole["with_visit"]) == (3, 0)


@pytest.mark.parametrize("seed", [0, 5, 19])
def test_frames_and_alarms_in_any_order_give_the_list_that_is_built_at_once(seed):
    rng, row = np.random.default_rng(seed), Row("AB", days=1)
    for values, value in ((row.kept, 0), (row.kept, np.nan), (row.wind, 2)):
        for first, length in zip(rng.integers(140, size=6), rng.geometric(0.12, 6), strict=True):
            values[first : first + length, rng.integers(2)] = value
    scada = SCADA.conform(row.scada())
    parts = [(SCADA, rows) for rows in scada.iter_slices(20)]
    for start_h, length_h in zip(rng.uniform(0, 24, 6), rng.exponential(3, 6), strict=True):
        time = START + timedelta(hours=start_h)
        end = time + timedelta(hours=length_h) if length_h < 4 else None
        alarm = {"time": time, "end": end, "turbine": rng.choice(["A", "B"]), "code": "1"}
        parts.insert(
            int(start_h / 24 * len(parts)), (ALARMS, ALARMS.conform(pl.DataFrame([alarm])))
        )
    farm, store = farm_with({"rotor_diameter_m": 90, "rated_power_kw": 2000}), MemoryStore()
    live = Pipeline(farm, store, Feedback())
    lateness = rng.exponential(6, len(parts)) * (rng.random(len(parts)) < 0.25)
    for place in np.argsort(np.arange(len(parts)) + lateness):
        live.observe(dict([parts[place]]))
        live.catch_up(Budget(steps=PROMPT_STEPS[:3]))
        listed = event_list(farm, store)
        assert_frame_equal(store.read(EVENTS), listed.events)
        assert_frame_equal(store.read(STOPS), listed.stops)
    assert listed.events.height
