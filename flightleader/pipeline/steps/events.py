"""The step that keeps the event list.

A change rebuilds each turbine's events from the last quiet moment before it.
"""

from collections.abc import Callable
from functools import partial

import polars as pl

from flightleader.core.clock import ALL_TIME, DAY_US, Span, merge_spans, time_partitions
from flightleader.core.tables.events import CELL, EVENT_DAMAGE, EVENTS, STOPS
from flightleader.core.tables.ledger import LEDGER, WINDOWS
from flightleader.core.tables.observations import ALARMS, MAINTENANCE, PLANT_NAME
from flightleader.core.tables.table import COUNT, Table, in_span, span_of, stack_rows
from flightleader.maintenance.events.building import build_events
from flightleader.maintenance.events.grouping import JOB_GAP_US, gap_us
from flightleader.maintenance.events.listing import EventList
from flightleader.maintenance.events.stop_windows import (
    event_damage,
    stopped_windows,
    with_lost_energy,
)
from flightleader.maintenance.periods import OPEN_US, START, merge_periods
from flightleader.maintenance.timeline import LOOK_BACK_US, WINDOW_COLUMNS, Timeline, spells_of
from flightleader.pipeline.step import Step, StepContext, onwards
from flightleader.store.base import Store, Value
from flightleader.wind.grid import Grid

_LOGS = (ALARMS, MAINTENANCE)
_FIRST, _LAST, _TIME_US = pl.col("first_us"), pl.col("last_us"), pl.col("time").to_physical()


def _of_each_month(store: Store, table: Table, read: Callable[..., Value]) -> list[Value]:
    return [
        store.memoize((read, table, month), partial(read, store, table, month))
        for month in store.months(table)
    ]


def _logged_span_in(store: Store, table: Table, month: Span) -> Span:
    rows = store.read(table, month, ["end"])
    times_us = pl.concat([rows["time"], rows["end"]]).drop_nulls().to_physical().to_numpy()
    return Span(int(times_us.min()), int(times_us.max()))


def _logged_span(store: Store) -> Span:
    """Return the span from the first start of an alarm or action to the last start or end."""
    ends_us = [
        us for table in _LOGS for x in _of_each_month(store, table, _logged_span_in) for us in x
    ]
    return Span(min(ends_us, default=0), max(ends_us, default=0))


def _spells_in(work: StepContext, span: Span) -> pl.DataFrame:
    windows = work.store.read(WINDOWS, span, WINDOW_COLUMNS)
    return spells_of(Grid(span, work.farm.layout.turbines), windows)


def _timeline(work: StepContext, since_us: int) -> Timeline:
    """Return SCADA's timeline from a little before `since_us` to the end of the data."""
    data_range = work.data_range
    span = Span(since_us - LOOK_BACK_US, data_range.end_us).whole_windows().within(data_range)
    parts = [
        work.store.memoize((_spells_in, part), partial(_spells_in, work, part))
        for part in time_partitions(span, data_range.end_us)
    ]
    if not parts:
        return Timeline()
    return Timeline(merge_periods(pl.concat(parts), "state"), data_range.end_us)


