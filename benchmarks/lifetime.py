"""Life used after ten simulated years, assessed from the last of them.

The design is a DEL, since the truth is known as DELs. The gauges are exact, and said to be.
"""

import tempfile
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import polars as pl
import yaml

from benchmarks.yardstick import run, scenario_of, show
from flightleader.demo import Scenario, SimulatedFarm, simulate, write_farm
from flightleader.demo.weather import wander
from flightleader.views.lifetime import lifetimes_of
from flightleader.views.results import Results

# The method was developed on seeds 2000 to 2011.
SCORING_SEEDS = range(8000, 8015)
YEARS, DAYS_A_YEAR = 10, 365
YEARLY_WIND_SPREAD = 0.05  # as in northern Europe
DESIGN = {"design_del": 1e5, "design_cycles": 1e7, "gauge_uncertainty": 0}


def ten_years(seed: int) -> Scenario:
    plain = replace(scenario_of(seed), leaders=None, rows=2, columns=4, met_mast=False)
    return replace(
        plain,
        start=plain.start.replace(year=plain.start.year - YEARS),  # data of the future is refused
        days=YEARS * DAYS_A_YEAR,
        leaders=plain.turbines[seed % 8 :][:1] if seed % 4 == 3 else None,
        yearly_wind_spread=YEARLY_WIND_SPREAD,
        acceleration=False,
    )


def reanalysis(simulated: SimulatedFarm) -> pl.DataFrame:
    """Hourly, smoothed, too weak and turned, with errors that last hours and others for years."""
    rng = np.random.default_rng(simulated.scenario.seed)
    wind = simulated.truth.filter(turbine=simulated.leaders[0])
    passing, lasting, turning = (wander(rng, hours, wind.height) for hours in (6, 8760, 6))
    smooth = pl.col("free_wind_m_s").rolling_mean(13, min_samples=1, center=True)
    return wind.select(
        "time",
        wind_speed=(0.85 * smooth * (1 + 0.01 * lasting) + 1.2 * passing).abs().round(2),
        wind_direction=((pl.col("direction_deg") + 12 + 10 * turning) % 360).round(),
    ).gather_every(6)


def last_year(simulated: SimulatedFarm, folder: Path) -> Path:
    scenario = simulated.scenario
    is_late = pl.col("time") >= pl.col("time").max() - pl.duration(days=DAYS_A_YEAR, minutes=-10)
    late = replace(
        simulated,
        scenario=replace(scenario, days=1),  # so that no temperatures are written
        **{name: getattr(simulated, name).filter(is_late) for name in ("scada", "dels", "alarms")},
    )
    path = write_farm(late, folder)
    reanalysis(simulated).write_csv(folder / "reanalysis.csv")
    config = yaml.safe_load(path.read_text())
    config["inputs"]["long_term_wind"] = {"files": "reanalysis.csv"}
    config["commissioned"] = scenario.start.date()
    config["lifetime"] = {"indicators": {name: dict(DESIGN) for name in config["indicators"]}}
    path.write_text(yaml.safe_dump(config))
    return path


def beside_truth(results: Results, truth: pl.DataFrame) -> pl.DataFrame:
    rows = lifetimes_of(results).rows.join(truth, on=["turbine", "indicator"])
    return rows.with_columns(truth=pl.col("damage") / pl.col("design_damage"))


def outcome(seed: int) -> pl.DataFrame:
    """With the series, and with nothing known of other years' wind."""
    simulated, parts = simulate(ten_years(seed)), []
    with tempfile.TemporaryDirectory() as scratch:
        path = last_year(simulated, Path(scratch, "farm"))
        config = yaml.safe_load(path.read_text())
        series = config["inputs"].pop("long_term_wind")
        for wind, more in (("the data's", {}), ("series", {"long_term_wind": series})):
            path.write_text(yaml.safe_dump(config | {"inputs": config["inputs"] | more}))
            rows = beside_truth(run(path, Path(scratch, "store")), simulated.true_damage)
            parts.append(rows.with_columns(wind=pl.lit(wind), farm=seed))
    return pl.concat(parts)


def scores(rows: pl.DataFrame, *by: str) -> pl.DataFrame:
    ratio = pl.col("life_used") / pl.col("truth")
    return (
        rows.group_by("indicator", *by)
        .agg(
            turbines=pl.len(),
            median_error=(ratio - 1).abs().median(),
            error_9_in_10=(ratio - 1).abs().quantile(0.9),
            median_ratio=ratio.median(),
            inside=pl.col("truth").is_between("life_used_low", "life_used_high").mean(),
            high_over_low=(pl.col("life_used_high") / pl.col("life_used_low")).median(),
            known=pl.mean("is_known"),
        )
        .sort("indicator", *by)
    )


if __name__ == "__main__":
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        every = pl.concat(pool.map(outcome, SCORING_SEEDS))
    show(f"{len(SCORING_SEEDS)} simulated farms of {YEARS} years", scores(every, "wind"))
