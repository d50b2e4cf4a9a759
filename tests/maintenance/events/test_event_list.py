"""The event list, from files through the command line."""

import csv
import io
import json
import zipfile
from datetime import UTC, datetime, timedelta

import polars as pl
import pytest

from flightleader.core.clock import to_us
from flightleader.core.diagnostics import Code
from flightleader.core.tables.events import EVENTS, STOPS
from flightleader.core.tables.ledger import LEDGER, WINDOWS
from flightleader.store.parquet import ParquetStore
from flightleader.views.records import event_list
from tests.maintenance.events.logs import HEADER, fields, log


def test_the_worked_event_of_the_ecn_report(site):
    """ECN-E--09-037, Figure 6.2."""
    sheet = (
        "turbine,start,end,action,crew,vessel,travel_h,logistic_h,system,component\n"
        "T1,2008-04-23 09:00,2008-04-23 16:40,remote reset,,,,,,\n"
        "T1,2008-04-27 07:00,2008-04-27 19:00,inspection,2,Windcat 2,0.75,,yaw,\n"
        "T1,2008-05-05 07:00,2008-05-05 18:20,repair,4,Windcat 2,0.75,24,yaw,yaw motor\n"
        "T1,2008-05-06 13:30,2008-05-06 15:12,repair,2,Windcat 1,0.75,,,\n"
    )
    site.write(alarms=log("T1,101,2008-04-21 19:36,2008-05-06 15:12"), maintenance=sheet)
    (event,) = site.events()
    assert event["duration_h"] == event["downtime_h"] == pytest.approx(355.6)
    assert fields([event], "id", "type", "actions", "visits", "system", "component", "vessel") == [
        ("T1-20080421T193600Z", "corrective", 4, 3, "yaw", "yaw motor", "Windcat 2")
    ]
    assert fields([event], "crew", "travel_h", "logistic_h", "repair_h") == [
        pytest.approx((8 / 3, 2.25, 24, 25.0333), abs=1e-4)
    ]
    assert event["lost_energy_kwh"] is event["waiting_h"] is None
    assert fields(site.events("--actions"), "event_id") == [(event["id"],)] * 4


def test_overlaps_count_once_and_near_stops_merge(site):
    site.write(
        alarms=log(
            "T1,900,@09:00,@20:00",
            "T1,102,@10:00,@10:30",
            "T1,101,@10:00,@11:00",
            "T1,700,@10:45,@11:30",
            "T1,101,@12:30,@13:00",
            "T1,101,@14:01,@14:01",
            "T2,101,2024-02-29 23:00,@01:00",
            "T2,700,@16:00,",
        )
    )
    assert fields(site.events(), "trigger_codes", "end", "duration_h", "downtime_h") == [
        (["101"], "2024-03-01T01:00:00Z", 2, 2),
        (["101", "102"], "2024-03-01T13:00:00Z", 3, 2),
        (["101"], "2024-03-01T14:01:00Z", 0, 0),
        (["700"], None, 4, 4),
    ]
    stops = site.listed().stops.filter(turbine="T1")
    minutes = (stops["end"] - stops["time"]).dt.total_minutes()
    assert list(zip(stops["category"], minutes, strict=True)) == [
        ("fault", 60),
        ("grid", 30),
        ("fault", 30),
        ("fault", 0),
    ]
    assert len(site.events("--turbine", "T2", "--from", "2024-03-01T00:30")) == 2
    assert len(site.events("--from", "2024-03-01T13:00", "--to", "2024-03-01T16:00")) == 1
    assert fields(site.events("--open"), "turbine") == [("T2",)]
    assert len(site.events("--system", "Pitch", "--type", "reset")) == 3


