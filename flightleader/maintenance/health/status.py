"""Green, yellow or red for each turbine and signal, and the order in which to look at them."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import polars as pl

from flightleader.core.clock import DAY_US, midnight_us, to_us
from flightleader.core.settings.health import HealthSettings, HealthSignal
from flightleader.core.tables.health import DATES, HEALTH_DAYS, STATUS_SCHEMA
from flightleader.core.tables.table import COUNT, TEXT
from flightleader.maintenance.health.colours import SURE, colours_of
from flightleader.maintenance.health.detrending import DAYS_PER_SAMPLE, LEVEL_DAYS, detrend
from flightleader.maintenance.health.projection import crossing

UNKNOWN = "not_enough_data"
STATUS_CODES = {UNKNOWN: -1, "green": 0, "yellow": 1, "red": 2}

_OLD_PART = "\0"  # ends no turbine's own name
_TREND_DAYS, _TREND_READINGS = 30, 6
_OLDEST_DAY, _OLDEST_READING = 14, 400  # days
_LEVEL, _ERROR, _CODE = pl.col("level"), pl.col("error"), pl.col("status_code")


@dataclass(frozen=True, eq=False)
class Health:
    """The status of every signal, its history, and the order in which to look at the turbines."""

    status: pl.DataFrame  # STATUS_SCHEMA, a row for every turbine and signal
    days: pl.DataFrame  # HEALTH_DAYS
    priorities: pl.DataFrame  # a row for every component and turbine, the most urgent first


def _judge_residuals(rows: pl.DataFrame, signal: HealthSignal, reference_days: int) -> pl.DataFrame:
    """Return one turbine's de-trended days with their `level`, `status_code` and `note`."""
    yellow, red = (abs(limit) for limit in signal.limits)
    # A turbine whose first days are no reference is judged from those days on.
    usual_days = pl.when(pl.col("reference_note").is_null()).then(reference_days).otherwise(0)
    is_early = pl.int_range(pl.len()) < usual_days + LEVEL_DAYS // 2
    early = pl.when(is_early).then(pl.lit("the reference has only just ended"))
    rows = rows.with_columns(why_unjudged=early.otherwise("why_unjudged"))
    found = colours_of(
        rows["residual"].to_numpy() * signal.worse,
        rows["power_mw"].to_numpy(),
        rows["error"].to_numpy(),
        rows["why_unjudged"].is_null().to_numpy(),
        (yellow, red),
    )
    rows = rows.with_columns(
        level=found.level * signal.worse, status_code=found.code, is_too_light=found.is_too_light
    )
    level = _LEVEL * signal.worse
    doubt = pl.coalesce(
        "why_unjudged",
        pl.when(level <= -red)
        .then(pl.lit("far better than its reference: check the sensor, or set `renewed`"))
        .when(_CODE == 0, (level >= yellow) | (level.clip(0) + SURE * _ERROR >= red))
        .then(pl.lit("too uncertain to judge: lengthen the reference")),
    )
    last_load = pl.when(~pl.col("is_too_light")).then("time").forward_fill().dt.strftime("%F")
    waits = pl.format("too little load to show the fault since {}", last_load)
    notes = [doubt, pl.when("is_too_light").then(waits), "reference_note"]
    return rows.with_columns(
        status_code=pl.when(_CODE == 0, doubt.is_not_null()).then(-1).otherwise(_CODE),
        note=pl.concat_str(notes, separator="; ", ignore_nulls=True).replace("", None),
    )


def _judge_readings(rows: pl.DataFrame, signal: HealthSignal) -> pl.DataFrame:
    passed = (pl.col("value") * signal.worse >= limit * signal.worse for limit in signal.limits)
    return rows.with_columns(
        residual="value", level="value", status_code=pl.sum_horizontal(passed).cast(COUNT)
    )


def _project_red_dates(rows: pl.DataFrame, signal: HealthSignal) -> dict[str, Any]:
    last = rows.row(-1, named=True)
    # A healthy residual wanders, and a trend through that would only cry wolf.
    if last["status_code"] not in ((1,) if signal.detrend else (0, 1)):
        return {}
    lately = rows.tail(_TREND_DAYS if signal.detrend else _TREND_READINGS)
    found = crossing(
        lately["time"].to_physical().to_numpy() / DAY_US,
        lately["residual"].to_numpy() * signal.worse,
        signal.limits[1] * signal.worse,
        DAYS_PER_SAMPLE if signal.detrend else 1,
        last.get("model_error", 0),
    )
    if found is None:
        return {}
    dates = (None if days is None else last["time"] + timedelta(days) for days in found[:3])
    slope = found.slope_per_day * signal.worse
    return {**dict(zip(DATES[2:], dates, strict=True)), "slope_per_day": slope}


def _latest(rows: pl.DataFrame, signal: HealthSignal, now_us: int) -> dict[str, Any]:
    last, codes = rows.row(-1, named=True), rows["status_code"]
    changes = (codes != last["status_code"]).arg_true()
    found = {
        "status": list(STATUS_CODES)[last["status_code"] + 1],
        "level": last["level"],
        "level_error": last.get("error"),
        "as_of": last["time"],
        "since": rows["time"][changes[-1] + 1 if len(changes) else 0],
        "note": last.get("note"),
    }
    if last["status_code"] == 0 and (raised := rows.filter(_CODE > 0)).height:
        worst = list(STATUS_CODES)[max(raised["status_code"]) + 1]
        was = f"has been {worst}, and was last raised on {raised['time'][-1]:%Y-%m-%d}"
        found["note"] = "; ".join(filter(None, (was, found["note"])))
    age_days = (now_us - to_us(last["time"])) // DAY_US
    if age_days > (_OLDEST_DAY if signal.detrend else _OLDEST_READING):
        found["note"] = f"no usable value for {age_days} days"
        if last["status_code"] <= 0:  # a warning stands: it may be why the turbine is stopped
            return found | {"status": UNKNOWN, "since": None}
    return found | _project_red_dates(rows, signal)


