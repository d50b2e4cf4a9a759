"""The damage that a model expects in a wind climate, from its relations to the inflow alone."""

from dataclasses import dataclass
from functools import lru_cache
from math import gamma

import numpy as np
import polars as pl

from flightleader.core.arrays import Floats, Ints, Mask
from flightleader.core.clock import WINDOW_S, WINDOW_US, Span
from flightleader.core.errors import MissingDataError
from flightleader.core.settings.farm import TurbineType
from flightleader.core.settings.layout import Layout
from flightleader.core.settings.lifetime import WIND_CLASSES, SiteWind
from flightleader.core.tables.load_cases import PRODUCTION_CASES
from flightleader.models.bundle import Bundle, IndicatorModel
from flightleader.models.estimate import estimate_dels
from flightleader.models.features import WAKE, features_of
from flightleader.wind.conditions import Conditions
from flightleader.wind.grid import Grid, Signals
from flightleader.wind.inflow import Inflow
from flightleader.wind.load_cases import load_cases
from flightleader.wind.states import State
from flightleader.wind.wakes import trace_wakes

DIRECTIONS = 72  # bins, the first centred on north
_BIN_DEG = 360 / DIRECTIONS
_STRONGEST_M_S = 36
_LONE_TURBINE = Layout(("alone",), np.zeros(1), np.zeros(1))
# Three-point Gauss-Hermite, over the lognormal scatter of turbulence at one wind speed.
_NODES, _NODE_WEIGHTS = np.sqrt(3) * np.array([-1, 0, 1]), np.array([1, 4, 1]) / 6
_USUAL_SCATTER = 0.2
_LEAST_BIN_WINDOWS = 10


@dataclass(frozen=True, eq=False)
class Expected:
    """A window's expected damage, and the part of it from outside the training range.

    The last axis of both arrays is the turbine.
    """

    damage: Floats
    outside: Floats

    def over(self, weights: Floats) -> "Expected":
        """Return the weighted mean over the leading axes, whose shape `weights` has."""
        shares = weights / weights.sum()
        return Expected(
            np.tensordot(shares, self.damage, shares.ndim),
            np.tensordot(shares, self.outside, shares.ndim),
        )

    @property
    def share_outside(self) -> Floats:
        """Return the share of the damage that comes from outside the training range."""
        return self.outside / self.damage


def speed_edges(turbine: TurbineType, step_m_s: float = 1) -> Floats:
    """Return the edges of the wind speed bins in m/s. No bin straddles cut-in or cut-out."""
    steps = np.arange(0, _STRONGEST_M_S + step_m_s / 2, step_m_s)
    return np.union1d(steps, [turbine.cut_in_m_s, turbine.cut_out_m_s])


def weibull_shares(edges_m_s: Floats, mean_m_s: float, shape: float) -> Floats:
    """Return each speed bin's share of a Weibull wind. The last bin takes in all stronger wind."""
    above = np.exp(-((edges_m_s[:-1] * gamma(1 + 1 / shape) / mean_m_s) ** shape))
    return np.asarray(-np.diff(above, append=0))


