"""Configurations of the public data sets."""

import polars as pl
import yaml

from tests.farms import timed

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


SURROGATE_EXPONENTS = {"blade_flap": 10, "tower_fa": 4}


def halves_by_turbulence(path):
    """The surrogate table's calmer and rougher half, split in each bin of 1 m/s."""
    runs, turbulence = pl.read_csv(path), pl.col("turbulence_intensity")
    calm = turbulence <= turbulence.median().over(pl.col("free_wind_speed").floor())
    return runs.filter(calm), runs.filter(~calm)


def write_two_halves(seen, unseen, folder):
    """A lone turbine whose gauge measures `seen` and is then removed. And `unseen`'s truth."""
    # In order of wind, or the jumps between windows would pass for a failing anemometer.
    seen = seen.sort("free_wind_speed")
    runs = pl.concat([seen, unseen.sort("free_wind_speed", descending=True)])
    rows = timed(
        runs.select(
            *SURROGATE_EXPONENTS,
            time=pl.int_range(pl.len()),
            turbine=pl.lit("T1"),
            wind_speed_mean="free_wind_speed",
            wind_speed_std=pl.col("free_wind_speed") * pl.col("turbulence_intensity"),
            status=pl.lit("production"),
        )
    )
    rows.drop(*SURROGATE_EXPONENTS).write_parquet(folder / "scada.parquet")
    rows[: seen.height].select("time", *SURROGATE_EXPONENTS).write_parquet(folder / "dels.parquet")
    (folder / "layout.csv").write_text("turbine,x_m,y_m\nT1,0,0\n")
    config = {
        "name": "halves",
        "layout": "layout.csv",
        "turbine": {"rotor_diameter_m": 130, "rated_power_kw": 3400},
        "leaders": ["T1"],
        "indicators": {name: {"wohler_m": m} for name, m in SURROGATE_EXPONENTS.items()},
        "inputs": {name: {"files": [f"{name}.parquet"]} for name in ("scada", "dels")},
    }
    (folder / "farm.yaml").write_text(yaml.safe_dump(config))
    truth = [(name, 600 * (unseen[name] ** m).sum()) for name, m in SURROGATE_EXPONENTS.items()]
    return folder / "farm.yaml", pl.DataFrame(truth, ["indicator", "truth"], orient="row")
