"""A machine that rides through storms, and whose stops are the harder the stronger the wind."""

import numpy as np

from flightleader.core.arrays import Floats
from flightleader.demo.load_models.load_model import (
    USUAL_GUSTS,
    LoadModel,
    LoadScatter,
    RotorInflow,
    Steady,
    Switch,
    Tower,
    bell,
    bent,
)
from flightleader.demo.operation import EMERGENCY, SHUTDOWN, STARTUP

_BLADE_PER_GUST, _BLADE_PER_SHEAR = 2.1, 0.8
# The blade that moves down meets a wake much harder than the one that moves up.
_BLADE_PER_LEFT_WAKE, _BLADE_PER_RIGHT_WAKE = 0.5, 1.7
_TOWER_PER_GUST, _TOWER_GUST_EXPONENT = 0.8, 1.15  # large gusts saturate the pitch drives
# Just above rated wind, pitching against the tower's own motion takes its damping away. In
# FAST.Farm that peak is narrow, doubles the load, and shows only in the acceleration.
_UNDAMPED_WIND, _UNDAMPED_WIDTH, _UNDAMPED_GAIN = 1.15, 0.15, 1.0
_GUSTS_AT_MODE = 0.4
_ROTOR_TOWER_DEL = 0.02
# A parked nacelle does not follow the wind, so its blades are lifted from the side.
_BLADE_YAWED, _TOWER_YAWED, _IDLING_DEL = 0.045, 0.025, 0.008
# Feathering at full speed turns the thrust round, by more the more wind there is.
_REVERSE_THRUST_PER_WIND = {
    "blade_flap": {STARTUP: 0.1, SHUTDOWN: 0.35, EMERGENCY: 0.65},
    "tower_fa": {STARTUP: 0.1, SHUTDOWN: 0.55, EMERGENCY: 1.1},
}
_SWING_PER_THRUST = 0.8
_MOST_REVERSING_WIND = 2.0  # beyond it the rotor is slowed already
_LEAST_SCATTER, _SCATTER_PER_USUAL_GUSTS, _MOST_SCATTER = 0.03, 0.025, 0.08


class StormRider(LoadModel):
    """The `LoadModel` of a machine that rides through storms."""

    scatter = LoadScatter(swing=0.1, shared=0.015, memory_h=48)

    def blade(self, felt: RotorInflow) -> Steady:
        """Return a blade's DELs in production and at standstill."""
        side = np.where(felt.imbalance > 0, _BLADE_PER_LEFT_WAKE, _BLADE_PER_RIGHT_WAKE)
        once_a_turn = _BLADE_PER_SHEAR * np.abs(felt.shear) * felt.wind
        once_a_turn += side * np.abs(felt.imbalance)
        producing = felt.speed**2 * np.hypot(_BLADE_PER_GUST * felt.gusts, once_a_turn)
        return Steady(producing, _IDLING_DEL + _BLADE_YAWED * felt.wind**2)

    def tower(self, felt: RotorInflow) -> Tower:
        """Return the tower's DELs in production and at standstill, and its sway."""
        gusts = _TOWER_PER_GUST * bent(felt.gusts, _TOWER_GUST_EXPONENT) * felt.speed
        undamped = _UNDAMPED_GAIN * bell(felt.wind, _UNDAMPED_WIND, _UNDAMPED_WIDTH) * gusts
        undamped = undamped * felt.resonance
        rotor = _ROTOR_TOWER_DEL * felt.speed
        dels = Steady(np.hypot(gusts + undamped, rotor), _TOWER_YAWED * felt.wind**2)
        return Tower(dels, np.hypot(_GUSTS_AT_MODE * gusts + undamped, rotor))

    def swing(self, indicator: str, state: int, switch: Switch) -> Floats:
        """Return the range of the largest swing in a start or stop."""
        wind = np.minimum(switch.wind, _MOST_REVERSING_WIND)
        return _SWING_PER_THRUST * switch.thrust + _REVERSE_THRUST_PER_WIND[indicator][state] * wind

    def window_scatter(self, felt: RotorInflow) -> Floats:
        """Return the standard deviation of a DEL's logarithm that is each window's own."""
        rough = _SCATTER_PER_USUAL_GUSTS * felt.gusts / USUAL_GUSTS
        return np.minimum(_LEAST_SCATTER + rough, _MOST_SCATTER)
