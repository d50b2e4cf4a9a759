"""A simulated farm as the files that an operator would have."""

from datetime import timedelta
from itertools import groupby
from pathlib import Path

import numpy as np
import polars as pl
import yaml

from flightleader.core.clock import DAY_US, to_datetime
from flightleader.core.tables.table import TIME
from flightleader.demo.faults import GAUGE_DRIFT, first_changed_day
from flightleader.demo.machine import WOHLER_M, Machine
from flightleader.demo.samples import SIDE_SIDE
from flightleader.demo.scenario import Scenario
from flightleader.demo.sheet import maintenance_sheet
from flightleader.demo.simulator import SimulatedFarm
from flightleader.demo.temperatures import BEARING, REFERENCE_DAYS, temperatures
from flightleader.fatigue.blocks import LoadBlock

SECOND_TYPE = "small"
_STRESS_AT_PEAK_THRUST_MPA = 100  # under a third of what steel yields at
_ISO_8601 = "%Y-%m-%dT%H:%M:%SZ"


def _samples(block: LoadBlock) -> pl.DataFrame:
    return pl.DataFrame({"time": block.time_us, **block.channels}).select(
        pl.col("time").cast(TIME),
        pl.lit(block.turbine).alias("turbine"),
        pl.exclude("time").cast(pl.Float32),
    )


def _write_loads(simulated: SimulatedFarm, folder: Path) -> list[str]:
    """Write one file of samples for each leader and day."""
    names = []
    for day, blocks in groupby(simulated.load_blocks(), lambda block: block.time_us[0] // DAY_US):
        by_leader: dict[str, list[pl.DataFrame]] = {}
        for block in blocks:
            by_leader.setdefault(block.turbine, []).append(_samples(block))
        (folder / "loads").mkdir(exist_ok=True)
        for leader, parts in by_leader.items():
            names.append(f"loads/{leader}_{to_datetime(day * DAY_US):%Y-%m-%d}.parquet")
            pl.concat(parts, rechunk=True).write_parquet(folder / names[-1], compression_level=1)
    return names


def _designs(scenario: Scenario) -> dict[str, object]:
    """Return the designs. With side-side samples, the tower is judged by a weld at its foot."""
    designs: dict[str, object] = {name: {"wind_class": "IA"} for name in WOHLER_M}
    if scenario.side_side:
        peak_mnm = float(scenario.built_machine().peak_moment_knm("tower_fa")) / 1000
        weld = {"detail": "DNV D", "thickness_mm": 40, "stress_concentration": 1.3}
        weld["design_fatigue_factor"] = 3
        modulus_m3 = round(peak_mnm / _STRESS_AT_PEAK_THRUST_MPA, 2)
        designs["tower_fa"] = {"sn_curve": weld | {"section_modulus_m3": modulus_m3}}
    return designs


def _design_and_rules(scenario: Scenario) -> dict[str, object]:
    kinds = ("emergency_stop", "repeated_trips", "silent_turbine", "leader_sensor", "model_drift")
    fast_wear = {"kind": "damage_rate", "indicator": "tower_fa", "limit": 2, "hold_min": 60}
    return {
        "commissioned": scenario.start.date() - timedelta(days=8 * 365),
        "lifetime": {
            "site_wind": {"mean_wind_m_s": scenario.mean_wind_m_s},
            "indicators": _designs(scenario),
        },
        "alerts": {"rules": {"fast_wear": fast_wear, **{kind: {"kind": kind} for kind in kinds}}},
    }


def _data_sheet(machine: Machine) -> dict[str, float]:
    return {
        "rotor_diameter_m": float(machine.diameter_m),
        "rated_power_kw": float(machine.rated_kw),
        "cut_in_m_s": machine.control.cut_in_m_s,
        "cut_out_m_s": machine.control.cut_out_m_s,
    }


def _changed_leaders(simulated: SimulatedFarm) -> dict[str, object]:
    day, (drifting, *_, old, new) = first_changed_day(simulated.scenario), simulated.leaders
    since = day.isoformat()  # as text, since YAML would write a repeated object as an alias
    entry = {"turbine": drifting, "since": since, "factor": 1 / GAUGE_DRIFT}
    return {
        "leader_periods": {old: {"until": since}, new: {"since": since}},
        "indicators": {
            name: {"wohler_m": m, "unit": "kNm", "recalibrated": [dict(entry)]}
            for name, m in WOHLER_M.items()
        },
    }


def write_farm(simulated: SimulatedFarm, folder: Path, with_design: bool = False) -> Path:
    """Write a farm's inputs, without the truth, and return the path of their farm.yaml."""
    folder.mkdir(parents=True, exist_ok=True)
    scenario, layout = simulated.scenario, simulated.layout
    positions: dict[str, object] = {
        "turbine": layout.turbines,
        "x_m": layout.x_m,
        "y_m": layout.y_m,
    }
    if scenario.second_machine:
        positions["type"] = np.where(scenario.is_second_type, SECOND_TYPE, "default")
    if scenario.neighbour_columns:
        positions["neighbour"] = scenario.is_neighbour
    pl.DataFrame(positions).write_csv(folder / "layout.csv")
    simulated.scada.write_parquet(folder / "scada.parquet")
    inputs = {"scada": ["scada.parquet"], "loads": _write_loads(simulated, folder)}
    if scenario.fast_hours:
        pl.concat(simulated.fast_scada()).write_parquet(folder / "scada_1hz.parquet")
        inputs["scada"].append("scada_1hz.parquet")
    alarms = simulated.alarms.select(
        "turbine", "code", pl.col("time").alias("start"), "end", "message"
    )
    tables = {"dels": simulated.dels, "alarms": alarms}
    if with_design:
        tables["maintenance"] = maintenance_sheet(simulated)
    for name, rows in tables.items():
        if not rows.is_empty():
            rows.write_csv(folder / f"{name}.csv", datetime_format=_ISO_8601)
            inputs[name] = [f"{name}.csv"]
    if simulated.weather is not None:
        simulated.weather.write_csv(folder / "weather.csv", datetime_format=_ISO_8601)
        inputs["weather"] = ["weather.csv"]
    if has_temperatures := scenario.days >= 2 * REFERENCE_DAYS:
        temperatures(scenario, simulated.scada).write_parquet(folder / "temperatures.parquet")
        inputs["signals"] = ["temperatures.parquet"]

    indicators = {name: {"wohler_m": m, "unit": "kNm"} for name, m in WOHLER_M.items()}
    config = {
        "name": scenario.name,
        "simulated": True,
        "turbine": _data_sheet(scenario.built_machine()),
        "layout": "layout.csv",
        "leaders": list(simulated.leaders),
        "indicators": indicators,
        "inputs": {name: {"files": files} for name, files in inputs.items() if files},
        "alarm_codes": {
            code: meaning.model_dump(exclude_defaults=True)
            for code, meaning in simulated.alarm_codes.items()
        },
    }
    if scenario.side_side:
        indicators["tower_fa"]["side_side"] = SIDE_SIDE
    if scenario.second_machine:
        config["turbine_types"] = {SECOND_TYPE: _data_sheet(scenario.second_type())}
    config |= _changed_leaders(simulated) if scenario.leaders_change else {}
    if has_temperatures:
        watched = {"component": "main bearing", "indicator": next(iter(WOHLER_M))}
        config["health"] = {"reference_days": REFERENCE_DAYS, "signals": {BEARING: watched}}
    config |= _design_and_rules(scenario) if with_design else {}
    path = folder / "farm.yaml"
    text = yaml.safe_dump(config, sort_keys=False, default_flow_style=None)
    path.write_text(text, encoding="utf-8")
    return path
