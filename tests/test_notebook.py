import doctest
import math
import shutil
from datetime import date
from pathlib import Path

import pandas as pd
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import flightleader
from flightleader import notebook
from flightleader.cli.commands import COMMANDS
from flightleader.core.python_feedback import in_python_words
from flightleader.demo import Scenario, simulate
from tests.farms import edit_yaml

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
    alarm = simulated.alarms.filter(turbine="T02").head(1)
    alarm = alarm.select("end", start="time", turbine=pl.lit("B"), code=pl.lit("101"))
    shared = {
        "scada": simulated.scada.with_columns(names),
        "dels": simulated.dels.select("time", names, "tower_fa"),
        "alarms": alarm,
    }
    examples = sorted(doctest.DocTestFinder().find(notebook), key=lambda test: test.lineno or 0)
    runner = doctest.DocTestRunner()
    for test in examples:
        test.globs = shared
        runner.run(test, clear_globs=False)
        shared = test.globs
    assert (runner.failures, runner.tries > 15) == (0, True)


@pytest.fixture(scope="module")
def owner(trained, tmp_path_factory):
    """The trained farm, with the settings that lifetime, layouts and alert rules need."""
    folder = shutil.copytree(trained.folder.parent, tmp_path_factory.mktemp("owner") / "copy")
    lifetime = {
        "site_wind": {"mean_wind_m_s": 8, "rose": [15, 15, 25, 45]},
        "indicators": {"tower_fa": {"design_del": 20_000, "design_cycles": 1e7}},
    }
    alerts = {"rules": {"stops": {"kind": "silent_turbine"}}}
    health = {"signals": {"pitch_std": {"component": "tower"}}}
    settings = {"lifetime": lifetime, "alerts": alerts, "health": health}
    file = edit_yaml(folder / "farm/farm.yaml", commissioned="2020-01-01", **settings)
    farm = flightleader.Farm(file, folder / "store")
    farm.run()
    return farm, (file, "--store", folder / "store", "--json")


RESULTS = {
    "damage": lambda farm: farm.ranking(),
    "damage --by wake --turbine T02": lambda farm: farm.ranking("T02", by="wake"),
    "ledger --turbine T02 --to 2025-01-26": lambda farm: farm.ledger("T02", end=date(2025, 1, 26)),
    "quality": lambda farm: farm.quality(),
    "validation --show power": lambda farm: farm.validation("power"),
    "site --class IIA": lambda farm: farm.site("IIA"),
    "lifetime": lambda farm: farm.lifetime(),
    "layout --indicator tower_fa": lambda farm: farm.layout(indicator="tower_fa"),
    "what-if --stop --above-m-s 14": lambda farm: farm.what_if(stop=True, above_m_s=14),
    "events --turbine T02": lambda farm: farm.events("T02"),
    "reliability --by turbine": lambda farm: farm.reliability("turbine"),
    "logistics": lambda farm: farm.logistics(),
    "availability --by month": lambda farm: farm.availability("month"),
    "curtailment": lambda farm: farm.curtailment(),
    "health --signals": lambda farm: farm.health(signals=True),
    "models": lambda farm: farm.models(),
    "alerts backtest": lambda farm: farm.alert_backtest(),
}


@pytest.mark.parametrize("command", RESULTS)
def test_it_gives_what_the_command_gives(owner, cli, command):
    farm, asked = owner
    frame, outcome = RESULTS[command](farm), cli(*command.split(), *asked)
    assert frame.columns == list(outcome.json[0])
    for name in frame.select(pl.selectors.numeric()).columns:
        values = frame[name].cast(float).fill_nan(None).replace(math.inf, None).to_list()
        assert values == pytest.approx([row[name] for row in outcome.json]), name
    assert [each.code for each in farm.diagnostics] == outcome.codes
    assert not [each for each in farm.diagnostics if "--" in each.message]


def test_every_command_that_gives_a_farms_result_is_a_method():
    methods = {"damage": "ranking", "alerts list": "alerts", "alerts silences": "silences"}
    methods |= {"alerts backtest": "alert_backtest"}
    lacking = {
        name
        for name, command in COMMANDS.items()
        if "farm.yaml" in command.example
        and not hasattr(flightleader.Farm, methods.get(name, name.replace("-", "_")))
    }
    changing = {"rollback", "export", "import", "withdraw", "worker", "publish", "serve"}
    assert lacking == changing | {f"alerts {x}" for x in ("ack", "silence", "unsilence", "test")}


def test_results_that_are_empty_or_of_other_kinds(owner, tmp_path):
    farm, _ = owner
    assert farm.ledger(start="2030-01-01").columns == farm.ledger("T01").columns
    assert [each.height for each in (farm.withdrawals(), farm.alerts(), farm.silences())] == [0] * 3
    assert "error" not in farm.check()["level"]
    scenario = Path(flightleader.__file__).parent / "demo/costs.yaml"
    assert farm.costs(scenario, "horizons", runs=3).height > 0
    assert farm.costs(scenario, runs=3)["runs"].to_list() == [3]
    farm.report(tmp_path / "report.html")
    assert "Which turbines to inspect first" in (tmp_path / "report.html").read_text("utf-8")


def test_a_warning_carries_its_diagnostic(owner):
    with pytest.warns(flightleader.DiagnosticWarning) as given:
        owner[0].ranking()
    assert given.pop(flightleader.DiagnosticWarning).message.diagnostic.code == "simulated_farm"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda farm: farm.ledger("T99"), "^turbine: the farm has no 'T99'"),
        (
            lambda farm: farm.ledger(start="2025-02-02", end="2025-02-01"),
            "^end must be later than start",
        ),
        (lambda farm: farm.ranking(by="colour"), "^by: there is no 'colour'"),
        (lambda farm: farm.site("V"), "^wind_class: 'V' is none"),
        (lambda farm: farm.what_if(), "either stop=True or limit_kw"),
    ],
)
def test_a_wrong_choice_is_named_as_its_argument(owner, call, message):
    with pytest.raises(flightleader.ChoiceError, match=message):
        call(owner[0])


@pytest.mark.parametrize(
    ("message", "in_python"),
    [
        ("Run `flightleader train --force`.", "Run `Farm.train(force=True)`."),
        ("Repeat with `run --reimport`.", "Repeat with `Farm.run(reimport=True)`."),
        ("Use --from 2025-01-01.", "Use start 2025-01-01."),
        ("a--b.csv and --c.csv: column '--d'", "a--b.csv and --c.csv: column '--d'"),
    ],
)
def test_flags_become_arguments_and_users_text_stays(message, in_python):
    assert in_python_words(message) == in_python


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
