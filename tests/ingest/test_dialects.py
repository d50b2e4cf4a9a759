"""Every kind of table gives the same rows in every dialect. A new kind joins by one entry."""

import random
from collections.abc import Callable
from datetime import datetime, timedelta
from typing import NamedTuple

import pandas as pd
import polars as pl
import pytest
import yaml
from polars.testing import assert_frame_equal

from flightleader.core.feedback import Feedback
from flightleader.costs.scenario import WeatherSource
from flightleader.ingest.cost_scenario import read_series
from flightleader.ingest.farm_file import load_farm
from flightleader.ingest.frames import write_frame
from flightleader.ingest.inputs import TABLE_INPUTS
from flightleader.ingest.loads import read_load_blocks
from flightleader.ingest.simulations import read_simulations

ROWS, SEEDS = 30, range(12)
FARM = {
    "name": "north",
    "layout": "layout.csv",
    "leaders": ["T1"],
    "turbine": {"rotor_diameter_m": 90, "rated_power_kw": 2000},
    "indicators": {"tower": {"wohler_m": 4, "unit": "kNm"}},
    "health": {"signals": {"oil": {"unit": "kPa", "component": "gearbox", "yellow": 1, "red": 2}}},
}


class Number(NamedTuple):
    """A column's usual value, and another unit with how many of it make one of ours."""

    usual: float
    unit: str
    factor: float


class Kind(NamedTuple):
    columns: dict
    time: str | None = "time"
    step_s: int = 600


WIND, POWER = Number(8, "km/h", 3.6), Number(900, "MW", 0.001)
MOMENT, WAVE = Number(700, "Nm", 1000), Number(1.5, "ft", 1 / 0.3048)
KINDS = {
    "scada": Kind({"turbine": "T1", "wind_speed_mean": WIND, "power_mean": POWER}),
    "dels": Kind({"turbine": "T1", "tower": MOMENT}),
    "loads": Kind({"turbine": "T1", "tower": MOMENT}, step_s=1),
    "weather": Kind({"wind_speed_mean": WIND, "wave_height_m": WAVE}),
    "long_term_wind": Kind({"wind_speed": WIND}, step_s=3600),
    "signals": Kind({"turbine": "T1", "oil": Number(300, "MPa", 0.001)}),
    "alarms": Kind({"turbine": "T1", "code": "7", "category": "fault"}, "start", 4020),
    "maintenance": Kind(
        {"turbine": "T2", "action": "Ölwechsel", "travel_h": Number(2, "min", 60)}, "start", 90_000
    ),
    "simulations": Kind({"free_wind_speed": WIND, "tower": MOMENT}, None),
    "costs": Kind({"wind_speed": WIND, "wave_height": WAVE}, step_s=3600),
    "layout": Kind(
        {"turbine": "T{}", "x_m": Number(9000, "km", 0.001), "y_m": Number(90_000, "km", 0.001)},
        None,
    ),
}
# The titles, where "time" stands for the kind's own, and what each column holds.
TIMES = [
    {"time": "%Y-%m-%d %H:%M:%S"},
    {"time": "%Y-%m-%dT%H:%M:%SZ"},
    {"time": "%d.%m.%Y %H:%M:%S"},
    {"time": "%m/%d/%Y %I:%M:%S %p"},
    {"time": "%d %b %Y %H:%M:%S"},
    {"Date": "%d/%m/%Y", "time": "%H:%M:%S"},
    {"Date": "%Y%m%d", "time": "%H%M%S"},
    {"Date": "%Y-%m-%d", "Hour": "%H", "Minute": "%M", "Second": "%S"},
    {"Year": "%Y", "Month": "%m", "Day": "%d", "time": "%H:%M:%S"},
    {"YY": "%Y", "MM": "%m", "DD": "%d", "hh": "%H", "mm": "%M", "ss": "%S"},
]
TITLES = ["{name} ({unit})", "{name} [{unit}]", "{name}_{unit}", "in cells", "line of units"]


class Dialect(NamedTuple):
    separator: str = ","
    decimal: str = "."
    encoding: str = "utf-8"
    title_rows: tuple = ()
    time: dict = TIMES[0]
    units: str | None = None
    case: type = str
    as_frame: Callable | None = None  # reads the text as a program would, to hand on a frame


