"""A farm carried by simulations alone: python -m benchmarks.no_leader PUBLIC_DATA_FOLDER"""

import sys
import tempfile
from pathlib import Path

import polars as pl
import yaml

from benchmarks.yardstick import beside_truth, run, scores, show


def main() -> None:
    given = Path(sys.argv[1]).resolve() / "benchmark-farm"
    config = yaml.safe_load((given / "farm.yaml").read_text())
    files = {"scada": "scada.csv.gz", "simulations": "simulations.csv"}
    inputs = {name: {"files": str(given / file)} for name, file in files.items()}
    config |= {"leaders": [], "layout": str(given / "layout.csv"), "inputs": inputs}
    truth = pl.read_csv(given / "truth.csv")
    with tempfile.TemporaryDirectory() as scratch:
        farm_file = Path(scratch) / "farm.yaml"
        farm_file.write_text(yaml.safe_dump(config))
        results = run(farm_file, Path(scratch) / "store")
        show("The benchmark farm without leaders", scores(beside_truth(results, truth)))
        rows = results.ranking.join(truth, on=["turbine", "indicator"], suffix="_true")
        print(*results.cautions(), sep="\n")
    error = (100 * (pl.col("damage") / pl.col("damage_true") - 1)).round(1)
    errors = rows.with_columns(error_percent=error).sort("turbine")
    print(
        "Error in %:",
        errors.pivot("indicator", index="turbine", values="error_percent").write_csv(),
        sep="\n",
    )


if __name__ == "__main__":
    main()
