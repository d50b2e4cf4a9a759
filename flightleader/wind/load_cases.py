"""A window's load case, and why it may have none."""

import numpy as np

from flightleader.core.arrays import Floats, Ints, Mask
from flightleader.core.tables.load_cases import LoadCase
from flightleader.wind.states import State

NO_DATA, NO_DIRECTION, WITHDRAWN = "no data", "no wind direction", "withdrawn"
UNKNOWN_REASONS = (None, NO_DATA, "no usable operating signal", NO_DIRECTION)


def load_cases(states: Ints, wake_condition: Floats, is_curtailed: Mask | bool = False) -> Ints:
    """Return each cell's `LoadCase`: that of its state, or in production of its wake.

    `wake_condition` is that of `Wakes`. Curtailment comes before the wake.
    """
    by_wake = np.nan_to_num(wake_condition, nan=LoadCase.UNKNOWN).astype(np.int64)
    by_wake = np.where(is_curtailed, LoadCase.CURTAILED, by_wake)
    by_state = states + (LoadCase.PARKED - State.PARKED)
    return np.where(states == State.PRODUCTION, by_wake, by_state)


def unknown_reasons(cases: Ints, states: Ints, reported: Mask) -> Ints:
    """Return why each cell's load case is unknown, as a place in `UNKNOWN_REASONS`."""
    return np.select([cases != LoadCase.UNKNOWN, ~reported, states == State.UNKNOWN], [0, 1, 2], 3)
