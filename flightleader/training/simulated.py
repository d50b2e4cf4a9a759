"""Simulation results as examples, and what a user must know of a model that rests on them."""

from dataclasses import replace

import numpy as np
import polars as pl

from flightleader.core.arrays import Floats
from flightleader.core.clock import DAY_US
from flightleader.core.settings.farm import TurbineType
from flightleader.core.tables.load_cases import LOAD_CASES
from flightleader.models import features as feature
from flightleader.models.estimate import PRODUCTION, STOPS
from flightleader.models.physics import USUAL_TURBULENCE
from flightleader.training.dataset import Examples, WindowSample
from flightleader.wind.wakes import FREE_ANGLE_DEG, FREE_DISTANCE_D, single_wakes

LEAST_WIND_SPEEDS = 3
_LIKE_WIND_M_S = 2
_LEAST_COMPARED = 12  # two hours of production
_MOST_MODEL_ERROR = 1.5  # in DEL; other turbulence and wakes explain no more


def _site_turbulence(fleet: WindowSample, speed_m_s: Floats) -> Floats:
    site = pl.DataFrame(
        {name: fleet.features[name][:, 0] for name in ("free_wind_speed", "turbulence_intensity")}
    ).drop_nans()
    if site.is_empty():
        return np.full(len(speed_m_s), USUAL_TURBULENCE)
    bands = site.group_by(band=pl.col("free_wind_speed") // _LIKE_WIND_M_S).median().sort("band")
    return np.asarray(np.interp(speed_m_s, *bands.drop("band").to_numpy().T))


def _features(
    rows: pl.DataFrame, turbine: TurbineType, site: WindowSample | None
) -> dict[str, Floats]:
    def column(name: str) -> Floats:
        known = name in rows.columns
        return rows[name].cast(pl.Float64).to_numpy() if known else np.full(rows.height, np.nan)

    def either(first: Floats, second: Floats | float) -> Floats:
        return np.where(np.isnan(first), second, first)

    speed, spread, angle_deg = map(column, ("wind_speed_mean", "wind_speed_std", "wake_angle_deg"))
    free_speed = either(column("free_wind_speed"), speed)
    turbulence = either(column("turbulence_intensity"), spread / np.maximum(free_speed, 0.5))
    # Where no wake was simulated, the turbine's own wind is the free wind.
    unwaked = np.where(np.abs(angle_deg) < FREE_ANGLE_DEG, np.nan, 1)
    said_free = (rows["load_case"] == "free_stream").to_numpy() | bool(site)
    angle_deg = either(angle_deg, np.where(said_free, FREE_ANGLE_DEG, np.nan))
    wakes = single_wakes(angle_deg, either(column("wake_distance_d"), FREE_DISTANCE_D))
    if site:
        turbulence = either(turbulence, _site_turbulence(site, free_speed))
    scales = feature.turbine_features(turbine)
    return {
        **{x: column(x) for x in (*feature.OPERATION, *feature.ACCELERATION, *feature.WAVES)},
        **{name: column(name) for name in (*feature.MOTION, "shear_exponent")},
        **{name: np.full(rows.height, scale) for name, scale in scales.items()},
        **feature.wake_features(wakes, free_speed, turbine),
        **{f"is_{stop}": (rows["load_case"] == stop).to_numpy().astype(float) for stop in STOPS},
        "power_kept": np.ones(rows.height),
        "free_wind_speed": free_speed,
        "turbulence_intensity": turbulence,
        "wind_speed_mean": either(speed, unwaked * free_speed),
        "wind_speed_std": either(spread, unwaked * free_speed * turbulence),
    }


def simulated_examples(
    simulations: pl.DataFrame,
    indicator: str,
    wohler_m: float,
    turbine: TurbineType,
    site: WindowSample | None = None,
) -> Examples:
    """Return the simulated runs that have a DEL of `indicator`, as examples to train on.

    With a `site`, a run that doesn't state its wake or its turbulence is taken to be in free stream
    and in that site's usual turbulence.
    """
    rows = simulations.drop_nulls(f"del:{indicator}")
    codes = {case: code for code, case in enumerate(LOAD_CASES)} | {PRODUCTION: 0}
    return Examples(
        wohler_m,
        rows[f"del:{indicator}"].log().to_numpy(),
        np.arange(rows.height) * DAY_US,  # no run shares its weather with another
        np.zeros(rows.height, dtype=np.int64),
        ("simulations",),
        rows["load_case"].replace_strict(codes, return_dtype=pl.Int64).to_numpy(),
        _features(rows, turbine, site),
    )


def at_measured_scale(simulations: Examples, measured: Examples) -> tuple[Examples, list[str]]:
    """Return the simulations at the leaders' scale, and a message if they had to be scaled.

    They are scaled only if they miss the leaders by more than any model of the machine would.
    """

    def by_wind(examples: Examples) -> pl.DataFrame:
        running = examples.only(examples.in_parts([PRODUCTION]))
        rows = pl.DataFrame({"wind": running.features["free_wind_speed"], "load": running.log_del})
        return rows.drop_nans().with_columns(pl.col("wind") // _LIKE_WIND_M_S)

    both = by_wind(measured).join(by_wind(simulations).group_by("wind").median(), on="wind")
    miss = float(np.median(both["load"] - both["load_right"])) if both.height else 0.0
    if both.height < _LEAST_COMPARED or abs(miss) < np.log(_MOST_MODEL_ERROR):
        return simulations, []
    message = (
        f"the simulated loads are {np.exp(-miss):.3g} times the measured ones, and were scaled to "
        "them. Check the unit of both, and that the simulations are of this turbine."
    )
    return replace(simulations, log_del=simulations.log_del + miss), [message]


def why_not_alone(simulations: Examples) -> str | None:
    """Return why the simulations are too few to stand in for the leaders, or None if they can."""
    speeds_m_s = simulations.features["free_wind_speed"][simulations.in_parts([PRODUCTION])]
    if (speeds := len(np.unique(np.rint(speeds_m_s)))) >= LEAST_WIND_SPEEDS:
        return None
    return (
        f"the simulations have production at {speeds} wind speed(s), and need "
        f"{LEAST_WIND_SPEEDS} to stand in"
    )


def describe_simulated_part(part: str, simulations: Examples, measured: Examples) -> str:
    """Return a sentence on how many simulated and measured windows a part rests on."""
    simulated, seen = (int(each.in_parts([part]).sum()) for each in (simulations, measured))
    correction = f"corrected by {seen} measured" if seen else "with no measured level"
    return f"{part} is taken from {simulated} simulated window(s), {correction}."
