import doctest
from datetime import date

import pandas as pd
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import flightleader
from flightleader import notebook
from flightleader.demo import Scenario, simulate

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
PAIR = {
    "name": "pair",
    "layout": pl.DataFrame({"turbine": ["A", "B"], "x_m": [0, 500], "y_m": [0, 0]}),
    "turbine": {"rotor_diameter_m": 120, "rated_power_kw": 3600},
}


def test_the_docstrings_examples_in_their_order():
    simulated = simulate(
        Scenario(rows=1, columns=2, days=8, raw_hours=0, faults=False, leaders=("T01",))
    )
    names = pl.col("turbine").replace({"T01": "A", "T02": "B"})
    alarm = {
        "turbine": "B",
        "code": "101",
        "start": "2025-01-20T08:00Z",
        "end": "2025-01-20T09:30Z",
    }
    shared = {
        "scada": simulated.scada.with_columns(names),
        "dels": simulated.dels.select("time", names, "tower_fa"),
        "alarms": pl.DataFrame([alarm]),
    }
    examples = sorted(doctest.DocTestFinder().find(notebook), key=lambda test: test.lineno or 0)
    runner = doctest.DocTestRunner()
    for test in examples:
        test.globs = shared
        runner.run(test, clear_globs=False)
        shared = test.globs
    assert (runner.failures, runner.tries > 15) == (0, True)


def test_it_gives_what_the_commands_give(trained, cli):
    farm = flightleader.Farm(trained.farm_file, trained.folder)
    asked = (trained.farm_file, "--store", trained.folder, "--json")
    for frame, command, field in (
        (farm.ranking(), ["damage"], "damage"),
        (farm.events(), ["events"], "downtime_h"),
        (
            farm.ledger("T02", end=date(2025, 1, 26)),
            ["ledger", "--turbine", "T02", "--to", "2025-01-26"],
            "del",
        ),
    ):
        rows = cli(*command, *asked).json
        assert frame.columns == list(rows[0])
        assert frame[field].to_list() == pytest.approx([row[field] for row in rows])
    assert farm.ledger(start="2030-01-01").columns == farm.ledger("T01").columns


def test_pandas_frames_are_read_with_the_settings_of_files():
    inputs = {
        "scada": {"files": "unused.csv", "columns": {"power_mean": {"column": "P", "unit": "MW"}}}
    }
    index = pd.date_range("2025-01-15 01:00", periods=3, freq="10min", tz="Europe/Berlin")
    given = pd.DataFrame({"turbine": "A", "P": [1.5, 0.0, None], "wind_speed": 9.1}, index=index)
    ledgers = []
    for frame in (
        given,
        pl.DataFrame({"time": list(index.to_pydatetime()), **given.to_dict("list")}),
    ):
        farm = flightleader.Farm(PAIR | {"inputs": inputs})
        farm.run(scada=frame)
        ledgers.append(farm.ledger("A"))
    assert_frame_equal(*ledgers)
    assert ledgers[0]["time"][0].hour == 0
    assert ledgers[0]["load_case"][0] != "parked"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda farm: farm.run(scda=pl.DataFrame()), "takes no 'scda'"),
        (lambda farm: farm.run(scada=[1]), "scada is a list"),
        (lambda farm: farm.run(scada=pl.DataFrame({"x": [1]})), "^the scada frame: has no"),
        (lambda farm: farm.ranking(), "run"),
        (lambda _: flightleader.Farm(PAIR | {"leaders": ["Z"]}), "`leaders.0` is 'Z'"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(flightleader.InputError, match=message):
        call(flightleader.Farm(PAIR))
