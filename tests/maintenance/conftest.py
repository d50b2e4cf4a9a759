import numpy as np
import polars as pl
import pytest
import yaml

from tests.maintenance.row_of_turbines import START


@pytest.fixture
def ask(tmp_path, cli):
    """Runs a `Row` from files, and returns a function that calls commands on it."""

    def run(row, alarms=(), **settings):
        scada = row.scada()
        scada.write_parquet(tmp_path / "scada.parquet")
        names = list(row.turbines)
        layout = {"turbine": names, "x_m": 450 * np.arange(len(names)), "y_m": 0}
        pl.DataFrame(layout).write_csv(tmp_path / "layout.csv")
        inputs = {"scada": {"files": "scada.parquet"}}
        if alarms:
            rows = pl.DataFrame(alarms, ["turbine", "code", "start", "end"], orient="row")
            minutes = (pl.col("start", "end").cast(pl.Float64) * 60).cast(pl.Int64) * 60_000_000
            times = minutes + pl.lit(START).dt.epoch("us")
            rows = rows.with_columns(times.cast(pl.Datetime("us", "UTC")))
            rows.write_parquet(tmp_path / "alarms.parquet")
            inputs["alarms"] = {"files": "alarms.parquet"}
        codes = {name: {"category": name} for name in ("fault", "grid", "maintenance", "requested")}
        config = {
            "name": "row",
            "layout": "layout.csv",
            "turbine": {"rotor_diameter_m": 90, "rated_power_kw": 2000},
            "indicators": {"tower_fa": {"wohler_m": 4}},
            "alarm_codes": codes,
            "inputs": inputs,
        }
        (tmp_path / "farm.yaml").write_text(yaml.safe_dump(config | settings))

        def call(*words):
            return cli(*words, tmp_path / "farm.yaml", "--store", tmp_path / "store")

        assert (ran := call("run")).status == 0, ran.err
        return call

    return run
