"""What stopped the turbines, and for how long."""

import polars as pl

from flightleader.core.clock import HOUR_US
from flightleader.core.diagnostics import worst_first
from flightleader.report.data import ReportData
from flightleader.report.shell import Page
from flightleader.views.records import event_list, listed_rows

_SHOWN = 100
_LONGEST = 15


def _summary(rows: pl.DataFrame, by: str) -> list[dict[str, object]]:
    energy = pl.col("lost_energy_kwh")
    sums = rows.group_by(part=by).agg(
        pl.sum("downtime_h"),
        count=pl.len(),
        lost_mwh=pl.when(energy.count() > 0).then(energy.sum() / 1000),
        unpriced=energy.null_count(),
    )
    return sums.sort("downtime_h", "part", descending=[True, False]).to_dicts()


def page(data: ReportData) -> Page | None:
    """Return the Events tab, or None if nothing is logged and SCADA shows no stop."""
    listed = event_list(data.results.farm, data.results.store)
    if not listed.has_log and listed.events.is_empty():
        return None
    events = listed_rows(listed, data.results.store).rename({"start": "time"})
    events = events.with_columns(codes=pl.col("trigger_codes").list.join(" "))
    hours = (pl.col("end") - pl.col("time")).dt.total_microseconds() / HOUR_US
    still_open = events.filter(pl.col("end").is_null())
    content = {
        "indicators": [
            x for x in data.results.farm.config.indicators if events[f"share_{x}"].count()
        ]
        if events.height
        else [],
        "count": events.height,
        "downtime_h": events["downtime_h"].sum(),
        "diagnostics": worst_first(listed.diagnostics(data.results.farm)),
        "types": _summary(events, "type"),
        "categories": _summary(listed.stops.with_columns(downtime_h=hours), "category"),
        "systems": _summary(events, "system"),
        "turbines": _summary(events, "turbine"),
        "open": still_open.to_dicts(),
        "longest": events.sort(-pl.col("downtime_h"), "id").head(_LONGEST).to_dicts(),
        "latest": events.tail(_SHOWN).reverse().to_dicts(),
        "unknown": listed.unknown_codes.to_dicts(),
    }
    return Page("events", "Events", content)