def test_types_and_jobs(site):
    sheet = log(
        "T2,@08:00,@10:00,,J1",
        "T2,2024-03-03 08:00,2024-03-03 11:00,,J1",
        "T2,2024-03-05 08:00,2024-03-05 09:00,Condition based,J2",
        "T2,2024-09-05 08:00,2024-09-05 09:00,,J2",
        header="turbine,start,end,type,work order\n",
    )
    alarms = log(
        "T1,101,@01:00,@02:00",
        "T1,101,@05:00,@06:00",
        "T1,800,@05:30,@07:00",
        "T1,800,@12:00,@13:00",
        "T1,600,@12:10,@12:20",
    )
    events = site.write(alarms=alarms, maintenance=sheet).events()
    assert fields(events, "turbine", "type", "duration_h", "downtime_h") == [
        ("T1", "reset", 1, 1),
        ("T1", "corrective", 2, 2),
        ("T2", "preventive", 51, 5),
        ("T1", "preventive", 1, 1),
        ("T2", "condition_based", 1, 1),
        ("T2", "preventive", 1, 1),
    ]


@pytest.mark.parametrize(
    ("header", "rows", "settings", "downtime_h"),
    [
        ("start", ["101,@10:00", "900,@10:30", "0,@12:00"], {}, 2),
        ("start", ["101,@10:00", "700,@11:00", "0,@12:00"], {"state_changes": True}, 2),
        ("start,end", ["101,@10:00,@10:01", "7,@13:00,@20:00"], {"back_to_normal": 7}, 3),
        (
            "time,state",
            ["101,@10:00,ON", "102,@10:30,on", "101,@11:00,off", "102,@14:00,Off"],
            {},
            4,
        ),
        ("time,state", ["101,@10:00,1", "101,@11:00,1", "101,@11:00,0", "101,@12:00,0"], {}, 2),
        ("start,end", ["101,@10:00,@12:00", "101,@10:00,", "101,@10:00,@11:00"], {}, 2),
        ("start,end,category", ["5,@10:00,@11:00,Grid.", "6,@10:00,@19:00,warning"], {}, 1),
    ],
)
def test_forms_of_log(site, header, rows, settings, downtime_h):
    alarms = log(*(f"T1,{row}" for row in rows), header=f"turbine,code,{header}\n")
    (event,) = site.write(alarms=alarms, config={"events": settings}).events()
    assert (event["start"], event["downtime_h"]) == ("2024-03-01T10:00:00Z", downtime_h)
    assert event["end"] == f"2024-03-01T{10 + downtime_h}:00:00Z"


def test_stop_timers(site):
    header = "turbine,time,code,fault_stop_s,grid_stop_s\n"
    rows = ("T1,@10:00,101,120,0", "T1,@10:10,900,600,0", "T1,@10:20,0,60,120", "T1,@10:30,0,0,0")
    (event,) = site.write(alarms=log(*rows, header=header)).events()
    assert fields([event], "start", "end", "trigger_codes", "downtime_h") == [
        ("2024-03-01T10:08:00Z", "2024-03-01T10:23:00Z", ["101"], 0.25)
    ]
    assert site.listed().stops["category"].to_list() == ["fault", "grid"]


def test_a_changed_file_corrects_an_end_and_never_erases_one(site):
    assert site.write(alarms=log("T1,101,@10:00,@12:00")).events()[0]["downtime_h"] == 2
    assert site.write(alarms=log("T1,101,@10:00,")).events()[0]["downtime_h"] == 2
    assert site.write(alarms=log("T1,101,@10:00,@11:00")).events()[0]["downtime_h"] == 1


def test_an_end_before_its_start_is_reported_and_opens_nothing(site):
    outcome = site.write(alarms=log("T1,101,@10:00,@09:00", "T1,102,@15:00,@16:00")).call("--json")
    assert "line 2" in outcome.err
    assert fields(outcome.json, "downtime_h") == [(0,), (1,)]


def test_unknown_codes_are_listed(site):
    alarms = log("T1,55,@10:00,@11:00", "T2,55,@10:00,@11:00")
    outcome = site.write(alarms=alarms).call("--json")
    assert Code.UNKNOWN_ALARM_CODES in outcome.codes
    assert "which are no failures: '55'" in outcome.err
    assert fields(outcome.json, "category", "type") == [("unknown", "unexplained")] * 2
    whole = site.call("--json", command="reliability").json[0]
    assert (whole["failures"], whole["unexplained_stops"]) == (0, 2)
    site.write(alarms=alarms, config={"events": {"unknown_codes": "fault"}})
    assert fields(site.events(), "category", "type") == [("fault", "reset")] * 2
    assert site.write(alarms=alarms, config={"events": {"unknown_codes": "ignore"}}).events() == []
    assert fields(site.events("--unknown-codes"), "code", "alarms") == [("55", 2)]