def _by_part(days: pl.DataFrame, signal: HealthSignal, settings: HealthSettings) -> pl.DataFrame:
    """Return the days in order, with those of a renewed part as another turbine's."""
    time_us, turbine = pl.col("time").to_physical(), pl.col("turbine")
    if signal.detrend and settings.reference_from:
        days = days.filter(time_us >= midnight_us(settings.reference_from))
    renewed = {name: midnight_us(day) for name, day in signal.renewed.items()}
    is_old = time_us < turbine.replace_strict(renewed, default=0, return_dtype=COUNT)
    parts = days.with_columns(pl.when(is_old).then(turbine + _OLD_PART).otherwise(turbine))
    return parts.sort("turbine", "time")


def colour_history(days: pl.DataFrame) -> pl.DataFrame:
    """Return each spell of yellow or red in rows of `HEALTH_DAYS`, with its furthest level."""
    rows = days.sort("turbine", "signal", "time")
    spell = pl.struct("turbine", "signal", "status_code").rle_id().alias("spell")
    spells = rows.group_by(spell, maintain_order=True).agg(
        pl.first("turbine", "signal", "status_code"),
        first_day=pl.min("time"),
        last_day=pl.max("time"),
        days=pl.len().cast(COUNT),
        worst_level=_LEVEL.sort_by(_LEVEL.abs()).last(),
    )
    names = {code: name for name, code in STATUS_CODES.items()}
    return spells.filter(_CODE > 0).select(
        "turbine",
        "signal",
        _CODE.replace_strict(names, return_dtype=TEXT).alias("status"),
        *("first_day", "last_day", "days", "worst_level"),
    )


def _lack(days: int, signal: HealthSignal, settings: HealthSettings) -> str:
    if not signal.detrend:
        return "no reading"
    if days == 0:
        return "no day with 3 h of changing values during production"
    if days < settings.reference_days:
        return f"{days} of the {settings.reference_days} reference days so far"
    return "too few days with ambient temperature and speed"


def _priorities(
    status: pl.DataFrame, settings: HealthSettings, ranks: pl.DataFrame
) -> pl.DataFrame:
    indicators = {s.component: s.indicator for s in settings.signals.values() if s.indicator}
    urgency = pl.col("status").replace_strict({"red": 0, "yellow": 1, UNKNOWN: 2, "green": 3})
    worst = status.sort(urgency, "red_on", -_LEVEL / pl.col("red"), "signal", nulls_last=True)
    worst = worst.unique(["component", "turbine"], keep="first").with_columns(
        indicator=pl.col("component").replace_strict(indicators, default=None, return_dtype=TEXT)
    )
    ranks = ranks.select("turbine", "indicator", fatigue_rank="rank")
    rows = worst.join(ranks, on=["turbine", "indicator"], how="left")
    order = ("component", urgency.clip(0, 2), "red_on", "fatigue_rank", urgency, "turbine")
    return rows.sort(order, nulls_last=True).select(
        "component",
        pl.int_range(1, pl.len() + 1).over("component").alias("priority"),
        *("turbine", "status", "signal", "level", "unit", *DATES[2:]),
        *("indicator", "fatigue_rank", "note"),
    )


def assess(
    days: pl.DataFrame,
    settings: HealthSettings,
    turbines: Sequence[str],
    ranks: pl.DataFrame,
    now_us: int,
) -> Health:
    """Return the health of `turbines` at `now_us`, from rows of `SIGNAL_DAYS`.

    `ranks` has the fatigue `rank` of each turbine and indicator, which breaks ties in priority.
    """
    statuses, histories = [], [HEALTH_DAYS.empty()]
    days = days.filter(pl.col("turbine").is_in(list(turbines)))
    for name, signal in settings.signals.items():
        own = _by_part(days.filter(pl.col("signal") == name), signal, settings)
        if signal.detrend:
            detrended = detrend(own, signal, settings)
            judged = [_judge_residuals(x, signal, settings.reference_days) for x in detrended]
        else:
            judged = _judge_readings(own, signal).partition_by("turbine")
        histories += map(HEALTH_DAYS.conform, judged)
        parts = {rows["turbine"][0]: rows for rows in judged}
        counts = dict(own.group_by("turbine").len().rows())
        shared = {"signal": name, "component": signal.component, "unit": signal.unit}
        limits = dict(zip(("yellow", "red"), signal.limits, strict=True))
        for turbine in turbines:
            found = {"status": UNKNOWN, "note": _lack(counts.get(turbine, 0), signal, settings)}
            if turbine in parts:
                found = _latest(parts[turbine], signal, now_us)
            statuses.append({"turbine": turbine, **shared, **limits, **found})
    status = pl.DataFrame(statuses, STATUS_SCHEMA)
    history = pl.concat(histories).with_columns(pl.col("turbine").str.strip_suffix(_OLD_PART))
    history = history.sort(HEALTH_DAYS.key)
    return Health(status, history, _priorities(status, settings, ranks))
