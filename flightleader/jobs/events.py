"""The event list of a store's observations."""

from dataclasses import dataclass

import msgspec
import polars as pl

from flightleader.clock import Span, merged
from flightleader.events.building import build_events
from flightleader.events.tables import EVENT_DAMAGE, EVENTS, STOPS
from flightleader.farm.config import Farm
from flightleader.jobs.event_losses import Losses
from flightleader.jobs.ledger_state import read_state
from flightleader.models.bundle import checksum
from flightleader.readers import wording
from flightleader.store.base import Store
from flightleader.tables import ALARMS, MAINTENANCE, Table, in_span, rows_not_in, split_by_month

EVENT_TABLES = (EVENT_DAMAGE, STOPS, EVENTS)  # in the order in which they are written
RECORD = "events-state"

_LONG_OPEN_DAYS = 2


class EventsState(msgspec.Struct, frozen=True):
    format_version: int = 1
    settings: str = ""  # what the stored events were built with; empty while they are rewritten
    latest_us: int = 0  # the last start or end of an alarm or action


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
                f"{wording.listed(codes, 20)}. Describe them in `alarm_codes`; "
                "`events --unknown-codes` lists them all."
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


def event_settings(farm: Farm) -> str:
    names = {"alarm_codes", "events", "turbine", "indicators"}
    settings = farm.config.model_dump(include=names, exclude_defaults=True)
    return checksum(msgspec.json.encode([settings, farm.layout.turbines], order="sorted"))[:16]


def logged_span(*frames: pl.DataFrame) -> Span:
    """From the first start to the last start or end."""
    times = pl.concat([frame[name] for frame in frames for name in ("time", "end")])
    times_us = times.drop_nulls().to_physical().to_numpy()
    return Span(int(times_us.min()), int(times_us.max())) if len(times_us) else Span(0, 0)


def event_list(farm: Farm, store: Store) -> EventList:
    """A function of the stored observations and the ledger. It reads no stored event."""
    known = pl.col("turbine").is_in(farm.layout.turbines)
    alarms, actions = (store.read(table).filter(known) for table in (ALARMS, MAINTENANCE))
    logged, extent = logged_span(alarms, actions), read_state(store).extent
    starts_us = [each.start_us for each in (logged, extent) if each.end_us]
    span = Span(min(starts_us, default=0), max(logged.end_us, extent.end_us))
    built = build_events(farm.config, alarms, actions, span.end_us)
    events, stops, damage = Losses(farm, store).of(built, extent)
    return EventList(events, stops, damage, built.actions, built.unknown_codes, span, logged)


def rewrite(
    store: Store, table: Table, span: Span, stored: pl.DataFrame, rows: pl.DataFrame
) -> None:
    """Make `rows` stand in place of the `stored` ones of `span`, writing as little as will do."""
    if stored.join(rows, on=table.key, how="anti").height:
        store.replace(table, span, rows)
    elif (changed := rows_not_in(rows, stored)).height:
        store.upsert(table, changed)


def write_events(farm: Farm, store: Store) -> EventList:
    """Make the stored events those of `event_list`."""
    listed = event_list(farm, store)
    store.put_record(RECORD, EventsState())
    for table, rows in zip(EVENT_TABLES, (listed.damage, listed.stops, listed.events), strict=True):
        for months in merged([*store.months(table), *(each for each, _ in split_by_month(rows))]):
            for month in months.by_month():
                rewrite(store, table, month, store.read(table, month), rows.filter(in_span(month)))
    store.put_record(RECORD, EventsState(1, event_settings(farm), listed.logged.end_us))
    return listed
