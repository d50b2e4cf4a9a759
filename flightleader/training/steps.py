"""Finds the steps in a sensor's error, such as a new encoder or anemometer makes.

The method is binary segmentation of block medians (Scott and Knott, 1974). It works on the circle,
so that it serves for north. A gain is given in percent, which stays far from where that wraps.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from flightleader.core.arrays import Floats, Ints
from flightleader.core.circular import circular_median, row_circular_median, wrap_angle

_BLOCK_WINDOWS = 72
_LEAST_NOISES = 5  # a step must be this many times what the blocks' noise would give


def _steps(blocks: Floats, least_step: float, first: int = 0) -> Iterator[int]:
    """Yield the blocks at which the level changes, by splitting where the means differ most."""
    count = len(blocks)
    if count < 4:
        return
    points = np.exp(1j * np.radians(blocks))
    left = np.arange(2, count - 1)
    sums = np.cumsum(points)[left - 1]
    contrast = np.abs(sums / left - (points.sum() - sums) / (count - left))
    weight = np.sqrt(left * (count - left) / count)
    split = int(left[np.argmax(contrast * weight)])
    before, after = blocks[:split], blocks[split:]
    jump = abs(wrap_angle(np.array(circular_median(after) - circular_median(before))))
    noise = np.median(np.abs(wrap_angle(np.diff(blocks))))
    if jump > max(least_step, _LEAST_NOISES * noise / weight[split - 2]):
        yield from _steps(before, least_step, first)
        yield first + split
        yield from _steps(after, least_step, first + split)


def levels_of(time_us: Ints, errors: Floats, least_step: float) -> list[tuple[int, float]]:
    """Return each level of the `errors` after the time from which it holds.

    The errors are in time order, in degrees or percent, and none is NaN. A step counts if it is
    over `least_step`, and has 144 windows on either side.
    """
    blocks = len(time_us) // _BLOCK_WINDOWS
    by_block = row_circular_median(
        errors[: blocks * _BLOCK_WINDOWS].reshape(blocks, _BLOCK_WINDOWS)
    )
    edges = [0, *(block * _BLOCK_WINDOWS for block in _steps(by_block, least_step)), len(time_us)]
    levels = [circular_median(errors[a:b]) for a, b in pairwise(edges)]
    found = []
    for place, (edge, level) in enumerate(zip(edges, levels, strict=False)):
        if place:  # narrow the step down to the window
            nearby = errors[edge - _BLOCK_WINDOWS : edge + _BLOCK_WINDOWS]
            from_old, from_new = (
                np.abs(wrap_angle(nearby - x)) for x in (levels[place - 1], level)
            )
            edge += int(np.argmin(np.cumsum(from_old - from_new))) + 1 - _BLOCK_WINDOWS
        found.append((int(time_us[edge]), float(wrap_angle(np.array(level)))))
    return found
