"""What is left of a signal once power, speed, ambient temperature and the fleet are allowed for."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from flightleader.core.arrays import Floats
from flightleader.core.settings.health import HealthSettings, HealthSignal
from flightleader.core.tables.health import CONDITIONS
from flightleader.core.tables.table import TEXT
from flightleader.maintenance.health.reference import choose_reference, sensor_spread

LEVEL_DAYS = 7
FEWEST_IN_FLEET = 3  # with two, nothing says which one is off
DAYS_PER_SAMPLE = 4.0  # neighbouring days err alike, so this many count as one
# How far one turbine's response to load and to ambient temperature lies from the fleet's, as
# shares. They keep a short reference from being extrapolated over a whole year.
_GAIN_SPREAD = (0.10, 0.04)
_GAIN_SPREAD_ALONE = (0.5, 0.5)
_AMBIENT_MARGIN_C = 5.0
_HELD_DAYS = 14
_USUAL_SHARE = 0.5  # a condition is used if this share of the reference days have it

_IN_REFERENCE, _RESIDUAL = pl.col("in_reference"), pl.col("residual")


def _with_reference(days: pl.DataFrame, length: int) -> pl.DataFrame:
    """Return the days of the turbines whose reference is complete, with `in_reference`."""
    whole = days.filter(pl.len().over("turbine") >= length)
    return whole.with_columns(in_reference=pl.int_range(pl.len()).over("turbine") < length)


def _from_reference(name: str) -> pl.Expr:
    return pl.col(name) - pl.col(name).filter(_IN_REFERENCE).mean().over("turbine")


def _fleet_effects(days: pl.DataFrame, conditions: list[str]) -> pl.DataFrame:
    """Add the effects and residual of one regression for all turbines, each with its own offset.

    `offset` is the turbine's mean value in its reference, moved to the fleet's mean conditions.
    """
    x = days.select(_from_reference(name) for name in conditions).to_numpy()
    y = days.select(_from_reference("value")).to_series().to_numpy()
    reference = days["in_reference"].to_numpy()
    spreads = np.maximum(x[reference].std(axis=0), 1e-6)
    usual = (days.select(conditions).to_numpy() - x) / spreads
    x = x / spreads
    slopes = np.linalg.lstsq(x[reference], y[reference], rcond=1e-4)[0]
    effects, is_ambient = x * slopes, np.array(conditions) == "ambient_c"
    return days.with_columns(
        load=effects[:, ~is_ambient].sum(axis=1),
        outside=effects[:, is_ambient].sum(axis=1),
        residual=y - effects.sum(axis=1),
        offset=days["value"].to_numpy() - y - usual @ slopes,
    )


def _own_residuals(days: pl.DataFrame, spread: tuple[float, float]) -> pl.DataFrame:
    """Take one turbine's own offset and gains off, and put their uncertainty into `error`."""
    terms = days.select("load", "outside", offset=1.0)
    x, y = terms.to_numpy(), days["residual"].to_numpy()
    reference = days["in_reference"].to_numpy()
    known_x, known_y = x[reference], y[reference]
    scatter: Floats = known_y - known_x @ np.linalg.lstsq(known_x, known_y)[0]
    variance = DAYS_PER_SAMPLE * max(float(scatter @ scatter) / max(len(known_y) - 3, 1), 1e-12)
    prior = np.diag([spread[0] ** -2, spread[1] ** -2, 0])
    covariance = np.linalg.inv(known_x.T @ known_x / variance + prior)
    lately = terms.select(pl.all().rolling_mean(LEVEL_DAYS, min_samples=1)).to_numpy()
    model_variance = ((lately @ covariance) * lately).sum(axis=1)
    return days.with_columns(
        residual=y - x @ (covariance @ known_x.T @ known_y / variance),
        model_error=np.sqrt(model_variance),
        error=np.sqrt(model_variance + variance / LEVEL_DAYS),
    )


