"""The building of the event list from the timeline of operation and the maintenance actions."""

from dataclasses import dataclass

import polars as pl

from flightleader.core.clock import HOUR_US
from flightleader.core.settings.farm import FarmConfig
from flightleader.core.tables.events import EVENTS, STOPS, UNEXPLAINED
from flightleader.core.tables.table import TIME
from flightleader.maintenance.events.alarms import (
    categorise_alarms,
    reread_codes,
    stopping_alarms,
    unknown_codes,
)
from flightleader.maintenance.events.causes import FAILURES, with_consequences
from flightleader.maintenance.events.grouping import as_time, gap_us, members_of, stops_of
from flightleader.maintenance.events.visits import is_visit, job_keys, sum_actions
from flightleader.maintenance.periods import OPEN_US
from flightleader.maintenance.timeline import BRIEF_US, UNKNOWN, Timeline

_UNLOGGED = "Seen in SCADA alone"


@dataclass(frozen=True, eq=False)
class BuiltEvents:
    """The events, their stops and their actions, as yet without what the stops cost."""

    events: pl.DataFrame
    stops: pl.DataFrame
    actions: pl.DataFrame  # MAINTENANCE with `event_id` and `is_visit`
    unknown_codes: pl.DataFrame
    reread_codes: pl.DataFrame
    overruled: pl.DataFrame  # the stopping alarms through which SCADA shows the turbine running
    derated: pl.DataFrame  # the alarms of that category that have an end


def _from_members(members: pl.DataFrame, stops: pl.DataFrame) -> pl.DataFrame:
    start, until, category = pl.col("start"), pl.col("until"), pl.col("category")
    is_alarm = pl.col("code").is_not_null()
    is_failure, is_unlogged = category.is_in(FAILURES), pl.col("recorded_until").is_not_null()
    is_attended = (category == "maintenance") & pl.col("is_visit").fill_null(True)
    whole = members.group_by("event").agg(
        pl.first("turbine"),
        first_us=pl.coalesce("raised_us", start).min(),
        last_us=pl.coalesce("recorded_until", until).max(),
        last_until=until.max(),
        failed_us=pl.when(is_failure).then(start).min(),
        attended_us=pl.when(is_attended).then(start).min(),
        alarms=is_alarm.sum(),
        unknown_us=pl.when(category == UNKNOWN).then(start).min(),
        has_cause=(is_alarm & (category != UNKNOWN)).any(),
        by_scada=pl.when(is_unlogged).then(category).drop_nulls().first(),
        is_routine=is_alarm.any() & (~is_alarm | category.is_in(("standby", UNKNOWN))).all(),
    )
    stood = stops.group_by("event").agg(start.min(), until.max())
    whole = whole.join(stood, on="event", how="left")
    alarms = members.filter(is_alarm)
    openers = alarms.filter(start == start.min().over("event")).group_by("event")
    named = alarms.filter(pl.any_horizontal(pl.col("system", "component").is_not_null()))
    # A failure names the system, even if a storm or a request stopped the turbine before it.
    culprits = named.sort(~is_failure, maintain_order=True).unique("event", keep="first")
    return (
        whole.with_columns(
            start.fill_null(pl.col("first_us")), until.fill_null(pl.col("last_until"))
        )
        .join(
            openers.agg(pl.first("category", "message"), trigger_codes=pl.col("code")),
            on="event",
            how="left",
        )
        .join(culprits.select("event", "system", "component"), on="event", how="left")
    )


def _event_type(longest_reset_h: float) -> pl.Expr:
    has_failed, is_attended = (pl.col(x).is_not_null() for x in ("failed_us", "attended_us"))
    failed_first = (pl.col("failed_us") <= pl.col("attended_us")).fill_null(has_failed)
    # A crew stops a turbine shortly before its sheet begins. One that stood for long called them.
    stood_first = pl.col("unknown_us") + BRIEF_US < pl.col("attended_us")
    is_long, corrective = pl.col("fault_h") > longest_reset_h, pl.lit("corrective")
    is_unexplained = (2 * pl.col("unknown_h") > pl.col("downtime_h")) | (
        ~pl.col("has_cause") & (pl.col("alarms") > 0)
    )
    stated, called = pl.col("stated_type"), pl.when(failed_first | stood_first).then(corrective)
    return (
        # A service that falls into a long stop doesn't undo the failure.
        pl.when(failed_first & is_long & stated.ne_missing("condition_based"))
        .then(corrective)
        .when(is_attended)
        .then(pl.coalesce(stated, called, pl.lit("preventive")))
        .when(is_long)
        .then(corrective)
        .when(~has_failed & (stated != "corrective"))
        .then(stated)
        .when(has_failed | ((pl.col("actions") > 0) & ~pl.col("has_cause")))
        .then(pl.lit("reset"))
        .when(is_unexplained)
        .then(pl.lit(UNEXPLAINED))
        .when("is_routine")
        .then(pl.lit("routine"))
        .otherwise(pl.lit("external"))
    )


