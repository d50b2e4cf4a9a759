"""Day means of slow signals and production, and the health that follows from them."""

import polars as pl

from flightleader.core.tables.table import COUNT, FLOAT, TEXT, TIME, Table

# A bearing stays warm, or cold, for hours, so the load before a window counts too.
LAGS_H = (2, 8)

LAGGED = {f"{name}_{h}h": (name, h) for name in ("power_mw", "speed_rpm") for h in LAGS_H}
CONDITIONS = ("power_mw", "power_squared", "speed_rpm", *LAGGED, "ambient_c")

# A de-trended signal's means over the windows of production; of any other, its worst value.
SIGNAL_DAYS = Table(
    "signal_days",
    ("turbine", "signal"),
    {"value": FLOAT, "windows": COUNT, **dict.fromkeys(CONDITIONS, FLOAT)},
    kept="month",
    row_is="A slow signal's daily mean, with the conditions",
)

ENERGY_DAYS = Table(
    "energy_days",
    ("turbine",),
    dict.fromkeys(
        (
            "produced_kwh",
            "metered_h",
            "downtime_kwh",
            "curtailment_kwh",
            "performance_kwh",
            "wake_kwh",
        ),
        FLOAT,
    ),
    kept="month",
    row_is="A day's production, the metered hours behind it, and its losses",
)
DATES = ("as_of", "since", "red_on", "red_earliest", "red_latest")

STATUS_SCHEMA: dict[str, pl.DataType] = {
    **dict.fromkeys(("turbine", "signal", "component", "status"), TEXT),
    **dict.fromkeys(("level", "level_error", "yellow", "red", "slope_per_day"), FLOAT),
    "unit": TEXT,
    **dict.fromkeys(DATES, TIME),
    "note": TEXT,
}


# `residual` is the day's change from the reference, or the reading; `level` is what is judged.
HEALTH_DAYS = Table(
    "health_days",
    ("turbine", "signal"),
    {"value": FLOAT, "residual": FLOAT, "level": FLOAT, "status_code": COUNT},
    kept="month",
    row_is="A signal's daily level. `status_code` is -1 unknown, 0 green, 1 yellow, 2 red",
)


# The present status, at one fixed time. Dates are Unix milliseconds, and the priority is the
# component's.
HEALTH = Table(
    "health",
    ("turbine", "signal"),
    {
        **{name: STATUS_SCHEMA[name] for name in list(STATUS_SCHEMA)[2:] if name not in DATES},
        **dict.fromkeys(("status_code", "priority", "fatigue_rank"), COUNT),
        **{f"{name}_ms": COUNT for name in DATES},
    },
    kept="whole",
    row_is="A signal's present status, at time 0",
)
