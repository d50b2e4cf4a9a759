"""How available the turbines were, what they lost, what failed, and what repairs took."""

from typing import Any

import polars as pl

from flightleader.core.diagnostics import worst_first
from flightleader.core.tables.reliability import CATEGORIES, RUNNING
from flightleader.maintenance.energy import LOSSES, losses
from flightleader.maintenance.reliability.availability import availability
from flightleader.maintenance.reliability.failures import (
    ALL,
    cusum,
    find_change,
    rates_by,
    with_unexplained,
)
from flightleader.maintenance.reliability.logistics import logistics
from flightleader.maintenance.reliability.record import ReliabilityRecord, record_of, watched_span
from flightleader.report.data import ReportData
from flightleader.report.figures import BLUE, GREY, Figure, Trace, axis, figure, plain, round_values
from flightleader.report.shell import Page
from flightleader.views.records import energy_within, event_list

_MOST_SYSTEMS = 5


def _line(failures: pl.DataFrame, days: pl.DataFrame, name: str, **style: Any) -> Trace:
    count = pl.col("failures")
    sums = cusum(failures, days).filter(
        (count != count.shift(fill_value=0)) | count.shift(-1).is_null()
    )
    x, y = [0, *round_values(sums["operating_years"])], [0, *sums["failures"]]
    return {"x": x, "y": y, "name": plain(name), "mode": "lines", "line": {"shape": "hv", **style}}


def _cusums(
    record: ReliabilityRecord, systems: list[str], change_years: float | None
) -> dict[str, Figure]:
    failures, days = record.failures, record.days
    layout: dict[str, Any] = {
        "xaxis": axis("Cumulative operating time (turbine-years)"),
        "yaxis": axis("Cumulative failures", rangemode="tozero"),
        "showlegend": True,
    }
    fleet = [_line(failures, days, "All", color="#1c2733")]
    fleet += [_line(failures.filter(system=name), days, name) for name in systems[:_MOST_SYSTEMS]]
    change_line = {"type": "line", "yref": "paper", "y0": 0, "y1": 1, "line": {"dash": "dot"}}
    shapes = (
        [] if change_years is None else [change_line | {"x0": change_years, "x1": change_years}]
    )
    rate, own = failures.height / (record.operating_years or 1), []
    for turbine in record.farm.layout.turbines:
        line = _line(
            failures.filter(turbine=turbine), days.filter(turbine=turbine), turbine, color=BLUE
        )
        ends = {"x": [0, line["x"][-1]], "y": [0, line["x"][-1] * rate]}
        usual = {"name": "At the fleet's rate", "line": {"color": GREY, "dash": "dash"}}
        own.append([line, line | ends | usual])
    return {
        "fleet": figure(fleet, shapes=shapes, **layout),
        "turbine": figure([], by_turbine=own, **layout),
    }


def page(data: ReportData) -> Page | None:
    """Return the Reliability tab, or None if no turbine was watched."""
    farm, store = data.results.farm, data.results.store
    listed = event_list(farm, store)
    record, watched = record_of(farm, listed), record_of(farm, listed, cover=watched_span)
    if record.periods.is_empty():
        return None
    failures, days, settings = record.failures, record.days, farm.config.reliability
    energy = energy_within(farm, store, listed, watched.span)
    groups = ("system", "component", "turbine")
    rates = {
        by: with_unexplained(
            rates_by(by, failures, days, settings), record.events, listed.has_log
        ).to_dicts()
        for by in groups
    }
    change = find_change(failures, days)
    systems = [row["system"] for row in rates["system"][1:] if row["failures"]]
    content = {
        "span": watched.span,
        "has_log": listed.has_log,
        "losses": losses(energy, pl.col("turbine")).to_dicts() if energy["metered_h"].sum() else [],
        "loss_names": LOSSES,
        "diagnostics": worst_first([*record.diagnostics(), *listed.disagreements()]),
        "settings": settings,
        "fleet": availability(watched.days, energy, [pl.lit(ALL)]).row(0, named=True),
        "turbines": availability(watched.days, energy, [pl.col("turbine")]).to_dicts(),
        "categories": CATEGORIES,
        "running": RUNNING,
        "rates": rates,
        "change": change,
        "cusums": _cusums(record, systems, change.operating_years if change else None),
        "logistics": logistics(record.events).to_dicts(),
    }
    return Page("reliability", "Reliability", content, by_turbine=True)
