"""Which wakes the leaders have met, and how much of a residual holds in others.

A Gaussian process that has learned a smooth trend carries it far beyond its data. Inside a farm the
wakes are deeper than at its edge, so a trend from the edge would bias most of its turbines. The
residual is therefore scaled down by the distance from the nearest wake that was met.
"""

import numpy as np

from flightleader.core.arrays import Floats
from flightleader.models.physics import Quantities

AXES = ("wake_core", "wake_left_flank", "wake_right_flank", "wake_nearness")
# Distances along those axes, where a wake from five diameters has a core of 1. Within the first, a
# wake counts as met: that is a degree or two of wind direction. At the second beyond it, half of
# the residual is left. Both are judgements.
REACH, HALF_DISTANCE = 0.1, 0.3
_LEAST_WINDOWS = 3  # in a cell, so that one stray direction covers nothing
_MOST_POINTS = 64  # bounds the time that a graph takes


def cover(quantities: Quantities) -> Floats:
    """Return a few of the windows' wakes, by point and axis, near which all their wakes lie."""
    wakes = quantities.table(AXES)
    _, first, counts = np.unique(
        np.rint(wakes / REACH), axis=0, return_index=True, return_counts=True
    )
    candidates = wakes[first[counts >= min(_LEAST_WINDOWS, counts.max())]]
    points, apart = list[Floats](), np.full(len(candidates), np.inf)
    while len(points) < _MOST_POINTS and apart.max() > REACH:
        points.append(candidates[apart.argmax()])
        apart = np.minimum(apart, np.linalg.norm(candidates - points[-1], axis=1))
    return np.array(points)


def share_kept(points: Floats, quantities: Quantities) -> Floats:
    """Return the share of a residual that holds in each window: 1 / (1 + (d² − REACH²) / 0.3²)."""
    wakes = quantities.table(AXES)
    squares = (wakes**2).sum(axis=1) + ((points**2).sum(axis=1) - 2 * wakes @ points.T).min(axis=1)
    return np.asarray(1 / (1 + np.maximum(squares - REACH**2, 0) / HALF_DISTANCE**2))
