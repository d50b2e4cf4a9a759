"""The leaders' measured DELs on the grid, and the checks that need more than one window."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from flightleader.arrays import Floats, Ints, Mask
from flightleader.farm.config import Farm
from flightleader.farm.grid import Grid, in_constant_run, near, shifted
from flightleader.farm.states import State
from flightleader.models.bundle import GaugeScreen, IndicatorModel
from flightleader.models.clipped import log_del, outside_training
from flightleader.models.features import Features, matrix
from flightleader.models.inference import Graphs

FLAGS = (
    None,
    "range",
    "frozen",
    "spike",
    "gap",
    "low_coverage",
    "failing_gauge",
    "other_exponent",
    "not_a_leader",
)
REACH_WINDOWS = 7  # a window's flag depends on this many before and after it

_FROZEN_WINDOWS = 4
_LASTING_WINDOWS = 4
_WILD_RATIO = 8.0
_DAMAGE_BEYOND_ENVELOPE = 15.0


@dataclass(frozen=True, eq=False)
class Measurements:
    dels: Floats  # as reported, flagged or not
    least: Floats  # the window's lowest and highest load
    most: Floats
    flags: Ints  # places in FLAGS

    @property
    def accepted(self) -> Mask:
        return np.asarray((self.flags == 0) & ~np.isnan(self.dels))

    def without(self, column: int) -> "Measurements":
        """As if that turbine had no gauge."""
        gone = np.arange(self.dels.shape[1]) == column
        dels, least, most = (np.where(gone, np.nan, x) for x in (self.dels, self.least, self.most))
        return Measurements(dels, least, most, np.where(gone, 0, self.flags))

    def flagging(self, failed: Mask, flag: str) -> "Measurements":
        flags = np.where(failed & (self.flags == 0), FLAGS.index(flag), self.flags)
        return Measurements(self.dels, self.least, self.most, flags)


def preferred_rows(loads: pl.DataFrame, indicator: str) -> pl.DataFrame:
    """One row per window and turbine: a DEL counted here comes before an imported one."""
    rows = loads.filter(pl.col("indicator") == indicator)
    # An import can stand in for samples that never came, but not for a gauge seen to be faulty.
    incomplete = pl.col("flag").is_in(["gap", "low_coverage"]).fill_null(False)
    rows = rows.sort("time", "turbine", incomplete, "origin")
    return rows.unique(["time", "turbine"], keep="first", maintain_order=True)


def measurements(farm: Farm, grid: Grid, loads: pl.DataFrame, indicator: str) -> Measurements:
    """With the checks that need no model."""
    settings = farm.config.indicators[indicator]
    rows, cells = grid.locate(preferred_rows(loads, indicator))

    def on_grid(column: pl.Expr) -> Floats:
        values = grid.blank()
        values[cells] = rows.select(column.cast(pl.Float64)).to_series().to_numpy()
        return values

    dels = on_grid(pl.col("del"))
    least, most = on_grid(pl.coalesce("min", "mean")), on_grid(pl.coalesce("max", "mean"))
    codes = {flag: code for code, flag in enumerate(FLAGS) if flag}
    unlisted = pl.when(pl.col("flag").is_not_null()).then(codes["failing_gauge"]).otherwise(0)
    flags = on_grid(pl.col("flag").replace_strict(codes, default=unlisted))
    result = Measurements(dels, least, most, np.nan_to_num(flags).astype(np.int64))

    exponent = on_grid(pl.col("wohler_m"))
    low = -np.inf if settings.valid_min is None else settings.valid_min
    high = np.inf if settings.valid_max is None else settings.valid_max
    with np.errstate(over="ignore", invalid="ignore"):
        impossible = (dels < 0) | (dels > high - low) | (dels**settings.wohler_m > 1e140)
    checks = {
        "not_a_leader": ~np.isnan(dels) & ~np.isin(grid.turbines, farm.config.leaders),
        "other_exponent": np.abs(exponent - settings.wohler_m) > 1e-9,
        "range": impossible | (least < low) | (most > high) | (least > most),
        "low_coverage": on_grid(pl.col("coverage")) < farm.config.checks.min_coverage,
        "frozen": (dels == 0) | in_constant_run(dels, _FROZEN_WINDOWS),
    }
    for flag, failed in checks.items():
        result = result.flagging(failed, flag)
    return result


def _unlike_conditions(
    dels: Floats,
    states: Ints,
    screen: GaugeScreen,
    graphs: Graphs,
    features: Features,
    gauge_ratio: float,
    wohler_m: float,
) -> Mask:
    relation, envelope = screen.usual_del, screen.envelope_del
    if envelope is None:
        return np.zeros(dels.shape, dtype=bool)
    if relation is None:
        return dels > _WILD_RATIO * envelope
    reported = dels > 0
    inputs = matrix(features, relation.features, reported)
    usual, familiar = np.full(dels.shape, np.nan), np.zeros(dels.shape, dtype=bool)
    usual[reported] = np.exp(log_del(relation, graphs, inputs))
    familiar[reported] = ~outside_training(relation, inputs)
    ratio = dels / usual
    limit = np.maximum(gauge_ratio, np.exp(4 * np.array(screen.log_scatter)))[states]

    outweighs = dels > envelope * _DAMAGE_BEYOND_ENVELOPE ** (1 / wohler_m)
    far_above = ratio > 1.5 * limit
    lasting = far_above & in_constant_run(far_above.astype(float), _LASTING_WINDOWS)
    high = ((ratio > limit) & outweighs) | lasting | (ratio > _WILD_RATIO * limit)
    # A gust or a wave that another leader felt too is real.
    raised = ratio > np.sqrt(limit)
    high &= raised.sum(axis=1, keepdims=True) - raised == 0
    dead = (states == State.PRODUCTION) & (ratio < 1 / limit**2) & (usual > 0.2 * envelope)
    steady = familiar & (states <= State.PARKED)
    failing = steady & (high | dead)
    # A start, a stop or a storm may be far above the usual, unless the gauge is failing already.
    allowed = np.where(states == State.EMERGENCY, 2.5, 1.5) * gauge_ratio * envelope
    beyond = (dels > allowed) & (familiar | (dels > _WILD_RATIO * envelope))
    within_fault = near(failing | beyond, 3, 3) & (ratio > limit)
    return np.asarray(failing | beyond | within_fault)


def screened(
    measured: Measurements,
    states: Ints,
    features: Features,
    model: IndicatorModel,
    graphs: Graphs,
    gauge_ratio: float,
) -> Measurements:
    """With the checks against what a sound gauge reads in the same conditions."""
    screen, wohler_m = model.screen, model.wohler_m
    failed = _unlike_conditions(
        measured.dels, states, screen, graphs, features, gauge_ratio, wohler_m
    )
    if screen.load_bounds:
        low, high = screen.load_bounds
        measured = measured.flagging(
            (measured.least < low) | (measured.most > high), "failing_gauge"
        )
    marks = failed.astype(float)
    repeated = (shifted(marks, 1) == 1) | (shifted(marks, -1) == 1)
    return measured.flagging(failed & repeated, "failing_gauge").flagging(failed, "spike")