def some_dialect(chance, place):
    separator = chance.choice(",;\t|")
    return Dialect(
        separator,
        "." if separator == "," else chance.choice(".,"),
        chance.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
        chance.choice([(), ("Export of the north farm", ""), ("Setting: 1", "") * 150]),
        TIMES[place % len(TIMES)],
        TITLES[place % len(TITLES)],
        chance.choice([str, str.upper]),
    )


def write(path, kind, dialect):
    chance, columns, units = random.Random(0), {}, {}
    times = [datetime(2024, 3, 13, 11) + timedelta(seconds=kind.step_s * x) for x in range(ROWS)]  # noqa: DTZ001
    for title, form in dialect.time.items() if kind.time else ():
        columns[kind.time if title == "time" else title] = [f"{x:{form}}" for x in times]
    for name, column in kind.columns.items():
        title = dialect.case(name)
        if isinstance(column, str):
            columns[title] = [column.format(row + 1) for row in range(ROWS)]
            continue
        values = [round(column.usual * chance.uniform(0.5, 1.5), 2) for _ in range(ROWS)]
        if dialect.units:
            values = [value * column.factor for value in values]
            units[title] = column.unit
        if dialect.units in TITLES[:3]:
            title = dialect.units.format(name=title, unit=units.pop(title))
        after = f" {units.pop(title)}" if dialect.units == "in cells" else ""
        columns[title] = [f"{x:.8f}{after}".replace(".", dialect.decimal) for x in values]
    rows = [list(columns), *[[units.get(x, "") for x in columns]] * bool(units)]
    lines = map(dialect.separator.join, [*rows, *zip(*columns.values(), strict=True)])
    path.write_text("\n".join([*dialect.title_rows, *lines, ""]), dialect.encoding)
    if dialect.as_frame:
        write_frame(dialect.as_frame(path), path).replace(path)


def read(folder, name, dialect):
    folder.mkdir()
    (folder / "layout.csv").write_text("turbine,x_m,y_m\nT1,0,0\nT2,500,0\n")
    write(path := folder / f"{name}.csv", KINDS[name], dialect)
    inputs = {name: {"files": [path.name], "timezone": "UTC"}}
    settings = FARM | {"inputs": {} if name in ("costs", "layout") else inputs}
    (folder / "farm.yaml").write_text(yaml.safe_dump(settings))
    farm = load_farm(folder / "farm.yaml")
    if name == "layout":
        return pl.DataFrame([farm.layout.turbines, farm.layout.x_m, farm.layout.y_m], orient="col")
    if name == "costs":
        series = read_series([path], WeatherSource(timezone="UTC"), Feedback())
        hours = series.times.astype(int)
        return pl.DataFrame([hours, series.wind_m_s, series.wave_m], orient="col")
    if name == "simulations":
        return read_simulations(farm, Feedback())
    if name == "loads":
        blocks = read_load_blocks(farm, Feedback())
        return pl.concat(pl.DataFrame({"time": x.time_us, **x.channels}) for x in blocks)
    return pl.concat(TABLE_INPUTS[name][1](farm, Feedback(), None))


def test_every_input_of_rows_has_an_entry():
    assert KINDS.keys() >= TABLE_INPUTS.keys()


@pytest.mark.parametrize("name", KINDS)
def test_every_dialect_gives_the_clean_tables_rows(name, tmp_path):
    clean = read(tmp_path / "clean", name, Dialect())
    assert clean.height == ROWS
    texts = [some_dialect(random.Random(f"{name} {seed}"), seed) for seed in SEEDS]
    frames = [
        Dialect(time=TIMES[-1], units=TITLES[2], as_frame=pd.read_csv),
        Dialect(units=TITLES[0], as_frame=lambda path: pl.read_csv(path, try_parse_dates=True)),
    ]
    for seed, dialect in enumerate([*texts, *frames]):
        print(dialect._replace(title_rows=len(dialect.title_rows)))
        assert_frame_equal(read(tmp_path / str(seed), name, dialect), clean, rel_tol=1e-6)
