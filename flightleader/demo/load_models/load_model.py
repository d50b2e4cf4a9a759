"""What a load model is given, and what it must tell.

Loads are shares of the indicator's peak mean load, and winds are shares of the rated wind, so that
a model holds for any size of turbine. Their constants are judged, and fitted to nothing.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from flightleader.core.arrays import Floats

USUAL_GUSTS = 0.1  # at rated wind; models that are not linear in the gusts bend around this


@dataclass(frozen=True, eq=False)
class RotorInflow:
    """What the turbines feel. The arrays broadcast to window and turbine."""

    wind: Floats  # over the rotor
    gusts: Floats  # its standard deviation
    speed: Floats  # of a producing rotor, as a share of rated
    shear: Floats
    imbalance: Floats  # the wind that one half of the rotor lacks against the other
    fringe: Floats  # the wind that is lacking in wakes which swing across the rotor at times
    wave_height_m: Floats
    waves_across: Floats  # the sine of their angle to the wind, without its sign
    resonance: Floats | float = (
        1.0  # how far a lightly damped mode happens to build up, over the usual
    )


class Steady(NamedTuple):
    """The 1 Hz DELs of a whole window in production, and of one at standstill."""

    producing: Floats
    standing: Floats


class Tower(NamedTuple):
    """A tower's DELs, and the part of those in production that comes from its swaying."""

    dels: Steady
    swaying: Floats  # the part of the producing DEL that comes at the tower's own frequency


class Switch(NamedTuple):
    """The gust in which a turbine starts or stops."""

    wind: Floats
    thrust: Floats  # the mean load of production in it


@dataclass(frozen=True)
class LoadScatter:
    """The standard deviations of a load's logarithm, beside each window's own."""

    swing: float = 0.0  # of a start's or stop's swing
    drift: float = 0.0  # each turbine's own, such as from its yaw error
    shared: float = 0.0  # the whole farm's, such as from air density or the waves' period
    memory_h: float = 6.0  # of the last two
    lasting: float = 0.0  # between turbines, from how they were built


class LoadModel(ABC):
    """The true loads of one simulated machine, in shares of its peak mean load."""

    scatter = LoadScatter()
    emergency_cycles = 2.0  # of the full swing, that do the damage of the tower's ringing
    side_sway_per_wave_m = 0.0  # the side-side DEL from waves that come across the wind

    @abstractmethod
    def blade(self, felt: RotorInflow) -> Steady:
        """Return a blade's DELs in production and at standstill."""

    @abstractmethod
    def tower(self, felt: RotorInflow) -> Tower:
        """Return the tower's DELs in production and at standstill, and its sway."""

    @abstractmethod
    def swing(self, indicator: str, state: int, switch: Switch) -> Floats:
        """Return the range of the largest swing in a start or stop."""

    @abstractmethod
    def window_scatter(self, felt: RotorInflow) -> Floats | float:
        """Return the standard deviation of a DEL's logarithm that is each window's own."""


def bell(values: Floats, centre: float, width: float) -> Floats:
    """Return a bell curve that is 1 at `centre`, and 1/e at a distance of `width`."""
    return np.exp(-(((values - centre) / width) ** 2))


def bent(gusts: Floats, exponent: float) -> Floats:
    """Return a value that equals `gusts` where they are usual, and grows as their power."""
    return np.asarray(USUAL_GUSTS * (gusts / USUAL_GUSTS) ** exponent)


def norm(order: float, *parts: Floats) -> Floats:
    """Return the sum of loads as a norm of the given order.

    Loads in step add with order 1 and independent ones with 2. At higher orders the largest
    prevails.
    """
    return np.asarray(sum(np.abs(part) ** order for part in parts) ** (1 / order))
