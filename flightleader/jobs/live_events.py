"""A farm's stored events, kept equal to its event list as observations arrive."""

import polars as pl
from msgspec.structs import replace

from flightleader.clock import DAY_US, Span
from flightleader.events.alarms import merged_alarms
from flightleader.events.building import build_events
from flightleader.events.grouping import JOB_GAP_US, OPEN_US, gap_us
from flightleader.events.losses import CURVE_DAYS
from flightleader.events.tables import EVENTS
from flightleader.farm.config import Farm
from flightleader.jobs.event_losses import Losses
from flightleader.jobs.events import (
    EVENT_TABLES,
    RECORD,
    EventsState,
    event_settings,
    logged_span,
    rewrite,
    write_events,
)
from flightleader.store.base import Store
from flightleader.tables import ALARMS, COUNT, MAINTENANCE, TEXT, Table, span_of

LOG_TABLES = (ALARMS, MAINTENANCE)

_FIRST, _LAST = pl.col("first_us"), pl.col("last_us")
_STRETCH = {"turbine": TEXT, "first_us": COUNT, "last_us": COUNT}


def _reaches(events: pl.DataFrame) -> pl.DataFrame:
    return events.select(
        "turbine",
        first_us=pl.col("first_record").to_physical(),
        last_us=pl.col("last_record").to_physical().fill_null(OPEN_US),
        has_actions=pl.col("actions") > 0,
    )


def _hulls(*stretches: pl.DataFrame) -> pl.DataFrame:
    rows = pl.concat(each.select(list(_STRETCH)) for each in stretches)
    return rows.group_by("turbine").agg(_FIRST.min(), _LAST.max())


def _within(stretches: pl.DataFrame, time_us: pl.Expr) -> pl.Expr:
    """Whether a row lies in its turbine's stretch."""
    first, last = (
        pl.col("turbine").replace_strict(stretches["turbine"], stretches[name], default=None)
        for name in ("first_us", "last_us")
    )
    return time_us.is_between(first, last).fill_null(False)


class LiveEvents:
    """An update rebuilds one stretch for each changed turbine, beginning between two events.

    After an error from the store, make a new one and give it the unfinished rows again.
    """

    def __init__(self, farm: Farm, store: Store) -> None:
        self._farm, self._store, self._losses = farm, store, Losses(farm, store)
        if store.get_record(RECORD, EventsState).settings != event_settings(farm):
            write_events(farm, store)
        self._state = store.get_record(RECORD, EventsState)
        self._reaches = _reaches(
            store.read(EVENTS, None, ["first_record", "last_record", "actions"])
        )
        self._arrived = pl.DataFrame(schema=_STRETCH)
        self._settled: list[Span] = []
        self._counted_to_us: int | None = None  # of the open events

    def observe(self, table: Table, rows: pl.DataFrame) -> None:
        """Store alarms or actions. Even a repeat counts as news: a crash may have cut it short."""
        if table is ALARMS:
            stored = self._store.read(ALARMS, span_of(rows))
            rows = merged_alarms(stored.join(rows, on=ALARMS.key, how="semi"), rows)
        if (latest_us := logged_span(rows).end_us) > self._state.latest_us:
            self._state = replace(self._state, latest_us=latest_us)
            self._store.put_record(RECORD, self._state)
        self._store.upsert(table, rows)
        news = rows.select(
            "turbine", first_us=pl.col("time").to_physical(), last_us=pl.lit(OPEN_US, COUNT)
        )
        self._arrived = _hulls(self._arrived, news)

    def settled(self, span: Span) -> None:
        """Note new SCADA or ledger rows, which change what stops cost."""
        affected = Span(span.start_us, span.whole_days().end_us + CURVE_DAYS * DAY_US)
        self._losses.forget(affected)
        self._settled.append(affected)

    def _with_neighbours(self, stretches: pl.DataFrame, near: pl.Expr, gap: int) -> pl.DataFrame:
        since = stretches.select("turbine", since_us="first_us")
        events = self._reaches.filter(near).join(since, on="turbine")
        return _hulls(stretches, events.filter(pl.col("since_us") - gap <= _LAST))

    def _stale(self, now_us: int) -> pl.DataFrame:
        merge_gap_us = gap_us(self._farm.config.events.merge_gap_min)
        news = self._with_neighbours(self._arrived, pl.lit(True), merge_gap_us)
        news = self._with_neighbours(news, pl.col("has_actions"), JOB_GAP_US)
        grown = (_LAST == OPEN_US) & pl.lit(now_us != self._counted_to_us)
        costed = ((span.end_us > _FIRST) & (span.start_us <= _LAST) for span in self._settled)
        return _hulls(news, self._reaches.filter(pl.any_horizontal(grown, *costed)))

    def update(self, extent: Span) -> None:
        """Write what has changed. `extent` is the ledger's."""
        now_us = max(self._state.latest_us, extent.end_us)
        if self._arrived.is_empty() and not self._settled and now_us == self._counted_to_us:
            return
        if (stale := self._stale(now_us)).height:
            self._rebuild(stale, extent, now_us)
        self._arrived, self._settled, self._counted_to_us = self._arrived.clear(), [], now_us

    def _rebuild(self, stale: pl.DataFrame, extent: Span, now_us: int) -> None:
        first_us, last_us = stale.select(_FIRST.min(), _LAST.max()).row(0)
        span = Span(first_us, min(last_us, now_us) + 1)
        inside = _within(stale, pl.col("time").to_physical())
        alarms, actions = (self._store.read(table, span).filter(inside) for table in LOG_TABLES)
        built = build_events(self._farm.config, alarms, actions, now_us)
        events, stops, damage = self._losses.of(built, extent)
        for table, rows in zip(EVENT_TABLES, (damage, stops, events), strict=True):
            stored = self._store.read(table, span)
            rewrite(self._store, table, span, stored, pl.concat([stored.filter(~inside), rows]))
        kept = self._reaches.filter(~_within(stale, _FIRST))
        self._reaches = pl.concat([kept, _reaches(built.events)])
