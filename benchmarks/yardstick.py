"""Simulated farms of every machine, and a ranking's scores against their truth."""

import tempfile
from collections.abc import Iterable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import polars as pl

from flightleader.api import run_job
from flightleader.core.feedback import Feedback
from flightleader.demo import MACHINES, Scenario, simulate, write_farm
from flightleader.ingest.farm_file import load_farm
from flightleader.models.bundle import IndicatorModel
from flightleader.store.parquet import ParquetStore
from flightleader.views.results import Results

# The method is developed and its intervals are calibrated on seeds below those that score it.
CALIBRATION_SEEDS = [*range(1000, 1015), *range(1025, 1040)]  # records of up to 120 days
SCORING_SEEDS = range(6000, 6025)
DAYS = (30, 60, 120, 365, 730)


def scenario_of(seed: int) -> Scenario:
    """Any 25 seeds in a row give every machine every length of record."""
    rng = np.random.default_rng(seed)
    diameter_m, spacing_d = rng.uniform(90, 170), rng.uniform(3.5, 8)
    scenario = Scenario(
        seed=seed,
        machine=MACHINES[seed % len(MACHINES)],
        days=DAYS[seed // len(MACHINES) % len(DAYS)],
        rows=int(rng.integers(2, 5)),
        columns=int(rng.integers(4, 6)),
        spacing_d=spacing_d,
        skew=rng.uniform(0, 0.5),
        jitter_d=rng.uniform(0, spacing_d / 5),
        rotor_diameter_m=round(diameter_m),
        rated_power_kw=round(rng.uniform(0.26, 0.42) * np.pi * diameter_m**2 / 4, -1),
        mean_wind_m_s=rng.uniform(7, 10),
        prevailing_deg=rng.uniform(0, 360),
        raw_hours=0,
        acceleration=bool(rng.random() < 0.3),
        met_mast=bool(rng.random() < 0.3),
    )
    # Mostly one leader at the edge and one inside, and at times a single one anywhere.
    alone = (str(rng.choice(scenario.turbines)),)
    return replace(scenario, leaders=alone if rng.random() < 0.25 else None)


def run(farm_file: Path, folder: Path) -> Results:
    farm = load_farm(farm_file)
    return run_job(farm, ParquetStore(folder, farm.config.name, create=True), Feedback())


def beside_truth(results: Results, truth: pl.DataFrame) -> pl.DataFrame:
    rows = results.ranking.join(truth.rename({"damage": "truth"}), on=["turbine", "indicator"])
    return rows.with_columns(is_leader=pl.col("turbine").is_in(results.farm.config.leaders))


@dataclass(frozen=True, eq=False)
class Outcome:
    rows: pl.DataFrame  # the ranking beside the truth
    totals: pl.DataFrame
    models: dict[str, IndicatorModel]


def outcome_of(scenario: Scenario) -> Outcome:
    simulated = simulate(scenario)
    with tempfile.TemporaryDirectory() as scratch:
        results = run(write_farm(simulated, Path(scratch, "farm")), Path(scratch, "store"))
        rows = beside_truth(results, simulated.true_damage).with_columns(
            farm=scenario.seed, machine=pl.lit(scenario.machine), days=scenario.days
        )
        return Outcome(rows, results.totals, results.bundle.manifest.indicators)


def outcomes(scenarios: Iterable[Scenario]) -> list[Outcome]:
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        return list(pool.map(outcome_of, scenarios))


def scores(rows: pl.DataFrame, *by: str) -> pl.DataFrame:
    """Errors and intervals are those of turbines without a gauge; the order is that of all."""
    truth, damage, estimated = pl.col("truth"), pl.col("damage"), ~pl.col("is_leader")
    farm = [name for name in ("farm", "indicator", "turbine_type") if name in rows.columns]
    error, named = (damage / truth).filter(estimated), pl.col("probability_above_median") >= 0.9
    order = pl.corr(damage.rank(), truth.rank()).over(farm)
    return (
        rows.with_columns(order=order, above=truth > truth.median().over(farm))
        .group_by("indicator", *by)
        .agg(
            turbines=estimated.sum(),
            median_error=(error - 1).abs().median(),
            error_9_in_10=(error - 1).abs().quantile(0.9),
            worst_factor=error.log().abs().max().exp(),
            rank_correlation=pl.mean("order"),
            inside=truth.is_between("damage_low", "damage_high").filter(estimated).mean(),
            half_width=(pl.col("damage_high") / pl.col("damage_low")).filter(estimated).median()
            ** 0.5
            - 1,
            named=named.mean(),
            named_rightly=pl.col("above").filter(named).mean(),
        )
        .sort("indicator", *by)
    )


def relative_scores(rows: pl.DataFrame, *by: str) -> pl.DataFrame:
    """Score the damage over the fleet's median, which is all that a generic model gives."""
    farm = [name for name in ("farm", "indicator", "turbine_type", *by) if name in rows.columns]
    truth, estimated = pl.col("true_relative"), ~pl.col("is_leader")
    low, high = pl.col("relative_damage_low"), pl.col("relative_damage_high")
    named = pl.col("probability_above_median") >= 0.9
    return (
        rows.with_columns(
            true_relative=pl.col("truth") / pl.median("truth").over(set(farm)),
            order=pl.corr(pl.col("relative_damage").rank(), pl.col("truth").rank()).over(set(farm)),
        )
        .group_by("indicator", *by)
        .agg(
            turbines=estimated.sum(),
            median_error=(pl.col("relative_damage") / truth - 1).abs().filter(estimated).median(),
            rank_correlation=pl.mean("order"),
            inside=truth.is_between(low, high).filter(estimated).mean(),
            half_width=(high / low).filter(estimated).median() ** 0.5 - 1,
            named=named.mean(),
            named_rightly=(truth > 1).filter(named).mean(),
        )
        .sort("indicator", *by)
    )


def show(title: str, table: pl.DataFrame) -> None:
    with pl.Config(tbl_rows=-1, tbl_cols=-1, tbl_width_chars=200, float_precision=3):
        pl.Config.set_tbl_formatting("NOTHING").set_tbl_hide_column_data_types()
        pl.Config.set_tbl_hide_dataframe_shape()
        print(title, table, sep="\n", flush=True)
