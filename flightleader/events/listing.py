"""The event list as users are shown it."""

from dataclasses import dataclass

import polars as pl

from flightleader.base.clock import Span
from flightleader.base.wording import listed
from flightleader.config.farm import Farm

_FIRST = ("turbine", "start", "end", "type", "trigger_codes", "duration_h", "downtime_h")
_FOR_THE_STORE = ("end_ms", "codes", "first_record", "last_record")
_LONG_OPEN_DAYS = 2


@dataclass(frozen=True, eq=False)
class EventList:
    events: pl.DataFrame  # EVENTS
    stops: pl.DataFrame  # STOPS
    damage: pl.DataFrame  # EVENT_DAMAGE
    actions: pl.DataFrame  # MAINTENANCE, with `event_id` and `is_visit`
    unknown_codes: pl.DataFrame  # code, alarms, first, last, message
    span: Span  # from the farm's first observation to its last
    logged: Span  # the same, of alarms and actions alone

    def cautions(self, farm: Farm) -> list[str]:
        """What a reader must know before trusting the hours."""
        found = []
        if codes := self.unknown_codes["code"].to_list():
            effect = (
                "count as stops" if farm.config.events.unknown_codes == "stop" else "stop nothing"
            )
            found.append(
                f"{len(codes)} alarm code(s) have no category and {effect}: "
                f"{listed(codes, 20)}. Describe them in `alarm_codes`; "
                "`events --unknown-codes` lists them all."
            )
        untyped = self.actions.filter(pl.col("type").is_null().all().over("event_id"))["event_id"]
        guessed = self.events.filter(
            pl.col("id").is_in(untyped.implode()), alarms=0, type="preventive"
        )
        if guessed.height:
            found.append(
                f"{guessed.height} event(s) have neither an alarm nor a `type`, so they are taken "
                "as preventive and are no failures. For a logbook of failures, set "
                "`inputs.maintenance.default_type: corrective`."
            )
        days = pl.col("duration_h") / 24
        stale = self.events.filter(
            pl.col("end").is_null(), days > _LONG_OPEN_DAYS, pl.col("alarms") > 1
        )
        if stale.height:
            found.append(
                f"{stale.height} event(s) have been open for over {_LONG_OPEN_DAYS} days and take "
                f"in every later alarm, the first being {stale['id'][0]}. If an end is missing, "
                "add it. If the log has no ends, set `events.back_to_normal` or "
                "`events.state_changes`."
            )
        return found


def event_rows(events: pl.DataFrame, damage: pl.DataFrame) -> pl.DataFrame:
    """With a column `damage_NAME` for each indicator."""
    rows = events.rename({"time": "start"}).select(*_FIRST, pl.exclude(*_FIRST, *_FOR_THE_STORE))
    for (indicator,), own in damage.group_by("indicator", maintain_order=True):
        column = own.select(pl.col("damage").alias(f"damage_{indicator}"), id="event_id")
        rows = rows.join(column, on="id", how="left", maintain_order="left")
    return rows


def action_rows(actions: pl.DataFrame, events: pl.DataFrame) -> pl.DataFrame:
    """The actions of `events`."""
    first = ("event_id", "turbine", "start", "end")
    rows = actions.filter(pl.col("event_id").is_in(events["id"].implode()))
    return rows.rename({"time": "start"}).select(*first, pl.exclude(first))
