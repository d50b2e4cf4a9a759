"""Damage error against known truth: python -m benchmarks.accuracy [PUBLIC_DATA_FOLDER]

Simulated farms always; with the folder, also its benchmark farm and Björkö's measurements.
"""

import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl
import yaml
from scipy.stats import spearmanr

from flightleader.clock import DAY_US, Span, merged
from flightleader.demo import Scenario, simulate, write_farm
from flightleader.farm.grid import Observations
from flightleader.feedback import Feedback
from flightleader.jobs.results import Results
from flightleader.jobs.retraining import retrain
from flightleader.jobs.run import run_job
from flightleader.jobs.settling import read_observations
from flightleader.ledger.settle import settle
from flightleader.readers.farm_file import load_farm
from flightleader.store.parquet import ParquetStore
from flightleader.tables import in_span
from flightleader.training.train import train
from flightleader.training.validation import HeldOut
from tests.public_farms import BJORKO, bjorko_inputs

FARMS = {
    "3.5 D, 120 days": Scenario(seed=11, spacing_d=3.5, days=120),
    "7 D, 120 days": Scenario(seed=12, spacing_d=7, days=120),
    "4.5 D, irregular, 365 days": Scenario(seed=13, spacing_d=4.5, jitter_d=1, days=365),
}


def run(farm_file: Path, folder: Path) -> Results:
    farm = load_farm(farm_file)
    return run_job(farm, ParquetStore(folder, farm.config.name, create=True), Feedback())


def score(title: str, results: Results, truth: pl.DataFrame) -> None:
    rows = results.ranking.join(truth.rename({"damage": "truth"}), on=["turbine", "indicator"])
    for (indicator,), part in rows.sort("indicator").group_by("indicator", maintain_order=True):
        error = (part["damage"] / part["truth"] - 1).abs().to_numpy()
        covered = part["truth"].is_between(part["damage_low"], part["damage_high"]).to_numpy()
        half_width = ((part["damage_high"] - part["damage_low"]) / 2 / part["damage"]).to_numpy()
        print(
            f"{title}, {indicator}: median {np.median(error):.1%}, worst {error.max():.1%}, "
            f"rank correlation {spearmanr(part['damage'], part['truth'])[0]:.3f}, "
            f"covered {covered.mean():.0%}, median half-width {np.median(half_width):.1%}",
            flush=True,
        )


def bjorko_by_day(path: Path, folder: Path) -> None:
    """Each day is predicted by a model whose whole training never saw that day."""
    folder.mkdir()
    (folder / "layout.csv").write_text("turbine,x_m,y_m\nT1,0,0\n")
    config = {"name": "b", "layout": "layout.csv", **BJORKO, "inputs": bjorko_inputs(path)}
    (folder / "farm.yaml").write_text(yaml.safe_dump(config))
    results = run(folder / "farm.yaml", folder / "store")
    farm, extent = results.farm, results.extent
    everything = read_observations(results.store, extent)
    starts_us = np.unique(everything.loads["time"].to_physical().to_numpy() // DAY_US * DAY_US)
    days, parts = [Span(start, start + DAY_US) for start in starts_us.tolist()], []
    for day in days:
        others = Observations(
            everything.scada.filter(~in_span(day)), loads=everything.loads.filter(~in_span(day))
        )
        bundle = train(farm, extent, merged(days), lambda _, rows=others: rows, Feedback())
        unmeasured = settle(farm, Observations(everything.scada), day, bundle).ledger
        parts.append(everything.loads.join(unmeasured, on="time", suffix="_predicted"))
    rows = pl.concat(parts)
    logs = (rows[name].log().to_numpy() for name in ("del", "del_predicted"))
    test = HeldOut(*logs, rows["time"].to_physical().to_numpy() // DAY_US, 4.0)
    low, high = np.quantile(test.resampled_ratios(), [0.05, 0.95])
    print(
        f"Björkö, {rows.height} windows, one day left out at a time: median DEL error "
        f"{test.median_del_error:.1%}, damage ratio {test.damage_ratio:.2f} "
        f"({low:.2f} to {high:.2f})",
        flush=True,
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        root = Path(scratch)
        for data in map(Path, sys.argv[1:]):
            bjorko_by_day(data.resolve() / "bjorko/bjorko_10min.csv", root / "bjorko")
            truth = pl.read_csv(data / "benchmark-farm/truth.csv")
            score("benchmark farm", run(data / "benchmark-farm/farm.yaml", root / "given"), truth)
        for number, (title, scenario) in enumerate(FARMS.items()):
            simulated = simulate(replace(scenario, rows=4, columns=5, raw_hours=0))
            results = run(write_farm(simulated, root / f"farm{number}"), root / f"store{number}")
            score(title, results, simulated.true_damage)
        started = time.perf_counter()
        retrain(results.farm, results.store, Feedback(), force=True)
        print(f"Retraining on two leader-years: {time.perf_counter() - started:.0f} s")


if __name__ == "__main__":
    main()
