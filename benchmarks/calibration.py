"""Tests `ledger.intervals.CALIBRATED`: python -m benchmarks.calibration PUBLIC_DATA_FOLDER

It lays them beside the weights with the best interval score (Gneiting and Raftery, 2007) over three
sources of truth. That score is an interval's width plus a multiple of any miss. Each source is also
scored with the best weights of the other two.
"""

import argparse
import shutil
import tempfile
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import polars as pl
import yaml
from scipy.optimize import minimize

from benchmarks.aeroelastic import accuracy
from benchmarks.yardstick import (
    CALIBRATION_SEEDS,
    Outcome,
    beside_truth,
    outcomes,
    run,
    scenario_of,
    scores,
    show,
)
from flightleader.ledger.intervals import CALIBRATED, Weights, intervals

_SURROGATE_FARMS = ("benchmark-farm", "dense-farm")
_LEADERS = (slice(None), slice(1), slice(1, None))  # both, and each alone
_INSIDE = 0.9
_MISS_COST = 2 / (1 - _INSIDE)
_START = 0.5  # for each of the three weights

Sources = dict[str, list[Outcome]]


def _surrogate_outcome(trial: tuple[Path, slice]) -> Outcome:
    source, leaders = trial
    with tempfile.TemporaryDirectory() as scratch:
        folder = shutil.copytree(source, Path(scratch, "farm"), copy_function=shutil.copyfile)
        settings = yaml.safe_load((folder / "farm.yaml").read_text())
        settings["leaders"] = settings["leaders"][leaders]
        (folder / "farm.yaml").write_text(yaml.safe_dump(settings))
        results = run(folder / "farm.yaml", Path(scratch, "store"))
        rows = beside_truth(results, pl.read_csv(source / "truth.csv"))
        rows = rows.with_columns(farm=pl.lit(f"{source.name} {settings['leaders']}"))
        return Outcome(rows, results.totals, results.bundle.manifest.indicators)


def sources_of_truth(data: Path) -> Sources:
    trials = product([data / name for name in _SURROGATE_FARMS], _LEADERS)
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        surrogates = list(pool.map(_surrogate_outcome, trials))
    sources = {
        "our simulator": outcomes(map(scenario_of, CALIBRATION_SEEDS)),
        "DTU's surrogates": surrogates,
        "FAST.Farm": [each for each, _ in accuracy.outcomes(False, ("acceleration",))],
    }
    return {name: found for name, found in sources.items() if found}


def _with_weights(sources: Sources, weights: Weights) -> Iterator[pl.DataFrame]:
    for source, found in sources.items():
        for outcome in found:
            for name, model in outcome.models.items():
                totals = outcome.totals.filter(indicator=name).sort("turbine")
                bounds = intervals(totals, model, weights)
                yield (
                    outcome.rows.filter(indicator=name)
                    .sort("turbine")
                    .select(
                        *("indicator", "is_leader", "damage", "truth"),
                        pl.col("farm").cast(pl.String),
                        source=pl.lit(source),
                        damage_low=bounds.low,
                        damage_high=bounds.high,
                        probability_above_median=bounds.probability_above_median,
                    )
                )


def cost(sources: Sources, weights: Weights) -> float:
    """Return the score of logarithms. A source counts by its number of farms."""
    low, high, truth = (pl.col(name).log() for name in ("damage_low", "damage_high", "truth"))
    score = high - low + _MISS_COST * ((low - truth).clip(0) + (truth - high).clip(0))
    rows = pl.concat(_with_weights(sources, weights)).filter(~pl.col("is_leader"))
    by = rows.group_by("source", "indicator").agg(cost=score.mean(), farms=pl.n_unique("farm"))
    return float(np.average(by["cost"].log(), weights=by["farms"]))


def calibrate(sources: Sources) -> Weights:
    best = minimize(
        lambda logs: cost(sources, Weights(*np.exp(logs))),
        np.log([_START] * 3),
        bounds=[(-4, 2)] * 3,
        options={"maxiter": 12, "eps": 0.03},
    )
    return Weights(*np.exp(best.x).round(2).tolist())


def report(sources: Sources) -> None:
    trials = {"As shipped": (CALIBRATED, sources), "The best": (calibrate(sources), sources)}
    for name, found in sources.items():
        others = {x: sources[x] for x in sources if x != name}
        trials[f"The best without {name}"] = calibrate(others), {name: found}
    for title, (weights, scored) in trials.items():
        rows = pl.concat(_with_weights(scored, weights))
        show(
            f"{title}: {weights}, score {np.exp(cost(scored, weights)):.3f}", scores(rows, "source")
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of public test data")
    report(sources_of_truth(parser.parse_args().data))


if __name__ == "__main__":
    main()
