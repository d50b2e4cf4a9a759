"""A signal's colour from day to day. It is cleared only by load that could have shown the fault."""

from typing import NamedTuple

import numpy as np
import polars as pl

from flightleader.core.arrays import Floats, Ints, Mask
from flightleader.maintenance.health.detrending import LEVEL_DAYS

SURE = 2.0  # standard errors
_CLEARS_AT = 0.6  # of its limit, so that a colour doesn't flicker
_LIKE_LOAD = 0.8  # of the load at which the fault has shown
_SHOWN_DAYS = 14  # the latest on which it showed tell that load


class Colours(NamedTuple):
    """Each day's level and colour, and whether its load was too light to bear on them."""

    level: Floats
    code: Ints  # 0 green, 1 yellow, 2 red
    is_too_light: Mask


def colours_of(
    residual: Floats, load: Floats, error: Floats, is_judged: Mask, limits: tuple[float, float]
) -> Colours:
    """Return one turbine's colours, from its days' residuals, of which higher ones are worse.

    The level is the median of the last seven days that count. While a colour stands, a day counts
    only if it passes that colour's limit too, or has about the load of the days that did.
    """
    level = pl.Series(residual).rolling_median(LEVEL_DAYS, min_samples=1).to_numpy().copy()
    code, is_too_light = np.zeros(len(level), np.int64), np.zeros(len(level), dtype=bool)
    raises = is_judged & (level >= limits[0]) & (level >= SURE * error)
    if not raises.any():
        return Colours(level, code, is_too_light)
    first, colour = int(raises.argmax()), 0
    counted = list(range(max(first - LEVEL_DAYS + 1, 0), first))
    for day in range(first, len(level)):
        if colour and residual[day] < limits[colour - 1]:
            shown = [x for x in counted[-4 * _SHOWN_DAYS :] if residual[x] >= limits[colour - 1]]
            is_too_light[day] = load[day] < _LIKE_LOAD * _median(load[shown[-_SHOWN_DAYS:]])
        counted += [] if is_too_light[day] else [day]
        level[day] = _median(residual[counted[-LEVEL_DAYS:]])
        is_sure = is_judged[day] and level[day] >= SURE * error[day]
        raised = sum(level[day] >= limit for limit in limits) if is_sure else 0
        kept = sum(level[day] >= _CLEARS_AT * limit for limit in limits)
        code[day] = colour = max(raised, min(colour, kept))
    return Colours(level, code, is_too_light)


def _median(values: Floats) -> float:
    return float(np.median(values)) if len(values) else 0.0
