"""Which turbines to inspect first, in words. The terminal and the report both print this."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from flightleader.report.data import IndicatorResults
from flightleader.report.excess import GAPS, excess_by_cause
from flightleader.report.ranges import ratio
from flightleader.report.recommendations import recommendations_for
from flightleader.report.wording import chance, count_of, join_names, load

NAMING_PROBABILITY = 0.9  # at most one named turbine in ten is in truth no worse than the median
NOTABLE_EXCESS = 0.02  # of damage; at m = 4 that is 0.5% of load, less than a gauge's own error
_ALIKE_WITHIN = 0.1  # of the median's damage; at m = 4 that is under 3% of load
_MOST_NAMED = 3  # a first round of inspections; the table has the rest
_NOTABLE_CAUSE = 0.1  # smaller shares would bury the main cause

Row = dict[str, Any]


@dataclass(frozen=True)
class NamedTurbine:
    """A turbine to inspect, and why."""

    turbine: str
    text: str  # goes on from the turbine's name


@dataclass(frozen=True)
class Headline:
    """One indicator's answer in plain text, with users' names as they are."""

    indicator: str
    verdict: str
    findings: Sequence[NamedTurbine] = ()
    explanations: Sequence[str] = ()
    recommendations: Sequence[str] = ()  # what would help to tell the turbines apart


def _is_likely_above(row: Row) -> bool:
    return bool((row["probability_above_median"] or 0) >= NAMING_PROBABILITY)


def named_rows(indicator: IndicatorResults) -> list[Row]:
    """Return the rows known to be notably above the fleet's median, the most damaged first."""
    if not indicator.is_ranked:
        return []
    least = (1 + NOTABLE_EXCESS) * indicator.median_damage
    sums = indicator.sums
    return [x for x in indicator.rows if _is_likely_above(x) and sums[x["turbine"]] >= least]


def _equivalent_load(row: Row) -> str:
    return f"{load(row['equivalent_load'])} {row['unit'] or ''}".rstrip()


def _relative_damage(indicator: IndicatorResults, row: Row) -> str:
    """Return a turbine's relative damage in words.

    A reference turbine may itself be heavily damaged, so the median is given beside it.
    """
    median = indicator.median_damage
    if not median:
        return "more damage than the fleet median"
    to_median = f"{ratio(indicator.sums[row['turbine']] / median)} times"
    others = set(indicator.ranking["turbine"]) - {row["turbine"]}
    if indicator.reference_damage and row["reference"] in others:
        return (
            f"{ratio(row['relative_damage'])} times the damage of {row['reference']} "
            f"({to_median} the fleet median)"
        )
    return f"{to_median} the damage of the fleet median"


def _causes(excess: dict[str, float]) -> str:
    raised = {cause: part for cause, part in excess.items() if part > 0}
    in_gaps = raised.pop(GAPS, 0)
    if in_gaps > (total := sum(raised.values())):
        return "No cause can be named, and the figure is in doubt: its data has gaps."
    notable = [
        f"{cause} ({raised[cause] / total:.0%})"
        for cause in sorted(raised, key=lambda cause: -raised[cause])
        if raised[cause] >= _NOTABLE_CAUSE * total
    ]
    doubt = " Gaps in its data add some doubt." * (in_gaps > _NOTABLE_CAUSE * (total + in_gaps))
    causes = (
        f"The excess comes from {join_names(notable)}." if notable else "No one cause stands out."
    )
    return causes + doubt


def _finding(indicator: IndicatorResults, row: Row, excess: dict[str, float]) -> NamedTurbine:
    level = f", at an equivalent load of {_equivalent_load(row)}" if indicator.has_level else ""
    return NamedTurbine(
        row["turbine"],
        f"has {_relative_damage(indicator, row)}{level}. {_causes(excess)} "
        "Chance of being above the median: "
        f"{chance(row['probability_above_median'])}.",
    )


def _slight_excesses(indicator: IndicatorResults, named: Sequence[Row]) -> list[str]:
    """Return the sentence, if any, that explains a high chance beside an unnamed turbine."""
    count = sum(map(_is_likely_above, indicator.rows)) - len(named)
    sentence = (
        f"Not named: {count_of(count, 'turbine')} probably above the median, but by less than "
        f"{NOTABLE_EXCESS:.0%}."
    )
    return [sentence] if count else []


def _headline_with_names(indicator: IndicatorResults, named: Sequence[Row]) -> Headline:
    first, more = named[:_MOST_NAMED], len(named) - _MOST_NAMED
    names, explanations = [row["turbine"] for row in first], []
    if more > 0:
        names.append(f"{more:,} more")
        others = join_names([row["turbine"] for row in named[_MOST_NAMED:]])
        explanations.append(f"Also above the median, with less damage than these: {others}.")
    passed_over = sum(
        row["rank"] < first[-1]["rank"] and not _is_likely_above(row) for row in indicator.rows
    )
    if passed_over:
        explanations.append(
            f"Not named: {count_of(passed_over, 'turbine')} ranked higher than "
            f"{first[-1]['turbine']}, but less certain, with a chance under "
            f"{NAMING_PROBABILITY:.0%} of being above the median."
        )
    excesses = excess_by_cause(indicator.totals)
    return Headline(
        indicator.title,
        join_names(names),
        [_finding(indicator, row, excesses[row["turbine"]]) for row in first],
        explanations + _slight_excesses(indicator, named),
        recommendations_for(indicator) if passed_over else (),
    )


def _headline_without_names(indicator: IndicatorResults) -> Headline:
    name, rows = indicator.title, indicator.rows
    slight = _slight_excesses(indicator, [])
    if any((row["relative_damage_high"] or 0) > 1 + _ALIKE_WITHIN for row in rows):
        sentence = (
            f"No turbine is clearly above the fleet median with a chance of "
            f"{NAMING_PROBABILITY:.0%} or more, so don't plan inspections by this order."
        )
        verdict = "the data can't yet tell the turbines apart"
        return Headline(name, verdict, (), [sentence, *slight], recommendations_for(indicator))
    if all((row["relative_damage_low"] or 0) >= 1 - _ALIKE_WITHIN for row in rows):
        sentence = f"Every turbine's 90% range lies within {_ALIKE_WITHIN:.0%} of the fleet median."
        return Headline(name, "the turbines are alike", (), [sentence, *slight])
    sentence = (
        f"Some may have less damage than the rest, but no 90% range reaches more than "
        f"{_ALIKE_WITHIN:.0%} above the fleet median."
    )
    return Headline(name, "no turbine stands out", (), [sentence, *slight])


def headline(indicator: IndicatorResults) -> Headline:
    """Return which turbines to inspect first for one indicator, or why none can be named."""
    if not indicator.is_ranked:
        problem = f" ({indicator.model.problem})" if indicator.model.problem else ""
        sentence = (
            f"Some windows have neither a measurement nor an estimate{problem}. A total with "
            "holes would make a turbine look lightly loaded, so none is given for it."
        )
        return Headline(indicator.title, "no ranking yet", explanations=[sentence])
    if len(indicator.rows) == 1:
        (row,) = indicator.rows
        sentence = f"{row['turbine']} is the only turbine."
        if indicator.has_level:
            sentence += f" Its damage-equivalent load is {_equivalent_load(row)}."
        return Headline(indicator.title, "nothing to compare", explanations=[sentence])
    named = named_rows(indicator)
    return _headline_with_names(indicator, named) if named else _headline_without_names(indicator)