def test_hours_as_people_type_them(site):
    rows = ("T1;@08:00;0,75 h", "T1;@12:00;inf", "T1;@16:00;-1")
    outcome = site.write(maintenance=log(*rows, header="turbine;start;travel\n")).call("--json")
    assert fields(outcome.json, "travel_h") == [(0.75,), (None,), (None,)]
    assert "2 in all, first at line 3" in outcome.err


def test_an_empty_log_gives_no_events(site):
    assert site.write(alarms=HEADER).events() == []
    assert site.call("--csv").out.startswith("turbine,start,end,type,")
    assert site.call(command="run").status == 0


def test_a_wrong_type_names_its_line(site):
    outcome = site.write(maintenance=log("T1,@10:00,oil", header="turbine,start,type\n")).call()
    assert outcome.status == 2
    assert "line 2, column 'type'" in outcome.err


def test_a_farm_of_alarms_alone_runs_and_its_text_stays_text(site, tmp_path):
    message = "=1+1 <img src=x>"
    site.write(alarms=log(f"T1,{{=A1}},@10:00,@11:00,{message}", header=HEADER[:-1] + ",message\n"))
    assert site.call(command="run").status == 0
    page = (site.folder / "report.html").read_text()
    assert "=1+1 &lt;img src=x&gt;" in page
    assert message not in page
    assert site.call("--out", tmp_path / "again.html", command="report").status == 0
    (row,) = csv.DictReader(io.StringIO(site.call("--csv").out))
    assert row["message"] == f"'{message}"
    assert site.call("--xlsx", tmp_path / "events.xlsx").status == 0
    cells = pl.read_excel(tmp_path / "events.xlsx").select(
        "trigger_codes", "message", "start (UTC)"
    )
    assert cells.rows() == [("{=A1}", message, datetime(2024, 3, 1, 10))]  # noqa: DTZ001
    with zipfile.ZipFile(tmp_path / "events.xlsx") as book:
        assert not any(b"<f" in book.read(n) for n in book.namelist() if "worksheets/s" in n)


def test_lost_energy_comes_from_neighbours_or_the_power_curve(site):
    start = datetime(2024, 2, 29, tzinfo=UTC)
    scada = ["time,turbine,power_mean,wind_speed_mean\n"]
    for window in range(288):
        time = start + timedelta(minutes=10 * window)
        for turbine in ("T1", "T2"):
            alone, both = (
                (turbine, time.day, time.hour) == ("T1", 1, 10),
                (time.day, time.hour) == (1, 14),
            )
            power_kw = 0 if alone or both else 900 if (time.day, time.hour) == (1, 10) else 600
            scada.append(f"{time.isoformat()},{turbine},{power_kw},{8 + window % 2 / 1e4}\n")
    alarms = log(
        "T1,101,@10:00,@11:00", "T1,700,@14:00,@15:00", "T1,101,2024-03-02 00:00,2024-03-02 05:00"
    )
    turbine = {"rotor_diameter_m": 90, "rated_power_kw": 2000}
    site.write(alarms=alarms, scada="".join(scada), config={"turbine": turbine})
    assert site.call(command="run").status == 0
    lost_kwh = [event["lost_energy_kwh"] for event in site.events("--turbine", "T1")]
    assert lost_kwh == [900, pytest.approx(600, abs=0.1), None]


def test_an_emergency_category_of_the_log_sets_the_load_case(site):
    powers = enumerate([900, 400, 0, 0])
    scada = log(*(f"T1,@10:{n}0,{kw}" for n, kw in powers), header="turbine,time,power\n")
    alarms = log("T1,5,@10:14,@11:00,emergency", header=HEADER[:-1] + ",category\n")
    config = {"turbine": {"rotor_diameter_m": 90, "rated_power_kw": 2000}}
    for words, is_emergency in (({}, True), ({"emerg*": "fault"}, False)):
        site.write(["T1"], {"alarms": {"categories": words}}, config, alarms=alarms, scada=scada)
        assert site.call(command="run").status == 0
        cases = ParquetStore(site.folder, "north").read(WINDOWS)["load_case"]
        assert ("emergency" in cases[1]) == is_emergency