def build_events(
    config: FarmConfig,
    alarms: pl.DataFrame,
    actions: pl.DataFrame,
    now_us: int,
    timeline: Timeline,
    chosen: pl.Expr,
) -> BuiltEvents:
    """Return the events that rows of `ALARMS` and `MAINTENANCE` give, beside SCADA's `timeline`.

    The rows must have distinct keys, and may come in any order. Of the stops that only SCADA shows,
    those count that are `chosen` by their `start`. What is still open is counted up to `now_us`.
    """
    alarms = categorise_alarms(alarms, config.alarm_codes, config.events)
    actions = actions.sort(pl.all()).with_columns(is_visit=is_visit())
    logged = with_consequences(
        stopping_alarms(alarms, config.events), gap_us(config.events.merge_gap_min)
    ).with_columns(
        start=pl.col("time").to_physical(), until=pl.col("end").to_physical().fill_null(OPEN_US)
    )
    held, overruled = timeline.trim_alarms(logged)
    unlogged = timeline.unlogged_stops(held, chosen, now_us)
    jobs = actions.with_columns(job_keys(actions, config.events.shift_h))
    members = members_of(held, unlogged, jobs, config.events.merge_gap_min)
    numbers = members.drop_nulls("action_row").sort("action_row")["event"]
    actions = actions.with_columns(numbers)

    start, until = pl.col("start"), pl.col("until")
    so_far = pl.when(until == OPEN_US).then(pl.max_horizontal(start, now_us)).otherwise(until)
    unended = timeline.without_running(stops_of(members))
    stops = unended.with_columns(until=so_far)
    # An operator who sees a serious alarm may clear it and keep the turbine stopped by hand.
    cause = pl.col("category")
    is_held = cause.is_in(FAILURES) | (cause.is_in(("requested", UNKNOWN)) & pl.col("after_fault"))
    after_fault = (pl.col("event") == pl.col("event").shift()) & cause.shift().is_in(FAILURES)
    downtime = (
        stops.with_columns(after_fault=after_fault.fill_null(False))
        .group_by("event")
        .agg(
            downtime_h=(until - start).sum() / HOUR_US,
            fault_h=((until - start) * is_held).sum() / HOUR_US,
            unknown_h=((until - start) * (cause == UNKNOWN)).sum() / HOUR_US,
        )
    )
    unless_attended = pl.when(~pl.col("type").is_in(("preventive", "condition_based")))
    is_bare = pl.when(pl.col("alarms") == 0, pl.col("actions").is_null())
    events = (
        _from_members(members, unended)
        .join(sum_actions(actions, config.events.shift_h), on="event", how="left")
        .join(downtime, on="event", how="left")
        .with_columns(
            time=start.cast(TIME),
            end=as_time(until),
            type=_event_type(config.events.longest_reset_h),
        )
        .with_columns(
            pl.col("actions", "visits", "downtime_h").fill_null(0),
            pl.coalesce("category", unless_attended.then("by_scada"), pl.lit("maintenance")),
            pl.col("trigger_codes").fill_null([]).list.sort(),
            id=pl.col("turbine") + pl.col("time").dt.strftime("-%Y%m%dT%H%M%S%.fZ"),
            message=pl.coalesce("message", "stated_message", is_bare.then(pl.lit(_UNLOGGED))),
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
    return BuiltEvents(
        EVENTS.conform(events).sort(EVENTS.key),
        STOPS.conform(stops),
        actions.join(names.drop("event_type"), on="event", maintain_order="left").drop("event"),
        unknown_codes(alarms),
        reread_codes(alarms),
        overruled.select("time", "turbine", "code"),
        alarms.filter(category="derating").drop_nulls("end").select("time", "turbine", "end"),
    )
