"""Predicted against measured on the leaders, beside the held-out scores."""

from typing import Any

import polars as pl

from flightleader.boards.data import IndicatorResults, ReportData
from flightleader.boards.figures import INK, Figure, Trace, axis, figure, plain, rounded
from flightleader.boards.shell import Page
from flightleader.clock import month_of, to_us
from flightleader.jobs.results import Results
from flightleader.ledger.tables import LEDGER

_MOST_POINTS = 2500
_MOST_MONTHS = 12
_SYMBOLS = ("circle", "diamond", "square", "cross")


def _compared_windows(results: Results) -> pl.DataFrame:
    """From a few months spread over the period: a plot can't show more."""
    days = results.daily["time"].filter(results.daily["damage_compared"] > 0)
    months = days.dt.truncate("1mo").unique().sort()
    if len(months) > _MOST_MONTHS:
        months = months.gather([n * len(months) // _MOST_MONTHS for n in range(_MOST_MONTHS)])
    columns = ["del", "predicted_del"]
    parts = [
        results.store.read(LEDGER, month_of(to_us(month)), columns).drop_nulls(columns)
        for month in months
    ]
    return pl.concat(parts or [LEDGER.conform(LEDGER.empty(), columns)])


def _scatter(rows: pl.DataFrame, unit: str) -> Figure:
    unit = f" ({unit})" if unit else ""
    leaders = rows.sort("turbine", "time").partition_by("turbine")
    traces: list[Trace] = [
        {
            "mode": "markers",
            "name": plain(part["turbine"][0]),
            "x": rounded(part["del"]),
            "y": rounded(part["predicted_del"]),
            "marker": {"size": 5, "opacity": 0.5, "symbol": _SYMBOLS[place % len(_SYMBOLS)]},
            "hovertemplate": "measured %{x}<br>predicted %{y}",
        }
        for place, part in enumerate(leaders)
    ]
    ends = [0, 1.04 * rows.select(pl.max_horizontal("del", "predicted_del").max()).item()]
    line = {"color": INK, "width": 1, "dash": "dash"}
    traces.append({"mode": "lines", "name": "Equal", "x": ends, "y": ends, "line": line})
    return figure(
        traces,
        height_px=440,
        xaxis=axis(f"Measured DEL{unit}", range=ends, constrain="domain"),
        yaxis=axis(f"Predicted DEL{unit}", range=ends, constrain="domain", scaleanchor="x"),
    )


def _section(indicator: IndicatorResults, compared: pl.DataFrame) -> dict[str, Any]:
    rows = compared.filter(pl.col("indicator") == indicator.name)
    shown = rows.sample(min(rows.height, _MOST_POINTS), seed=0)
    scores = [score for score in indicator.model.scores if score.chosen]
    return {
        "indicator": indicator,
        "scatter": _scatter(shown, indicator.model.unit) if shown.height else None,
        "points": shown.height,
        "leaders": indicator.totals.filter(pl.col("damage_compared") > 0).to_dicts(),
        "overall": [score for score in scores if score.load_case == "all"],
        "by_case": [s for s in scores if s.load_case != "all" and s.held_out == "time"],
    }


def page(data: ReportData) -> Page | None:
    if not data.indicators:
        return None
    compared = _compared_windows(data.results)
    sections = [_section(indicator, compared) for indicator in data.indicators]
    content = {"sections": sections, "bundle": data.results.bundle}
    return Page("model", "Model check", content, by_indicator=True)
