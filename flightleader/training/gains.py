"""Each turbine's sensor gains, from the rule that equal turbines in like conditions read alike."""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np
import polars as pl

from flightleader.core.arrays import Floats, Ints
from flightleader.core.circular import row_median
from flightleader.core.settings.farm import Farm
from flightleader.models.features import ACCELERATION
from flightleader.training.steps import levels_of
from flightleader.wind.calibration import GainStep, step_factors

SIGNALS = ("power_mean", "power_std", "wind_speed_mean", "wind_speed_std", *ACCELERATION)
_PART_LOAD = 0.1, 0.7  # where power tells the wind
_POWER_BINS, _WAKE_BINS = 100, 20
_LEAST_WINDOWS = 100
_LEAST_TURBINES = 3  # with two, nothing says which one is off
_MOST_WIND_GAIN = 0.25  # beyond that it is a derated turbine, not an anemometer
_MOST_SPREAD_GAIN = 0.1  # beyond that the air differs, or the turbine's control
_CLEAR_CORRELATION = 0.5
_ACCELEROMETER_TOLERANCE = 0.04  # a standard deviation; data sheets allow 5 to 10%
# In the logarithm. Hills and wakes move a reading nearly as far, for as long as a wind lasts.
_LEAST_STEPS = {"wind_speed_mean": 0.04, **dict.fromkeys(ACCELERATION, 0.15)}

Gains = dict[str, float]


def _beside_like_windows(farm: Farm, signals: Mapping[str, Floats], wake: Floats) -> pl.DataFrame:
    """Return the logarithm of each signal over the fleet's median at equal power in a like wake.

    An anemometer shows only a part of a wake, so without the wake an inner turbine's would seem to
    read high.
    """
    share = signals["power_mean"] / farm.turbine.rated_power_kw
    chosen = (share > _PART_LOAD[0]) & (share < _PART_LOAD[1])
    values = pl.col(SIGNALS[1:])
    return (
        pl.DataFrame({name: signals[name][chosen] for name in SIGNALS[1:]}, nan_to_null=True)
        .with_columns(
            pl.when(values > 0).then(values.log()),
            window=np.nonzero(chosen)[0],
            column=np.nonzero(chosen)[1],
            power=np.floor(share[chosen] * _POWER_BINS),
            wake=np.rint(np.sqrt(_WAKE_BINS * np.nan_to_num(wake[chosen]))),
        )
        .with_columns(values - values.median().over("power", "wake"))
    )


def _by_turbine(farm: Farm, rows: pl.DataFrame, log_ratio: pl.Expr) -> Gains:
    """Return each turbine's median of `log_ratio`, less the fleet's median of those."""
    found = (
        rows.group_by("column")
        .agg(value=log_ratio.median(), windows=log_ratio.count())
        .filter(pl.col("windows") >= _LEAST_WINDOWS)
        .sort("column")
        .select("column", pl.col("value") - pl.col("value").median())
    )
    enough = found.height >= _LEAST_TURBINES
    return {farm.layout.turbines[column]: value for column, value in found.rows() if enough}


def _gains(logs: Gains, most: float = np.inf) -> Gains:
    gains = {turbine: round(float(np.exp(value)), 4) for turbine, value in logs.items()}
    return {turbine: gain for turbine, gain in gains.items() if abs(gain - 1) < most}


def _gust_gains(farm: Farm, rows: pl.DataFrame, wind_gains: Gains) -> Gains:
    """Return each anemometer's gain for gusts, on top of its gain for the mean wind.

    Anemometers differ in how fast they follow a gust. Real gusts show in the power too.
    """
    both = rows.select("wind_speed_std", "power_std").drop_nulls()
    if not (both.select(pl.corr(*both.columns).fill_nan(None)).item() or 0) > _CLEAR_CORRELATION:
        return {}
    logs = _by_turbine(farm, rows, pl.col("wind_speed_std") - pl.col("power_std"))
    further = {name: value - np.log(wind_gains.get(name, 1)) for name, value in logs.items()}
    return _gains(further, _MOST_SPREAD_GAIN)


