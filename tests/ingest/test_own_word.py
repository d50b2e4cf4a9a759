"""What a file says of itself counts, and what can't be true is not taken."""

import math
from datetime import UTC, datetime, timedelta

import h5py
import numpy as np
import polars as pl
import pytest
import xlsxwriter
from nptdms import ChannelObject, TdmsWriter
from pyproj import Proj

from flightleader.core.clock import Span, to_us
from flightleader.core.diagnostics import Code
from flightleader.core.errors import FileError, SettingsError
from flightleader.core.feedback import Feedback
from flightleader.core.settings.inputs import TableFormat
from flightleader.ingest.farm_file import load_farm
from flightleader.ingest.inputs import TABLE_INPUTS
from flightleader.ingest.layouts import read_layout
from flightleader.ingest.loads import read_load_blocks, read_record
from flightleader.ingest.simulations import read_simulations
from flightleader.ingest.yaml_file import read_yaml
from flightleader.jobs.run import run_files
from flightleader.jobs.timing import shifts_in
from flightleader.wind.grid import Observations
from tests.memory_store import MemoryStore

START = datetime(2024, 3, 4, 12, tzinfo=UTC)
GAUGED = {
    "leaders": ["T1"],
    "turbine": {"rotor_diameter_m": 90, "rated_power_kw": 2000},
    "indicators": {"tower": {"wohler_m": 4, "unit": "kNm"}},
}


def at(**later):
    return f"{START + timedelta(**later):%Y-%m-%d %H:%M:%S}"


@pytest.fixture
def read(make_farm, tmp_path):
    """The rows of a file of one kind, and all that was said of it."""

    def read_rows(kind, lines, **keys):
        (tmp_path / "file.csv").write_text("\n".join(lines) + "\n")
        farm, feedback = make_farm(inputs={kind: {"files": ["file.csv"], **keys}}), Feedback()
        rows = pl.concat(TABLE_INPUTS[kind][1](farm, feedback, None))
        return rows, " ".join(each.message for each in feedback.diagnostics)

    return read_rows


def hours(rows):
    return ((rows["end"] - rows["time"]).dt.total_seconds() / 3600).to_list()


@pytest.mark.parametrize(("stamp", "first"), [(None, "12:00"), ("start", "12:10")])
def test_a_campbell_logger_stamps_the_end_unless_the_farm_says_otherwise(read, stamp, first):
    lines = [
        '"TOA5","M","CR1000"',
        "TIMESTAMP,RECORD,wind_speed_mean",
        "TS,RN,meters/second",
        ",,Avg",
    ]
    rows, _ = read(
        "weather", [*lines, f"{at(minutes=10)},0,8", f"{at(minutes=20)},1,9"], stamp=stamp
    )
    assert f"{rows['time'][0]:%R}" == first


@pytest.mark.parametrize(
    "above",
    [
        ["Time Zone:\tUTC-05:00"],
        ["Site: North", "Timezone = America/New_York"],
        ["Time Zone: (UTC-05:00) Eastern Time"],
        ["latitude,longitude,utc_offset_seconds", "40,-70,-18000", ""],
    ],
)
def test_a_zone_above_the_table_counts(read, above):
    rows, said = read("weather", [*above, "time,wind_speed_mean", f"{at()},8", f"{at(hours=1)},9"])
    assert (rows["time"][0], said) == (START + timedelta(hours=5), "")


@pytest.mark.parametrize(
    "stray", [datetime(2000, 1, 1, tzinfo=UTC), datetime.now(UTC) + timedelta(2)]
)
@pytest.mark.parametrize(
    ("kind", "titles", "cells"),
    [
        ("scada", "turbine,power_mean", "T1,900"),
        ("weather", "wind_speed_mean", "8"),
        ("alarms", "turbine,code,duration_min", "T1,7,5"),
        ("maintenance", "turbine,action", "T1,Repair"),
    ],
)
def test_a_wrong_clocks_row_is_left_out_and_named(read, stray, kind, titles, cells):
    times = [f"{stray:%Y-%m-%d} 00:00:00", *(at(minutes=10 * x) for x in range(20))]
    rows, said = read(kind, [f"time,{titles}", *(f"{x},{cells}" for x in times)])
    assert (rows.height, rows["time"].min()) == (20, START)
    assert f"{stray:%Y-%m-%d}" in said


