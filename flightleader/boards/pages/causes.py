"""Damage by operating state and by wake condition."""

from flightleader.boards.data import IndicatorResults, ReportData
from flightleader.boards.figures import Figure, axis
from flightleader.boards.shares import share_figures
from flightleader.boards.shell import Page
from flightleader.boards.wording import label
from flightleader.ledger.ranking import BREAKDOWNS, breakdown


def _figures(data: ReportData, indicator: IndicatorResults, by: str) -> dict[str, Figure]:
    parts = breakdown(indicator.totals, by)
    return share_figures(
        parts,
        indicator.totals,
        data.turbines,
        label,
        across=True,
        height_px=100 + 46 * len(BREAKDOWNS[by]),
        xaxis=axis("Share of the whole period (%)", range=[0, 115], dtick=25),
        yaxis=axis(type="category", autorange="reversed", ticklabelstandoff=6),
    )


def page(data: ReportData) -> Page | None:
    sections = [
        {"indicator": indicator, **{by: _figures(data, indicator, by) for by in ("state", "wake")}}
        for indicator in data.indicators
    ]
    if not sections:
        return None
    return Page("causes", "Causes", {"sections": sections}, by_indicator=True, by_turbine=True)
