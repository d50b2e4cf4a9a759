"""Which turbines would teach the model the most, if they had load sensors too."""

from collections.abc import Collection

import numpy as np
import polars as pl

from flightleader.base.arrays import Floats
from flightleader.schema.table import COUNT, FLOAT, TEXT

# The width of a cell of conditions, along each column of the windows table.
CELL_WIDTHS = {
    "free_wind_speed_m_s": 3.0,
    "turbulence_intensity": 0.04,
    "wake_angle_deg": 8.0,
    "wake_distance_d": 2.0,
}
_CELL = ["load_case", *CELL_WIDTHS]
_HALF_COVERED_WINDOWS = 10
_ADVISED = 3
_FIELDS = {
    "turbine": TEXT,
    "indicator": TEXT,
    "order": COUNT,
    "coverage_before": FLOAT,
    "coverage_after": FLOAT,
}


def condition_cells(windows: pl.DataFrame, ledger: pl.DataFrame) -> pl.DataFrame:
    """Each turbine's windows, measured windows and damage, by indicator and cell."""
    bins = ((pl.col(name) / width).round().cast(pl.Int16) for name, width in CELL_WIDTHS.items())
    return (
        ledger.join(windows.select("time", "turbine", "load_case", *bins), on=["time", "turbine"])
        .filter(pl.col("load_case") != "unknown")
        .group_by("indicator", "turbine", *_CELL)
        .agg(pl.sum("damage"), windows=pl.len(), measured=(pl.col("source") == "measured").sum())
    )


def _coverage(measured: Floats, weights: Floats) -> Floats:
    return np.asarray(measured / (measured + _HALF_COVERED_WINDOWS) @ weights)


def next_leaders(cells: pl.DataFrame, leaders: Collection[str]) -> pl.DataFrame:
    """One at a time, the turbine that most raises the covered share of the fleet's damage.

    A cell with n measured windows counts as n / (n + 10) covered. `cells` may repeat a cell.
    """
    rows = []
    for (indicator,), part in cells.sort("indicator", "turbine", *_CELL).group_by("indicator"):
        if not part["damage"].sum():
            continue
        cell = part.select(pl.struct(_CELL).rank("dense") - 1).to_series().to_numpy()
        turbines, turbine = np.unique(part["turbine"].to_numpy(), return_inverse=True)
        weights = np.bincount(cell, part["damage"].to_numpy()) / part["damage"].to_numpy().sum()
        measured = np.bincount(cell, part["measured"].to_numpy()).astype(np.float64)
        offered = np.zeros((len(turbines), len(weights)))
        np.add.at(offered, (turbine, cell), part["windows"].to_numpy())
        free = ~np.isin(turbines, list(leaders))
        for order in range(1, min(_ADVISED, int(free.sum())) + 1):
            after = np.where(free, _coverage(measured + offered, weights), -1)
            best, before = int(after.argmax()), float(_coverage(measured, weights))
            rows.append((turbines[best], indicator, order, before, after[best]))
            measured, free[best] = measured + offered[best], False
    return pl.DataFrame(rows, _FIELDS, orient="row").sort("indicator", "order")