def test_two_campaigns_years_apart_are_both_kept(read):
    times = [at(days=days, minutes=10 * x) for days in (-900, 0) for x in range(20)]
    assert read("scada", ["time,turbine,power_mean", *(f"{x},T1,9" for x in times)])[0].height == 40


def test_a_row_of_zeros_is_no_calm_but_a_calm_is(read):
    titles = "time,turbine,wind_speed_mean,wind_speed_std,power_mean,nacelle_direction_mean"
    rows, _ = read("scada", [titles, f"{at()},T1,0,0,0,0", f"{at()},T2,0,0,0,270"])
    assert rows.sort("turbine")["wind_speed_mean"].to_list() == [None, 0]


@pytest.mark.parametrize(("flat_h", "empty"), [(24, 0), (300, 300)])
def test_a_sea_that_is_flat_for_weeks_is_a_gap(read, flat_h, empty):
    waves = [0 if 50 <= x < 50 + flat_h else round(1.5 + math.sin(x / 9), 2) for x in range(400)]
    rows, _ = read("weather", ["time,Hs", *(f"{at(hours=x)},{y}" for x, y in enumerate(waves))])
    assert 400 - rows["wave_height_m"].count() == empty


def test_a_duration_is_taken_under_a_plain_title_and_asked_about_under_another(read):
    row = f"T1,7,{at()},90"
    assert hours(read("alarms", ["turbine,code,start,Alarm duration [min]", row])[0]) == [1.5]
    with pytest.raises(FileError, match="Add `duration: 'Total duration net'`"):
        read("alarms", ["turbine,code,start,Total duration net", row])
    rows, _ = read(
        "alarms", ["turbine,code,start,Total duration net", row], ignore_columns=["Total*"]
    )
    assert hours(rows) == [None]


@pytest.mark.parametrize(
    ("titles", "cells", "lasts_h"),
    [
        ("Start date,Start time,End date,End time", "2024-03-04,08:00,2024-03-06,10:00", 50),
        ("Start date,Start time,End date,End time", "2024-03-04,08:00,,", None),
        ("Date,Start time,End time", "2024-03-04,23:00:00,01:30:00", 2.5),
        ("Date,Start time,End time", "2024-03-04,23:00:00,", None),
    ],
)
@pytest.mark.parametrize("kind", ["alarms", "maintenance"])
def test_a_period_may_stand_in_several_columns(read, kind, titles, cells, lasts_h):
    assert hours(read(kind, [f"turbine,code,{titles}", f"T1,7,{cells}"])[0]) == [lasts_h]


def test_an_alarms_states_are_a_closed_list(read):
    words = ("Active", "Seen", "Cleared", "Acknowledged")
    log = ["turbine,code,time,state", *(f"T1,7,{at(hours=x)},{y}" for x, y in enumerate(words))]
    with pytest.raises(FileError, match=r"'Seen' is not a state.*inputs.alarms.states"):
        read("alarms", log)
    assert hours(read("alarms", log, states={"seen": "acknowledged"})[0]) == [2]


def test_a_cleared_row_with_a_duration_is_an_alarm_unless_it_clears_one(read):
    log = ["turbine,code,start,duration_h,status", f"T1,7,{at()},3,Cleared"]
    log += [f"T1,7,{at(days=1)},,Active", f"T1,7,{at(days=1, hours=2)},2,Cleared"]
    assert hours(read("alarms", log)[0]) == [3, 2]


def test_only_work_that_was_begun_counts(read):
    def begun(start, words, **keys):
        lines = (f"T1,{at(days=day)},{x},{x}" for day, x in enumerate(words))
        rows, _ = read("maintenance", [f"turbine,{start},WO status,action", *lines], **keys)
        return rows["action"].to_list()

    known = ["CLOSE", "WAPPR", "Not started", "TECO CNF", "CAN", "In progress", "Scheduled"]
    assert begun("start", known) == ["CLOSE", "TECO CNF", "In progress"]
    with pytest.raises(FileError, match=r"'Open', 'REL' are not a status"):
        begun("start", ["Open", "REL"])
    assert begun("start", ["Open", "REL"], statuses={"Open": "not_begun", "R*": "begun"}) == ["REL"]
    assert begun("Actual start", ["Open", "REL", "CAN"]) == ["Open", "REL"]


