"""What is a failure, and whose the time is."""

import polars as pl
import pytest
import yaml

from flightleader.core.diagnostics import Code
from flightleader.ingest.farm_file import load_farm
from flightleader.maintenance.events.causes import categories_by_message
from flightleader.maintenance.reliability.record import record_of
from tests.maintenance.events.logs import HEADER, fields, log

WORDED = HEADER[:-1] + ",category,message\n"
CODED = ("5,@10:00,@11:00", "101,@15:00,@16:00")  # the second code is configured as a fault


def test_the_type_follows_from_the_cause_and_the_length(site):
    alarms = log(
        "T1,710,@01:00,@02:00",
        "T1,720,@04:00,@04:07",
        "T1,700,@06:00,@07:00",
        "T1,101,@09:00,@09:10",
        "T1,101,@11:00,2024-03-05 11:00",
        "T1,710,2024-03-07 00:00,2024-03-09 00:00",
        "T1,101,2024-03-09 00:00,2024-03-09 00:10",
    )
    types = [event["type"] for event in site.write(alarms=alarms).events()]
    assert types == ["external", "routine", "external", "reset", "corrective", "reset"]


@pytest.mark.parametrize(
    ("message", "category"),
    [
        ("Grid loss", "grid"),
        ("Netzausfall", "grid"),
        ("Wind speed too high", "environment"),
        ("Pitch battery self-test", "standby"),
        ("Cable untwisting", "standby"),
        ("Battery test failed", "fault"),
        ("Grid converter fault", "fault"),
        ("Ice sensor error", "fault"),
    ],
)
def test_a_plain_message_overrules_a_log_that_calls_everything_a_stop(site, message, category):
    alarms = log(*(f"T1,{code},Stop,{message}" for code in CODED), header=WORDED)
    outcome = site.write(alarms=alarms).call("--json")
    assert fields(outcome.json, "category") == [(category,), ("fault",)]
    assert (Code.ALARM_CATEGORY_INFERRED in outcome.codes) == (category != "fault")


def test_a_fault_that_comes_and_goes_with_an_outage_is_no_failure(site):
    alarms = log(
        "T1,101,@09:59:58,@12:03:00",
        *(f"{turbine},700,@10:00:00,@12:00:00" for turbine in ("T1", "T2")),
        "T2,101,@10:00:01,@18:00:00",
    )
    found = fields(site.write(alarms=alarms).events(), "turbine", "type", "system")
    assert found == [("T1", "external", None), ("T2", "reset", "pitch")]


def test_a_whole_farm_that_fails_at_once_gets_a_diagnostic(site):
    turbines = ["T1", "T2", "T3"]
    together = log(*(f"T{n},101,@10:00:0{n},@12:00:00" for n in (1, 2, 3)))
    assert Code.SIMULTANEOUS_FAILURES in site.write(turbines, alarms=together).call().codes


def test_time_goes_to_the_category_with_priority(site):
    # Each alarm begins an hour after the one below it in rank, and all end together.
    rising = (720, 710, 750, 700, 800, 600, 740, 730)
    alarms = log(*(f"T1,{code},@1{hour}:00,@18:00" for hour, code in enumerate(rising)))
    whole = site.write(["T1"], alarms=alarms).call("--json", command="availability").json[0]
    taken = {name for name, hours in whole.items() if name.endswith("_h") and hours == 1}
    assert taken == {
        *("technical_standby_h", "out_of_environmental_spec_h", "requested_shutdown_h"),
        *("out_of_electrical_spec_h", "scheduled_maintenance_h", "forced_outage_h"),
        *("suspended_h", "force_majeure_h"),
    }


def test_running_time_is_full_partial_or_without_information(site):
    minutes = (f"{hour}:{tens}0" for hour in (10, 11, 13) for tens in range(6))
    frames = (f"T1,@{at},{900 * (n > 1)},{8 + n % 2 / 100}" for n, at in enumerate(minutes))
    scada = log(*frames, header="turbine,time,power,wind_speed\n")
    alarms = log("T1,101,@10:05,@10:20", "T1,910,@11:00,@11:30", "T1,700,@12:00,@12:15")
    config = {"turbine": {"rotor_diameter_m": 90, "rated_power_kw": 2000}}
    assert (
        site.write(["T1"], None, config, alarms=alarms, scada=scada).call(command="run").status == 0
    )
    whole = site.call("--json", command="availability").json[0]
    names = ("downtime", "information_unavailable", "partial_performance", "full_performance")
    assert [whole[f"{name}_h"] for name in names] == pytest.approx([0.5, 0.75, 0.5, 2.25])


