"""Finds `ledger.intervals.CALIBRATED`: python -m benchmarks.calibration

The weights are those with the best interval score (Gneiting and Raftery, 2007) on simulated farms
other than the ones that `benchmarks.accuracy` scores. That score is an interval's width plus twenty
times any miss, so it is best where 90% intervals hold nine times in ten and are no wider.
"""

from dataclasses import astuple

import numpy as np
import polars as pl
from scipy.optimize import minimize

from benchmarks.yardstick import CALIBRATION_SEEDS, Outcome, outcomes, scenario_of, scores, show
from flightleader.demo import Scenario
from flightleader.ledger.intervals import CALIBRATED, Weights, intervals

DEMO_SEEDS = range(101, 113)  # farms like the demo's, as in a first campaign


def with_weights(found: list[Outcome], weights: Weights) -> pl.DataFrame:
    parts = []
    for outcome in found:
        for name, model in outcome.models.items():
            totals = outcome.totals.filter(indicator=name).sort("turbine")
            bounds = intervals(totals, model, weights)
            rows = outcome.rows.filter(indicator=name).sort("turbine")
            parts.append(
                rows.with_columns(
                    damage_low=bounds.low,
                    damage_high=bounds.high,
                    probability_above_median=bounds.probability_above_median,
                )
            )
    return pl.concat(parts)


def interval_score(rows: pl.DataFrame) -> float:
    """Of logarithms. Each kind of farm and indicator counts alike, however large its errors."""
    low, high, truth = (pl.col(name).log() for name in ("damage_low", "damage_high", "truth"))
    score = high - low + 20 * ((low - truth).clip(0) + (truth - high).clip(0))
    kinds = "indicator", "machine", pl.col("farm").is_in(DEMO_SEEDS)
    by_kind = rows.filter(~pl.col("is_leader")).group_by(*kinds).agg(score=score.mean())
    return by_kind["score"].log().mean()


def calibrate(found: list[Outcome]) -> Weights:
    def score(logs: np.ndarray) -> float:
        return interval_score(with_weights(found, Weights(*np.exp(logs))))

    options = {"maxiter": 8, "eps": 0.03}
    start = np.log(astuple(CALIBRATED))
    best = minimize(score, start, bounds=[(-5, 1.5)] * len(start), options=options)
    return Weights(*np.exp(best.x).round(2).tolist())


def main() -> None:
    found = outcomes(
        [*map(scenario_of, CALIBRATION_SEEDS), *(Scenario(seed=x, raw_hours=0) for x in DEMO_SEEDS)]
    )
    weights = calibrate(found)
    show(str(weights), scores(with_weights(found, weights)))


if __name__ == "__main__":
    main()
