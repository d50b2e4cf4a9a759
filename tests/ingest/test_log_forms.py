"""Durations, placeholder ends, equal timestamps and the site's alarms, as hours of downtime."""

from datetime import UTC, datetime

import polars as pl
import pytest

from flightleader.core.clock import to_us
from flightleader.core.diagnostics import Code
from flightleader.core.errors import (
    FileError,
)
from flightleader.core.feedback import Feedback
from flightleader.core.tables.observations import ALARMS, MAINTENANCE
from flightleader.ingest.alarms import read_alarms
from flightleader.maintenance.events.building import build_events
from flightleader.maintenance.timeline import Timeline

NOW_US = to_us(datetime(2024, 5, 11, tzinfo=UTC))
CODES = {"0": "ok", "7": "fault", "8": "fault", "50": "grid"}


@pytest.fixture
def feedback():
    return Feedback()


@pytest.fixture
def downtime(tmp_path, make_farm, feedback):
    """Of T1 and T2, up to ten days after the first of May."""

    def hours(lines, events=None, **source):
        (tmp_path / "log.csv").write_text("\n".join([*lines, ""]))
        farm = make_farm(
            alarms={"files": ["log.csv"], "timezone": "UTC", **source},
            alarm_codes={code: {"category": category} for code, category in CODES.items()},
            events=events or {},
        )
        alarms = ALARMS.merge(*read_alarms(farm, feedback))
        found = build_events(
            farm.config, alarms, MAINTENANCE.empty(), NOW_US, Timeline(), pl.lit(True)
        ).events
        return [found.filter(pl.col("turbine") == x)["downtime_h"].sum() for x in ("T1", "T2")]

    return hours


def lasting(title, cell):
    return [f"turbine;code;start;{title}", f"T1;7;2024-05-01 00:00;{cell}"]


@pytest.mark.parametrize(
    ("title", "cell"),
    [
        ("Duration", "25:30:00"),
        ("Duration", "1 days 01:30:00"),
        ("Duration", "1.01:30:00"),
        ("Duration", "1d 1h 30min"),
        ("Duration", "P1DT1H30M"),
        ("Duration", "1530 min"),
        ("Duration", "1900-01-01 01:30:00"),
        ("Duration (s)", "91800"),
        ("Duration (s)", "91,800.0"),
        ("Dauer [s]", "91.800,0"),
        ("Dauer [h]", "25,5"),
        ("Duration [hh:mm]", "25:30"),
        ("duration_min", "1530"),
        ("DowntimeHours", "25.5"),
    ],
)
def test_an_alarm_ends_after_its_duration(downtime, title, cell):
    assert downtime(lasting(title, cell)) == [25.5, 0]


@pytest.mark.parametrize(
    ("title", "cell", "key"),
    [
        ("Duration", "90", "unit: min"),
        ("Duration", "1:30", "unit: min"),
        ("Dauer [s]", "1,800", "decimal"),
    ],
)
def test_an_unclear_duration_is_refused(downtime, title, cell, key):
    with pytest.raises(FileError, match=key):
        downtime(lasting(title, cell))


def test_a_duration_can_be_mapped_or_ignored(downtime):
    assert (
        downtime(lasting("Len", 90), columns={"duration": {"column": "Len", "unit": "min"}})[0]
        == 1.5
    )
    assert downtime(lasting("Length", 90), ignore_columns=["Length"])[0] == 240


def test_a_duration_is_elapsed_time_when_the_clocks_change(downtime):
    lines = ["turbine,code,start,duration", "T1,7,2024-03-31 01:00,03:00:00"]
    assert downtime(lines, timezone="Europe/Berlin") == [3, 0]


@pytest.mark.parametrize(
    "end",
    [
        *("2099-12-31 00:00", "9999-12-31 23:59:59", "1900-01-01 00:00", "1970-01-01 00:00"),
        *("1899-12-30 00:00", "0001-01-01 00:00:00", "0000-00-00 00:00:00", "2000-01-01 00:00"),
        *("2038-01-19 03:14:07", "1601-01-01 00:00", "31.12.9999 00:00", "0", "-1", "active"),
    ],
)
def test_a_placeholder_end_leaves_the_alarm_open(downtime, end):
    lines = ["turbine,code,start,end", "T1,7,2024-05-01 00:00,2024-05-01 02:00"]
    lines += [f"T2,7,2024-05-10 18:00,{end}", "T1,7,2024-05-02 00:00,2024-05-02 01:00"]
    assert downtime(lines) == [3, 6]


@pytest.mark.parametrize("events", [{"state_changes": True}, {"back_to_normal": ["0"]}])
@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize(
    ("at_once", "hours"), [("70", 1), ("07", 5), ("708", 5), ("707", 5), ("070", 1), ("780", 1)]
)
def test_of_equal_timestamps_the_last_state_lasts(downtime, events, newest_first, at_once, hours):
    states = [(0, "0"), *((2, code) for code in at_once), (6, "0"), (8, "7"), (9, "0")]
    lines = [f"T1,{code},2024-05-01 0{hour}:00:00" for hour, code in states]
    lines = ["turbine,code,time", *(reversed(lines) if newest_first else lines)]
    assert downtime(lines, events) == [hours, 0]


@pytest.mark.parametrize(
    ("switches", "hours"),
    [("1on 1off 5on 6off", 1), ("1off 1on 5on 6off", 1), ("1on 2on 2off 4off", 3)],
)
def test_a_code_that_comes_and_goes_within_a_second(downtime, switches, hours):
    lines = [f"T1,7,2024-05-01 0{each[0]}:00,{each[1:]}" for each in switches.split()]
    assert downtime(["turbine,code,time,status", *lines]) == [hours, 0]


@pytest.mark.parametrize(
    ("name", "code", "hours"),
    [
        *((name, 50, [3, 2]) for name in ("PARK", "Wind farm", "ALL", "*", "Test", "", "OSS 1")),
        ("Site", 7, [3, 2]),
        ("", 7, [1, 0]),
        ("T9", 50, [1, 0]),
        ("Met mast", 7, [1, 0]),
    ],
)
def test_an_alarm_of_the_site_stops_every_turbine(downtime, feedback, name, code, hours):
    lines = ["turbine,code,start,end", "T1,7,2024-05-01 00:00,2024-05-01 01:00"]
    assert downtime([*lines, f"{name},{code},2024-05-02 00:00,2024-05-02 02:00"]) == hours
    assert feedback.diagnostics[0].code == Code.CELLS_PASSED_OVER
    assert ("whole site" if hours[1] else "left out") in feedback.diagnostics[0].message


@pytest.mark.parametrize(("key", "kind"), [("", "preventive"), ("corrective", "corrective")])
def test_a_logbook_without_types_gives_a_diagnostic_until_it_has_a_default(
    cli, tmp_path, key, kind
):
    (tmp_path / "layout.csv").write_text("turbine,x_m,y_m\nT1,0,0\n")
    (tmp_path / "book.csv").write_text("turbine,time,component\nT1,2024-05-01T00:00Z,gearbox\n")
    source = f"{{files: [book.csv], default_type: {key or 'null'}}}"
    (tmp_path / "farm.yaml").write_text(
        f"name: f\nlayout: layout.csv\ninputs: {{maintenance: {source}}}"
    )
    outcome = cli("events", tmp_path / "farm.yaml", "--store", tmp_path / "store", "--json")
    assert [event["type"] for event in outcome.json] == [kind]
    assert (Code.WORK_TYPE_ASSUMED in outcome.codes) == (not key)
