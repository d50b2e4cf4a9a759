"""Trained in one turbulence and scored in another, as a waked turbine is to an unwaked leader.

python -m benchmarks.other_turbulence PUBLIC_DATA_FOLDER
"""

import sys
import tempfile
from pathlib import Path

import polars as pl

from benchmarks.yardstick import run, show
from tests.public_farms import halves_by_turbulence, write_two_halves


def main() -> None:
    calm, rough = halves_by_turbulence(Path(sys.argv[1]) / "benchmark-farm/simulations.csv")
    for title, halves in {"Calm to rough": (calm, rough), "Rough to calm": (rough, calm)}.items():
        with tempfile.TemporaryDirectory() as scratch:
            farm_file, truth = write_two_halves(*halves, Path(scratch))
            rows = run(farm_file, Path(scratch, "store")).ranking.join(truth, on="indicator")
        over_truth = (
            pl.col("damage", "damage_low", "damage_high") - pl.col("measured_damage")
        ) / pl.col("truth")
        show(
            f"{title}, over the truth",
            rows.select(
                "indicator",
                over_truth,
                flagged=pl.col("share_out_of_range") / (1 - pl.col("share_measured")),
            ),
        )


if __name__ == "__main__":
    main()
