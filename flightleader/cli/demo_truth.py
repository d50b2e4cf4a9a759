"""The demo's estimate beside the simulated truth."""

from collections.abc import Collection, Mapping, Sequence
from statistics import median

import polars as pl

from flightleader.boards.data import IndicatorResults
from flightleader.boards.ranges import ratio
from flightleader.boards.wording import DASH, counted, number
from flightleader.cli.output import Row, print_paragraph
from flightleader.cli.ranking import estimate_cells, print_cells, print_headlines

_LEGEND = (
    "above median: the chance that the true damage exceeds the fleet's median.",
    "true: the simulated damage, which the estimator never sees. It is divided by the same "
    "estimated median as the estimate and its range.",
    "error: the estimate over the truth, less 1. *: a leader, which has gauges.",
)
_EDGE = "edge"
_EDGE_LEGEND = f"{_EDGE}: outside the range, by less than the rounding."


def with_truth(ranking: pl.DataFrame, true_damage: pl.DataFrame) -> pl.DataFrame:
    truth = true_damage.select("turbine", "indicator", true_damage="damage")
    return ranking.join(truth, on=["turbine", "indicator"], how="left", maintain_order="left")


def _inside(row: Row, base: float) -> str:
    low, high, true = row["damage_low"], row["damage_high"], row["true_damage"]
    if low <= true <= high:
        return "yes"
    return _EDGE if ratio(true / base) in (ratio(low / base), ratio(high / base)) else "no"


def _error(row: Row) -> float:
    return float(row["damage"] / row["true_damage"] - 1)


def _truth_cells(row: Row, base: float | None) -> dict[str, str]:
    if not base:
        return dict.fromkeys(("true", "error", "in range"), DASH)
    return {
        "true": ratio(row["true_damage"] / base),
        "error": number(_error(row), "+z.0%"),
        "in range": _inside(row, base),
    }


def _score(name: str, rows: pl.DataFrame, base: float | None, leaders: Collection[str]) -> str:
    if not base:
        return f"{name}, simulated: there is no ranking to compare with the truth."
    # The leaders' damage is measured, and would flatter the estimate.
    others = [row for row in rows.to_dicts() if row["turbine"] not in leaders]
    error = median(abs(_error(row)) for row in others)
    inside = sum(_inside(row, base) == "yes" for row in others)
    correlation = rows.select(pl.corr("damage", "true_damage", method="spearman")).item()
    return (
        f"{name}, simulated: median error {error:.1%} on the {counted(len(others), 'turbine')} "
        f"without gauges, {inside} of them in range; rank correlation "
        f"{number(correlation, 'z.2f')} over all {rows.height}."
    )


def print_beside_truth(
    indicators: Sequence[IndicatorResults], true_damage: pl.DataFrame, leaders: Collection[str]
) -> None:
    print_headlines(indicators)
    scores: list[str] = []
    printed: list[Mapping[str, str]] = []
    for indicator in indicators:
        rows, base = with_truth(indicator.ranking, true_damage), indicator.reference_damage
        cells = [
            estimate_cells(indicator, row)
            | {"turbine": row["turbine"] + (" *" if row["turbine"] in leaders else "")}
            | _truth_cells(row, base)
            for row in rows.to_dicts()
        ]
        print_cells(indicator, cells)
        if base:
            true_median = ratio(median(rows["true_damage"]) / base)
            print_paragraph(f"The true median is {true_median} on this scale.")
        print()
        printed += cells
        scores.append(_score(indicator.name, rows, base, leaders))
    for line in _LEGEND:
        print_paragraph(line)
    if any(row["in range"] == _EDGE for row in printed):
        print_paragraph(_EDGE_LEGEND)
    print()
    print_paragraph("Against the simulated truth", "bold underline")
    for score in scores:
        print_paragraph(score, marker="  - ")
    print()
