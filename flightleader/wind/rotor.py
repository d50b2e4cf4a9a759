"""What an ideal rotor of a turbine's size and rating does."""

import numpy as np

from flightleader.core.arrays import Floats
from flightleader.core.settings.turbines import Sizes, TurbineType

USUAL_TURBULENCE = 0.1  # a round figure, for a wind whose own is not known
_AIR_KG_M3 = 1.225
_POWER_COEFFICIENT = 0.44
_GUSTS_OVER_ROTOR = 0.8  # the share of one point's gusts that doesn't average out
# Three-point Gauss-Hermite.
_NODES, _WEIGHTS = (-(3**0.5), 0, 3**0.5), (1 / 6, 4 / 6, 1 / 6)


def rated_wind_cubed(turbine: Sizes) -> Floats | float:
    """Return the cube of the wind speed in m/s at which an ideal rotor gives rated power."""
    swept_m2 = np.pi * turbine.rotor_diameter_m**2 / 4
    return 2000 * turbine.rated_power_kw / (_AIR_KG_M3 * swept_m2 * _POWER_COEFFICIENT)


def rated_wind_m_s(turbine: TurbineType) -> float:
    """Return the wind speed in m/s at which an ideal rotor of that size gives rated power."""
    return float(rated_wind_cubed(turbine) ** (1 / 3))


def ideal_power_share(turbine: Sizes, speed_m_s: Floats, std_m_s: Floats) -> Floats:
    """Return an ideal rotor's mean power over the rated one, in wind of that mean and spread."""
    total, rated_cubed = np.zeros(speed_m_s.shape), rated_wind_cubed(turbine)
    for node, weight in zip(_NODES, _WEIGHTS, strict=True):
        wind_m_s = speed_m_s + node * _GUSTS_OVER_ROTOR * std_m_s
        total += weight * np.clip(wind_m_s * wind_m_s * wind_m_s / rated_cubed, 0, 1)
    return total
