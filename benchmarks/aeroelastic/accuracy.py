"""Damage error on the FAST.Farm runs: python -m benchmarks.aeroelastic.accuracy [--held-out]

A farm's runs are laid end to end as its history, and each of its three turbines is in turn the only
leader. The other two are scored, in production and in stops, beside a plain regression.
"""

import argparse
import tempfile
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from datetime import UTC, datetime
from itertools import product
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import polars as pl
import yaml

from benchmarks.aeroelastic.campaign import FARMS, WINDOW_S, SmallFarm
from benchmarks.aeroelastic.results import read_seconds, read_windows
from benchmarks.yardstick import Outcome, beside_truth, run, scores, show
from flightleader.core.tables.ledger import LEDGER
from flightleader.core.tables.observations import SCADA
from flightleader.core.tables.signals import COUNTED_COLUMNS
from flightleader.training.relations import LEAST_WINDOWS

WOHLER_M = {"tower_fa": 4, "blade_flap": 10}
SIGNALS = ("statistics", "acceleration", "1 Hz")  # each has the ones before it
_START = datetime(2025, 1, 1, tzinfo=UTC)
_STOPS = ("startup", "shutdown", "emergency")


def history_of(farm: SmallFarm) -> pl.DataFrame:
    """Return a farm's windows, with its runs in turn from the start of 2025."""
    rows = read_windows(farm.held_out).filter(farm=farm.name)
    minutes = 10 * (pl.col("run").rank("dense").cast(pl.Int64) - 1)
    return rows.with_columns(
        time=_START + pl.duration(minutes=minutes),
        number="turbine",
        turbine=pl.format("T{}", "turbine"),
    )


def write_farm(farm: SmallFarm, leader: str, signals: str, folder: Path) -> Path:
    """Write a farm as its owner would have it, and return the path of its farm.yaml."""
    rows, diameter_m = history_of(farm), farm.turbine.rotor_diameter_m
    x_m, y_m = np.array(farm.east_north_d).T * diameter_m
    pl.DataFrame({"turbine": ["T1", "T2", "T3"], "x_m": x_m, "y_m": y_m}).write_csv(
        folder / "layout.csv"
    )
    known = "wind_speed|power|rotor_speed|pitch" + "|tower_acceleration" * (signals != SIGNALS[0])
    statistics = pl.col(f"^({known})_(mean|std|min|max)$")
    keys = "time", "turbine"
    rows.select(
        *keys, statistics, nacelle_direction="wind_direction", status="state"
    ).write_parquet(folder / "scada.parquet")
    rows.filter(turbine=leader).select(*keys, *WOHLER_M).write_parquet(folder / "dels.parquet")
    files = ["scada.parquet"]
    if signals == SIGNALS[-1]:
        pl.concat(
            read_seconds(f"{farm.name}{number:03}").select(
                "power",
                "rotor_speed",
                "pitch",
                "tower_acceleration",
                time=time + pl.duration(seconds=pl.int_range(pl.len()) % WINDOW_S),
                turbine=pl.format("T{}", "turbine"),
            )
            for number, time in rows.select("run", "time").unique().rows()
        ).write_parquet(folder / "seconds.parquet")
        files.append("seconds.parquet")
    settings = {
        "name": farm.name,
        "layout": "layout.csv",
        "leaders": [leader],
        "turbine": {"rotor_diameter_m": diameter_m, "rated_power_kw": farm.turbine.rated_power_kw},
        "indicators": {name: {"wohler_m": m, "unit": "kNm"} for name, m in WOHLER_M.items()},
        "inputs": {"scada": {"files": files}, "dels": {"files": ["dels.parquet"]}},
    }
    (folder / "farm.yaml").write_text(yaml.safe_dump(settings))
    return folder / "farm.yaml"


