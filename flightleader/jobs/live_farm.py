"""One farm, settled as its observations arrive. It knows nothing of Kafka."""

import logging
import time
from collections.abc import Hashable
from dataclasses import dataclass, field

import polars as pl
from msgspec.structs import replace

from flightleader.clock import WINDOW_US, Span, merged
from flightleader.errors import InputError
from flightleader.farm.config import Farm
from flightleader.jobs.day_means import note_late_rows
from flightleader.jobs.lease import LEASE_S, renew_lease
from flightleader.jobs.ledger_state import (
    LedgerState,
    read_state,
    settings_fingerprint,
    write_state,
)
from flightleader.jobs.live_events import LOG_TABLES, LiveEvents
from flightleader.jobs.models import has_whole_model, load_bundle, read_promotions
from flightleader.jobs.settling import settle_span, spans_to_settle, stored_months, update_extent
from flightleader.jobs.totals import RunningTotals
from flightleader.ledger.ranking import TOTALS
from flightleader.ledger.tables import DAILY, REPORTING, SLOW_CYCLES
from flightleader.models.bundle import Bundle
from flightleader.store.base import Store
from flightleader.store.cache import CachedStore
from flightleader.tables import FAST_SCADA, LOADS, Table, span_of

log = logging.getLogger(__name__)

_MODEL_POLL_S = 5.0
_FEW_WINDOWS = 6
_LEAST_WINDOWS_AT_ONCE = 48  # more than one changed window affects
_MOST_WAITING = 10_000
_ROWS_AT_ONCE = 30_000  # of the ledger; more is settled in the background, piece by piece


@dataclass
class _Waiting:
    since_s: float
    turbines: set[str] = field(default_factory=set)
    offsets: dict[Hashable, int] = field(default_factory=dict)  # the lowest, by partition


@dataclass(frozen=True, eq=False)
class Progress:
    new_rows: pl.DataFrame | None  # ledger rows of windows that were settled for the first time
    ranking: pl.DataFrame | None  # None while a part of the history is still to be settled


def _without_poorer(store: Store, rows: dict[str, pl.DataFrame]) -> None:
    """A piece of a window, sent again, must not replace the count of the whole window."""
    loads = rows[LOADS.name]
    stored = store.read(LOADS, span_of(loads), ["wohler_m", "coverage"])
    both = pl.concat([stored, loads.select(stored.columns)])
    best = both.select(pl.col("coverage").cum_max().over(*LOADS.key, "wohler_m"))[stored.height :]
    poorer = ((loads["coverage"] < best["coverage"]) & (loads["origin"] == "counted")).fill_null(
        False
    )
    rows[LOADS.name] = loads.filter(~poorer)
    if poorer.any() and FAST_SCADA.name in rows:
        # The signals of such windows only fill gaps; among themselves the first one stands.
        doubted = loads.filter(poorer).select(FAST_SCADA.key)
        signals = rows[FAST_SCADA.name]
        held = store.read(FAST_SCADA, span_of(doubted))
        firsts = [
            frame.join(doubted, on=FAST_SCADA.key, how="semi")
            for frame in (signals.reverse(), held)
        ]
        rows[FAST_SCADA.name] = pl.concat([signals, *firsts], how="diagonal")


