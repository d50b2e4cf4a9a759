"""From alarms and maintenance actions to the event list."""

from dataclasses import dataclass

import polars as pl

from flightleader.base.clock import HOUR_US
from flightleader.config.farm import FarmConfig
from flightleader.events.alarms import UNKNOWN, described, stopping, unknown_codes
from flightleader.events.grouping import OPEN_US, as_time, members_of, stops_of
from flightleader.schema.events import EVENTS, STOPS
from flightleader.schema.table import TIME

_FAILURES = ("fault", "emergency", UNKNOWN)
# If an event's actions disagree about its type, the first of these stands.
_STATED_TYPES = ("corrective", "condition_based", "preventive")


@dataclass(frozen=True, eq=False)
class Built:
    """As yet without what the stops cost."""

    events: pl.DataFrame
    stops: pl.DataFrame
    actions: pl.DataFrame  # MAINTENANCE with `event_id` and `is_visit`
    unknown_codes: pl.DataFrame


def _is_visit() -> pl.Expr:
    """Unless it has no crew, or is by its name done from afar."""
    remote = pl.col("action").str.contains(r"(?i)\b(remote|automatic|auto)(\b|_)").fill_null(False)
    return (pl.col("crew") > 0).fill_null(~remote)


def _total(values: pl.Expr) -> pl.Expr:
    return pl.when(values.count() > 0).then(values.sum())


def _from_members(members: pl.DataFrame) -> pl.DataFrame:
    start, until, category = pl.col("start"), pl.col("until"), pl.col("category")
    stops, is_alarm = pl.col("stops"), pl.col("code").is_not_null()
    is_failure = category.is_in(_FAILURES)
    is_attended = (category == "maintenance") & pl.col("is_visit").fill_null(True)
    whole = members.group_by("event").agg(
        pl.first("turbine"),
        first_us=start.min(),
        last_us=until.max(),
        start=pl.when(stops).then(start).min(),
        until=pl.when(stops).then(until).max(),
        failed_us=pl.when(is_failure).then(start).min(),
        attended_us=pl.when(is_attended).then(start).min(),
        alarms=is_alarm.sum(),
    )
    alarms = members.filter(is_alarm)
    openers = alarms.filter(start == start.min().over("event")).group_by("event")
    named = alarms.filter(pl.any_horizontal(pl.col("system", "component").is_not_null()))
    # A failure names the system, even if a storm or a request stopped the turbine before it.
    culprits = named.sort(~is_failure, maintain_order=True).unique("event", keep="first")
    return (
        whole.with_columns(start.fill_null(pl.col("first_us")), until.fill_null(pl.col("last_us")))
        .join(
            openers.agg(pl.first("category", "message"), trigger_codes=pl.col("code")),
            on="event",
            how="left",
        )
        .join(culprits.select("event", "system", "component"), on="event", how="left")
    )


def _from_actions(actions: pl.DataFrame) -> pl.DataFrame:
    visit = pl.col("is_visit")
    hours = (pl.col("end") - pl.col("time")).dt.total_microseconds() / HOUR_US
    stated = pl.col("type").cast(pl.Enum(_STATED_TYPES), strict=False)
    by_length = pl.col("vessel").sort_by(hours.fill_null(0), maintain_order=True)
    # A later action knows more than the first guess did.
    latest = {
        f"stated_{name}": pl.col(name).drop_nulls().last()
        for name in ("system", "component", "repair_class")
    }
    return actions.group_by("event").agg(
        *(_total(pl.col(name)) for name in ("spares_cost", "logistic_h", "waiting_h")),
        **latest,
        stated_type=stated.min().cast(pl.String),
        stated_message=pl.col("description").drop_nulls().first(),
        actions=pl.len(),
        visits=visit.sum(),
        crew=pl.col("crew").filter(visit).mean(),
        vessel=by_length.drop_nulls().last(),
        travel_h=_total(pl.col("travel_h")),
        repair_h=_total(hours.filter(visit)),
    )


def _event_type() -> pl.Expr:
    failed_first = pl.col("failed_us") <= pl.col("attended_us")
    inferred = (
        pl.when(pl.col("attended_us").is_null())
        .then(pl.lit("reset"))
        .when(failed_first)
        .then(pl.lit("corrective"))
        .otherwise(pl.lit("preventive"))
    )
    return pl.when(pl.col("attended_us").is_not_null()).then("stated_type").fill_null(inferred)


def build_events(
    config: FarmConfig, alarms: pl.DataFrame, actions: pl.DataFrame, now_us: int
) -> Built:
    """From rows with distinct keys, in any order. What is still open is counted up to `now_us`."""
    alarms = described(alarms, config.alarm_codes, config.events)
    actions = actions.sort(pl.all()).with_columns(is_visit=_is_visit())
    members = members_of(stopping(alarms, config.events), actions, config.events.merge_gap_min)
    numbers = members.drop_nulls("action_row").sort("action_row")["event"]
    actions = actions.with_columns(numbers)

    start, until = pl.col("start"), pl.col("until")
    so_far = pl.when(until == OPEN_US).then(pl.max_horizontal(start, now_us)).otherwise(until)
    stops = stops_of(members).with_columns(until=so_far)
    downtime = stops.group_by("event").agg(downtime_h=(until - start).sum() / HOUR_US)
    events = (
        _from_members(members)
        .join(_from_actions(actions), on="event", how="left")
        .join(downtime, on="event", how="left")
        .with_columns(time=start.cast(TIME), end=as_time(until), type=_event_type())
        .with_columns(
            pl.col("actions", "visits", "downtime_h").fill_null(0),
            pl.col("category").fill_null("maintenance"),
            pl.col("trigger_codes").fill_null([]).list.sort(),
            id=pl.col("turbine") + pl.col("time").dt.strftime("-%Y%m%dT%H%M%S%.fZ"),
            message=pl.coalesce("message", "stated_message"),
            system=pl.coalesce("stated_system", "system"),
            component=pl.coalesce("stated_component", "component"),
            repair_class=pl.coalesce("stated_repair_class", "type"),
            duration_h=(so_far - start) / HOUR_US,
            end_ms=so_far // 1000,
            first_record=pl.col("first_us").cast(TIME),
            last_record=as_time(pl.col("last_us")),
        )
        .with_columns(codes=pl.col("trigger_codes").list.join(" "))
    )
    names = events.select("event", event_id="id", event_type="type")
    stops = stops.join(names, on="event").with_columns(
        time=start.cast(TIME), end=until.cast(TIME), end_ms=until // 1000
    )
    # A stop of no length gives way to one that begins in the same moment.
    stops = stops.sort(*STOPS.key, "end").unique(STOPS.key, keep="last", maintain_order=True)
    return Built(
        EVENTS.conform(events).sort(EVENTS.key),
        STOPS.conform(stops),
        actions.join(names.drop("event_type"), on="event", maintain_order="left").drop("event"),
        unknown_codes(alarms),
    )
