"""The observation tables: what readers and the stream produce, and stores keep."""

import polars as pl

from flightleader.core.tables.signals import COUNTED_COLUMNS, STATISTIC_COLUMNS, STATISTICS
from flightleader.core.tables.table import COUNT, FLOAT, TEXT, TIME, Table

SCADA = Table(
    "scada",
    ("turbine",),
    {
        **dict.fromkeys((*STATISTIC_COLUMNS, *COUNTED_COLUMNS), FLOAT),
        "emergency_stops": FLOAT,  # how many began in the window
        "operating_s": FLOAT,  # seconds of the window in operation, 0 to 600
        "status": TEXT,  # one of STATUSES
    },
    sparse=True,
    row_is="A turbine's 10-minute statistics, as exported. An empty cell erases nothing",
    has_origin=True,
)


FAST_SCADA = Table(
    "fast_scada",
    ("turbine",),
    dict.fromkeys((*STATISTIC_COLUMNS, *COUNTED_COLUMNS), FLOAT),
    sparse=True,
    row_is="The same statistics, computed from samples. They fill in what `scada` lacks",
    has_origin=True,
)


LOADS = Table(
    "loads",
    ("turbine", "indicator", "origin"),  # origin: "counted" here, or "imported"
    {
        "wohler_m": FLOAT,
        "del": FLOAT,  # 1 Hz damage-equivalent load
        **dict.fromkeys(STATISTICS, FLOAT),
        "coverage": FLOAT,  # share of the window's samples that are present and finite
        "residue": pl.List(FLOAT),  # turning points that closed no cycle, in time order
        "cycles": TEXT,  # by range and mean; see `fatigue.histogram`
        "around": TEXT,  # the cycles by sector of a tower; see `fatigue.sectors`
        "flag": TEXT,  # the first check of the samples that failed, or null
        "read_with": TEXT,  # see `ledger.gauge_settings`
    },
    row_is="A leader's DEL and load statistics for one window",
    has_origin=True,
)


# `category` and `system` are the log's own, where it has them.
ALARMS = Table(
    "alarms",
    ("turbine", "code"),
    {"end": TIME, "message": TEXT, "category": TEXT, "system": TEXT},
    row_is="An alarm, at its start",
    has_origin=True,
)


# A name for a cable or another part of the plant, where a sheet or a layout has a turbine's.
PLANT_NAME = (
    r"(?i)su[bs]{1,2}.?e?sta[tcçz]|sous.?station|umspann|(trafo|transformer|übergabe).?stat"
    r"|(\b|_)(oss|onss|osp|uw|iac|bop)(\b|_|\d)|c[aâ]ble|kabel|switchyard|met.?(mast|tower)|messmast"
    r"|poste de livraison|balance of plant|ohvs|control building"
    # A turbine has these too, so they are the plant's only where they stand alone.
    r"|^((main|grid|park|o[fn]+shore) )?(transformer|trafo|switchgear|grid( connection)?|feeder"
    r"|string)\W*\d*$"
)

MAINTENANCE = Table(
    "maintenance",
    ("turbine", "action"),  # what was done, in the user's words
    {
        "end": TIME,
        "type": TEXT,  # of its event: reset, corrective, condition_based or preventive
        "job": TEXT,  # the work order
        **dict.fromkeys(("system", "component", "repair_class"), TEXT),
        "crew": FLOAT,
        "vessel": TEXT,
        "travel_h": FLOAT,
        "logistic_h": FLOAT,
        "waiting_h": FLOAT,  # for weather
        "spares": TEXT,
        "spares_cost": FLOAT,
        "weather": TEXT,
        "description": TEXT,
    },
    row_is="A maintenance action, at its start",
    has_origin=True,
)


SIGNALS = Table(
    "signals",
    ("turbine", "signal"),
    {"value": FLOAT},
    row_is="A value of a temperature or another slow signal, at any moment",
    has_origin=True,
)


MAST_AND_BUOY = (
    "wind_speed_mean",
    "wind_speed_std",
    "shear_exponent",
    "wave_height_m",
    "wave_direction_deg",
)
LONG_TERM_WIND = ("long_term_wind_m_s", "long_term_direction_deg")  # such as a reanalysis
# For the farm as a whole.
WEATHER = Table(
    "weather",
    (),
    dict.fromkeys((*MAST_AND_BUOY, *LONG_TERM_WIND), FLOAT),
    sparse=True,
    row_is="A window's met mast, waves and long-term wind series",
    has_origin=True,
)


# Windows for which a gateway sent frames of less than ten minutes. The one of them that lies on
# the grid is no whole window.
BRIEF_FRAMES = Table(
    "brief_frames",
    ("turbine",),
    {"is_brief": pl.Boolean()},
    row_is="A window for which frames of less than ten minutes came",
    has_origin=True,
)

# Where in Kafka a leader's window lies: a partition, and pairs of first and last offset. The last
# field is when the newest of its blocks was sent.
LOAD_OFFSETS = Table(
    "load_offsets",
    ("turbine",),
    {"partition": COUNT, "offsets": pl.List(FLOAT), "newest_us": COUNT},
    row_is="Where in Kafka a leader's window lies",
)

OBSERVATION_TABLES = (SCADA, FAST_SCADA, LOADS, ALARMS, MAINTENANCE, SIGNALS, WEATHER, BRIEF_FRAMES)
# As a user names them. Temperatures come with the SCADA, and fast signals with the load samples.
KINDS = {
    "scada": (SCADA, BRIEF_FRAMES, SIGNALS),
    "loads": (LOADS, FAST_SCADA),
    "dels": (LOADS,),
    "alarms": (ALARMS,),
    "maintenance": (MAINTENANCE,),
    "signals": (SIGNALS,),
    "weather": (WEATHER,),
}
