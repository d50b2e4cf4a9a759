"""The cycles of a turbine's operating signals at 1 Hz, which stand in for those of its loads.

A tower's moment follows the thrust and the acceleration of its top, and a blade's follows the
thrust. Each is counted as a load would be, and the relations learn how much load it stands for.
"""

import math
from collections.abc import Mapping

import numpy as np

from flightleader.core.arrays import Floats
from flightleader.core.clock import WINDOW_S
from flightleader.core.settings.turbines import TurbineType
from flightleader.core.tables.signals import ACCELERATION_DEL, THRUST_DELS
from flightleader.fatigue.rainflow import equivalent_loads

SIGNALS = ("tower_acceleration", "power", "rotor_speed", "pitch")
# The thrust for a given torque halves at this pitch. It does so between 10° and 15° on the steady
# curves of the NREL 5 MW turbine (Jonkman et al., 2009), and counts hardly depend on it.
HALF_THRUST_PITCH_DEG = 12.0
# That turbine's rotor takes 14 s to reach rated speed under rated torque, and lighter ones 8 s.
_RUN_UP_S, _TIP_M_S = 12.0, 80.0
_LEAST_SPEED = 0.2  # of rated. No generator is on line below it, and the power is only the heaters'
_LEAST_SECONDS = 2 * WINDOW_S // 3


def thrust_knm(seconds: Mapping[str, Floats], turbine: TurbineType) -> Floats:
    """Return the thrust in each second, as the torque in kNm that goes with it at fine pitch.

    The rotor's torque is the generator's plus what speeds the rotor up. So it turns negative in an
    emergency stop, as the thrust does. `seconds` has power (kW), rotor_speed (rpm) and pitch.
    """
    speed_rad_s, rated_rad_s = (
        seconds["rotor_speed"] * math.pi / 30,
        2 * _TIP_M_S / turbine.rotor_diameter_m,
    )
    inertia = _RUN_UP_S * turbine.rated_power_kw / rated_rad_s**2
    torque_knm = seconds["power"] / np.maximum(speed_rad_s, _LEAST_SPEED * rated_rad_s)
    torque_knm = torque_knm + inertia * np.gradient(speed_rad_s)
    return np.asarray(torque_knm / (1 + np.maximum(seconds["pitch"], 0) / HALF_THRUST_PITCH_DEG))


def _dels(signal: Floats, exponents: Mapping[str, float]) -> dict[str, float]:
    present = signal[np.isfinite(signal)]
    if len(present) < _LEAST_SECONDS:
        return {}
    dels, _ = equivalent_loads(present, list(exponents.values()), len(present))
    return dict(zip(exponents, dels, strict=True))


def operating_dels(seconds: Mapping[str, Floats], turbine: TurbineType | None) -> dict[str, float]:
    """Return by column of `SCADA` the 1 Hz DELs that a window's signals allow.

    `seconds` has any of SIGNALS, each with a value or NaN for every second of the window. A signal
    needs two thirds of them. The thrust needs the `turbine`.
    """
    found: dict[str, float] = {}
    if "tower_acceleration" in seconds:
        found |= _dels(seconds["tower_acceleration"], {ACCELERATION_DEL: 4})
    if turbine and seconds.keys() >= {*SIGNALS[1:]}:
        found |= _dels(thrust_knm(seconds, turbine), THRUST_DELS)
    return found
