"""What several kinds of rule have in common."""

import numpy as np

from flightleader.alerts.kinds import HOUR_WINDOWS
from flightleader.base.arrays import Floats
from flightleader.config.alerts import Rule
from flightleader.config.farm import Farm


def indicators(farm: Farm, rule: Rule) -> list[str]:
    return [name for name in farm.config.indicators if rule.indicator in (None, name)]


def designed(farm: Farm, rule: Rule) -> list[str]:
    return [name for name in indicators(farm, rule) if name in farm.config.lifetime.indicators]


def lacks_indicator(farm: Farm, rule: Rule) -> str | None:
    return None if indicators(farm, rule) else "its indicator under `indicators`"


def lacks_design(farm: Farm, rule: Rule) -> str | None:
    return lacks_indicator(farm, rule) or (
        None if designed(farm, rule) else "a design under `lifetime`"
    )


def lacks_leaders(farm: Farm, rule: Rule) -> str | None:
    return lacks_indicator(farm, rule) or (None if farm.config.leaders else "`leaders`")


def period_windows(rule: Rule) -> int:
    return round(rule.period_h * HOUR_WINDOWS)


def moving_sum(values: Floats, windows: int) -> Floats:
    """Of whole periods only. Not by cumulative sums: a storm would swamp the calm after it."""
    return np.asarray(np.lib.stride_tricks.sliding_window_view(values, windows, axis=0).sum(axis=2))
