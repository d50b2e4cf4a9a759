"""The physical quantities that relations are made of, derived from a window's features.

Wind speeds are given over the rated one, so that one prior suits turbines of every size. A
relation goes by one of three winds, which begins its quantities' names:

    own        the turbine's anemometer
    inflow     the farm's free wind, slowed by the wakes that the layout predicts
    operating  what power, rotor speed and pitch imply

Stored models name these quantities. Add new ones freely, and never change an existing one.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial

import numpy as np

from flightleader.core.arrays import Floats, Ints, Mask
from flightleader.core.tables.signals import ACCELERATION_DEL, THRUST_DELS
from flightleader.fatigue.operating_cycles import HALF_THRUST_PITCH_DEG
from flightleader.models.features import ACCELERATION, IMBALANCE, WAKE, Features

# A relation's curves are straight between these winds: from calm to storm, about 1.5 m/s apart.
KNOT_STEP = 0.15
WIND_KNOTS = 0.2 + KNOT_STEP * np.arange(18)

USUAL_TURBULENCE = 0.12  # IEC 61400-1's mildest class; "roughness" is turbulence over this

# What a logarithm's argument is raised by, so that zero stays finite and noise near it small.
_CALM, _STILL_AIR, _NO_WAKE, _FLAT_SEA_M, _AT_REST_M_S2 = 0.02, 0.005, 0.01, 0.05, 0.001
_NO_IMBALANCE, _NO_POWER, _AT_REST_RPM = 0.001, 0.001, 0.01
# Variable-speed rotors follow the wind from about half their top speed, up to just below rated.
_SLOWEST_ROTOR, _TOP_SPEED_WIND = 0.55, 0.85
_TIP_SPEED_RATIO = 8.0
_PITCH_AT_TWICE_RATED_DEG, _MOST_WORKING_PITCH_DEG = 20.0, 45.0
_USUAL_WIND = 0.7  # for a turbine that tells only that it runs
_WAKE_SECTOR_DEG = 28.0  # half of IEC 61400-12-1's disturbed sector, at four or five diameters
# What a wake adds to the turbulence where `wake_core` is 1: five diameters behind a rotor with a
# thrust coefficient of 0.8, by IEC 61400-1's 1 / (1.5 + 0.8 × distance / √thrust).
WAKE_TURBULENCE, _USUAL_SPACING_D = 0.167, 5.0
# IEC 61400-1's mean gusts are a class's turbulence times 0.75 × wind + 3.8 m/s.
_GUSTS_PER_WIND, _GUSTS_IN_CALM_M_S = 0.75, 3.8
_SPAN_PER_STD = 6.5  # of some 200 random cycles
_LEAST_WORKING_POWER, _NO_TORQUE_KNM = 0.01, 0.01
# The first is IEC 61400-3's exponent at sea. The second is a judgement: tilt and the tower's shadow
# load a blade once a turn in uniform wind too.
_USUAL_SHEAR, _TILT_AS_SHEAR = 0.14, 0.05
_OFF = -30.0  # as a logarithm: a term that doesn't apply

# What a turbine measures of its tower's acceleration and of its thrust, each with the best first.
SWAYS = (f"log_{ACCELERATION_DEL}", "log_tower_sway", "log_tower_acceleration_std")
THRUSTS = (*(f"log_{name}" for name in THRUST_DELS), "log_thrust_std")


class Quantities(Mapping[str, Floats]):
    """Features and all that derives from them, for some cells, each worked out on first use."""

    def __init__(self, features: Features, cells: tuple[Ints | Mask, ...] = ()) -> None:
        self._features, self._cells = features, cells
        self._known: dict[str, Floats] = {}

    def __getitem__(self, name: str) -> Floats:
        if name not in self._known:
            derive = _DERIVED.get(name)
            self._known[name] = derive(self) if derive else self._features[name][self._cells]
        return self._known[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._features)

    def __len__(self) -> int:
        return len(self._features)

    def only(self, rows: Ints | Mask) -> "Quantities":
        """Return the quantities of those rows alone."""
        return Quantities(self, (rows,))

    def with_values(self, values: Mapping[str, Floats]) -> "Quantities":
        """Return quantities that have `values` in place of their own, and derive all else anew."""
        changed = Quantities(self)
        changed._known.update(values)
        return changed

    @staticmethod
    def concatenate(*parts: "Quantities") -> "Quantities":
        """Return the cells of all `parts` in turn, with the features that all of them have."""
        names = set.intersection(*map(set, parts))
        return Quantities({name: np.concatenate([part[name] for part in parts]) for name in names})

    def have(self, names: Sequence[str]) -> Mask:
        """Return which cells have a value for all of the named quantities."""
        return np.asarray(~np.isnan(self.table(names)).any(axis=1))

    def table(self, names: Sequence[str]) -> Floats:
        """Return an array with a row for each cell and a column for each name."""
        return np.array([self[name] for name in names]).T


def _operating_wind(q: Quantities) -> Floats:
    # With a start or stop, about half of the window is standstill with the blades feathered.
    steady = q["is_startup"] + q["is_shutdown"] + q["is_emergency"] == 0
    by_power = np.cbrt(np.clip(q["power_share"] * np.where(steady, 1, 2), 0, 1))
    tip_m_s = np.abs(q["rotor_speed_mean"]) * q["tip_m_s_per_rpm"]
    by_speed = np.minimum(tip_m_s / _TIP_SPEED_RATIO / q["rated_wind_m_s"], 1)
    silent = np.isnan(q["pitch_mean"]) & np.isnan(q["generator_speed_mean"])
    otherwise = np.where(np.isnan(by_speed), np.where(silent, np.nan, _USUAL_WIND), by_speed)
    pitch_deg = np.where(steady & (q["pitch_mean"] < _MOST_WORKING_PITCH_DEG), q["pitch_mean"], 0)
    above_rated = (np.maximum(pitch_deg, 0) / _PITCH_AT_TWICE_RATED_DEG) ** 1.5
    return np.asarray(np.where(np.isnan(by_power), otherwise, by_power) + above_rated)


def _log_thrust(wind: Floats) -> Floats:
    """Return the logarithm of the thrust over that at rated wind, by momentum theory.

    The thrust goes with the wind squared up to rated, and at constant power with its inverse.
    """
    log_wind = np.log(wind + _CALM)
    return np.asarray(np.minimum(2 * log_wind, -log_wind))


def _of_wind(source: str) -> dict[str, Callable[[Quantities], Floats]]:
    wind, gusts = f"{source}_wind", f"{source}_gusts"
    return {
        f"{source}_log_wind": lambda q: np.log(q[wind] + _CALM),
        f"{source}_log_gusts": lambda q: np.log(q[gusts] + _STILL_AIR),
        f"{source}_log_usual_gusts": lambda q: np.log(
            USUAL_TURBULENCE
            * (_GUSTS_PER_WIND * q[wind] + _GUSTS_IN_CALM_M_S / q["rated_wind_m_s"])
        ),
        f"{source}_log_turbulence": lambda q: q[f"{source}_log_gusts"] - q[f"{source}_log_wind"],
        f"{source}_log_roughness": lambda q: (
            q[f"{source}_log_turbulence"] - np.log(USUAL_TURBULENCE)
        ),
        f"{source}_log_rotor_speed": lambda q: np.log(
            np.clip(q[wind] / _TOP_SPEED_WIND, _SLOWEST_ROTOR, 1)
        ),
        f"{source}_log_thrust": lambda q: _log_thrust(q[wind]),
        f"{source}_log_gust_thrust": lambda q: (
            _log_thrust(q[wind] + q[gusts]) - q[f"{source}_log_thrust"]
        ),
    }


def _wake_variance_share(q: Quantities) -> Floats:
    """Return the share of the wind's variance that wakes add, or NaN with no wind direction.

    The free turbulence is the usual one, since a nacelle's reading of it has an unknown bias.
    """
    added = (WAKE_TURBULENCE * q["wake_core"]) ** 2
    return np.asarray(added / (added + USUAL_TURBULENCE**2))


def _torque_variance(q: Quantities) -> Floats:
    """Return the variance of the log torque within a window, or 0 where SCADA has no spreads.

    Power and speed rise and fall together, so the torque's relative spread is their difference.
    """
    of_power, of_rotor, of_generator = (
        q[f"{name}_std"] / np.maximum(np.abs(q[f"{name}_mean"]), 1)
        for name in ("power", "rotor_speed", "generator_speed")
    )
    of_speed = np.nan_to_num(np.fmax(of_rotor, of_generator))
    return np.asarray(np.log1p(np.nan_to_num(np.clip(of_power - of_speed, 0, 1)) ** 2))


def _log_tower_sway(q: Quantities) -> Floats:
    """Return the logarithm of what stands for the acceleration's DEL, in m/s².

    At m = 4 the damage goes with the range squared times the variance. That holds within 10% for
    steady sway and for the ringing after a stop, whose spread alone would hide its height.
    """
    span = np.maximum(q["tower_acceleration_max"] - q["tower_acceleration_min"], 0)
    return np.log(np.sqrt(q["tower_acceleration_std"] * span / _SPAN_PER_STD) + _AT_REST_M_S2)


def _log_thrust_std(q: Quantities) -> Floats:
    """Return the logarithm of the thrust's spread over the rated thrust, from power and pitch.

    The torque goes with the power to the 2/3, and pitching sheds thrust as in `thrust_knm`.
    """
    power = np.maximum(q["power_share"], _LEAST_WORKING_POWER)
    pitch_deg = HALF_THRUST_PITCH_DEG + np.maximum(q["pitch_mean"], 0)
    spread = np.hypot(
        2 / 3 * q["power_std"] / q["rated_power_kw"] / power, q["pitch_std"] / pitch_deg
    )
    return np.log(power ** (2 / 3) * HALF_THRUST_PITCH_DEG / pitch_deg * spread + _NO_POWER)


def _log_of(name: str, least: float, q: Quantities) -> Floats:
    return np.log(np.maximum(q[name], 0) + least)


def _switch(name: str, q: Quantities) -> Floats:
    return _OFF * (1 - q[name])


_DERIVED: dict[str, Callable[[Quantities], Floats]] = {
    "own_wind": lambda q: q["wind_speed_mean"] / q["rated_wind_m_s"],
    "own_gusts": lambda q: q["wind_speed_std"] / q["rated_wind_m_s"],
    "free_wind": lambda q: q["free_wind_speed"] / q["rated_wind_m_s"],
    "inflow_wind": lambda q: q["free_wind"] * np.maximum(1 - np.nan_to_num(q["wake_deficit"]), 0),
    "inflow_gusts": lambda q: q["free_wind"] * q["turbulence_intensity"],
    "operating_wind": _operating_wind,
    **_of_wind("own"),
    **_of_wind("inflow"),
    **_of_wind("operating"),
    "free_log_wind": lambda q: np.log(q["free_wind"] + _CALM),
    "log_free_over_own_wind": lambda q: np.log(q["free_wind"] + _CALM) - q["own_log_wind"],
    "log_free_over_own_gusts": lambda q: q["inflow_log_gusts"] - q["own_log_gusts"],
    # What the thrust would change by if the wake were twice as deep as the anemometer shows.
    "log_wake_thrust": lambda q: (
        _log_thrust(q["own_wind"] * np.exp(-q["log_free_over_own_wind"])) - q["own_log_thrust"]
    ),
    "log_inflow_over_own_thrust": lambda q: q["inflow_log_thrust"] - q["own_log_thrust"],
    "power_share": lambda q: q["power_mean"] / q["rated_power_kw"],
    "log_power_kept": lambda q: np.log(q["power_kept"]),
    "power_given_up": lambda q: 1 - q["power_kept"],
    "pitch_share": lambda q: q["pitch_mean"] / _MOST_WORKING_PITCH_DEG,
    # The strongest wake's place, fading to zero where it passes by. There it changes no load,
    # and would only let a fit pick out single storms.
    "wake_aim": lambda q: np.maximum(1 - (q["wake_angle_deg"] / _WAKE_SECTOR_DEG) ** 2, 0) ** 2,
    "wake_offset": lambda q: q["wake_aim"] * q["wake_angle_deg"] / _WAKE_SECTOR_DEG,
    "wake_nearness": lambda q: q["wake_aim"] / q["wake_distance_d"],
    "wake_side": lambda q: q["wake_left_flank"] - q["wake_right_flank"],
    **{f"log_{name}": partial(_log_of, name, _NO_WAKE) for name in WAKE},
    "log_wake_spacing": lambda q: np.log(q["wake_distance_d"] / _USUAL_SPACING_D),
    "log_wake_imbalance": lambda q: np.log(np.abs(q[IMBALANCE]) + _NO_IMBALANCE),
    "wake_imbalance_side": lambda q: q[IMBALANCE] / (np.abs(q[IMBALANCE]) + _NO_WAKE),
    "wake_variance_share": _wake_variance_share,
    "log_power_share": partial(_log_of, "power_share", _NO_POWER),
    "log_inflow_power_share": lambda q: 3 * np.minimum(q["inflow_log_wind"], 0),
    "log_rotor_rpm": lambda q: np.log(np.abs(q["rotor_speed_mean"]) + _AT_REST_RPM),
    "log_generator_rpm": lambda q: np.log(np.abs(q["generator_speed_mean"]) + _AT_REST_RPM),
    "torque_variance": _torque_variance,
    **{f"log_{name}": partial(_log_of, name, _AT_REST_M_S2) for name in ACCELERATION},
    "log_tower_sway": _log_tower_sway,
    "log_thrust_std": _log_thrust_std,
    f"log_{ACCELERATION_DEL}": partial(_log_of, ACCELERATION_DEL, _AT_REST_M_S2),
    **{f"log_{name}": partial(_log_of, name, _NO_TORQUE_KNM) for name in THRUST_DELS},
    "log_shear": lambda q: np.log(np.hypot(q["shear_exponent"], _TILT_AS_SHEAR) / _USUAL_SHEAR),
    "log_wave_height": partial(_log_of, "wave_height_m", _FLAT_SEA_M),
    **{
        f"log_is_{stop}": partial(_switch, f"is_{stop}")
        for stop in ("startup", "shutdown", "emergency")
    },
}
