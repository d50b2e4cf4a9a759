import numpy as np
import pytest

from flightleader.core.errors import (
    FileError,
    SettingsError,
)
from flightleader.ingest.farm_file import load_farm

LAYOUT = "turbine,x_m,y_m\nNO,0,0\n010,500,0\n01,0,500\n1.10,500,500\n"


@pytest.fixture
def load(tmp_path):
    def call(more="", layout=LAYOUT, entry="layout.csv"):
        (tmp_path / "layout.csv").write_text(layout)
        (tmp_path / "farm.yaml").write_text(f"name: 2024\nlayout: {entry}\n{more}")
        return load_farm(tmp_path / "farm.yaml")

    return call


def test_names_stay_as_typed(load):
    farm = load("leaders: [01, 010, NO, 1.10]\nsimulated: yes\nchecks: {min_coverage: 0.50}")
    assert farm.config.leaders == ["01", "010", "NO", "1.10"]
    assert (farm.config.simulated, farm.config.checks.min_coverage) == (True, 0.5)
    assert (farm.layout.turbines, list(farm.layout.x_m[:2])) == (
        ("01", "010", "1.10", "NO"),
        [0, 500],
    )


def test_every_mistake_is_reported_with_its_line(load):
    with pytest.raises(SettingsError) as raised:
        load("leader: [01]\nname: b\ninputs:\n  scada: {files: a, timzone: x}\nturbine: {}")
    for part in (
        "line 3: `leader` is not a known key. Did you mean 'leaders'?",
        "line 4: `name` is also on line 1",
        "line 6: `inputs.scada.timzone` is not a known key. Did you mean 'timezone'?",
        "line 7: `turbine.rated_power_kw` is missing",
    ):
        assert part in str(raised.value)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("leaders: [T7]", "line 3: `leaders.0` is 'T7', which is not in the layout"),
        ("reference_turbine: 1", "`reference_turbine` is '1'"),
        ("inputs: {scada: {files: a, timezone: Mars}}", "not a time zone"),
        ("inputs: {scada: {files: [*.csv]}}", "line 3: is not valid YAML"),
        ("a: &a [*a]", "limit"),
    ],
)
def test_bad_configuration(load, more, message):
    with pytest.raises(SettingsError, match=message):
        load(more)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("A,0,0\nA,500,0", "line 3: the turbine 'A' is also at"),
        ("A,0,0\nB,0,0", "line 3: 'B' stands 0 m from 'A'"),
        ("A,8.1,55.1\nB,8.11,55.1", "latitude and longitude"),
        ("A,0,0\nB,400000,6000000", "km from another"),
        ("A,0,", "line 2: needs"),
        ("A,nil,0", "line 2, column 'x_m'"),
        ("", "no turbines"),
    ],
)
def test_bad_layouts(load, rows, message):
    with pytest.raises(FileError, match=message):
        load(layout=f"turbine,x_m,y_m\n{rows}\n")


def test_degrees_across_the_date_line(load):
    rows = "Nr;B;L\nA;60;179,995\nB;60;-179,995\nC;60,01;179,995\n"
    entry = "{file: layout.csv, columns: {turbine: Nr, latitude: B, longitude: L}}"
    layout = load(layout=rows, entry=entry).layout
    # At 60° on WGS 84, a degree is 55,800 m east and 111,412 m north.
    assert layout.x_m - layout.x_m[0] == pytest.approx([0, 558.0, 0], abs=0.2)
    assert layout.y_m - layout.y_m[0] == pytest.approx([0, 0, 1114.1], abs=0.2)


@pytest.mark.parametrize(
    ("layouts", "names"),
    [
        ("initial_layout: {coordinates: {x: [0., 5e2], y: [1, 2]}}", ("WT01", "WT02")),
        ("- {coordinates: {x: [0, 500], y: [1, 2]}, turbine_identifiers: [01, B]}", ("01", "B")),
    ],
)
def test_windio_follows_only_the_includes_it_needs(load, tmp_path, layouts, names):
    (tmp_path / "plant").mkdir()
    (tmp_path / "plant/farm.yaml").write_text(
        f"turbines: !include none.yaml\nlayouts:\n  {layouts}"
    )
    (tmp_path / "system.yaml").write_text(
        "site: !include a.nc\nwind_farm: !include plant/farm.yaml"
    )
    layout = load(entry="system.yaml").layout
    assert layout.turbines == names
    assert np.array_equal([layout.x_m, layout.y_m], [[0, 500], [1, 2]])


def test_a_code_page_is_taken_only_if_plainly_western(load, tmp_path):
    path = load().path
    path.write_bytes("name: Größe\nlayout: layout.csv".encode("cp1252"))
    assert load_farm(path).config.name == "Größe"
    path.write_bytes("name: Ветер\nlayout: layout.csv".encode("cp1251"))
    with pytest.raises(FileError, match="UTF-8"):
        load_farm(path)
