"""The event list."""

import polars as pl

from flightleader.core.tables.table import COUNT, FLOAT, TEXT, TIME, Table

UNEXPLAINED = "unexplained"
NO_MAINTENANCE = (
    "external",
    "routine",
    UNEXPLAINED,
)  # nothing is known to have failed or been done
EVENT_TYPES = ("reset", "corrective", "condition_based", "preventive", *NO_MAINTENANCE)
CELL = ["time", "turbine"]

# Only a work order of several days can have other events of its turbine within it.
EVENTS = Table(
    "events",
    ("turbine",),
    {
        "id": TEXT,
        "end": TIME,  # null while the event is open
        "type": TEXT,  # one of EVENT_TYPES
        "category": TEXT,  # the alarm category that opened it, or "unknown"
        "trigger_codes": pl.List(TEXT),
        "message": TEXT,
        "system": TEXT,
        "component": TEXT,
        "repair_class": TEXT,
        "duration_h": FLOAT,
        "downtime_h": FLOAT,
        "lost_energy_kwh": FLOAT,
        "alarms": COUNT,
        "actions": COUNT,
        "visits": COUNT,  # actions with a crew at the turbine
        "crew": FLOAT,  # the mean over its visits
        "vessel": TEXT,  # of its longest visit
        "spares_cost": FLOAT,
        "logistic_h": FLOAT,
        "waiting_h": FLOAT,  # for weather
        "travel_h": FLOAT,
        "repair_h": FLOAT,
        "end_ms": COUNT,  # Unix time; for an open event, the latest that the farm's data reaches
        "codes": TEXT,  # the trigger codes, with spaces between
        # An action may come before the first stop or after the last restart.
        "first_record": TIME,
        "last_record": TIME,  # null while the event is open
    },
    kept="month",
    row_is="An event, at its start. `end_ms` of an open one is the latest data",
)

# Each period in which a turbine stood still for one cause. They never overlap, and each lies
# within one event.
STOPS = Table(
    "stops",
    ("turbine",),
    {
        "end": TIME,  # for an open stop, the latest time that the farm's data reaches
        "event_id": TEXT,
        "category": TEXT,  # an alarm category, or "unknown"
        "event_type": TEXT,
        "lost_energy_kwh": FLOAT,
        "end_ms": COUNT,
    },
    kept="month",
    row_is="A standstill of one category, within an event",
)

EVENT_DAMAGE = Table(
    "event_damage",
    ("turbine", "indicator"),
    {"event_id": TEXT, "damage": FLOAT, "damage_index": FLOAT},
    kept="month",
    row_is="The ledger's damage in the windows that an event's stops touch",
)