def _days(cells: pl.DataFrame) -> list[Span]:
    starts_us = (cells["time"].to_physical() // DAY_US).unique().sort() * DAY_US
    return [Span(start_us, start_us + DAY_US) for start_us in starts_us]


def _power_and_damage(
    work: StepContext, span: Span, cells: pl.DataFrame
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Return the power that some stopped windows could have given, and their damage."""
    available = work.store.read(WINDOWS, span, ["available_kw"])
    damage = work.store.read(LEDGER, span, ["damage", "damage_index"])
    return available.join(cells, on=CELL, how="semi"), damage.join(cells, on=CELL, how="semi")


def _build_event_list(work: StepContext, since_us: int, own_us: pl.Expr) -> EventList:
    """Return the events from each turbine's `own_us` on. The earliest of those is `since_us`."""
    farm, data_range, logged = work.farm, work.data_range, _logged_span(work.store)
    starts_us = [each.start_us for each in (logged, data_range) if each.end_us]
    whole = Span(min(starts_us, default=0), max(logged.end_us, data_range.end_us))
    known, span = pl.col("turbine").is_in(farm.layout.turbines), Span(since_us, ALL_TIME.end_us)
    alarms, actions = (work.store.read(table, span).filter(own_us <= _TIME_US) for table in _LOGS)
    timeline, logs = _timeline(work, since_us), (alarms.filter(known), actions.filter(known))
    built = build_events(farm.config, *logs, whole.end_us, timeline, own_us <= START)
    events, stops = built.events, built.stops
    windows = stopped_windows(stops.clear() if data_range.is_empty else stops)
    windows = windows.with_columns(stops["event_id"][windows["stop"]])
    cells = windows.filter(in_span(data_range)).select(CELL).unique()
    worth = [_power_and_damage(work, Span(0, 0), cells.clear())]
    stopped_days = merge_spans(_days(cells))
    for part in (x for days in stopped_days for x in time_partitions(days, data_range.end_us)):
        # Cached, so that a stop of months is not read again for every window that it grows.
        own = cells.filter(in_span(part))
        key = "stops", part, own.hash_rows().sum()
        worth.append(work.store.memoize(key, partial(_power_and_damage, work, span_of(own), own)))
    available, ledger = (pl.concat(frames) for frames in zip(*worth, strict=True))
    if windows.height:
        events, stops = with_lost_energy(events, stops, windows, available)
    return EventList(
        events=events,
        stops=stops,
        damage=event_damage(events, windows, ledger, list(farm.config.indicators)),
        actions=built.actions,
        unknown_codes=built.unknown_codes,
        span=whole,
        logged=logged,
        reread_codes=built.reread_codes,
        plant_actions=actions.filter(pl.col("turbine").str.contains(PLANT_NAME)),
        overruled=built.overruled,
        derated=built.derated,
        timeline=timeline,
    )


def list_events(work: StepContext) -> EventList:
    """Return all the farm's events, built from the observations and the ledger."""
    build = partial(_build_event_list, work, ALL_TIME.start_us, pl.lit(ALL_TIME.start_us))
    return work.store.memoize(("events", work.data_range), build)


def _intervals_in(store: Store, table: Table, month: Span) -> pl.DataFrame:
    return _intervals_of(store.read(table, month, ["first_record", "last_record", "actions"]))


def _intervals_of(events: pl.DataFrame) -> pl.DataFrame:
    """Return each event's turbine, its first and last record's time, and whether it has actions."""
    return events.select(
        "turbine",
        first_us=pl.col("first_record").to_physical(),
        last_us=pl.col("last_record").to_physical().fill_null(OPEN_US),
        has_actions=pl.col("actions") > 0,
    )


_NO_INTERVALS = _intervals_of(EVENTS.empty())


def _earliest(*parts: pl.DataFrame) -> pl.DataFrame:
    """Return for each turbine the earliest `first_us` of its rows in `parts`, as `since_us`."""
    rows = pl.concat(each.select("turbine", _FIRST) for each in parts)
    return rows.group_by("turbine").agg(_FIRST.min(), since_us=_FIRST.min())


def _is_uneventful(work: StepContext, intervals: pl.DataFrame, changed_us: int) -> bool:
    """Return whether nothing has stopped or been logged since a change, or within its reach."""
    span = onwards(Span(changed_us - LOOK_BACK_US, changed_us))
    if (intervals["last_us"] >= span.start_us).any():
        return False
    causes = work.store.read(WINDOWS, span.within(work.data_range), ["standstill"])["standstill"]
    return (causes == "calm").all() and all(work.store.read(x, span).is_empty() for x in _LOGS)


def _quiet_moments(work: StepContext, intervals: pl.DataFrame, changed_us: int) -> pl.DataFrame:
    """Return each turbine's last moment between two events that a change can't reach."""
    since = pl.col("since_us")
    turbines = pl.DataFrame({"turbine": work.farm.layout.turbines})
    moments = _earliest(turbines.with_columns(first_us=pl.lit(changed_us - LOOK_BACK_US, COUNT)))
    merge_gap_us = gap_us(work.farm.config.events.merge_gap_min)
    new_actions = work.store.read(MAINTENANCE, Span(changed_us, ALL_TIME.end_us))
    may_go_on = pl.col("has_actions") & pl.col("turbine").is_in(new_actions["turbine"].implode())
    reach_us = pl.when(may_go_on).then(max(JOB_GAP_US, merge_gap_us)).otherwise(merge_gap_us)
    # It may take several turns, as a work order can have other events within it.
    while True:
        events = intervals.join(moments.select("turbine", since), on="turbine")
        if (cut := events.filter(since - reach_us <= _LAST, since > _FIRST)).is_empty():
            return moments
        moments, reach_us = _earliest(moments, cut), pl.lit(0)


def _rebuild(work: StepContext, span: Span) -> None:
    own_us = pl.lit(ALL_TIME.start_us)
    if span == ALL_TIME:
        found = list_events(work)
    else:
        months = _of_each_month(work.store, EVENTS, _intervals_in)
        intervals = stack_rows(months or [_NO_INTERVALS])
        if _is_uneventful(work, intervals, span.start_us):
            return
        moments = _quiet_moments(work, intervals, span.start_us)
        own_us = pl.col("turbine").replace_strict(*moments["turbine", "since_us"], default=OPEN_US)
        span = onwards(Span(min(moments["since_us"]), span.end_us))
        found = _build_event_list(work, span.start_us, own_us)
    # The events come last: after a crash, the next attempt must find the same intervals.
    for table, rows in (
        (EVENT_DAMAGE, found.damage),
        (STOPS, found.stops),
        (EVENTS, found.events),
    ):
        stored = table.empty() if span == ALL_TIME else work.store.read(table, span)
        work.store.replace(table, span, pl.concat([stored.filter(own_us > _TIME_US), rows]))


LIST_EVENTS = Step(
    "events",
    reads=dict.fromkeys((*_LOGS, WINDOWS, LEDGER), onwards),
    writes=(EVENTS, STOPS, EVENT_DAMAGE),
    settings=("layout", "indicators", "alarm_codes", "events", "event rules"),
    compute=_rebuild,
)
