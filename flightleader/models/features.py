"""What is known of each window, by name. `models.physics` derives more from these."""

from collections.abc import Mapping, Sequence

import numpy as np

from flightleader.core.arrays import Floats, Ints, Mask
from flightleader.core.settings.farm import TurbineType
from flightleader.core.tables.signals import COUNTED_COLUMNS
from flightleader.wind.conditions import Conditions
from flightleader.wind.rotor import rated_wind_cubed, rated_wind_m_s
from flightleader.wind.states import State
from flightleader.wind.wakes import Wakes

Features = Mapping[str, Floats]
Cells = Mask | tuple[Ints, ...]

OPERATION = tuple(
    f"{signal}_{statistic}"
    for signal in ("power", "rotor_speed", "generator_speed", "pitch")
    for statistic in ("mean", "std", "min", "max", "skew", "kurt")
)
# Loads grow about as powers of the wind and its spread, so these enter as logarithms.
OWN_WIND = ("log_wind_speed", "log_wind_std")
FREE_WIND = ("log_free_wind_speed", "log_free_wind_std")
WAKE = ("wake_deficit", "wake_core", "wake_left_flank", "wake_right_flank")
IMBALANCE = "wake_imbalance"
ACCELERATION = ("tower_acceleration_std", "tower_side_acceleration_std")
MOTION = ("tower_acceleration_min", "tower_acceleration_max", *COUNTED_COLUMNS)
WAVES = ("wave_height_m", "wave_along_wind_m", "wave_across_wind_m")


def log_speed(speed_m_s: Floats) -> Floats:
    """Return the logarithm of a wind speed or its standard deviation, given in m/s."""
    return np.log(speed_m_s + 0.2)  # finite in a calm


def turbine_features(turbine: TurbineType) -> dict[str, float]:
    """Return by name the scales that make other features alike for turbines of every size."""
    return {
        "rated_wind_m_s": rated_wind_m_s(turbine),
        "rated_power_kw": turbine.rated_power_kw,
        "tip_m_s_per_rpm": np.pi * turbine.rotor_diameter_m / 60,
    }


def _wake_strength(speed_m_s: Floats, turbine: TurbineType) -> Floats:
    """Return a wake's strength in that wind, as a share of that below rated wind.

    Above rated wind the blades pitch, and thrust and wakes fall off.
    """
    rated_cubed = rated_wind_cubed(turbine)
    thrust = 0.8 * rated_cubed / np.maximum(speed_m_s**3, rated_cubed)
    return np.asarray(np.sqrt((1 - np.sqrt(1 - thrust)) / (1 - np.sqrt(0.2))))


def wake_features(wakes: Wakes, free_m_s: Floats, turbine: TurbineType) -> dict[str, Floats]:
    """Return the wakes' features by name, weakened as the thrust falls in the free wind."""
    strength = _wake_strength(free_m_s, turbine)
    return {
        "wake_deficit": strength * wakes.deficit,
        "wake_core": strength * wakes.core,
        "wake_left_flank": strength * wakes.left_flank,
        "wake_right_flank": strength * wakes.right_flank,
        IMBALANCE: strength**2 * wakes.imbalance,
        "wake_angle_deg": wakes.angle_deg,
        "wake_distance_d": wakes.distance_d,
    }


def features_of(conditions: Conditions, turbine: TurbineType) -> dict[str, Floats]:
    """Return every feature by name, as an array of the grid's shape with NaN where unknown."""
    signals, inflow, states = conditions.signals, conditions.inflow, conditions.assumed_states
    misalignment = np.radians(conditions.wave_direction_deg - inflow.direction_deg)
    per_window = {
        "free_wind_speed": inflow.speed_m_s,
        "log_free_wind_speed": log_speed(inflow.speed_m_s),
        "log_free_wind_std": log_speed(inflow.speed_m_s * inflow.turbulence),
        "turbulence_intensity": inflow.turbulence,
        "wind_direction_deg": inflow.direction_deg,
        "shear_exponent": conditions.shear_exponent,
        "wave_height_m": conditions.wave_height_m,
        "wave_along_wind_m": conditions.wave_height_m * np.abs(np.cos(misalignment)),
        "wave_across_wind_m": conditions.wave_height_m * np.abs(np.sin(misalignment)),
    }
    return {
        **{name: signals[name] for name in (*OPERATION, *ACCELERATION, *MOTION)},
        **{name: np.broadcast_to(x, states.shape) for name, x in turbine_features(turbine).items()},
        "wind_speed_mean": signals["wind_speed_mean"],
        "wind_speed_std": signals["wind_speed_std"],
        "log_wind_speed": log_speed(signals["wind_speed_mean"]),
        "log_wind_std": log_speed(signals["wind_speed_std"]),
        **{name: np.broadcast_to(row[:, None], states.shape) for name, row in per_window.items()},
        "speed_deficit": conditions.speed_deficit,
        **wake_features(inflow.wakes, inflow.speed_m_s[:, None], turbine),
        "power_kept": conditions.power_kept,
        "is_parked": (states == State.PARKED).astype(float),
        "is_transient": (states > State.PARKED).astype(float),
        "is_startup": (states == State.STARTUP).astype(float),
        "is_shutdown": (states == State.SHUTDOWN).astype(float),
        "is_emergency": (states == State.EMERGENCY).astype(float),
    }


def matrix(features: Features, names: Sequence[str], where: Cells) -> Floats:
    """Return a table with a row for each cell that `where` selects, and a column for each name."""
    return np.column_stack([features[name][where] for name in names])