class LiveFarm:
    """After an error from the store, make a new one and give it the unsettled messages again."""

    def __init__(self, farm: Farm, store: Store, grace_s: float) -> None:
        self.farm, self._grace_s = farm, grace_s
        self.store = CachedStore(
            store, (DAILY.name, SLOW_CYCLES.name), (REPORTING.name, TOTALS.name)
        )
        rows_per_window = len(farm.layout.turbines) * max(1, len(farm.config.indicators))
        self._windows_at_once = max(_LEAST_WINDOWS_AT_ONCE, _ROWS_AT_ONCE // rows_per_window)
        self.bundle: Bundle | None = None
        self._totals = RunningTotals(farm, self.store)
        self._waiting: dict[int, _Waiting] = {}
        self._refused_version: str | None = None
        self._poll_at_s = self._renew_at_s = float("-inf")
        self._events = LiveEvents(farm, store)
        self.state = read_state(store)
        self._totals_are_stale = not self.state.extent.is_empty  # they are written last
        if self.state.settings != settings_fingerprint(farm):
            # The layout may have changed, and with it who reported when.
            months = stored_months(store)
            self._extend(months, update_extent(farm, self.store, months))
            self._settle_everything(settings=settings_fingerprint(farm))
        elif self.state.pending:
            # An interrupted `run` leaves changed observations that are not counted in yet.
            self._extend(self.state.pending, update_extent(farm, self.store, self.state.pending))

    def _save(self, state: LedgerState) -> None:
        if state != self.state:
            write_state(self.store, state)
            self.state = state

    def _settle_everything(self, **changes: object) -> None:
        pending = merged([*self.state.pending, self.state.extent])
        self._save(replace(self.state, pending=pending, **changes))

    def _extend(self, changed: list[Span], extent: Span) -> None:
        work = spans_to_settle(changed, self.state.extent, extent)
        self._save(replace(self.state, extent=extent, pending=merged([*self.state.pending, *work])))

    def _load(self, version: str | None) -> Bundle | None:
        if version is None or version == self._refused_version:
            return None
        try:
            return load_bundle(self.store, version)
        except InputError as error:
            self._refused_version = version
            log.error("model ignored", extra={"farm": self.farm.config.name, "cause": str(error)})
            return None

    def _poll_model(self) -> None:
        promotions = read_promotions(self.store)
        self.bundle = self.bundle or self._load(self.state.model_version)
        if self.bundle is None or promotions.current != self.bundle.version:
            was_whole = self.bundle is not None and has_whole_model(self.farm, self.bundle)
            if bundle := self._load(promotions.current):
                self.bundle = bundle
                if was_whole:
                    self._save(replace(self.state, model_version=bundle.version))
                else:
                    self._settle_everything(model_version=bundle.version)
                self._totals_are_stale = True
                log.info(
                    "model switched", extra={"farm": self.farm.config.name, "model": bundle.version}
                )
        if promotions.rescores != self.state.rescores:
            self._settle_everything(rescores=promotions.rescores)

    def observe(self, frames: list[tuple[Table, pl.DataFrame]]) -> None:
        """Store observations. Each one's window must also be given to `expect`."""
        rows = {table.name: frame for table, frame in frames if frame.height}
        if LOADS.name in rows:
            _without_poorer(self.store, rows)
        for table, _ in frames:
            if table.name not in rows:
                continue
            if table in LOG_TABLES:
                self._events.observe(table, rows[table.name])
            elif rows[table.name].height:
                note_late_rows(self.store, table, span_of(rows[table.name]))
                self.store.upsert(table, rows[table.name])
        self._events.update(self.state.extent)

    def expect(
        self, time_us: int, reporter: str | None, source: Hashable, offset: int, now_s: float
    ) -> None:
        """Note a changed window. `reporter` is the turbine, if this was its SCADA frame."""
        start_us = time_us - time_us % WINDOW_US
        if start_us not in self._waiting:
            # The others can't report a window before it has ended, whatever this sender's clock.
            early_s = max(0.0, (start_us + WINDOW_US) / 1e6 - time.time())
            self._waiting[start_us] = _Waiting(now_s + early_s)
        waiting = self._waiting[start_us]
        waiting.offsets.setdefault(source, offset)
        if reporter is not None:
            waiting.turbines.add(reporter)

    def held_offsets(self) -> list[tuple[Hashable, int]]:
        """Of the messages whose windows are not settled yet."""
        return [held for waiting in self._waiting.values() for held in waiting.offsets.items()]

    def has_work(self, now_s: float) -> bool:
        return bool(self.state.pending or self._totals_are_stale or self._due(now_s))

    def _due(self, now_s: float) -> list[int]:
        """Grace runs on the worker's clock, so no sender's clock can close a window."""
        everyone, overfull = len(self.farm.layout.turbines), len(self._waiting) > _MOST_WAITING
        return [
            start_us
            for start_us, waiting in self._waiting.items()
            if overfull
            or len(waiting.turbines) == everyone
            or now_s - waiting.since_s >= self._grace_s
            or self.state.extent.start_us <= start_us < self.state.extent.end_us
        ]

    def _reach(self, due: list[int], changed: list[Span]) -> Span:
        """The farm's extent, short of the windows that still wait for turbines."""
        whole = update_extent(self.farm, self.store, changed)
        ends = (start_us + WINDOW_US for start_us in due if start_us < whole.end_us)
        end_us = max(min(self.state.extent.end_us, whole.end_us), whole.start_us, *ends)
        later = any(end_us <= start_us < whole.end_us for start_us in self._waiting)
        return Span(whole.start_us, end_us) if later else whole

    def _settle(self, span: Span, extent: Span) -> pl.DataFrame:
        self._totals.forget(span)
        self._events.settled(span)
        self._totals_are_stale = True
        return settle_span(self.farm, self.store, self.bundle, span, extent)

    def _settle_due(self, due: list[int]) -> pl.DataFrame | None:
        changed, old = (
            merged([Span(start_us, start_us + WINDOW_US) for start_us in due]),
            self.state.extent,
        )
        extent = self._reach(due, changed)
        work = spans_to_settle(changed, old, extent)
        # Written down first, if a crash could otherwise leave rows that nobody remembers.
        if (
            sum(span.windows for span in work) > self._windows_at_once
            or old.within(extent).is_empty
        ):
            self._extend(changed, extent)
            return None
        ledgers = [self._settle(span, extent) for span in work]
        self._events.update(extent)
        self._save(replace(self.state, extent=extent))
        new = pl.col("time").to_physical() >= old.end_us
        return pl.concat(ledgers).filter(new) if ledgers else None

    def _settle_some_pending(self) -> pl.DataFrame:
        first, *rest = self.state.pending
        end_us = min(first.end_us, first.start_us + self._windows_at_once * WINDOW_US)
        piece = next(Span(first.start_us, end_us).by_month())
        ledger = self._settle(piece, self.state.extent)
        self._events.update(self.state.extent)
        self._save(replace(self.state, pending=merged([Span(piece.end_us, first.end_us), *rest])))
        return ledger

    def advance(self, now_s: float, with_backlog: bool = True) -> Progress | None:
        """Do what is due; None if that was nothing."""
        if now_s >= self._renew_at_s:
            renew_lease(self.store)
            self._renew_at_s = now_s + LEASE_S / 3
        if now_s >= self._poll_at_s:
            self._poll_model()
            self._poll_at_s = now_s + _MODEL_POLL_S
        due = self._due(now_s)
        new_rows = self._settle_due(due) if due else None
        # A farm's first windows come this way, and need not wait their turn.
        if self.state.pending and (
            with_backlog or sum(span.windows for span in self.state.pending) <= _FEW_WINDOWS
        ):
            self._settle_some_pending()
        ranking = None
        # Windows given again after a crash change nothing, but their totals may be unwritten.
        if (due or self._totals_are_stale) and not self.state.pending:
            ranking = self._totals.write(self.bundle, self.state.extent)
            self._totals_are_stale = False
        for start_us in due:
            del self._waiting[start_us]
        return Progress(new_rows, ranking) if due or ranking is not None else None