def test_dates_that_a_spreadsheet_has_half_swapped_are_refused(read):
    days = ["2024-01-03 08:00", "2024-05-03 08:00", "13/03/2024 08:00", "20/03/2024 08:00"]
    with pytest.raises(FileError, match="swaps their day and month"):
        read("alarms", ["turbine,code,start", *(f"T1,7,{day}" for day in days)])


def test_a_stray_cell_far_out_is_refused(make_farm, tmp_path):
    with xlsxwriter.Workbook(tmp_path / "log.xlsx") as book:
        (sheet := book.add_worksheet()).write_row(0, 0, ["turbine", "code", "start"])
        sheet.write("Z900000", "x")
    with pytest.raises(FileError, match="column Z and row 900,000"):
        list(TABLE_INPUTS["alarms"][1](make_farm(alarms={"files": "log.xlsx"}), Feedback(), None))


def test_aliases_as_keys_are_refused(tmp_path):
    lines = ["a0: &a0 [x, x]", *(f"a{n}: &a{n} [*a{n - 1}, *a{n - 1}]" for n in range(1, 40))]
    (path := tmp_path / "farm.yaml").write_text("\n".join([*lines, "*a39 : 1"]))
    with pytest.raises(SettingsError, match="can't be a key"):
        read_yaml(path)


def test_a_layout_has_its_own_signs_and_no_wake_of_a_mast(tmp_path):
    rows = ["name,type,Latitude (°S),Longitude [deg W]", "A,V90,30,8", "B,V90,30.01,8.01"]
    (path := tmp_path / "layout.csv").write_text("\n".join([*rows, "M,Met mast,30,8.02"]), "utf-8")
    layout = read_layout(path, TableFormat())
    assert layout.turbines == ("A", "B")
    assert (np.diff(layout.x_m)[0], np.diff(layout.y_m)[0]) == pytest.approx((-965, -1109), abs=1)


def test_windio_has_its_projection_and_its_types(tmp_path):
    # Mercator's scale at 60° north is 2 on a sphere, and 1.995 on WGS 84.
    (path := tmp_path / "plant.yaml").write_text(
        "layouts: {coordinates: {x: [0, 1995], y: [8362699, 8362699], crs: 'EPSG:3395'}, "
        "turbine_types: [1, 0]}\nturbine_types: {0: {name: Small}, 1: {name: Large}}"
    )
    layout = read_layout(path, TableFormat())
    assert (np.ptp(layout.x_m), layout.types) == (pytest.approx(1000, abs=1), ("Large", "Small"))
    path.write_text(path.read_text().replace("EPSG:3395", "our grid"))
    with pytest.raises(FileError, match="no known coordinate system"):
        read_layout(path, TableFormat())


def test_rotors_that_would_strike_each_other_are_refused(make_farm, tmp_path):
    farm = make_farm(**GAUGED)
    (tmp_path / "layout.csv").write_text("turbine,x,y\nT1,0,0\nT2,80,0\n")
    with pytest.raises(FileError, match="80 m apart"):
        load_farm(farm.path)


def seconds_of(make_farm, name):
    (block,) = read_load_blocks(make_farm(loads={"files": name}, **GAUGED), Feedback())
    return block.time_us / 1e6 - START.timestamp()


def test_samples_that_share_a_second_are_spread_over_it(make_farm, tmp_path):
    rows = (f"{at(seconds=x // 4)},{math.sin(x)}" for x in range(2, 39))
    (tmp_path / "loads.csv").write_text("\n".join(["time,tower", *rows, ""]))
    assert seconds_of(make_farm, "loads.csv") == pytest.approx(np.arange(2, 39) / 4)


@pytest.mark.parametrize("origin", ["2024-03-04 12:00:00", "2024-3-4 13:0:0 +01:00"])
def test_time_may_count_from_an_origin(make_farm, tmp_path, origin):
    with h5py.File(tmp_path / "loads.nc", "w") as file:
        file["time"], file["tower"] = 200 * np.arange(9), np.sin(np.arange(9))
        file["time"].attrs["units"] = f"milliseconds since {origin}"
    assert seconds_of(make_farm, "loads.nc") == pytest.approx(np.arange(9) / 5, abs=1e-6)