def rose_shares(rose: list[float]) -> Floats:
    """Return the shares of `DIRECTIONS` bins, from a wind rose of any number of sectors."""
    parts = 2 * DIRECTIONS * len(rose)  # every edge of a sector or bin falls between two parts
    fine = np.roll(np.repeat(rose, 2 * DIRECTIONS), -DIRECTIONS + len(rose))
    return np.asarray(fine.reshape(DIRECTIONS, parts // DIRECTIONS).sum(axis=1) / fine.sum())


def wind_counts(turbine: TurbineType, speed_m_s: Floats, direction_deg: Floats) -> Floats:
    """Return the number of windows by bin of speed and of direction.

    A window with no direction is spread over all of them, and one with no speed is left out.
    """
    edges, known = speed_edges(turbine), ~np.isnan(speed_m_s)
    speed: Ints = np.searchsorted(edges[1:-1], speed_m_s[known], side="right")
    direction = np.nan_to_num(np.rint(direction_deg[known] / _BIN_DEG) % DIRECTIONS, nan=DIRECTIONS)
    counts = np.zeros((len(edges) - 1, DIRECTIONS + 1))
    np.add.at(counts, (speed, direction.astype(np.int64)), 1)
    return np.asarray(counts[:, :-1] + counts[:, -1:] / DIRECTIONS)


def site_shares(turbine: TurbineType, site: SiteWind, seen: Floats | None = None) -> Floats:
    """Return the shares of the site's wind by bin of speed and of direction.

    Without a rose, the directions are those of the counts in `seen`, or else all alike.
    """
    speeds = weibull_shares(speed_edges(turbine), site.mean_wind_m_s, site.weibull_shape)
    if site.rose or seen is None:
        return np.outer(speeds, rose_shares(site.rose or [1]))
    return np.outer(speeds, seen.sum(axis=0) / seen.sum())


def conditions_in(
    turbine: TurbineType, layout: Layout, wind: Floats, states: Ints, power_kept: Floats
) -> Conditions:
    """Return the conditions of a layout in a given wind, with no signal of a turbine's own.

    `wind` has rows of direction in degrees, speed in m/s and turbulence intensity. `states` and
    `power_kept` are by window and turbine.
    """
    direction_deg, speed_m_s, turbulence = wind
    grid = Grid(Span(0, len(speed_m_s) * WINDOW_US), layout.turbines)
    thrust = running_shares(states) * power_kept
    wakes = trace_wakes(layout, turbine.rotor_diameter_m, direction_deg, thrust)
    cases, unknown = load_cases(states, wakes.condition), np.full(len(speed_m_s), np.nan)
    return Conditions(
        signals=Signals(grid, {}, *np.zeros((2, *grid.shape), dtype=bool)),
        flag_bits=np.zeros_like(states),
        states=states,
        inflow=Inflow(direction_deg, speed_m_s, turbulence, wakes),
        cases=cases,
        assumed_states=states,
        assumed_cases=cases,
        shear_exponent=unknown,
        wave_height_m=unknown,
        wave_direction_deg=unknown,
        power_kept=power_kept,
    )


def running_shares(states: Ints) -> Floats:
    """Return the share of each window in which the turbine runs.

    A start or stop comes halfway through its window, on average.
    """
    return np.select([states == State.PRODUCTION, states == State.PARKED], [1.0, 0.0], 0.5)


def states_by_wind(turbine: TurbineType, speed_m_s: Floats, turbines: int) -> Ints:
    """Return states by window and turbine: production from cut-in to cut-out, and else parked."""
    in_range = (speed_m_s >= turbine.cut_in_m_s) & (speed_m_s < turbine.cut_out_m_s)
    return np.tile(np.where(in_range, State.PRODUCTION, State.PARKED)[:, None], turbines)


def _expected_damage(
    bundle: Bundle, indicator: str, turbine: TurbineType, layout: Layout, wind: Floats
) -> Expected:
    """Return the damage in each column of `wind`, if all turbines run when the wind allows."""
    model = bundle.manifest.indicators[indicator]
    states = states_by_wind(turbine, wind[1], len(layout.turbines))
    conditions = conditions_in(turbine, layout, wind, states, np.ones(states.shape))
    features = features_of(conditions, turbine)
    estimate = estimate_dels(model, bundle.graphs, features, conditions.cases)
    if np.isnan(estimate.dels).any():
        raise MissingDataError(
            "its model has no relation to the wind alone. Add wind speed to the SCADA, and train"
        )
    damage = WINDOW_S * estimate.dels**model.wohler_m
    return Expected(damage, damage * estimate.out_of_range)


def _knows(model: IndicatorModel, cases: tuple[str, ...], names: tuple[str, ...]) -> bool:
    """Return whether a relation that needs no signal of the turbine's own takes one of `names`."""
    inputs = model.production_features(cases)
    own = {"log_wind_speed", "own_wind"}
    return any(set(each) & set(names) and own.isdisjoint(each) for each in inputs)


def _require_turbulence(model: IndicatorModel) -> None:
    if not _knows(model, PRODUCTION_CASES[:1], ("log_free_wind_std", "inflow_log_gusts")):
        raise MissingDataError(
            "its model does not know the effect of turbulence. Add wind_speed_std to the SCADA, "
            "and train"
        )


def _midpoints(edges: Floats) -> Floats:
    return (edges[1:] + edges[:-1]) / 2


def _beyond_capture(model: IndicatorModel, speed_m_s: Floats, turbulence: Floats) -> Mask:
    """Return where the leaders hardly ran in wind of about that speed and that turbulence or more.

    Bounds on each input alone would miss such pairs.
    """
    if not model.capture:  # as with relations fitted to simulations
        return np.zeros(len(speed_m_s), dtype=bool)
    speeds, percents, counts = np.array(model.capture).T
    alike = (abs(speeds - speed_m_s[:, None]) <= 1.5) & (percents + 1 >= 100 * turbulence[:, None])
    return np.asarray(alike @ counts < _LEAST_BIN_WINDOWS)


@lru_cache(maxsize=64)
def class_damage(bundle: Bundle, indicator: str, turbine: TurbineType, name: str) -> Expected:
    """Return a lone turbine's damage in a mean window of the wind class `name`, such as "IIA".

    The wind has a Rayleigh distribution, and the normal turbulence of IEC 61400-1.
    """
    model = bundle.manifest.indicators[indicator]
    _require_turbulence(model)
    (mean_m_s, reference), edges = WIND_CLASSES[name], speed_edges(turbine, 0.25)
    speed = _midpoints(edges)
    wind = np.array([np.zeros_like(speed), speed, reference * (0.75 + 5.6 / speed)])
    by_speed = _expected_damage(bundle, indicator, turbine, _LONE_TURBINE, wind)
    running = (speed >= turbine.cut_in_m_s) & (speed < turbine.cut_out_m_s)
    unseen = running & _beyond_capture(model, speed, wind[2])
    outside = np.where(unseen[:, None], by_speed.damage, by_speed.outside)
    return Expected(by_speed.damage, outside).over(weibull_shares(edges, mean_m_s, 2))


def _turbulence(model: IndicatorModel, speed_m_s: Floats, at_15_m_s: float | None) -> Floats:
    """Return the turbulence intensity by Gauss-Hermite node and speed.

    It is as the leaders saw it, or has IEC 61400-1's trend through `at_15_m_s` if that is given.
    """
    count, log = pl.col("count"), (pl.col("percent").clip(1) / 100).log()
    mean = (log * count).sum() / count.sum()
    bins = (
        pl.DataFrame(model.capture, dict.fromkeys(("speed", "percent", "count"), int), orient="row")
        .group_by("speed")
        .agg(count.sum(), mean=mean, squares=((log - mean) ** 2 * count).sum())
        .filter(count >= _LEAST_BIN_WINDOWS)
        .sort("speed")
    )
    scatter = _USUAL_SCATTER
    if bins.height:
        scatter = float(np.sqrt(bins["squares"].to_numpy().sum() / bins["count"].to_numpy().sum()))
    if at_15_m_s is not None:
        _require_turbulence(model)
        median = at_15_m_s * (0.75 + 3.75 / speed_m_s) * np.exp(-(scatter**2) / 2)
    elif bins.height:
        median = np.exp(np.interp(speed_m_s, bins["speed"].to_numpy(), bins["mean"].to_numpy()))
    else:
        median = np.full_like(speed_m_s, np.nan)  # so a relation to the wind speed alone is used
    return np.asarray(median * np.exp(scatter * _NODES[:, None]))


@lru_cache(maxsize=32)
def damage_by_wind(
    bundle: Bundle, indicator: str, turbine: TurbineType, layout: Layout, turbulence: float | None
) -> Expected:
    """Return a window's damage by speed, direction and turbine, with the layout's wakes.

    `turbulence` is the intensity at 15 m/s, or None for what the leaders saw.
    """
    speed = _midpoints(speed_edges(turbine))
    nodes = _turbulence(bundle.manifest.indicators[indicator], speed, turbulence)
    direction, shape = np.arange(DIRECTIONS) * _BIN_DEG, (len(speed), DIRECTIONS, -1)
    winds = (np.broadcast_arrays(direction, speed[:, None], node[:, None]) for node in nodes)
    parts = [
        _expected_damage(bundle, indicator, turbine, layout, np.reshape(wind, (3, -1)))
        for wind in winds
    ]
    return Expected(
        np.array([part.damage.reshape(shape) for part in parts]),
        np.array([part.outside.reshape(shape) for part in parts]),
    ).over(_NODE_WEIGHTS)


def layout_damage(
    bundle: Bundle, indicator: str, turbine: TurbineType, layout: Layout, site: SiteWind
) -> pl.DataFrame:
    """Return a row for each turbine of `layout` in the site's wind, the most damaged first.

    Its expected damage is given over the layout's median, and over that of a turbine with no wakes.
    """
    if not _knows(
        bundle.manifest.indicators[indicator], PRODUCTION_CASES[1:], (*WAKE, "log_wake_core")
    ):
        raise MissingDataError(
            "its model does not know the effect of wakes. It needs a leader that has stood in them"
        )
    shares = site_shares(turbine, site)
    farm, alone = (
        damage_by_wind(bundle, indicator, turbine, each, site.turbulence).over(shares)
        for each in (layout, _LONE_TURBINE)
    )
    columns = {
        "turbine": layout.turbines,
        "indicator": indicator,
        "relative_damage": farm.damage / np.median(farm.damage),
        "relative_to_unwaked": farm.damage / alone.damage,
        "share_out_of_range": farm.share_outside,
    }
    return pl.DataFrame(columns).sort("relative_damage", "turbine", descending=[True, False])
