"""The result tables. Whatever can change when a window is scored again is a field."""

import polars as pl

from flightleader.core.clock import WINDOW_US, Span
from flightleader.core.tables.lifetime import DAMAGE_SPECTRUM_TABLES
from flightleader.core.tables.load_cases import LOAD_CASES
from flightleader.core.tables.table import COUNT, FLOAT, TEXT, Table

# "missing" has no DEL: there is no measurement, and no model yet.
SOURCES = ("measured", "estimated", "simulated", "borrowed", "generic", "imputed", "missing")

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
        "ran_share": FLOAT,  # of the window; null if SCADA does not tell
        "standstill": TEXT,  # what SCADA puts the rest of it down to
        "power_kw": FLOAT,  # if it passed the checks
        "available_kw": FLOAT,
        "wake_loss_kw": FLOAT,
    },
    row_is="A window's load case, failed checks, wind, wake, and the power that was on offer",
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
        "del_doubt": FLOAT,  # the relation's standard uncertainty of the log DEL
        # Under a generic model, which knows no level: the damage in no unit, for every window.
        "damage_index": FLOAT,
    },
    row_is="A window's DEL and damage, with their source and model",
)

# Under a generic model its sums of damage are those of the ledger's `damage_index`.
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
        "gauge_damage": FLOAT,  # measured under a generic model, and so in none of those sums
        # For the intervals. A `doubt` column sums damage times its standard uncertainty.
        "unmeasured_damage_squares": FLOAT,
        "unmeasured_doubt": FLOAT,
        **{f"unmeasured_stop_{part}": FLOAT for part in ("damage", "damage_squares", "doubt")},
    },
    kept="month",
    row_is="A day's sums of the ledger",
)

# Per day, for the leaders whose samples are counted here.
SLOW_CYCLES = Table(
    "slow_cycles",
    ("turbine", "indicator"),
    {"damage": FLOAT, "residue": pl.List(FLOAT)},
    kept="month",
    row_is="A leader's cycles that span the windows of one day",
)

# Per day, for the farm: how many turbines reported how many frames, and the first and last window.
REPORTING = Table(
    "reporting",
    (),
    dict.fromkeys(("turbines", "frames", "first_us", "last_us"), COUNT),
    kept="whole",
    row_is="How many turbines reported on a day",
)

RESULT_TABLES = (WINDOWS, LEDGER, DAILY, SLOW_CYCLES, *DAMAGE_SPECTRUM_TABLES)
BLIND_RELATION = "long-term mean"

RANKING_FIELDS = {
    "rank": COUNT,
    "damage": FLOAT,
    "damage_low": FLOAT,
    "damage_high": FLOAT,
    "equivalent_load": FLOAT,
    "unit": TEXT,
    "wohler_m": FLOAT,
    "relative_damage": FLOAT,
    "relative_damage_low": FLOAT,  # these two are over the fleet's true median,
    "relative_damage_high": FLOAT,
    "to_reference_low": FLOAT,  # and these over the reference's true damage
    "to_reference_high": FLOAT,
    "reference": TEXT,
    "basis": TEXT,
    "probability_worst_five": FLOAT,
    "probability_above_median": FLOAT,
    "slow_cycle_damage": FLOAT,
    "measured_damage": FLOAT,
    **{f"share_{part}": FLOAT for part in (*SOURCES[:-1], "out_of_range")},
    "windows": COUNT,
    "windows_missing": COUNT,
    "model_version": TEXT,
    "turbine_type": TEXT,  # rank, relative damage and chances are among the turbines of one type
    "reason": TEXT,  # why it has no damage
}


# The present ranking, for boards. Its rows keep one fixed time, so each overwrites the last.
TOTALS = Table(
    "totals",
    ("turbine", "indicator"),
    {**RANKING_FIELDS, "settled_until_ms": COUNT},
    kept="whole",
    row_is="The present ranking, at time 0",
)

TOTALS_SPAN = Span(0, WINDOW_US)
LIFE_COLUMNS = ("life_used", "life_used_low", "life_used_high", "years_remaining")

# At the totals' fixed time. The rates cover the last day with data and the day before it.
TURBINE_SUMMARY = Table(
    "standing",
    ("turbine", "indicator"),
    dict.fromkeys(
        ("x_m", "y_m", "relative_damage", "rate_to_fleet", "rate_to_design", *LIFE_COLUMNS), FLOAT
    ),
    kept="whole",
    row_is="A turbine's position, present rate of damage and life used, at time 0",
)


DESIGN_DAYS = Table(
    "design_days",
    ("indicator",),
    {"damage": FLOAT},
    kept="month",
    row_is="The design's damage in a day's windows",
)