@pytest.mark.parametrize(
    ("starts_s", "true_s"), [((0, 10, 60), (0, 10, 60)), ((0, 0, 0), (0, 10, 20))]
)
def test_each_tdms_segment_has_its_own_start(make_farm, tmp_path, starts_s, true_s):
    with TdmsWriter(tmp_path / "loads.tdms") as file:
        for start_s in starts_s:
            given = {"wf_increment": 1.0, "wf_start_time": np.datetime64(at(seconds=start_s))}
            file.write_segment([ChannelObject("g", "tower", np.sin(np.arange(10)), given)])
    expected = np.add.outer(true_s, np.arange(10)).ravel()
    assert seconds_of(make_farm, "loads.tdms") == pytest.approx(expected)


def test_only_the_tdms_channel_with_an_unknown_scale_is_refused(tmp_path):
    scaled = {"NI_Number_Of_Scales": 1, "NI_Scale[0]_Scale_Type": "Reciprocal"}
    with TdmsWriter(path := tmp_path / "loads.tdms") as file:
        values = np.arange(9.0)
        file.write_segment(
            [ChannelObject("g", "a", values), ChannelObject("g", "b", values, scaled)]
        )
    assert read_record(path, ["a"]).channels["a"] == pytest.approx(values)
    with pytest.raises(FileError, match="scale 'Reciprocal' is unknown"):
        read_record(path, ["b"])


@pytest.fixture
def simulate(make_farm, tmp_path):
    """The DEL and the wind of a run, to whose moment `added` is a function of the time."""

    def run(added=lambda _: 0, angle_deg=0, steps=range(2401), end=""):
        along, across = (8 * f(math.radians(angle_deg)) for f in (math.cos, math.sin))
        lines = ["Time Wind1VelX Wind1VelY GenPwr tower", "(s) (m/s) (m/s) (kW) (kN-m)"]
        for t in (step / 4 for step in steps):
            lines.append(
                f"{t} {along} {across} 900 {3000 + 400 * math.sin(t * math.pi / 2) + added(t)}"
            )
        (tmp_path / "run.out").write_text("\n".join([*lines, end]))
        farm = make_farm(inputs={"simulations": {"files": "run.out"}}, **GAUGED)
        return read_simulations(farm, Feedback()).select("del:tower", "wind_speed_mean").row(0)

    return run


@pytest.mark.parametrize(
    "flaw",
    [
        {"added": lambda t: -3000 * math.exp(-t / 12) * math.cos(2 * t)},
        {"angle_deg": 120},
        {"steps": [*range(2000), *range(800, 2401)]},
        {"end": "\nThis output file was closed on 04-Mar-2024 at 11:02:10.\n"},
    ],
)
def test_a_run_gives_what_a_turbine_would_see(simulate, flaw):
    assert simulate(**flaw) == pytest.approx((800 / 4**0.25, 8), rel=0.02)


def test_a_gust_is_no_ringing_and_a_run_that_blows_up_is_refused(simulate):
    assert simulate(lambda t: 3000 * (60 < t < 62))[0] > 1.2 * simulate()[0]
    with pytest.raises(FileError, match="unstable"):
        simulate(lambda t: math.exp(t / 40) * math.sin(t))


@pytest.mark.parametrize(("late_min", "fix"), [(0, None), (10, "`stamp`"), (-120, "`timezone`")])
def test_a_masts_clock_is_checked_against_the_turbines(read, make_farm, late_min, fix):
    chance = np.random.default_rng(1)
    winds = list(enumerate(8 + np.sin(np.arange(300) / 20) + chance.normal(0, 0.5, 300)))
    own = (f"{at(minutes=10 * x)},T1,{wind + chance.normal(0, 0.2)}" for x, wind in winds)
    scada, _ = read("scada", ["time,turbine,wind_speed_mean", *own])
    rows = (f"{at(minutes=10 * x + late_min)},{wind}" for x, wind in winds)
    mast, _ = read("weather", ["time,wind_speed_mean", *rows])
    span = Span(to_us(START), to_us(START + timedelta(days=3)))
    found = list(shifts_in(make_farm(**GAUGED), Observations(scada, weather=mast), span))
    assert [fix in each.message for each in found] == [True] * bool(fix)


def test_a_turbine_at_rest_keeps_its_zeros(read):
    titles = "time,turbine,power_mean,power_std,power_min,power_max"
    assert read("scada", [titles, f"{at()},T1,0,0,0,0"])[0]["power_mean"].to_list() == [0]


