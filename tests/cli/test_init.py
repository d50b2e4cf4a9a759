import pytest

from flightleader.base.feedback import Feedback
from flightleader.readers.farm_file import load_farm
from flightleader.readers.observations import read_scada

SIZES = ("--rotor-diameter-m", 90, "--rated-power-kw", 2000)


@pytest.fixture
def init(cli, tmp_path):
    (tmp_path / "layout.csv").write_text("Name,X,Y\n01,0,0\nNO,500,0\n")
    (tmp_path / "my data.csv").write_text(
        "Export\nPCTimeStamp;Unit;Amb_WindSpeed_Avg;P_avg;Gen RPM: max;Oil\n"
        "13.01.2024 00:00;01;7,5;900000;1500;60\n"
    )
    files = (tmp_path / "layout.csv", tmp_path / "my data.csv", "--out", tmp_path / "a/farm.yaml")
    return lambda *options: cli("init", *files, *options)


def test_the_draft_reads_the_sample(init, tmp_path):
    assert init(*SIZES, "--leader", "01").status == 0
    farm = load_farm(tmp_path / "a/farm.yaml")
    (rows,) = read_scada(farm, Feedback())
    assert (farm.config.leaders, farm.turbine.rotor_diameter_m) == (["01"], 90)
    assert rows.drop("time").to_dicts() == [
        {"turbine": "01", "wind_speed_mean": 7.5, "power_mean": 900, "generator_speed_max": 1500}
    ]


def test_no_turbine_size_is_invented(init, tmp_path):
    assert "`turbine`" in init().out
    assert load_farm(tmp_path / "a/farm.yaml").config.turbine is None


def test_an_existing_file_is_replaced_only_when_asked(init, tmp_path):
    init("--name", "first")
    assert init("--name", "second").status == 2
    assert load_farm(tmp_path / "a/farm.yaml").config.name == "first"
    init("--name", "third: #3", "--force")
    assert load_farm(tmp_path / "a/farm.yaml").config.name == "third: #3"


@pytest.mark.parametrize(
    ("options", "message"), [(SIZES[:2], "--rated-power-kw"), (("--leader", "T9"), "--leader T9")]
)
def test_bad_options_write_nothing(init, tmp_path, options, message):
    outcome = init(*options)
    assert (outcome.status, (tmp_path / "a").exists()) == (2, False)
    assert message in outcome.err
