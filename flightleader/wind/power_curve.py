"""What a type of turbine gives in each wind, when nothing holds it back."""

import numpy as np
from msgspec import Struct

from flightleader.core.arrays import Floats
from flightleader.core.settings.turbines import TurbineType
from flightleader.wind.rotor import USUAL_TURBULENCE, ideal_power_share

BIN_M_S = 0.5  # as in IEC 61400-12-1
_HIGHEST_M_S = 30.0
_BLENDED_M_S = 1.5  # from the last measured bin to the ideal rotor's curve


class PowerCurve(Struct, frozen=True):
    """The median power in each bin of the nacelles' wind. An empty curve is an ideal rotor's."""

    wind_m_s: list[float] = []
    power_kw: list[float] = []
    # A wake takes this many times as much wind from the rotor as from the nacelle's anemometer.
    wake_factor: float = 1.0

    def at(self, turbine: TurbineType, wind_m_s: Floats) -> Floats:
        """Return the power in kW. Far from any measured bin, it is that of an ideal rotor."""
        ideal_m_s = np.arange(turbine.cut_in_m_s - BIN_M_S, _HIGHEST_M_S, BIN_M_S)
        shares = ideal_power_share(turbine, ideal_m_s, USUAL_TURBULENCE * ideal_m_s)
        ideal_kw = turbine.rated_power_kw * shares * (ideal_m_s >= turbine.cut_in_m_s)
        below = ideal_m_s < min(self.wind_m_s, default=np.inf) - _BLENDED_M_S
        above = ideal_m_s > max(self.wind_m_s, default=np.inf) + _BLENDED_M_S
        speeds = np.concatenate([ideal_m_s[below], self.wind_m_s, ideal_m_s[above]])
        powers = np.concatenate([ideal_kw[below], self.power_kw, ideal_kw[above]])
        return np.asarray(np.interp(wind_m_s, speeds, powers, left=0))
