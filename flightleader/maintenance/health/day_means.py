"""Slow signals, day by day. Years of these are quick to read."""

import polars as pl

from flightleader.core.settings.health import AMBIENT, HealthSettings
from flightleader.core.tables.events import CELL
from flightleader.core.tables.health import CONDITIONS, LAGGED, SIGNAL_DAYS
from flightleader.core.tables.table import FLOAT

SPEEDS = ("rotor_speed_mean", "generator_speed_mean")

_FEWEST_WINDOWS = 18
_AMBIENT_RANGE_C = (-60, 60)
_DAY = pl.col("time").dt.truncate("1d")


def _production_conditions(operation: pl.DataFrame) -> pl.DataFrame:
    speeds = [name for name in SPEEDS if name in operation.columns and operation[name].count()]
    speed, power_mw = (
        pl.col(speeds[0]) if speeds else pl.lit(None, FLOAT),
        pl.col("power_kw") / 1000,
    )
    rows = operation.select(
        *CELL,
        "ran_share",
        power_mw=power_mw,
        power_squared=power_mw**2,
        speed_rpm=pl.when(speed.is_between(0, 5000)).then(speed),
    )
    lagged = {
        name: pl.col(source).rolling_mean_by("time", f"{hours}h").over("turbine")
        for name, (source, hours) in LAGGED.items()
    }
    known = rows.drop_nulls("power_mw").with_columns(has_speed=pl.col("speed_rpm").is_not_null())
    rows = known.with_columns(pl.col("speed_rpm").fill_null(0)).with_columns(**lagged)
    speeds_known = pl.when("has_speed").then(pl.col("^speed_rpm.*$")).name.keep()
    return rows.with_columns(speeds_known).filter(pl.col("power_mw") > 0, ran_share=1)


def signal_days(
    signals: pl.DataFrame, operation: pl.DataFrame, settings: HealthSettings
) -> pl.DataFrame:
    """Return rows of `SIGNAL_DAYS`, from whole days of slow signals.

    `operation` has each window's `power_kw`, `ran_share` and any of `SPEEDS`. A signal that is
    de-trended gets its mean during production, beside the mean `CONDITIONS`, on days with 3 h of
    changing values. Any other signal gets its worst reading of the day.
    """
    value, window = pl.col("value"), pl.col("time").dt.truncate("10m")
    # The farm's median is proof against one turbine's faulty or sunlit sensor.
    outside = signals.filter(pl.col("signal") == AMBIENT, value.is_between(*_AMBIENT_RANGE_C))
    ambient = outside.group_by(window).agg(ambient_c=value.median())
    conditions = _production_conditions(operation).join(ambient, on="time", how="left")
    parts = [SIGNAL_DAYS.empty()]
    for name, signal in settings.signals.items():
        rows = signals.filter(pl.col("signal") == name, value.is_between(*signal.plausible))
        if signal.detrend:
            rows = rows.group_by(window, "turbine").agg(value.mean()).join(conditions, on=CELL)
            days = rows.group_by(_DAY, "turbine").agg(
                pl.mean("value", *CONDITIONS), windows=pl.len(), moves=value.max() > value.min()
            )
            days = days.filter("moves", pl.col("windows") >= _FEWEST_WINDOWS)
            days = days.with_columns(pl.col("value", *CONDITIONS).round(6))
        else:
            worst = value.max() if signal.worse > 0 else value.min()
            days = rows.group_by(_DAY, "turbine").agg(worst, windows=pl.len())
        parts.append(SIGNAL_DAYS.conform(days.with_columns(signal=pl.lit(name))))
    return pl.concat(parts)