def _beside_fleet(days: pl.DataFrame) -> pl.DataFrame:
    """Take each day's median residual off, where enough turbines ran, and say so in `has_fleet`.

    On other days the fleet's last level stands in, so that the residual does not jump.
    """
    common = days.group_by("time").agg(common=_RESIDUAL.median(), turbines=pl.len()).sort("time")
    known = pl.when(pl.col("turbines") >= FEWEST_IN_FLEET).then("common")
    lately = known.rolling_median(_HELD_DAYS, min_samples=1)
    held = pl.when(known.is_not_null()).then(lately).forward_fill()
    common = common.select(
        "time", common=pl.coalesce(known, held, 0), has_fleet=known.is_not_null()
    )
    rows = days.join(common, on="time", maintain_order="left")
    return rows.with_columns(_RESIDUAL - pl.col("common"))


def _why_unjudged(conditions: list[str]) -> pl.Expr:
    """Return an expression for why a day can't be judged, which is null if it can.

    Without a fleet, a season that the reference never saw can't be told from degradation.
    """
    alone = pl.when(pl.col("has_fleet").cast(pl.Int8).rolling_mean(LEVEL_DAYS, min_samples=1) < 0.5)
    if "ambient_c" not in conditions:
        return alone.then(
            pl.lit(f"needs ambient temperature, or {FEWEST_IN_FLEET} turbines to compare")
        )
    lately = pl.col("ambient_c").rolling_mean(LEVEL_DAYS, min_samples=1)
    seen = pl.col("ambient_c").filter(_IN_REFERENCE)
    covered = lately.is_between(seen.min() - _AMBIENT_MARGIN_C, seen.max() + _AMBIENT_MARGIN_C)
    why = (
        "too few turbines to compare, and the ambient temperature is outside that of the reference"
    )
    return alone.then(pl.when(~covered).then(pl.lit(why)))


def _against_fleet(days: pl.DataFrame, signal: HealthSignal, length: int) -> Iterator[pl.DataFrame]:
    """Yield each turbine's days with its residuals from a reference that the fleet bears out."""
    offsets = days.unique("turbine", keep="first", maintain_order=True)["offset"].to_numpy()
    spread, red = sensor_spread(offsets), abs(signal.limits[1])
    for own in days.partition_by("turbine"):
        excess = own["residual"] + own["offset"] - np.median(offsets)
        chosen = choose_reference(
            own["time"], signal.worse * excess.to_numpy(), length, red, spread
        )
        own = own.with_columns(in_reference=chosen.days, reference_note=pl.lit(chosen.note, TEXT))
        if chosen.days.any():
            yield _own_residuals(own, _GAIN_SPREAD)
        else:
            yield own.with_columns(residual=excess, model_error=spread, error=spread)


def detrend(
    days: pl.DataFrame, signal: HealthSignal, settings: HealthSettings
) -> list[pl.DataFrame]:
    """Return each turbine's `days` of one signal, with `residual`, its errors and `why_unjudged`.

    `days` are in order of turbine and time, and the new values are in the signal's unit. A turbine
    is left out until it has as many days as a reference takes.
    """
    length = settings.reference_days
    first = _with_reference(days, length).filter(_IN_REFERENCE)
    conditions = [name for name in CONDITIONS if first[name].count() >= _USUAL_SHARE * first.height]
    if (days := _with_reference(days.drop_nulls(conditions), length)).is_empty():
        return []
    days = _fleet_effects(days, conditions)
    if settings.compare == "fleet" and days["turbine"].n_unique() >= FEWEST_IN_FLEET:
        turbines = list(_against_fleet(_beside_fleet(days), signal, length))
    else:
        days = days.with_columns(has_fleet=False, reference_note=pl.lit(None, TEXT))
        turbines = [_own_residuals(own, _GAIN_SPREAD_ALONE) for own in days.partition_by("turbine")]
    return [own.with_columns(why_unjudged=_why_unjudged(conditions)) for own in turbines]