def _accelerometer_gains(farm: Farm, rows: pl.DataFrame, name: str) -> Gains:
    """Return each turbine's gain for the acceleration `name`.

    Nothing tells a gain from a tower that does sway more, except that gains are small. So a fleet's
    differences are put down to its sensors as far as their tolerance explains them.
    """
    gusts = pl.col("wind_speed_std")
    slope = (pl.cov(name, gusts) / gusts.var()).fill_nan(0).fill_null(0)
    rows = rows.with_columns(pl.col(name) - slope * gusts.fill_null(0))
    logs = _by_turbine(farm, rows, pl.col(name))
    variance = np.var(list(logs.values()), ddof=1) if logs else 0
    share = _ACCELEROMETER_TOLERANCE**2 / max(float(variance), _ACCELEROMETER_TOLERANCE**2)
    return _gains({turbine: share * value for turbine, value in logs.items()})


def _steps_of(time_us: Ints, logs: Floats, least: float, witness: Floats | None) -> list[GainStep]:
    """Return the steps in one turbine's logarithms. A `witness` must show half of each too."""
    levels, steps, factor = levels_of(time_us, 100 * logs, 100 * least), [], 1.0
    edges = np.searchsorted(time_us, [since_us for since_us, _ in levels[1:]])
    seen = (
        np.zeros(0)
        if witness is None
        else np.diff([np.median(x) for x in np.split(witness, edges)])
    )
    for place, ((_, before), (since_us, after)) in enumerate(pairwise(levels)):
        jump = (after - before) / 100
        if abs(jump) > least and (witness is None or seen[place] / jump > 0.5):
            steps.append(GainStep(since_us, round(factor := factor * float(np.exp(jump)), 4)))
    return steps


def gain_steps(
    farm: Farm, time_us: Ints, producing: Mapping[str, Floats], wake: Floats
) -> dict[str, dict[str, list[GainStep]]]:
    """Return the steps in the sensors' gains by signal and turbine. See `sensor_gains`.

    What the whole fleet reads differently at one time, as in thin summer air, is no step. Nor is a
    loss of power, since the wind must step beside the other anemometers' too.
    """
    rows = _beside_like_windows(farm, producing, wake)
    wind_m_s = producing["wind_speed_mean"]
    beside_others = np.log(np.maximum(wind_m_s, 1) / np.maximum(row_median(wind_m_s), 1)[:, None])
    found: dict[str, dict[str, list[GainStep]]] = {}
    for name, least in _LEAST_STEPS.items():
        logs = np.full(wind_m_s.shape, np.nan)
        logs[rows["window"].to_numpy(), rows["column"].to_numpy()] = rows[name].to_numpy()
        is_known = ~np.isnan(logs)
        is_known &= is_known.sum(axis=1, keepdims=True) >= _LEAST_TURBINES
        for column in np.flatnonzero(is_known.any(axis=0)):
            windows = np.flatnonzero(is_known[:, column])
            # A median that took the turbine in would follow a part of its step.
            own = logs[windows, column] - row_median(np.delete(logs[windows], column, axis=1))
            witness = beside_others[windows, column] if name == "wind_speed_mean" else None
            if steps := _steps_of(time_us[windows], own, least, witness):
                found.setdefault(name.rpartition("_")[0], {})[farm.layout.turbines[column]] = steps
    return found


def without_steps(
    farm: Farm,
    time_us: Ints,
    producing: Mapping[str, Floats],
    steps: Mapping[str, Mapping[str, list[GainStep]]],
) -> dict[str, Floats]:
    """Return the signals as their sensors would have read them at first."""
    factors = {x: step_factors(own, farm.layout.turbines, time_us) for x, own in steps.items()}
    return {name: x / factors.get(name.rpartition("_")[0], 1) for name, x in producing.items()}


def sensor_gains(
    farm: Farm, producing: Mapping[str, Floats], wake: Floats
) -> tuple[Gains, dict[str, Gains]]:
    """Return by turbine the anemometers' gains, and by column and turbine those of the spreads.

    A gain is a sensor's reading over the fleet's. `producing` holds `SIGNALS` by window and
    turbine, with NaN where a turbine was not producing freely. `wake` is `Wakes.core` on the same
    cells.
    """
    rows = _beside_like_windows(farm, producing, wake)
    wind = _gains(_by_turbine(farm, rows, pl.col("wind_speed_mean")), _MOST_WIND_GAIN)
    spreads = {name: _accelerometer_gains(farm, rows, name) for name in ACCELERATION}
    spreads["wind_speed_std"] = _gust_gains(farm, rows, wind)
    return wind, {name: gains for name, gains in spreads.items() if gains}