@pytest.mark.parametrize("zone", ["GMT+5.5", "UTC − 5", "N/A"])
def test_a_zone_that_is_not_understood_is_not_taken_for_utc(read, zone):
    lines = [f"Time zone: {zone}", "time,wind_speed_mean", f"{at()},8", f"{at(hours=1)},9"]
    assert "without a zone" in read("weather", lines)[1]


def test_signed_degrees_and_a_turbines_platform_stay_as_they_are(tmp_path):
    rows = ["name,type,Lat (N/S),Lon (E/W)", "A,4MW platform,30,8", "B,Wind converter,30.01,8.01"]
    (path := tmp_path / "layout.csv").write_text("\n".join(rows))
    layout = read_layout(path, TableFormat())
    assert (np.diff(layout.x_m)[0], np.diff(layout.y_m)[0]) == pytest.approx((965, 1109), abs=1)


def test_a_run_asks_for_a_zone_that_it_assumed_if_the_data_contradict_it(make_farm, tmp_path):
    winds = list(enumerate(np.random.default_rng(1).uniform(6, 10, 300)))
    scada = (f"{at(minutes=10 * x)}Z,T1,{wind},900" for x, wind in winds)
    mast = (f"{at(minutes=10 * x + 60)},{wind}" for x, wind in winds)
    (tmp_path / "scada.csv").write_text("\n".join(["time,turbine,wind_speed,power", *scada]))
    (tmp_path / "mast.csv").write_text("\n".join(["time,wind_speed", *mast]))

    def run(**zone):
        inputs = {"scada": {"files": "scada.csv"}, "weather": {"files": "mast.csv", **zone}}
        run_files(make_farm(**GAUGED, inputs=inputs), MemoryStore(), feedback := Feedback())
        return Code.CLOCKS_DISAGREE in [each.code for each in feedback.diagnostics]

    with pytest.raises(SettingsError, match=r"(?s)60 minutes earlier.*inputs.weather.timezone"):
        run()
    assert (run(timezone="UTC"), run(timezone="+01:00")) == (True, False)


@pytest.fixture
def with_grid(tmp_path):
    """A layout's positions, from a file with degrees and with UTM, whose north is 2.3° off."""
    longitude, latitude = 11.8 + 0.0083 * np.arange(6), 55.5 + 0.0047 * (np.arange(6) % 3)
    grid = Proj("EPSG:32632")(longitude, latitude)

    def positions(decimals, east=grid[0], north=grid[1]):
        columns = {"lat": latitude.round(decimals), "lon": longitude.round(decimals)}
        frame = pl.DataFrame({"name": list("ABCDEF"), **columns, "x": east, "y": north})
        frame.write_csv(path := tmp_path / "layout.csv")
        layout = read_layout(path, TableFormat())
        return layout.x_m + 1j * layout.y_m

    return positions, grid


def test_rounded_degrees_give_way_to_the_grid_beside_them(with_grid):
    positions, grid = with_grid
    true = positions(6)
    assert np.angle(true[3] - true[0], deg=True) == pytest.approx(0, abs=0.05)
    assert positions(6, grid[1], grid[0]) == pytest.approx(true)  # as surveyors name the axes
    for decimals in (2, 3):
        steps = np.diff(positions(decimals)) / np.diff(true)
        assert np.abs(steps - 1).max() < 0.05


def test_degrees_that_contradict_the_grid_are_refused(with_grid):
    positions, (east, north) = with_grid
    with pytest.raises(FileError, match=r"line 4: the degrees of 'C' lie .* m from"):
        positions(6, east, north + 900 * (np.arange(6) == 2))


@pytest.mark.parametrize("cell", ["1h30", "1½ Std.", "90 min", "1:30", "1,5"])
def test_alarms_and_maintenance_spell_a_duration_alike(read, cell):
    alarms, _ = read("alarms", ["turbine;code;start;duration [h]", f"T1;7;{at()};{cell}"])
    work, _ = read("maintenance", ["turbine;start;travel", f"T1;{at()};{cell}"])
    assert hours(alarms) == work["travel_h"].to_list() == [1.5]


def test_a_layouts_row_of_totals_is_no_turbine(tmp_path):
    (path := tmp_path / "layout.csv").write_text("turbine,x,y\nA,0,0\nB,0,900\nTotal,0,1900")
    assert read_layout(path, TableFormat()).turbines == ("A", "B")
