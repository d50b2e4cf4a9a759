"""Grafana itself is never run. Its queries are, on a real InfluxDB."""

import json
import re
import time
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from urllib.parse import parse_qsl, urlsplit

import jsonschema
import polars as pl
import pytest
import yaml

from flightleader import demo
from flightleader.api import run_job
from flightleader.core.clock import DAY_US, Span
from flightleader.core.feedback import Feedback
from flightleader.core.settings.turbines import indicator_title
from flightleader.core.tables.alerts import ALERTS, PIPELINE
from flightleader.core.tables.ledger import TOTALS, TOTALS_SPAN
from flightleader.ingest.farm_file import load_farm
from flightleader.ledger.ranking import breakdown
from flightleader.store.locations import open_store
from flightleader.views.lifetime import lifetimes_of
from flightleader.views.results import Results
from flightleader.web.grafana import DATA_SOURCE_UID, FOLDER_TITLE
from grafana.builder.__main__ import generated_files
from stack import grafana_display
from stack.errors import ServerMissing
from tests.farms import edit_yaml
from tests.grafana_queries import BOARDS, ROOT, expand_query, panel, queries
from tests.stack_fixtures import not_tested

LEADER, ODD = 'a,b c=d"', "<script>alert('x')</script>"
PADDED, SERIAL = "01", "2304510"  # names that Grafana would take for numbers
PROVISIONED = {
    path.parent.name: yaml.safe_load(path.read_text())
    for path in (ROOT / "grafana" / "provisioning").glob("*/*.yaml")
}


def beat(store, minutes_ago):
    row = {"time": [datetime.now(UTC) - timedelta(minutes=minutes_ago)]}
    store.upsert(PIPELINE, PIPELINE.conform(pl.DataFrame(row | dict.fromkeys(PIPELINE.fields, 3))))


def table_of(store, query):
    return [
        dict(zip(series["columns"], row, strict=True)) | series["tags"]
        for series in store.query(query)
        for row in series["values"]
    ]


def run_uncached(farm, store):
    """The boards ask the server itself."""
    return replace(run_job(farm, store, Feedback()), store=store)


