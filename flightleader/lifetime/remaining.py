"""The share of its design life that each component has used, and the years that remain."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product

import numpy as np
import polars as pl

from flightleader.base.arrays import Floats
from flightleader.base.clock import (
    DAY_US,
    WINDOW_US,
    WINDOWS_PER_DAY,
    Span,
    midnight_us,
    to_datetime,
)
from flightleader.base.errors import InputError
from flightleader.config.farm import EVERY_OTHER, Farm
from flightleader.config.turbines import titled
from flightleader.ledger.extent import Starts
from flightleader.lifetime.climate import damage_by_wind, site_shares
from flightleader.lifetime.design import (
    WINDOWS_PER_YEAR,
    DesignDamage,
    design_damage,
    usable_bundle,
)
from flightleader.models.bundle import Bundle
from flightleader.schema.table import FLOAT, TEXT

LIFETIME_FIELDS: dict[str, pl.DataType] = {
    **{
        name + end: FLOAT
        for name in ("life_used", "years_remaining")
        for end in ("", "_low", "_high")
    },
    "end_of_life": pl.Date(),
    "end_of_life_earliest": pl.Date(),
    "in_service_since": pl.Date(),
    "life_used_in_data": FLOAT,
    "life_per_year": FLOAT,
    "long_term_factor": FLOAT,
    "slow_cycle_factor": FLOAT,
    "design_damage": FLOAT,
    "design_damage_per_window": FLOAT,
    "design_share_out_of_range": FLOAT,
    "basis": TEXT,
    "is_bound": pl.Boolean(),
}
LEAST_DAYS = 7  # to tell other years from, and to trust a leader's slow cycles
_LATEST_YEARS = 1000  # no date is given beyond this
_NOTABLE_SHARE = 0.2
_Z_90 = 1.645

# Standard deviations of the logarithm. They are judgements. Those of the DEL grow with m.
_LOG_DEL_CLIMATE = 0.02  # other years' wind and operation
_LOG_DEL_ONE_YEAR = 0.02  # of one year's weather; it falls with the root of the record's length
_UNEXPLAINED_WEATHER = 0.4  # the part of that which the site's wind distribution leaves
_LOG_DEL_OUT_OF_RANGE = 0.08
_LOG_DEL_WIND_CLASS = 0.02  # the model's error in the turbulence of a class
_SLOW_CYCLES = 0.4  # on their share: they differ between turbines, and grow with the record


@dataclass(frozen=True, eq=False)
class History:
    """What lifetime needs beyond the ranking."""

    slow_shares: dict[str, float]  # by indicator: slow-cycle damage over the windows' own
    # By indicator and turbine, if it began late: the whole record's damage rate over that since.
    period_factors: dict[tuple[str, str], float]
    wind: Floats | None  # the data's `climate.wind_counts`, if the site's wind is given


@dataclass(frozen=True, eq=False)
class Lifetimes:
    rows: pl.DataFrame  # turbine, indicator and LIFETIME_FIELDS; the most used first
    cautions: list[str]


def slow_shares(counted: pl.DataFrame, slow: pl.DataFrame) -> dict[str, float]:
    """From the totals of the days that have slow cycles, and those cycles joined."""
    # In a short record, the one large half cycle that is left open outweighs everything else.
    long_enough = counted.filter(pl.col("windows_measured") >= LEAST_DAYS * WINDOWS_PER_DAY)
    shares = (
        slow.join(long_enough, on=["indicator", "turbine"])
        .group_by("indicator")
        .agg(pl.sum("damage") / pl.sum("damage_measured"))
    )
    return dict(shares.iter_rows())


def period_factors(
    starts: Starts, whole: pl.DataFrame, since: Mapping[int, pl.DataFrame]
) -> dict[tuple[str, str], float]:
    """From the totals of the whole record, and of its part since each start.

    A new blade's first weeks may have been calm or stormy. The turbines that have the whole record
    show by how much.
    """

    def rate(totals: pl.DataFrame, name: str) -> float:
        others = totals.filter(~pl.col("turbine").is_in(list(starts[name])), indicator=name)
        return float(others.select(pl.sum("damage") / pl.sum("windows")).item())

    return {
        (name, turbine): rate(whole, name) / rate(since[start_us], name)
        for name, by_turbine in starts.items()
        for turbine, start_us in by_turbine.items()
        if rate(since[start_us], name) > 0
    }


def check_names(farm: Farm) -> None:
    for name, design in farm.config.lifetime.indicators.items():
        where = f"{farm.path}: `lifetime.indicators.{name}"
        if name not in farm.config.indicators:
            known = ", ".join(farm.config.indicators) or "none"
            raise InputError(f"{where}` is not an indicator. The farm has: {known}.")
        if strangers := sorted(set(design.replaced) - set(farm.layout.turbines)):
            raise InputError(
                f"{where}.replaced` names {', '.join(strangers)}, not in the layout. Use its names."
            )


def _long_term(
    farm: Farm, bundle: Bundle | None, name: str, extent: Span, history: History, notes: list[str]
) -> tuple[Floats, Floats]:
    """By turbine: other years' damage rate over the data's, and the spread of its logarithm."""
    site, ones = farm.config.lifetime.site_wind, np.ones(len(farm.layout.turbines))
    wohler_m, years = farm.config.indicators[name].wohler_m, extent.windows / WINDOWS_PER_YEAR
    if extent.windows < LEAST_DAYS * WINDOWS_PER_DAY:
        notes.append(f"under {LEAST_DAYS} days of data are too little to tell other years from.")
        return ones * np.nan, ones
    weather = _LOG_DEL_ONE_YEAR / np.sqrt(years)
    if site is None:
        notes.append(
            f"the wind of the data's {extent.windows / WINDOWS_PER_DAY:,.0f} days is taken for "
            "that of every year. Give the long-term wind as `lifetime.site_wind`."
        )
        return ones, ones * wohler_m * np.hypot(_LOG_DEL_CLIMATE, weather)
    try:
        if history.wind is None or history.wind.sum() < extent.windows / 2:
            raise InputError("most of the data has no wind speed")
        bundle = usable_bundle(farm, bundle, name)
        seen, usual = (
            damage_by_wind(bundle, name, farm.turbine, farm.layout, turbulence).over(shares)
            for turbulence, shares in (
                (None, history.wind),
                (site.turbulence, site_shares(farm.turbine, site, history.wind)),
            )
        )
    except InputError as error:
        notes.append(f"the data can't be extended to the site's long-term wind: {error}.")
        return ones * np.nan, ones
    if (outside := usual.share_outside.max()) > _NOTABLE_SHARE:
        notes.append(
            f"up to {outside:.0%} of the long-term damage comes from wind outside the training "
            "range, where the model is less certain."
        )
    variance = (
        _LOG_DEL_CLIMATE**2
        + (weather * _UNEXPLAINED_WEATHER) ** 2
        + (_LOG_DEL_OUT_OF_RANGE * usual.share_outside) ** 2
    )
    return usual.damage / seen.damage, wohler_m * np.sqrt(variance)


def _design_notes(design: DesignDamage) -> list[str]:
    if design.is_bound:
        return [
            "with two slopes, life used is an upper bound and years remaining a lower one, often "
            "by a wide margin."
        ]
    if (design.share_outside or 0) > _NOTABLE_SHARE:
        return [
            f"{design.share_outside:.0%} of the wind class's damage lies outside the training "
            "range, where the model is less certain, and so is life used."
        ]
    return []


def _design_spread(design: DesignDamage) -> float:
    if design.share_outside is None:  # given, not modelled
        return 0.0
    return float(np.hypot(_LOG_DEL_WIND_CLASS, _LOG_DEL_OUT_OF_RANGE * design.share_outside))


def _dates(now_us: int, years: Floats) -> pl.Series:
    days = np.floor((now_us + years * WINDOWS_PER_YEAR * WINDOW_US) / DAY_US)
    days = np.where(years <= _LATEST_YEARS, days, np.nan)
    return pl.Series(days, nan_to_null=True).cast(pl.Int32).cast(pl.Date)


def _indicator_rows(
    farm: Farm,
    bundle: Bundle | None,
    name: str,
    ranking: pl.DataFrame,
    extent: Span,
    history: History,
    notes: list[str],
) -> pl.DataFrame:
    turbines = farm.layout.turbines
    design, wohler_m = design_damage(farm, bundle, name), farm.config.indicators[name].wohler_m
    notes += _design_notes(design)
    rows = pl.DataFrame({"turbine": turbines}).join(
        ranking.filter(indicator=name), on="turbine", how="left", maintain_order="left"
    )
    damage, low, high, windows = (
        rows[column].to_numpy() for column in ("damage", "damage_low", "damage_high", "windows")
    )
    if np.isnan(damage).any():
        notes.append("a turbine with no total damage has no lifetime.")
    factor, spread = _long_term(farm, bundle, name, extent, history, notes)
    slow = history.slow_shares.get(name)
    if slow is None:
        notes.append(
            f"cycles slower than a window are left out, as no leader has {LEAST_DAYS} days of "
            "counted samples. They would add to life used."
        )
    in_service = farm.in_service(name, extent.end_us)
    since = [in_service.get(turbine) for turbine in turbines]
    if None in since:
        notes.append(
            "without `commissioned`, life used covers only the data, and the years "
            "remaining are unknown."
        )
    since_us = np.array([midnight_us(day) if day else np.nan for day in since])
    windows_before = np.fmax(extent.start_us - since_us, 0) / WINDOW_US
    # Where no other turbine has the whole record, a short one must speak for itself.
    alone = np.where(windows >= min(extent.windows, LEAST_DAYS * WINDOWS_PER_DAY), 1, np.nan)
    period = [
        history.period_factors.get((name, x), one) for x, one in zip(turbines, alone, strict=True)
    ]

    scale = (1 + (slow or 0)) / design.damage
    in_data, per_window = damage * scale, damage / windows * period * factor * scale
    shared = _Z_90 * np.hypot(
        wohler_m * _design_spread(design), _SLOW_CYCLES * (1 - 1 / (1 + (slow or 0)))
    )

    def life(bound: Floats, side: int) -> tuple[Floats, Floats]:
        """Life used and years remaining, with every error on one `side` of the estimate."""
        with np.errstate(divide="ignore", invalid="ignore"):
            margin = np.hypot(np.where(damage > 0, np.log(bound / damage), 0), shared)
            rate = per_window * np.exp(side * np.hypot(margin, _Z_90 * spread))
            before = np.where(windows_before > 0, windows_before * rate, 0)
            used = in_data * np.exp(side * margin) + before
            years = np.maximum(1 - used, 0) / (rate * WINDOWS_PER_YEAR)
        return used, np.where(np.isfinite(years) & ~np.isnan(since_us), years, np.nan)

    (used, years), (most_used, fewest_years) = life(damage, 0), life(high, 1)
    least_used, most_years = np.full((2, len(used)), np.nan) if design.is_bound else life(low, -1)
    return pl.DataFrame(
        {
            "turbine": turbines,
            "indicator": name,
            "life_used": used,
            "life_used_low": least_used,
            "life_used_high": most_used,
            "years_remaining": years,
            "years_remaining_low": fewest_years,
            "years_remaining_high": most_years,
            "end_of_life": _dates(extent.end_us, years),
            "end_of_life_earliest": _dates(extent.end_us, fewest_years),
            "in_service_since": pl.Series(since, dtype=pl.Date),
            "life_used_in_data": in_data,
            "life_per_year": per_window * WINDOWS_PER_YEAR,
            "long_term_factor": factor,
            "slow_cycle_factor": None if slow is None else 1 + slow,
            "design_damage": design.damage,
            "design_damage_per_window": design.per_window,
            "design_share_out_of_range": design.share_outside,
            "basis": design.basis,
            "is_bound": design.is_bound,
        },
        schema_overrides=LIFETIME_FIELDS,
    )


def lifetimes(
    farm: Farm,
    bundle: Bundle | None,
    ranking: pl.DataFrame,
    extent: Span,
    *histories: History,
) -> Lifetimes:
    """As at the end of `extent`, with a history for each of `Farm.by_type`.

    What can't be told is null or left out, and a caution says why.
    """
    check_names(farm)
    parts = [pl.DataFrame(schema={"turbine": TEXT, "indicator": TEXT, **LIFETIME_FIELDS})]
    if extent.is_empty:
        return Lifetimes(parts[0], ["There is no data yet, and so no lifetime."])
    cautions, commissioned = [], farm.config.commissioning.get(EVERY_OTHER)
    if commissioned and midnight_us(commissioned) > extent.end_us:
        raise InputError(
            f"{farm.path}: `commissioned` is {commissioned}, after the data's end on "
            f"{to_datetime(extent.end_us):%Y-%m-%d}. Correct it."
        )
    fleets = list(zip(farm.by_type, histories, strict=True))
    for name, (fleet, history) in product(farm.config.lifetime.indicators, fleets):
        notes: list[str] = []
        try:
            parts.append(_indicator_rows(fleet, bundle, name, ranking, extent, history, notes))
        except InputError as error:
            notes.append(f"no lifetime can be given: {error}.")
        cautions += [f"{titled(name, fleet.type_name)}: {note}" for note in notes]
    rows = pl.concat(parts).fill_nan(None)
    order = ["indicator", "life_used", "turbine"]
    return Lifetimes(rows.sort(order, descending=[False, True, False], nulls_last=True), cautions)