@pytest.mark.parametrize(
    ("category", "messages"),
    [
        ("grid", "Grid fault|Grid_Undervoltage|Mains frequency too low|Perte réseau|Fallo de red"),
        ("environment", "Ice detection|Ambient temperature too low|Windgeschwindigkeit zu hoch"),
        ("standby", "Akkutest|Cable autounwind|Weekly safety test|Lubrication cycle"),
        ("requested", "Bat protection|Shadow flicker stop|Curtailment by grid operator"),
        ("maintenance", "Service mode|Maintenance"),
        (None, "Network failure|Grid filter overtemperature|Battery test: voltage low"),
        (None, "Service crane fault|Ice detection error|Low winding resistance|Grid fault relay"),
    ],
)
def test_what_messages_mean(category, messages):
    found = categories_by_message(pl.Series(messages.split("|")))
    assert found.to_list() == [category] * len(found)


def test_what_an_outage_brings_with_it(site):
    alarms = log(
        *("T1,700,@01:00:00,@01:00:01", "T1,101,@01:00:03,@01:10:00"),  # a dip
        *("T1,700,@04:00:30,@06:00:00", "T1,101,@04:00:00,@06:05:00"),  # logged late
        *("T1,700,@09:00:00,@10:00:00", "T1,600,@09:00:01,@10:05:00"),  # the safety chain
        *("T1,710,@11:30:00,@11:40:00", "T1,101,@11:30:01,@11:40:00"),  # a storm's
        *("T1,700,@13:00:00,@14:00:00", "T1,101,@14:10:00,@14:20:00"),  # a fault of its own
    )
    assert fields(site.write(alarms=alarms).events(), "type") == [("external",)] * 4 + [("reset",)]


def test_the_substations_word_of_an_outage_holds_for_every_turbine(site):
    rows = ("Substation,5,@10:00,@12:00,Error,Grid loss", "T1,101,@10:00,@12:05,,")
    events = site.write(alarms=log(*rows, header=WORDED)).events()
    assert fields(events, "turbine", "type") == [("T1", "external"), ("T2", "external")]


def test_a_fault_is_as_long_as_it_is_held_and_no_longer(site):
    alarms = log(
        *("T1,101,@01:00,@01:30", "T1,750,@01:30,2024-03-04 01:00"),
        *("T2,101,@02:00,@02:30", "T2,710,@02:30,2024-03-04 02:00"),
    )
    assert fields(site.write(alarms=alarms).events(), "type") == [("corrective",), ("reset",)]
    classes = record_of(load_farm(site.file), site.listed()).repair_rates().repair_classes
    assert {x: each.downtime_h for x, each in classes.items()} == {"corrective": 72, "reset": 0.5}


def test_stops_that_look_like_no_failures_get_a_diagnostic(site):
    turbines = [f"T{n}" for n in range(12)]
    alarms = log(
        *(f"T{n},5,@10:0{n},@12:00,Stop," for n in range(4)),  # one feeder
        *(f"T7,6,2024-04-0{day} 09:00,2024-04-0{day} 09:07,Stop," for day in range(1, 9)),
        "T8,7,@15:00,@16:00,Stop,Manual stop",
        header=WORDED,
    )
    outcome = site.write(turbines, alarms=alarms).call()
    assert Code.SIMULTANEOUS_FAILURES in outcome.codes
    assert outcome.codes.count(Code.STOP_COUNTED_AS_FAILURE) == 2
    said = " ".join(outcome.err.split())
    assert "4 turbines stopped at once" in said
    assert "'6' stop a turbine at regular intervals" in said
    assert "'7' have messages such as 'Manual stop'" in said


@pytest.mark.parametrize(("code", "own_type"), [(700, "external"), (720, "routine")])
def test_exported_repair_rates_give_each_class_its_own_type(site, tmp_path, code, own_type):
    site.write(alarms=log("T1,101,@01:00,@02:00", f"T2,{code},@10:00,@12:00"))
    assert site.call("--export", tmp_path / "rates.yaml", command="reliability").status == 0
    rates = yaml.safe_load((tmp_path / "rates.yaml").read_text())
    types = {name: each["type"] for name, each in rates["repair_classes"].items()}
    assert (rates["format_version"], types) == (2, {"reset": "reset", "outside_reset": own_type})
