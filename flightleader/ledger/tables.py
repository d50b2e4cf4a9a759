"""The result tables. Whatever can change when a window is settled again is a field."""

import polars as pl

from flightleader.farm.load_cases import LOAD_CASES
from flightleader.tables import COUNT, FLOAT, TEXT, Table

# "missing" has no DEL: there is no measurement, and no model yet.
SOURCES = ("measured", "estimated", "simulated", "imputed", "missing")

WINDOWS = Table(
    "windows",
    ("turbine",),
    {
        "load_case": TEXT,
        "unknown_reason": TEXT,
        "flags": TEXT,
        "wind_direction_deg": FLOAT,
        "free_wind_speed_m_s": FLOAT,
        "turbulence_intensity": FLOAT,
        "wake_angle_deg": FLOAT,
        "wake_distance_d": FLOAT,
        "turbines_upwind": FLOAT,
        "speed_deficit": FLOAT,
    },
)

LEDGER = Table(
    "ledger",
    ("turbine", "indicator"),
    {
        "del": FLOAT,
        "damage": FLOAT,
        "source": TEXT,
        "load_case": TEXT,
        "relation": TEXT,
        "model_version": TEXT,
        "out_of_range": pl.Boolean(),
        "predicted_del": FLOAT,  # what the model gives for a measured window
        "gauge_flag": TEXT,
        "del_doubt": FLOAT,  # standard deviation of the law's error in the log DEL
    },
)

DAILY = Table(
    "daily",
    ("turbine", "indicator"),
    {
        "windows": COUNT,
        "damage": FLOAT,
        **{f"windows_{part}": COUNT for part in (*SOURCES, *LOAD_CASES)},
        **{f"damage_{part}": FLOAT for part in (*SOURCES[:-1], *LOAD_CASES)},
        "windows_gauge_flagged": COUNT,
        "damage_out_of_range": FLOAT,
        "damage_blind": FLOAT,  # imputed without any wind data
        "damage_predicted": FLOAT,  # by the model, for the measured windows that it covers
        "damage_compared": FLOAT,  # measured in those same windows
        # For the intervals. Doubt is damage times its `del_doubt`.
        "unmeasured_damage_squares": FLOAT,
        "unmeasured_doubt": FLOAT,
        **{f"unmeasured_stop_{part}": FLOAT for part in ("damage", "damage_squares", "doubt")},
    },
)

# Per day, for the leaders whose samples are counted here.
SLOW_CYCLES = Table(
    "slow_cycles", ("turbine", "indicator"), {"damage": FLOAT, "residue": pl.List(FLOAT)}
)

# Per day, for the farm: how many turbines reported, and the first and last window that has data.
REPORTING = Table("reporting", (), {"turbines": COUNT, "first_us": COUNT, "last_us": COUNT})

RESULT_TABLES = (WINDOWS, LEDGER, DAILY, SLOW_CYCLES)
BLIND_RELATION = "long-term mean"
