import pytest

from flightleader.ingest.settings_inference.temperatures import temperature_columns


@pytest.mark.parametrize(
    ("title", "unit", "component"),
    [
        ("Gear oil temperature (°C)", "°C", "gearbox"),
        ("Gen_Bear_Temp_Avg", None, "generator bearing"),
        ("wtc_MainBTmp_mean", None, "main bearing"),
        ("Stator temperature 1", "degC", "generator"),
        ("Gost_avg", None, "gearbox"),
        ("Amb_Temp_Avg", None, "ambient"),
        ("Gen_Bear_Temp_Max", None, None),
        ("Gear oil temperature, Standard deviation", "°C", None),
        ("Gear oil pressure", "bar", None),
        ("Generator RPM", None, None),
    ],
)
def test_a_title_names_its_component(title, unit, component):
    assert temperature_columns({title: unit, "Rbt_avg": None}).get(title) == component


def test_the_air_alone_is_not_watched():
    assert temperature_columns({"Amb_Temp_Avg": None}) == {}
