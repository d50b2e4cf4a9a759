"""Which turbines to inspect first: the answer, the map and the ranking."""

from typing import Any

from flightleader.boards.data import IndicatorResults, ReportData
from flightleader.boards.excess import excess_by_cause
from flightleader.boards.farm_map import farm_map, prevailing_sector, wind_rose
from flightleader.boards.shell import Page
from flightleader.ledger.intervals import WORST_COUNT

_NAMED_TURBINES = 3
_NOTABLE_EXCESS = 0.005
_NOTABLE_CAUSE = 0.1


def _first_to_inspect(indicator: IndicatorResults) -> list[dict[str, Any]]:
    """The most damaged of those above both the mean and the median of the fleet."""
    if not indicator.is_ranked:
        return []
    excesses, found = excess_by_cause(indicator.totals), []
    median, median_high = indicator.ranking.select("damage", "damage_high").median().row(0)
    for row in indicator.rows[:_NAMED_TURBINES]:
        parts = excesses.get(row["turbine"], {})
        if sum(parts.values()) < _NOTABLE_EXCESS or row["damage"] <= median:
            break
        raised = sum(part for part in parts.values() if part > 0)
        shares = sorted(((part / raised, cause) for cause, part in parts.items()), reverse=True)
        causes = [(cause, share) for share, cause in shares if share >= _NOTABLE_CAUSE]
        found.append({**row, "causes": causes, "uncertain": row["damage_low"] <= median_high})
    return found


def _section(data: ReportData, indicator: IndicatorResults, wind: int | None) -> dict[str, Any]:
    base, rows = indicator.reference_damage, indicator.rows
    relative = {row["turbine"]: row["relative_damage"] for row in rows} if base else {}
    quantity = f"Damage (× {indicator.reference})"
    return {
        "indicator": indicator,
        "first": _first_to_inspect(indicator),
        "map": farm_map(data.results.farm, relative, quantity, wind),
        "bar_end": max((row["damage_high"] or 0 for row in rows), default=0),
        "has_chances": indicator.is_ranked and len(rows) > WORST_COUNT,
    }


def page(data: ReportData) -> Page:
    farm, sectors = data.results.farm, data.window_counts.sectors
    wind = prevailing_sector(sectors)
    content = {
        "sections": [_section(data, indicator, wind) for indicator in data.indicators],
        "bare_map": farm_map(farm, {}, "", wind),
        "rose": wind_rose(sectors),
        "leaders": farm.config.leaders,
        "cautions": data.results.cautions(),
    }
    return Page("overview", "Overview", content, by_indicator=True)
