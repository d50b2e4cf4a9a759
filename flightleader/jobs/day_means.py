"""The stored day means, and which of them are out of date."""

import msgspec
import polars as pl

from flightleader.clock import DAY_US, WINDOW_S, Span, merged
from flightleader.events.day_means import (
    CONDITIONS,
    ENERGY_DAYS,
    LAGS_H,
    SCADA_COLUMNS,
    SIGNAL_DAYS,
    energy_days,
    signal_days,
)
from flightleader.farm.config import Farm
from flightleader.jobs.events import rewrite
from flightleader.models.bundle import checksum
from flightleader.store.base import Store
from flightleader.tables import SCADA, SIGNALS, Table, in_span

_RECORD = "day-means"
_OPEN_DAYS = 2  # the last ones are made anew every time, since their rows are still arriving
_LAG_WINDOWS = max(LAGS_H) * 3600 // WINDOW_S
_END_US = 2**57


class _State(msgspec.Struct, frozen=True):
    format_version: int = 1
    settings: str = ""
    closed_until_us: int = 0
    stale: list[Span] = []


def _settings(farm: Farm) -> str:
    signals = farm.config.health.signals.items()
    used = [(name, each.detrend, each.worse, each.plausible) for name, each in signals]
    return checksum(repr((CONDITIONS, used, farm.config.turbine)).encode())[:16]


def note_late_rows(store: Store, table: Table, span: Span) -> None:
    """Call it before storing observations, so that the means of their days are made again."""
    if table.name not in (SCADA.name, SIGNALS.name):
        return
    state = store.get_record(_RECORD, _State)
    days = span.widened(0, _LAG_WINDOWS).whole_days()
    stale = merged([*state.stale, days.within(Span(0, state.closed_until_us))])
    if stale != state.stale:
        store.put_record(_RECORD, msgspec.structs.replace(state, stale=stale))


def _stale(farm: Farm, store: Store, table: Table) -> list[Span]:
    """Each lies within one month."""
    state = store.get_record(_RECORD, _State)
    if state.settings != _settings(farm):
        state = _State()
    spans = merged([*state.stale, Span(state.closed_until_us, _END_US)])
    source = SIGNALS if table is SIGNAL_DAYS else SCADA
    months = sorted({*store.months(source), *store.months(table)})
    return [part for month in months for span in spans if not (part := month.within(span)).is_empty]


def _made(farm: Farm, store: Store, table: Table, span: Span) -> pl.DataFrame:
    config = farm.config
    if table is ENERGY_DAYS:
        return energy_days(store.read(SCADA, span, ["power_mean"]), config.turbine)
    scada = store.read(SCADA, span.widened(_LAG_WINDOWS, 0), SCADA_COLUMNS)
    return signal_days(store.read(SIGNALS, span), scada, config.health, config.turbine)


def day_means(farm: Farm, store: Store, table: Table) -> pl.DataFrame:
    """SIGNAL_DAYS or ENERGY_DAYS as the observations are now. It writes nothing."""
    stale, rows = _stale(farm, store, table), store.read(table)
    for span in merged(stale):
        rows = rows.filter(~in_span(span))
    return pl.concat([rows, *(_made(farm, store, table, span) for span in stale)])


def energy_within(farm: Farm, store: Store, span: Span) -> pl.DataFrame:
    """Rows of ENERGY_DAYS. The first and the last day hold only their part of `span`."""
    days = span.whole_days()
    inner = Span(days.start_us + DAY_US, days.end_us - DAY_US)
    edges = [Span(span.start_us, inner.start_us), Span(inner.end_us, span.end_us)]
    parts = [_made(farm, store, ENERGY_DAYS, edge.within(span)) for edge in merged(edges)]
    return pl.concat([day_means(farm, store, ENERGY_DAYS).filter(in_span(inner)), *parts])


def store_day_means(farm: Farm, store: Store) -> None:
    state = store.get_record(_RECORD, _State)
    if state.settings not in ("", _settings(farm)):
        store.put_record(_RECORD, state := _State())
    closed_us = state.closed_until_us
    for table in (ENERGY_DAYS, SIGNAL_DAYS) if farm.config.health.signals else (ENERGY_DAYS,):
        for span in _stale(farm, store, table):
            rows = _made(farm, store, table, span)
            rewrite(store, table, span, store.read(table, span), rows)
            if rows.height:
                last_us = int(rows["time"].to_physical().to_numpy().max())
                closed_us = max(closed_us, last_us - (_OPEN_DAYS - 1) * DAY_US)
    store.put_record(_RECORD, _State(1, _settings(farm), closed_us))
