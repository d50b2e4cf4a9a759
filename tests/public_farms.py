"""Configurations of the public data sets."""

BJORKO = {
    "turbine": {"rotor_diameter_m": 15.9, "rated_power_kw": 45, "cut_in_m_s": 2},
    "leaders": ["T1"],
    "indicators": {"tower_fa": {"wohler_m": 4, "unit": "Nm"}},
}


def bjorko_inputs(path):
    signals = {"wind_speed": "WS30", "rotor_speed": "XTurbSpeed1", "pitch": "PAB1"}
    scada = {
        f"{own}_{name}": f"{theirs}_{name}"
        for own, theirs in signals.items()
        for name in ("mean", "std")
    }
    scada |= {f"rotor_speed_{name}": f"XTurbSpeed1_{name}" for name in ("min", "max")}
    scada |= {f"power_{name}": {"column": f"P_{name}", "unit": "W"} for name in ("mean", "std")}
    return {
        "scada": {"files": [str(path)], "columns": {"time": "time_utc", **scada}},
        "dels": {"files": [str(path)], "columns": {"time": "time_utc", "tower_fa": "DEL_TFA"}},
    }
