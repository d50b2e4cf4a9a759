"""The event list as users are shown it."""

from dataclasses import dataclass

import polars as pl

from flightleader.core.clock import Span
from flightleader.core.diagnostics import Diagnostic
from flightleader.core.settings.farm import Farm
from flightleader.maintenance.events.diagnostics import (
    code_diagnostics,
    event_diagnostics,
    timeline_diagnostics,
)
from flightleader.maintenance.timeline import Timeline

_FIRST = ("turbine", "start", "end", "type", "trigger_codes", "duration_h", "downtime_h")
_FOR_THE_STORE = ("end_ms", "codes", "first_record", "last_record")


@dataclass(frozen=True, eq=False)
class EventList:
    """A farm's events, with their stops, damage and actions, and the time that they cover."""

    events: pl.DataFrame  # EVENTS
    stops: pl.DataFrame  # STOPS
    damage: pl.DataFrame  # EVENT_DAMAGE
    actions: pl.DataFrame  # MAINTENANCE, with `event_id` and `is_visit`
    unknown_codes: pl.DataFrame  # code, alarms, first, last, message
    span: Span  # from the farm's first observation to its last
    logged: Span  # the same, of alarms and actions alone
    reread_codes: pl.DataFrame  # category, code
    plant_actions: pl.DataFrame  # MAINTENANCE of cables and substations
    overruled: pl.DataFrame  # time, turbine and code of stopping alarms that SCADA contradicts
    derated: pl.DataFrame  # time, turbine and end of the alarms of that category
    timeline: Timeline

    @property
    def has_log(self) -> bool:
        """Return whether any alarm or action is stored."""
        return bool(self.logged.end_us)

    def disagreements(self) -> list[Diagnostic]:
        """Return where SCADA and the log disagree on whether a turbine ran."""
        return list(timeline_diagnostics(self.stops, self.overruled, self.has_log))

    def diagnostics(self, farm: Farm) -> list[Diagnostic]:
        """Return what a reader must know before trusting the list's hours and failures."""
        return [
            *self.disagreements(),
            *code_diagnostics(self.unknown_codes, self.reread_codes, farm),
            *event_diagnostics(self.events, self.actions, farm),
        ]


def event_rows(events: pl.DataFrame, damage: pl.DataFrame, daily: pl.DataFrame) -> pl.DataFrame:
    """Return the events as users see them, with `damage_NAME` and `share_NAME` for each indicator.

    The share is of all the turbine's damage in `daily`, which has rows of `DAILY`.
    """
    rows = events.rename({"time": "start"}).select(*_FIRST, pl.exclude(*_FIRST, *_FOR_THE_STORE))
    whole = pl.when(pl.sum("windows_missing") == 0).then(pl.sum("damage"))
    totals = daily.group_by("turbine", "indicator").agg(whole=whole)
    damage = damage.join(totals, on=["turbine", "indicator"], how="left", maintain_order="left")
    share = (pl.coalesce("damage_index", "damage") / pl.col("whole")).fill_nan(None)
    for (name,), own in damage.group_by("indicator", maintain_order=True):
        columns = own.select(
            pl.col("damage").alias(f"damage_{name}"), share.alias(f"share_{name}"), id="event_id"
        )
        rows = rows.join(columns, on="id", how="left", maintain_order="left")
    return rows


def action_rows(actions: pl.DataFrame, events: pl.DataFrame) -> pl.DataFrame:
    """Return the actions that belong to `events`, as users see them."""
    first = ("event_id", "turbine", "start", "end")
    rows = actions.filter(pl.col("event_id").is_in(events["id"].implode()))
    return rows.rename({"time": "start"}).select(*first, pl.exclude(first))
