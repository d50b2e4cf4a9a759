"""High-rate samples, as files and messages deliver them."""

from collections.abc import Mapping
from dataclasses import dataclass

from flightleader.base.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class LoadBlock:
    """Any number of one turbine's samples. NaN is a missing sample.

    A channel named as in `schema.signals` is an operating signal in that unit.
    """

    turbine: str
    time_us: Ints
    channels: Mapping[str, Floats]
