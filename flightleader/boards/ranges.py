"""Intervals and years as a reader sees them."""

from collections.abc import Callable, Mapping
from typing import Any

from flightleader.boards.wording import DASH, number

_MOST_YEARS = 100  # beyond this, something other than fatigue ends a turbine's life


def years(value: float | None) -> str:
    return f">{_MOST_YEARS}" if value and value > _MOST_YEARS else number(value, ".1f")


def ratio(value: float | None) -> str:
    return number(value, ".2f")


def span_of_values(row: Mapping[str, Any], field: str, show: Callable[[float], str]) -> str:
    """From `field`_low to `field`_high. Either end may be open."""
    low, high = row[f"{field}_low"], row[f"{field}_high"]
    if low is None:
        return DASH if high is None else f"at most {show(high)}"
    if high is None:
        return f"at least {show(low)}"
    return show(low) if show(low) == show(high) else f"{show(low)} to {show(high)}"