def test_run_stores_the_list_with_the_damage_of_each_event(trained):
    listed = event_list(trained.farm, trained.store)
    assert trained.store.read(EVENTS).equals(listed.events)
    assert trained.store.read(STOPS).equals(listed.stops)
    event = listed.events.filter(pl.col("duration_h") == pl.col("downtime_h")).row(0, named=True)
    first_us = to_us(event["time"]) // 600_000_000 * 600_000_000
    windows = trained.store.read(LEDGER).filter(
        pl.col("time").to_physical() >= first_us,
        pl.col("time") < event["end"],
        turbine=event["turbine"],
    )
    expected = dict(windows.group_by("indicator").agg(pl.sum("damage")).rows())
    found = dict(listed.damage.filter(event_id=event["id"]).select("indicator", "damage").rows())
    assert min(expected.values()) > 0
    assert found == pytest.approx(expected)


def hours_by_category(listed):
    hours = (pl.col("end") - pl.col("time")).dt.total_microseconds() / 3.6e9
    by_category = dict(listed.stops.group_by("category").agg(hours.sum()).rows())
    assert sum(by_category.values()) == pytest.approx(listed.events["downtime_h"].sum())
    return by_category


def test_the_published_stop_of_the_anonymised_alarms(site, shared_data):
    source = {"files": str(shared_data / "alarms-anonymised/event_data.csv")}
    config = {"alarm_codes": {}, "events": {"back_to_normal": [207]}}
    site.write(["21", "22"], {"alarms": source}, config)
    (event,) = site.events(
        "--turbine", "22", "--from", "2015-12-16T10:00", "--to", "2015-12-16T11:00"
    )
    assert (event["start"], event["end"]) == ("2015-12-16T10:00:05Z", "2015-12-16T11:09:07Z")
    assert set(event["trigger_codes"]) == {"68", "113", "144", "502"}
    assert site.listed().unknown_codes.is_empty()
    assert hours_by_category(site.listed())["fault"] > 0


def test_greenbyte_status_exports(site, shared_data):
    folder = shared_data / "alarms-kelmarsh"
    config = {"alarm_codes": {}, "layout": str(folder / "Kelmarsh_WT_Static.xlsx")}
    events = site.write(inputs={"alarms": {"files": f"{folder}/*.csv"}}, config=config).events()
    assert fields(events[:1], "turbine", "start", "trigger_codes", "category") == [
        ("Kelmarsh 1", "2016-01-14T19:28:03Z", ["111"], "emergency")
    ]
    assert all(event["end"] for event in events)
    assert site.listed().unknown_codes.is_empty()
    assert {"emergency", "fault", "grid", "maintenance"} <= set(hours_by_category(site.listed()))


def test_siemens_stop_timers_keep_their_seconds(site, shared_data):
    path = shared_data / "status-hill-of-towie/2024.zip"
    turbines = [str(2304510 + number) for number in range(21)]
    outcome = site.write(turbines, {"alarms": {"files": str(path)}}, {"alarm_codes": {}}).call(
        "--json"
    )
    timers = [f"wtc_Sc{kind}Sto_timeon" for kind in ("Tur", "Grd", "Env", "Com")]
    with zipfile.ZipFile(path) as archive:
        columns = ["TimeStamp", "StationId", *timers]
        rows = pl.concat(pl.read_csv(archive.read(n), columns=columns) for n in archive.namelist())
    seconds = rows.unique().select(pl.sum_horizontal(timers).clip(0, 600).sum()).item()
    downtime_h = sum(event["downtime_h"] for event in json.loads(outcome.out))
    assert downtime_h == pytest.approx(seconds / 3600)
    assert hours_by_category(site.listed())["fault"] == pytest.approx(
        rows.unique()[timers[0]].clip(0, 600).sum() / 3600
    )