def _plain_regression(rows: pl.DataFrame, leader: str, indicator: str) -> np.ndarray:
    """Return DELs by a ridge regression on logarithms, scaled to match the leader's damage."""
    inputs = rows.select(
        pl.col("^(wind_speed_mean|.*_std|.*_del4|.*_del10)$").fill_null(0)
    ).to_numpy()
    logs, seen = np.log(inputs + 0.02 * inputs.mean(axis=0)), (rows["turbine"] == leader).to_numpy()
    logs = (logs - logs[seen].mean(axis=0)) / logs[seen].std(axis=0)
    truth, m = rows[indicator].log().to_numpy()[seen], WOHLER_M[indicator]
    gram = logs[seen].T @ logs[seen] + np.eye(logs.shape[1])
    dels = np.exp(logs @ np.linalg.solve(gram, logs[seen].T @ (truth - truth.mean())))
    return dels * (np.exp(m * truth).sum() / (dels[seen] ** m).sum()) ** (1 / m)


def outcome_of(trial: tuple[SmallFarm, str, str]) -> tuple[Outcome, pl.DataFrame]:
    """Return a trial's totals, and each ungauged turbine's damage by part beside the truth."""
    (farm, leader, signals), rows = trial, history_of(trial[0])
    truth = rows.unpivot(
        list(WOHLER_M), index=["time", "turbine", "state"], variable_name="indicator"
    )
    damage = WINDOW_S * pl.col("value") ** pl.col("indicator").replace_strict(WOHLER_M)
    with tempfile.TemporaryDirectory() as scratch:
        results = run(write_farm(farm, leader, signals, Path(scratch)), Path(scratch, "store"))
        ledger, scada = (results.store.read(table) for table in (LEDGER, SCADA))
        totals = beside_truth(
            results, truth.group_by("turbine", "indicator").agg(damage=damage.sum())
        )
        totals = totals.with_columns(farm=pl.lit(f"{farm.name} {leader} {signals}"))
        outcome = Outcome(totals, results.totals, results.bundle.manifest.indicators)
    scada = scada.select(
        "time", "turbine", pl.col(f"^(.*_mean|.*_std|{'|'.join(COUNTED_COLUMNS)})$")
    )
    running = scada.join(
        rows.filter(state="production").select("time", "turbine", *WOHLER_M), ["time", "turbine"]
    )
    plain = pl.concat(
        running.select(
            "time",
            "turbine",
            indicator=pl.lit(x),
            plain=WINDOW_S * _plain_regression(running, leader, x) ** m,
        )
        for x, m in WOHLER_M.items()
    )
    keys = ["time", "turbine", "indicator"]
    part = pl.col("state").replace(dict.fromkeys(_STOPS, "stops")).alias("part")
    parts = (
        truth.join(ledger, keys)
        .join(plain, keys, "left")
        .filter(pl.col("turbine") != leader, pl.col("state") != "parked")
        .group_by("indicator", "turbine", part)
        .agg(pl.sum("damage", "plain"), truth=damage.sum())
    )
    return outcome, parts.with_columns(signals=pl.lit(signals), farm=pl.lit(farm.name))


def _can_lead(farm: SmallFarm, turbine: str, _: str) -> bool:
    return history_of(farm).filter(turbine=turbine, state="production").height >= LEAST_WINDOWS


def outcomes(
    held_out: bool, signals: Sequence[str] = SIGNALS
) -> list[tuple[Outcome, pl.DataFrame]]:
    """Return the outcome for each leader that has produced for long enough to train a model."""
    every = product([x for x in FARMS if x.held_out == held_out], ("T1", "T2", "T3"), signals)
    trials = [trial for trial in every if _can_lead(*trial)]
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        return list(pool.map(outcome_of, trials))


def errors(parts: pl.DataFrame) -> pl.DataFrame:
    """Return the median factor by which the damage is off, either way."""
    off = (pl.col("damage", "plain").replace(0, None) / pl.col("truth")).log().abs()
    by = "indicator", "part", "signals"
    return parts.group_by(by).agg(off.median().exp(), trials=pl.len()).sort(by)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--held-out", action="store_true", help="score the farms that are kept aside"
    )
    if not (found := outcomes(parser.parse_args().held_out)):
        parser.error(f"no turbine has {LEAST_WINDOWS} windows of production; make more runs")
    show("Off by a factor of", errors(pl.concat(parts for _, parts in found)))
    show("Totals", scores(pl.concat(outcome.rows for outcome, _ in found)))


if __name__ == "__main__":
    main()
