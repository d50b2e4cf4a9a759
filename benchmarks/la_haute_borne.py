"""Losses and health on La Haute Borne's real SCADA (ENGIE, Open Licence 2.0).

    python -m benchmarks.la_haute_borne PUBLIC_DATA_FOLDER [--efd PYTHON]

PYTHON is the interpreter of another environment, one with
`pip install energy-fault-detector==0.8.1`.
"""

import argparse
import subprocess
import tempfile
from pathlib import Path

import polars as pl

from benchmarks.yardstick import run, show
from flightleader.core.feedback import Feedback
from flightleader.views.health import health_view
from flightleader.views.losses import losses_view

_ICE_MONTHS = ("2014-12", "2015-01", "2015-02")  # in which iced anemometers stopped turbines
# It learns each turbine from the producing windows before August, under its quick-start settings.
_DETECT = """
import keras, pandas as pd
from energy_fault_detector import FaultDetector
from energy_fault_detector.config import generate_quickstart_config
rows, found = pd.read_csv("scada.csv", index_col="time", parse_dates=True).query("P_avg > 0"), []
for turbine, own in rows.groupby("turbine"):
    keras.utils.set_random_seed(0)
    own = own.filter(like="_avg").drop(columns=["Ya_avg", "Wa_avg"]).dropna().sort_index()
    seen, later = own[own.index.month < 8], own[own.index.month >= 8]
    detector = FaultDetector(config=generate_quickstart_config(), model_directory="models")
    detector.fit(seen, normal_index=pd.Series(True, seen.index), save_models=False)
    odd = detector.predict(later).predicted_anomalies.to_numpy().ravel()
    found.append(pd.DataFrame({"turbine": turbine, "day": later.index.date, "odd": odd}))
pd.concat(found).to_csv("found.csv", index=False)
"""


def losses(folder: Path, store: Path) -> None:
    results = run(folder / "farm-2014-2015.yaml", store)
    rows = losses_view(results.farm, results.store, Feedback(), "month").rows
    show("MWh in 2014 and 2015", rows.drop("turbine", "period").sum())
    ours = rows.group_by(month="period").agg(
        ours=(pl.sum("downtime_mwh") + pl.sum("curtailment_mwh"))
    )
    theirs = pl.read_csv(folder / "openoa_losses.csv").select(
        "month", theirs=pl.col("availability_mwh") + pl.col("curtailment_mwh")
    )
    both = ours.join(theirs, "month")
    for title, months in {
        "All": both,
        "No ice": both.filter(~pl.col("month").is_in(_ICE_MONTHS)),
    }.items():
        sums = months.select(pl.sum("ours", "theirs"), correlation=pl.corr("ours", "theirs"))
        show(f"{title}: downtime and curtailment beside OpenOA's", sums)


def anomalies(python: Path, scada: Path) -> pl.DataFrame:
    """Return each turbine's share of anomalous windows, and its days on which most were."""
    with tempfile.TemporaryDirectory() as folder:
        pl.read_parquet(scada).write_csv(Path(folder, "scada.csv"))
        subprocess.run([python, "-c", _DETECT], cwd=folder, check=True, stdout=subprocess.DEVNULL)
        found = pl.read_csv(Path(folder, "found.csv"))
    days = found.group_by("turbine", "day").agg(pl.mean("odd"), windows=pl.len())
    odd = pl.col("odd")
    return days.group_by("turbine").agg(
        windows=(odd * pl.col("windows")).sum() / pl.sum("windows"),
        days=pl.len(),
        odd_days=(odd > 0.5).sum(),
        first=pl.col("day").filter(odd > 0.5).min(),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--efd", type=Path, metavar="PYTHON")
    given = parser.parse_args()
    folder = given.data.resolve() / "la-haute-borne"
    with tempfile.TemporaryDirectory() as scratch:
        losses(folder, Path(scratch, "2014"))
        results = run(folder / "farm-2017.yaml", Path(scratch, "2017"))
        show("Colours", health_view(results.farm, results.store, Feedback(), history=True).rows)
    if given.efd:
        show(
            "EnergyFaultDetector",
            anomalies(given.efd, folder / "scada_2017.parquet").sort("turbine"),
        )


if __name__ == "__main__":
    main()
