"""A pitch-regulated, variable-speed turbine in steady wind."""

from dataclasses import dataclass

import numpy as np

from flightleader.arrays import Floats

CUT_IN_M_S = 3.5
CUT_OUT_M_S = 25.0
WOHLER_M = {"blade_flap": 10.0, "tower_fa": 4.0}
_AIR_KG_M3 = 1.225
_POWER_COEFFICIENT = 0.45
_THRUST_COEFFICIENT = 0.8
_TIP_SPEED_M_S = 82.0
_TIP_SPEED_RATIO = 8.2


@dataclass(frozen=True)
class Machine:
    diameter_m: float
    rated_kw: float

    @property
    def _force_kn_at_1_m_s(self) -> float:
        return 0.5 * _AIR_KG_M3 * np.pi * self.diameter_m**2 / 4 / 1000

    @property
    def rated_m_s(self) -> float:
        return float(np.cbrt(self.rated_kw / (self._force_kn_at_1_m_s * _POWER_COEFFICIENT)))

    @property
    def rated_rpm(self) -> float:
        return _TIP_SPEED_M_S * 60 / (np.pi * self.diameter_m)

    @property
    def tower_hz(self) -> float:
        """Between the rotor's frequency and the blades' passing, which nears it at low speed."""
        return 1.3 * self.rated_rpm / 60

    @property
    def standing(self) -> dict[str, float]:
        """The operating signals of a stopped turbine, which idles and draws a little power."""
        return {"power": -0.003 * self.rated_kw, "rotor_speed": 0.4, "pitch": 88.0}

    def producing(self, signal: str, wind_m_s: Floats) -> Floats:
        """The steady value of power (kW), rotor_speed (rpm) or pitch (degrees)."""
        share = np.maximum(wind_m_s, 0) / self.rated_m_s
        if signal == "power":
            return np.clip(1.015 * share * share * share - 0.015, 0, 1) * self.rated_kw
        if signal == "rotor_speed":
            return np.clip(wind_m_s * _TIP_SPEED_RATIO / _TIP_SPEED_M_S, 0.5, 1) * self.rated_rpm
        return np.asarray(18.5 * np.maximum(share - 1, 0) ** 0.65)

    def thrust_coefficient(self, wind_m_s: Floats) -> Floats:
        share = np.maximum(wind_m_s / self.rated_m_s, 0.95) / 0.95
        return np.asarray(_THRUST_COEFFICIENT * share**-2.9)

    def moment_knm(self, indicator: str, wind_m_s: Floats) -> Floats:
        """The mean load in production."""
        thrust_kn = self._force_kn_at_1_m_s * self.thrust_coefficient(wind_m_s) * wind_m_s**2
        # A blade takes a third of the thrust at two thirds of the radius.
        lever_m = self.diameter_m * (1 / 9 if indicator == "blade_flap" else 0.8)
        return np.asarray(thrust_kn * lever_m)

    def peak_moment_knm(self, indicator: str) -> float:
        return float(self.moment_knm(indicator, np.array(0.95 * self.rated_m_s)))