@dataclass
class Shown:
    results: Results
    url: str = ""

    def variables(self, turbine=LEADER):
        farm = self.results.farm.config.name
        return {"farm": farm, "indicator": self.indicator, "turbine": turbine}

    def fill_in(self, query, interval, turbine):
        data_range = self.results.data_range
        span = Span(
            data_range.start_us - DAY_US, min(data_range.end_us + DAY_US, time.time_ns() // 1000)
        )
        return expand_query(query, span, interval, **self.variables(turbine))

    def ask(self, query, interval=None, turbine=LEADER):
        return table_of(self.results.store, self.fill_in(query, interval, turbine))

    def frames(self, found):
        for target in found["targets"]:
            query = self.fill_in(target["query"], found.get("interval"), PADDED)
            yield from grafana_display.frames(target, self.results.store.query(query))

    def on_screen(self, *boards):
        """Each panel's columns, by board and title."""
        panels = {(name, x["title"]): x for name in boards for x in BOARDS[name]["panels"]}
        asked = [(found, list(self.frames(found))) for found in panels.values()]
        try:
            columns = grafana_display.displayed(asked, self.variables())
        except ServerMissing as error:
            not_tested(f"with Grafana's own code: {error}")
        return dict(zip(panels, columns, strict=True))

    @property
    def indicator(self):
        return next(iter(self.results.farm.config.indicators))

    def targets(self, board, title, **chosen):
        found = panel(board, title)
        return [self.ask(it["query"], found.get("interval"), **chosen) for it in found["targets"]]

    def value(self, board, title, **chosen):
        ((row,),) = self.targets(board, title, **chosen)
        return row["Value"]

    def merge_tables(self, *titles):
        turbines = {}
        for rows in (rows for title in titles for rows in self.targets("farm", title)):
            for row in rows:
                turbines.setdefault(row["Turbine"], {}).update(row)
        return turbines


@pytest.fixture(scope="module")
def shown(influx, tmp_path_factory, coarse_fits):
    """The demo farm up to today, with awkward names, a design, an open event and an alert."""
    folder, days = tmp_path_factory.mktemp("boards"), 42
    today = datetime.now(UTC).replace(hour=0, minute=0, second=0, microsecond=0)
    scenario = demo.Scenario(
        rows=2, columns=2, days=days, raw_hours=0, start=today - timedelta(days)
    )
    simulated = demo.simulate(scenario)
    is_lost = (pl.col("turbine") == "T03") & (pl.col("time") >= today - timedelta(hours=3))
    farm_file = demo.write_farm(replace(simulated, scada=simulated.scada.filter(~is_lost)), folder)
    with (folder / "alarms.csv").open("a") as alarms:
        alarms.write(f"T03,stuck,{today - timedelta(hours=3):%FT%TZ},,Still standing\n")
    names = {"T01": LEADER, "T02": ODD, "T03": PADDED, "T04": SERIAL}
    config = yaml.safe_load(farm_file.read_text())
    for path in [*folder.glob("*.csv"), *folder.glob("*.parquet")]:
        kind = path.suffix[1:]
        rows = pl.read_csv(path, infer_schema=False) if kind == "csv" else pl.read_parquet(path)
        getattr(rows.with_columns(pl.col("turbine").replace(names)), f"write_{kind}")(path)
    design = {"design_del": 3000, "design_life_years": 20}
    edit_yaml(
        farm_file,
        name="o'er the/sea",
        leaders=[names.get(name, name) for name in config["leaders"]],
        alarm_codes=config["alarm_codes"] | {"stuck": {"category": "fault"}},
        commissioned=scenario.start.date(),  # six weeks would not tell the life of an older farm
        lifetime={"indicators": dict.fromkeys(config["indicators"], design)},
    )
    farm, url = load_farm(farm_file), f"{influx.url}/boards"
    store = open_store(url, farm.config.name, create=True)
    with coarse_fits():
        results = run_uncached(farm, store)
    alerts = {"time": today, "rule": "overload", "subject": [ODD, LEADER], "turbine": [ODD, LEADER]}
    store.upsert(ALERTS, ALERTS.conform(pl.DataFrame(alerts | {"state": ["firing", "resolved"]})))
    return Shown(results, url)


def test_the_committed_files_are_the_generators():
    files = generated_files()
    assert {path: path.read_text() for path in files} == files, "python -m grafana.builder"
    assert len(files) == len(BOARDS) == 4


@pytest.mark.parametrize("name", BOARDS)
def test_a_board_passes_grafanas_schema(name, shared_data):
    schema = json.loads((shared_data / "grafana" / "dashboard.jsonschema.json").read_text())
    validator = jsonschema.Draft7Validator(schema)
    validator.validate(BOARDS[name])
    assert not validator.is_valid(BOARDS[name] | {"graphTooltip": "shared"})


def test_panels_are_described_and_use_the_provisioned_source():
    (source,) = PROVISIONED["datasources"]["datasources"]
    assert source["uid"] == DATA_SOURCE_UID
    for board in BOARDS.values():
        variables = {variable["name"] for variable in board["templating"]["list"]}
        used = {name for name in ("farm", "indicator", "turbine") if f"${{{name}:" in str(board)}
        assert used <= variables
        for each in board["panels"]:
            assert each["description"]
            # With any unit, even "none", a point named 01 would be labelled 1.
            assert bool(each["fieldConfig"]["defaults"]["unit"]) == (each["type"] != "xychart")
            assert each["datasource"]["uid"] == source["uid"]
            assert each["gridPos"]["x"] + each["gridPos"]["w"] <= 24


@pytest.mark.parametrize("name", BOARDS)
def test_every_query_returns_data(shown, name):
    beat(shown.results.store, 1)
    empty = []
    for title, query, interval in queries(name):
        if 'AS "Turbine type"' in query:  # the demo has one; several have a test of their own
            query = query.replace("(turbine_type)", "(damage)")
        if "'simulated'" in query:  # the demo has no relation from simulations
            query = query.replace("'simulated'", "'measured'")
        query = query.replace("'borrowed'", "'measured'")  # nor one of a sister farm
        rows = shown.ask(query, interval) or shown.ask(query, interval, ODD)
        rows = rows or shown.ask(query, interval, PADDED) or shown.ask(query, interval, SERIAL)
        if title in ("Inspect first", "Its damage to the reference") and not rows:
            # Whether a turbine is named is the estimator's matter; any will do here.
            rows = shown.ask(re.sub(r">= [\d.]+", ">= 0", query), interval)
        if not rows or any(all(row[column] is None for row in rows) for column in rows[0]):
            empty.append(title)
    assert empty == []


def test_the_headlines_equal_the_damage_command(shown, cli):
    arguments = shown.results.farm.path, "--store", shown.url, "--indicator", shown.indicator
    expected, table = (
        cli("damage", *arguments, "--json").json,
        shown.merge_tables("Ranking", "Damage"),
    )
    titles = {
        "Rank": "rank",
        "Damage": "damage",
        "From": "damage_low",
        "To": "damage_high",
        "To reference (×)": "relative_damage",
        "Equivalent load": "equivalent_load",
    }
    assert set(table) == {LEADER, ODD, PADDED, SERIAL}
    for row in expected:
        turbine = row["turbine"]
        assert {key: table[turbine][title] for title, key in titles.items()} == pytest.approx(
            {key: row[key] for key in titles.values()}, rel=1e-9
        )
        assert table[turbine]["90% to (×)"] == pytest.approx(row["to_reference_high"])
        assert shown.value("turbine", "Rank", turbine=turbine) == row["rank"]
        own, fleet, _ = shown.targets("turbine", "Accumulated damage", turbine=turbine)
        assert own[-1]["cumulative_sum"] == pytest.approx(row["damage"])
    assert fleet[-1]["cumulative_sum"] == pytest.approx(sum(row["damage"] for row in expected) / 4)


@pytest.mark.parametrize(
    ("chances", "reference", "first", "percents"),
    [
        ([1.0, 0.95, 0.29, 0.0], "fleet median", [("A", 1.5)], [99, 95, 29, 1]),
        ([0.896, 0.9, 0.5, 0.004], "fleet median", [("B", 1.2)], [89, 90, 50, 1]),
        ([0.8, 0.8, 0.996, 0.1], "fleet median", [], [80, 80, 99, 10]),
        ([0.8, 0.95, 0.1, 0.1], "A", [("B", 0.8)], [80, 95, 10, 10]),
    ],
)
def test_only_a_turbine_known_to_be_worse_is_named(
    one_window, influx, tmp_path, chances, reference, first, percents
):
    farm = one_window(list("ABCD"), list("ABCD"), "tower").farm
    store = open_store(f"{influx.url}/boards_{tmp_path.name[-6:]}", farm.config.name, create=True)
    shown, damage = Shown(run_uncached(farm, store)), pl.Series([1.5, 1.2, 1.01, 0.5])
    rows = store.read(TOTALS).sort("turbine")
    rows = rows.with_columns(
        damage=damage,
        relative_damage=damage / (1.5 if reference == "A" else 1),
        reference=pl.lit(reference),
        probability_above_median=pl.Series(chances),
    )
    store.replace(TOTALS, TOTALS_SPAN, rows)
    (names,) = shown.targets("farm", "Inspect first")
    (ratios,) = shown.targets("farm", "Its damage to the reference")
    assert [row["Value"] for row in names] == [name for name, _ in first]
    assert [row["Value"] for row in ratios] == pytest.approx([ratio for _, ratio in first])
    table = shown.merge_tables("Ranking")
    assert [table[name]["Above median (%)"] for name in "ABCD"] == percents


def test_life_design_rate_and_shares_equal_the_ledgers(shown):
    results, table = shown.results, shown.merge_tables("Life used")
    for row in lifetimes_of(results).rows.filter(indicator=shown.indicator).to_dicts():
        assert table[row["turbine"]]["Life used (%)"] == pytest.approx(100 * row["life_used"])
    design = 600 * 3000 ** results.farm.config.indicators[shown.indicator].wohler_m
    line = shown.targets("turbine", "Accumulated damage")[2]
    assert line[-1]["cumulative_sum"] == pytest.approx(design * results.data_range.windows)
    days = results.daily.filter(indicator=shown.indicator, turbine=ODD)
    rate = shown.merge_tables("Damage rate now")[ODD]["To design"]
    assert rate == pytest.approx(days["damage"][-2:].sum() / (288 * design))
    ((shares,),) = shown.targets("turbine", "By wake", turbine=ODD)
    assert list(shares.values())[1:] == pytest.approx(
        breakdown(days, "wake")["damage_share"].to_list()
    )


def test_only_what_is_open_or_firing_is_listed_and_names_are_whole(shown):
    ((alert,),) = shown.targets("farm", "Alerts")
    assert (alert["Turbines"], shown.value("farm", "Alerts firing")) == (ODD, 1)
    assert PADDED in (events := shown.merge_tables("Open events"))
    assert len(events) < 4
    offered = shown.ask(BOARDS["turbine"]["templating"]["list"][2]["query"])
    assert {row["value"] for row in offered} == {LEADER, ODD, PADDED, SERIAL}


def test_an_unknown_total_is_not_shown_as_zero(one_window, influx):
    farm = one_window([LEADER, ODD], [LEADER], "tower").farm
    store = open_store(f"{influx.url}/boards_unknown", farm.config.name, create=True)
    shown = Shown(run_uncached(farm, store))
    assert shown.targets("farm", "Inspect first") == shown.targets("farm", "Map") == [[]]
    table = shown.merge_tables("Ranking", "Damage")
    assert table[LEADER]["Damage"] == pytest.approx(600 * 100**4)
    assert (ODD in table, "Rank" in table[LEADER]) == (False, False)
    assert shown.merge_tables("Damage rate now") == {}
    assert shown.value("farm", "Windows without damage") == 1


def test_the_silence_rule_keeps_a_silent_farm_in_its_answer(influx):
    (rule,) = PROVISIONED["alerting"]["groups"][0]["rules"]
    beats, _, threshold = rule["data"]
    for name, minutes_ago in {"alive": 1, "just silent": 6, "long silent": 20 * 1440}.items():
        store = open_store(f"{influx.url}/boards_silence", name, create=True)
        beat(store, minutes_ago)
        beat(store, minutes_ago + 10)
    (limit,) = threshold["model"]["conditions"][0]["evaluator"]["params"]
    firing = {row["farm"]: row["sum"] < limit for row in table_of(store, beats["model"]["query"])}
    assert firing == {"alive": False, "just silent": True, "long silent": True}
    assert (beats["datasourceUid"], rule["condition"]) == (DATA_SOURCE_UID, threshold["refId"])


def test_the_rule_and_the_boards_find_their_folder_in_the_same_way():
    """The rule can go only by title, and comes first. Asked for a uid, Grafana makes a second."""
    (provider,) = PROVISIONED["dashboards"]["providers"]
    (group,) = PROVISIONED["alerting"]["groups"]
    assert provider["folder"] == group["folder"] == FOLDER_TITLE
    assert "folderUid" not in provider


@pytest.fixture(scope="module")
def screen(shown):
    beat(shown.results.store, 1)
    return shown.on_screen(*BOARDS)


def cells(screen, kind):
    for place, columns in screen.items():
        for column in (column for column in columns if column.get("type") == kind):
            known = (cell for cell in column["cells"] if cell["value"] not in (None, ""))
            yield from ((*place, column["title"], cell["value"], cell["text"]) for cell in known)


def texts(columns):
    return {column["title"]: [cell["text"] for cell in column["cells"]] for column in columns}


def test_grafana_shows_names_as_they_are(screen):
    shown = set(cells(screen, "string"))
    assert {cell for cell in shown if cell[-1] != cell[-2]} == set()
    for name in (PADDED, SERIAL):
        panels = {title for _, title, _, value, _ in shown if value == name}
        assert {"Map", "Ranking", "Damage", "Damage rate now", "Downtime by turbine"} <= panels


def test_grafanas_links_lead_to_the_rows_turbine(shown, screen):
    reached = set()
    for place, columns in screen.items():
        if not panel(*place)["fieldConfig"]["defaults"].get("links") or not columns:
            continue
        (names,) = (column["cells"] for column in columns if column["title"] == "Turbine")
        for column in columns:
            for name, cell in zip(names, column["cells"], strict=True):
                link = urlsplit(cell["link"])
                chosen = {key[4:]: text for key, text in parse_qsl(link.query) if "var-" in key}
                assert link.path == f"/d/{BOARDS['turbine']['uid']}"
                assert chosen == shown.variables(name["value"]), place
                reached.add(chosen["turbine"])
    assert reached == {LEADER, ODD, PADDED, SERIAL}


def test_grafana_shows_few_digits_and_those_are_right(screen):
    numbers = list(cells(screen, "number"))
    assert len({cell[:2] for cell in numbers}) > 30
    assert {cell[:3] for cell in numbers if re.search(r"\.\d{4}", cell[-1].lstrip("-0."))} == set()
    ratios = [x for x in numbers if x[-1].endswith("×") or x[2].endswith(("(×)", "To reference"))]
    assert len(ratios) > 20
    for *place, value, text in ratios:  # a turbine is named from an excess of 2%
        assert float(text.rstrip(" ×")) == pytest.approx(value, abs=0.005), place
    for *place, value, text in (x for x in numbers if x[:2] == ("farm", "Damage")):
        assert float(text) == pytest.approx(value, rel=5e-4), place
    ranking = texts(screen["farm", "Ranking"])
    assert (ranking["Rank"], "Turbine type" in ranking) == (["1", "2", "3", "4"], False)


def test_unlike_turbines_are_not_ranked_against_each_other(one_window, influx):
    """The small type's worst has a thousandth of the large type's damage."""
    names = ["01", "02", "03", SERIAL]
    farm = one_window(names, names, "tower").farm
    store = open_store(f"{influx.url}/boards_types", farm.config.name, create=True)
    shown, kind = Shown(run_uncached(farm, store)), pl.col("turbine_type")

    def with_excess(excess):
        rows = store.read(TOTALS).sort("turbine")
        rows = rows.with_columns(
            turbine_type=pl.Series(["2.0", "8.0", "2.0", "8.0"]),
            damage=pl.Series([1 + excess, 990, 1 - excess, 1010]),
            relative_damage=pl.Series([1 + excess, 0.99, 1 - excess, 1.01]),
            rank=pl.Series([1, 2, 2, 1]),
            probability_above_median=pl.Series([0.99, 0.01, 0.01, 0.99]),
        )
        reference = kind.map_elements(lambda name: indicator_title("median", name), pl.String)
        store.replace(TOTALS, TOTALS_SPAN, rows.with_columns(reference=reference))

    with_excess(0.01)
    assert shown.targets("farm", "Inspect first") == [[]]
    with_excess(0.3)
    screen = shown.on_screen("farm")
    assert list(texts(screen["farm", "Inspect first"]).values()) == [["01"]]
    for title in ("Ranking", "Damage"):
        table = texts(screen["farm", title])
        assert table["Turbine"] == ["01", "03", SERIAL, "02"]
        assert table["Turbine type"] == ["2.0", "2.0", "8.0", "8.0"]
