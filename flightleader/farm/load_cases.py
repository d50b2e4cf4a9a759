"""The seven load cases, and why a window may have none."""

from enum import IntEnum

import numpy as np

from flightleader.arrays import Floats, Ints, Mask
from flightleader.farm.states import State


class LoadCase(IntEnum):
    FREE_STREAM = 0
    PARTIAL_WAKE = 1
    FULL_WAKE = 2
    PARKED = 3
    STARTUP = 4
    SHUTDOWN = 5
    EMERGENCY = 6
    UNKNOWN = 7


LOAD_CASES = tuple(case.name.lower() for case in LoadCase)
PRODUCTION_CASES = LOAD_CASES[: LoadCase.PARKED]
UNKNOWN_REASONS = (None, "no data", "no usable operating signal", "no wind direction")


def load_cases(states: Ints, wake_condition: Floats) -> Ints:
    by_wake = np.nan_to_num(wake_condition, nan=LoadCase.UNKNOWN).astype(np.int64)
    by_state = states + (LoadCase.PARKED - State.PARKED)
    return np.where(states == State.PRODUCTION, by_wake, by_state)


def unknown_reasons(cases: Ints, states: Ints, reported: Mask) -> Ints:
    """Places in UNKNOWN_REASONS."""
    return np.select([cases != LoadCase.UNKNOWN, ~reported, states == State.UNKNOWN], [0, 1, 2], 3)
