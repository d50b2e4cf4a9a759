"""Time and memory of `run`, `export` and `import`: python -m benchmarks.main_job [FARM.yaml]

The simulated 80-turbine farm repeats one tenth of a year, under a model trained on that tenth.
"""

import shutil
import sys
import tempfile
from pathlib import Path

from benchmarks.measure import flightleader, python

TENTH_DAYS = 37


def write_repeated(folder: Path, repeats: int) -> None:
    # Imported here: a child's peak memory starts at its parent's size.
    import polars as pl

    from flightleader.demo import Scenario, simulate, write_farm

    simulated = simulate(Scenario(rows=8, columns=10, spacing_d=7, days=TENTH_DAYS, raw_hours=0))
    write_farm(simulated, folder)
    shifts = [pl.col("time") + pl.duration(days=TENTH_DAYS * count) for count in range(repeats)]
    scada = pl.concat(simulated.scada.lazy().with_columns(shift) for shift in shifts)
    scada.sink_parquet(folder / "scada.parquet")
    pl.concat(simulated.dels.with_columns(shift) for shift in shifts).write_csv(folder / "dels.csv")


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        root = Path(scratch)
        print("demo:", flightleader("demo", "--out", root / "demo"), flush=True)
        for farm in sys.argv[1:]:
            print(f"{farm}, with training:", flightleader("run", farm, "--store", root / "given"))
        for repeats in (1, 10, 100):
            folder = root / str(repeats)
            python(
                "-c",
                "import sys, pathlib, benchmarks.main_job as job;"
                "job.write_repeated(pathlib.Path(sys.argv[1]), int(sys.argv[2]))",
                folder,
                repeats,
            )
            if repeats == 1:
                flightleader("run", folder / "farm.yaml", "--store", root / "trained")
            blobs = shutil.ignore_patterns("ledger-state*", "imports*")
            shutil.copytree(root / "trained/blobs", folder / "store/blobs", ignore=blobs)
            usage = flightleader("run", folder / "farm.yaml", "--store", folder / "store")
            print(f"80 turbines, {repeats * TENTH_DAYS} days: {usage}", flush=True)
            farm, archive = folder / "farm.yaml", folder / "backup.zip"
            usage = flightleader("export", farm, "--store", folder / "store", "--to", archive)
            print(f"  export, {archive.stat().st_size / 1e6:.0f} MB of archive: {usage}")
            usage = flightleader("import", farm, archive, "--store", folder / "restored")
            print(f"  import: {usage}", flush=True)


if __name__ == "__main__":
    main()
