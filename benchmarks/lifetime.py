"""Long-term damage rates from a short simulated record, against ten simulated years."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from flightleader.api import run_job
from flightleader.base.feedback import Feedback
from flightleader.config.lifetime import LifetimeSettings
from flightleader.demo import Scenario, simulate, write_farm
from flightleader.lifetime.climate import layout_damage
from flightleader.queries.results import lifetimes_of
from flightleader.readers.farm_file import load_farm
from flightleader.store.parquet import ParquetStore

SITE_M_S = 8.0


def compare(scenario: Scenario, folder: Path) -> None:
    long = simulate(replace(scenario, days=3653, mean_wind_m_s=SITE_M_S, faults=False))
    sectors = (long.truth["direction_deg"].to_numpy() / 30).round().astype(int) % 12
    settings = LifetimeSettings(
        commissioned="2015-01-01",
        site_wind={
            "mean_wind_m_s": SITE_M_S,
            "weibull_shape": 2.2,
            "rose": np.bincount(sectors).tolist(),
        },
        indicators={
            name: {"design_del": 1e5, "design_cycles": 1e7} for name in ("tower_fa", "blade_flap")
        },
    )
    farm = load_farm(write_farm(simulate(scenario), folder / "farm"))
    farm = replace(farm, config=farm.config.model_copy(update={"lifetime": settings}))
    store = ParquetStore(folder / "store", scenario.name, create=True)
    results = run_job(farm, store, Feedback())
    rows = lifetimes_of(results).rows.join(long.true_damage, on=["turbine", "indicator"])
    for (name,), part in rows.sort("indicator", "turbine").group_by("indicator"):
        true = part["damage"] / 10 / part["design_damage"]
        ratio, used = part["life_per_year"] / true, true * 10 + part["life_used_in_data"]
        covered = part.select(pl.lit(used).is_between("life_used_low", "life_used_high").mean())
        layout = layout_damage(results.bundle, name, farm.turbine, farm.layout, settings.site_wind)
        misfit = layout.sort("turbine")["relative_damage"] / (true / true.median()) - 1
        print(
            f"{scenario.mean_wind_m_s:4} m/s {name:10}  rate over true: data's "
            f"{(ratio / part['long_term_factor']).median():.2f}, long-term {ratio.median():.2f}; "
            f"covered {covered.item():.0%}; worst layout error {misfit.abs().max():.0%}"
        )


if __name__ == "__main__":
    for seed, mean_m_s in enumerate((6.5, 8.0, 10.5), 1):
        with tempfile.TemporaryDirectory() as scratch:
            short = Scenario(seed=seed, rows=2, columns=3, mean_wind_m_s=mean_m_s, raw_hours=0)
            compare(short, Path(scratch))
