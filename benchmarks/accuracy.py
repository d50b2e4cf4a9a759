"""Damage error against known truth: python -m benchmarks.accuracy [PUBLIC_DATA_FOLDER]

The yardstick's simulated farms always; with the folder, also its benchmark farm and Björkö.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import polars as pl
import yaml

from benchmarks.yardstick import (
    SCORING_SEEDS,
    beside_truth,
    outcomes,
    run,
    scenario_of,
    scores,
    show,
)
from flightleader.core.clock import DAY_US, Span, merge_spans
from flightleader.core.feedback import Feedback
from flightleader.core.tables.table import in_span
from flightleader.ledger.scoring import score_windows
from flightleader.pipeline.steps.ledger import read_observations
from flightleader.training.train import train
from flightleader.training.validation import HeldOut
from flightleader.wind.grid import Observations
from tests.public_farms import BJORKO, bjorko_inputs


def bjorko_by_day(path: Path, folder: Path) -> None:
    """Each day is predicted by a model whose whole training never saw that day."""
    folder.mkdir()
    (folder / "layout.csv").write_text("turbine,x_m,y_m\nT1,0,0\n")
    config = {"name": "b", "layout": "layout.csv", **BJORKO, "inputs": bjorko_inputs(path)}
    (folder / "farm.yaml").write_text(yaml.safe_dump(config))
    results = run(folder / "farm.yaml", folder / "store")
    farm, data_range = results.farm, results.data_range
    everything = read_observations(results.store, data_range)
    starts_us = np.unique(everything.loads["time"].to_physical().to_numpy() // DAY_US * DAY_US)
    days, parts = [Span(start, start + DAY_US) for start in starts_us.tolist()], []
    for day in days:
        others = Observations(
            everything.scada.filter(~in_span(day)), loads=everything.loads.filter(~in_span(day))
        )
        bundle = train(farm, data_range, merge_spans(days), lambda _, rows=others: rows, Feedback())
        unmeasured = score_windows(farm, Observations(everything.scada), day, bundle).ledger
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
    for data in map(Path, sys.argv[1:]):
        with tempfile.TemporaryDirectory() as scratch:
            bjorko_by_day(data.resolve() / "bjorko/bjorko_10min.csv", Path(scratch, "bjorko"))
            results = run(data / "benchmark-farm/farm.yaml", Path(scratch, "store"))
            rows = beside_truth(results, pl.read_csv(data / "benchmark-farm/truth.csv"))
        show("The benchmark farm", scores(rows))
    rows = pl.concat(outcome.rows for outcome in outcomes(map(scenario_of, SCORING_SEEDS)))
    show(f"{len(SCORING_SEEDS)} simulated farms, pooled", scores(rows))
    for part in ("days", "machine"):
        show(f"By {part}", scores(rows, part))
    show("Up to 120 days, by machine", scores(rows.filter(pl.col("days") <= 120), "machine"))


if __name__ == "__main__":
    main()
