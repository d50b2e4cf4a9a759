"""Each turbine's energy by day: what it produced, and what it lost to each cause.

In a window, the wakes take their part of the free wind's power, and the rest is available. Stops
take their share of that by time. What is then still missing is curtailment or under-performance.
"""

import polars as pl

from flightleader.core.clock import HOUR_US, WINDOW_US, Span, to_datetime
from flightleader.core.tables.events import CELL
from flightleader.core.tables.reliability import CATEGORIES
from flightleader.core.tables.table import FLOAT
from flightleader.maintenance.events.stop_windows import stopped_windows
from flightleader.maintenance.reliability.availability import stop_category

WINDOW_COLUMNS = ("load_case", "power_kw", "available_kw", "wake_loss_kw")
LOSSES = ("downtime", "curtailment", "performance", "wake")

_DAY = pl.col("time").dt.truncate("1d")
_HOURS, _AVAILABLE = pl.col("hours"), pl.col("available_kw")


def within(periods: pl.DataFrame, span: Span) -> pl.DataFrame:
    """Return the parts within `span` of rows that last from `time` to `end`."""
    first, last = (pl.lit(to_datetime(time_us)) for time_us in span)
    cut = periods.with_columns(pl.col("time", "end").clip(first, last))
    return cut.filter(pl.col("end") > pl.col("time"))


def _of_stops(stopped: pl.DataFrame, windows: pl.DataFrame) -> pl.DataFrame:
    """Return by day what the `stopped_windows` cost, in all and in each category."""
    rows = stopped.join(windows.select(*CELL, _AVAILABLE), on=CELL)
    kwh, is_priced, by_category = _HOURS * _AVAILABLE, _AVAILABLE.is_not_null(), {}
    for name in CATEGORIES:
        by_category[f"{name}_kwh"] = kwh.filter(pl.col("iec_category") == name).sum()
        by_category[f"{name}_priced_h"] = _HOURS.filter(
            pl.col("iec_category") == name, is_priced
        ).sum()
    return rows.group_by(_DAY, "turbine").agg(
        downtime_kwh=kwh.filter(~pl.col("is_curtailment")).sum(),
        ordered_kwh=kwh.filter("is_curtailment").sum(),
        ordered_h=_HOURS.filter("is_curtailment").sum(),
        unpriced_h=_HOURS.filter(~is_priced).sum(),
        ordered_unpriced_h=_HOURS.filter("is_curtailment", ~is_priced).sum(),
        **by_category,
    )


def _of_running(
    windows: pl.DataFrame, stopped: pl.DataFrame, derated: pl.DataFrame, span: Span
) -> pl.DataFrame:
    """Return by day what was produced, what wakes took, and what was missing outside of stops."""
    at_us, power = pl.col("time").to_physical(), pl.col("power_kw").clip(0)
    watched_h = ((at_us + WINDOW_US).clip(*span) - at_us.clip(*span)) / HOUR_US
    for name, rows in {"stopped_h": stopped, "derated_h": stopped_windows(derated)}.items():
        hours = rows.group_by(CELL).agg(_HOURS.sum().alias(name))
        windows = windows.join(hours, on=CELL, how="left", maintain_order="left")
    windows = windows.with_columns(pl.col("stopped_h", "derated_h").fill_null(0), hours=watched_h)
    running_h = (_HOURS - pl.col("stopped_h")).clip(0) * power.is_not_null()
    curtailed_h = running_h * (pl.col("load_case") == "curtailed")
    partial_h = pl.max_horizontal(curtailed_h, pl.min_horizontal("derated_h", running_h))
    missing_kwh = running_h * _AVAILABLE - _HOURS * power
    # A window without a power counts only for the time of its logged stop.
    counted_h = pl.when(power.is_null()).then("stopped_h").otherwise(_HOURS)
    wake_kwh = counted_h * pl.col("wake_loss_kw")
    return windows.group_by(_DAY, "turbine").agg(
        produced_kwh=(_HOURS * power).sum(),
        metered_h=(_HOURS * power.is_not_null()).sum(),
        no_data_h=(_HOURS - counted_h).clip(0).sum(),
        curtailment_kwh=(missing_kwh * (curtailed_h > 0)).sum(),
        performance_kwh=(missing_kwh * (curtailed_h == 0)).sum(),
        wake_kwh=wake_kwh.sum(),
        wakes_known_h=(counted_h * wake_kwh.is_not_null()).sum(),
        partial_performance_h=partial_h.sum(),
        full_performance_h=(running_h - partial_h).sum(),
        curtailed_h=curtailed_h.sum(),
        curtailed_unpriced_h=(curtailed_h * _AVAILABLE.is_null()).sum(),
    )


def energy_days(
    windows: pl.DataFrame, stops: pl.DataFrame, derated: pl.DataFrame, span: Span
) -> pl.DataFrame:
    """Return each turbine's energy and hours on each day, as far as it lies in `span`.

    `windows` has the `WINDOW_COLUMNS` of `WINDOWS`. `stops` are rows of `STOPS`, and `derated` are
    the alarms of that category; both must be `within` the span. A stop on request is curtailment,
    unless it belongs to a fault or a visit.
    """
    is_curtailment = (pl.col("category") == "requested") & (pl.col("event_type") == "external")
    kinds = stops.select(iec_category=stop_category(), is_curtailment=is_curtailment)
    stopped = stopped_windows(stops)
    stopped = stopped.hstack(kinds[stopped["stop"]])
    days = _of_running(windows, stopped, derated, span)
    days = days.join(_of_stops(stopped, windows), on=CELL, how="left")
    days = days.with_columns(pl.col(FLOAT).fill_null(0)).with_columns(
        pl.col("curtailment_kwh") + pl.col("ordered_kwh"),
        pl.col("unpriced_h") + pl.col("curtailed_unpriced_h"),
        pl.col("curtailed_h") + pl.col("ordered_h"),
        pl.col("curtailed_unpriced_h") + pl.col("ordered_unpriced_h"),
    )
    return days.drop("^ordered_.*$").sort(CELL)


def losses(days: pl.DataFrame, *by: pl.Expr) -> pl.DataFrame:
    """Return the sums of `energy_days` in MWh for each group, with the potential that they make up.

    The wakes' loss is null where no wind direction was known, and all are where no power was.
    """
    sums = days.group_by(*by).agg(pl.col(FLOAT).sum())
    keys, parts = sums.columns[: len(by)], ("produced", *LOSSES)
    is_known = dict.fromkeys(parts, pl.col("metered_h") > 0)
    is_known["downtime"] |= pl.col("downtime_kwh") > 0
    is_known["curtailment"] |= pl.col("curtailment_kwh") > 0
    is_known["wake"] = pl.col("wakes_known_h") > 0
    mwh = {
        f"{name}_mwh": pl.when(is_known[name]).then(pl.col(f"{name}_kwh") / 1000).round(4) + 0.0
        for name in parts
    }
    return sums.sort(keys).select(
        *keys,
        **mwh,
        potential_mwh=pl.when(pl.any_horizontal(is_known.values()))
        .then(pl.sum_horizontal(mwh.values()))
        .round(4),
        no_data_h=pl.col("no_data_h").round(2),
        unpriced_h=pl.col("unpriced_h").round(2),
    )
