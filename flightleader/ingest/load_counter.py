"""Turns blocks of samples, in any order and any number of times, into one summary per window."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import polars as pl

from flightleader.core.clock import WINDOW_US, Span, merge_spans, to_us
from flightleader.core.settings.farm import FarmConfig
from flightleader.core.settings.turbines import TurbineType
from flightleader.core.tables.observations import FAST_SCADA, LOADS
from flightleader.core.tables.signals import sampled_signals
from flightleader.core.tables.table import ORIGIN, Table, times_of, without_origin
from flightleader.fatigue.blocks import LoadBlock
from flightleader.fatigue.series import Channels, correct_channels
from flightleader.fatigue.summary import (
    Row,
    as_frame,
    counted_signals,
    indicator_coverage,
    load_rows,
    signal_statistics,
)
from flightleader.fatigue.window_buffer import Piece, WindowBuffer, by_window
from flightleader.ingest.fragments import PREFIX, read_fragment, write_fragment
from flightleader.store.base import Store

SPILLED = f"{PREFIX}spilled/"
_WINDOWS_AT_ONCE = 128  # enough for every core. Spilled ones are read back for this

WindowKey = tuple[str, int]  # the turbine, and the window's start in microseconds
# Blocks that came earlier, in their order. They hold all that the source has of these windows.
Recall = Callable[[Sequence[WindowKey]], Iterable[LoadBlock]]


def _fragment_name(key: WindowKey) -> str:
    return f"{PREFIX}{key[1]}/{key[0]}"


def _spill_name(key: WindowKey) -> str:
    return f"{SPILLED}{key[1]}/{key[0]}"


@dataclass(frozen=True, eq=False)
class Counted:
    """The rows that one `take` gives.

    Upsert both frames and then call `stored`, before the next `take`.
    """

    loads: pl.DataFrame
    fast_scada: pl.DataFrame
    stored: Callable[[], None]  # drops the raw samples that these rows make needless
    # Windows that were counted whole before, of which now only a part came and no more was found.
    unplaced: list[WindowKey]


def with_origins(
    rows: pl.DataFrame, origins: Mapping[WindowKey, tuple[str, int | None]]
) -> pl.DataFrame:
    """Return counted rows with the source and the version that `origins` has for their window."""
    if rows.is_empty():
        return rows
    found = [origins[key] for key in zip(rows["turbine"], times_of(rows).tolist(), strict=True)]
    return rows.with_columns(pl.DataFrame(found, ORIGIN, orient="row"))


class _StoredRows:
    """The rows that the store holds of the windows being taken. They are read only when asked."""

    def __init__(self, store: Store, keys: Iterable[WindowKey]) -> None:
        self._store = store
        self._spans = merge_spans([Span(start_us, start_us + WINDOW_US) for _, start_us in keys])
        self._read: dict[tuple[str, Span], dict[WindowKey, list[Row]]] = {}

    def of(self, table: Table, key: WindowKey, columns: list[str] | None = None) -> list[Row]:
        start_us = key[1]
        span = next(span for span in self._spans if span.start_us <= start_us < span.end_us)
        if (table.name, span) not in self._read:
            found: dict[WindowKey, list[Row]] = {}
            for row in without_origin(self._store.read(table, span, columns)).iter_rows(named=True):
                found.setdefault((row["turbine"], to_us(row["time"])), []).append(row)
            self._read[table.name, span] = found
        return self._read[table.name, span].get(key, [])


class _WindowSamples(NamedTuple):
    channels: Channels  # all that there is of a window
    earlier: Channels  # the part of that from its fragment
    indicators: set[str]  # those that are incomplete, like the next
    signals: set[str]


class _CountResult(NamedTuple):
    loads: list[Row]
    signals: Row  # empty if there is nothing new
    needless: dict[str, set[str] | None]  # blob name to its channels that can go; None for all
    is_unplaced: bool
    lacks_rest: bool  # it is incomplete, and no fragment holds what came of it before


class LoadCounter:
    """A counter that buffers samples by turbine and window. Use it from one thread at a time.

    Each indicator and each operating signal is complete or not by itself. Only the channels of
    the incomplete ones are kept in the window's fragment. When a part of a whole window is sent
    again, the rest is recalled from its source. `type_of` gives a turbine's sizes, for its thrust.
    """

    def __init__(
        self,
        config: FarmConfig,
        store: Store,
        max_bytes: int = 256 * 2**20,
        recall: Recall = lambda _: (),
        later_wins: bool = False,
        type_of: Callable[[str], TurbineType | None] = lambda _: None,
    ) -> None:
        self._recall, self._later_wins, self._type_of = recall, later_wins, type_of
        self._config, self._store, self._max_bytes = config, store, max_bytes
        self._needs = {
            name: set(kind.channels(name)) for name, kind in config.gauged_indicators.items()
        }
        self._signals = set(sampled_signals(config))
        self._wanted = self._signals.union(*self._needs.values())
        self._open: dict[WindowKey, WindowBuffer] = {}
        self._spilled: set[WindowKey] = set()
        self._fragment_seen: set[WindowKey] = set()  # whose buffer's ends take in the fragment's
        self._changed: set[WindowKey] = set()
        self._needless: dict[str, set[str] | None] = {}
        self.buffered_bytes = 0

    def uses(self, channels: Iterable[str]) -> bool:
        """Return whether any of these channels is an indicator's or an operating signal."""
        return not self._wanted.isdisjoint(channels)

    def open_windows(self) -> list[WindowKey]:
        """Return the turbine and start of each window whose samples wait to be counted."""
        return sorted(self._open)

    def _pieces(self, block: LoadBlock) -> Iterator[tuple[WindowKey, tuple[str, ...], Piece]]:
        names = tuple(name for name in block.channels if name in self._wanted)
        for start_us, piece in by_window(block, names):
            yield (block.turbine, start_us), names, piece

    def add(self, block: LoadBlock) -> None:
        """Buffer a block's samples, and spill the oldest windows to the store if memory is full.

        Channels that are neither an indicator's nor an operating signal are left out.
        """
        for key, names, piece in self._pieces(block):
            window = self._open.setdefault(key, WindowBuffer(self._later_wins))
            self.buffered_bytes += window.add(names, piece)
            self._changed.add(key)
            if self.buffered_bytes > self._max_bytes:
                self._spill()

    def _spill(self) -> None:
        """Move the oldest windows' samples to the store. The windows stay open."""
        for key, window in sorted(self._open.items(), key=lambda item: item[0][1]):
            if self.buffered_bytes <= 0.75 * self._max_bytes:
                return
            if window.pieces:
                self._write(_spill_name(key), self._buffered_channels(key))
                self.buffered_bytes -= window.size_bytes
                window.pieces, window.size_bytes = {}, 0
                self._spilled.add(key)

    @cached_property
    def _blobs(self) -> set[str]:
        """Return the fragments' names, listed once so that a whole window costs no request."""
        return set(self._store.blob_names(PREFIX))

    def _write(self, name: str, channels: Channels) -> None:
        self._needless.pop(name, None)
        write_fragment(self._store, name, channels)
        self._blobs.add(name)

    def _buffered_channels(self, key: WindowKey) -> Channels:
        """Return the samples that `add` was given for a window, spilled or not.

        A spill of an earlier process is left out, as its source delivers it again.
        """
        spilled = read_fragment(self._store, _spill_name(key)) if key in self._spilled else {}
        return self._open[key].channels(spilled)

    def _find_incomplete(self, channels: Channels) -> tuple[set[str], set[str]]:
        """Return the indicators, and the operating signals, that have some samples but not all."""
        indicators = {
            name
            for name, kind in self._config.gauged_indicators.items()
            if self._needs[name] & channels.keys() and indicator_coverage(name, kind, channels) < 1
        }
        signals = channels.keys() & self._signals
        return indicators, {signal for signal in signals if channels[signal].finite.coverage < 1}

    def _has_all_samples(self, channels: Channels) -> bool:
        gauges = channels.keys() - self._signals
        lacking = any(needs & gauges and needs - channels.keys() for needs in self._needs.values())
        return not lacking and all(series.all_arrived for series in channels.values())

    def take(self, flush: bool = False, close: Iterable[WindowKey] = ()) -> Counted:
        """Count and return the finished windows and those in `close`, or with `flush` all.

        If the store fails meanwhile, every sample stays buffered and the call can be repeated.
        """
        closing = set(self._open) if flush else self._open.keys() & set(close)
        keys = sorted(closing | {key for key in self._changed - closing if self._may_be_full(key)})
        held = _StoredRows(self._store, keys)
        outcomes = self._count(((key, self._gather(key, key in closing)) for key in keys), held)
        recalled = self._recall_windows(
            [key for key, outcome in outcomes.items() if outcome.lacks_rest]
        )
        again = ((key, self._gather(key, True, x.channels({}))) for key, x in recalled.items())
        outcomes |= self._count(again, held)
        loads: list[Row] = []
        signals: list[Row] = []
        needless: dict[str, set[str] | None] = {}
        unplaced = [key for key, outcome in outcomes.items() if outcome.is_unplaced]
        for key, outcome in outcomes.items():
            self._spilled.discard(key)
            self._fragment_seen.discard(key)
            place = {"turbine": key[0], "time": key[1]}
            loads += [row | place for row in outcome.loads]
            signals += [outcome.signals | place] if outcome.signals else []
            needless |= outcome.needless
            self.buffered_bytes -= self._open.pop(key).size_bytes
        for key in self._changed & self._open.keys():
            self._open[key].let_blocks_go()
        self._changed.clear()
        self._needless = needless
        frames = as_frame(LOADS, loads), as_frame(FAST_SCADA, signals)
        return Counted(*frames, lambda: self._drop(needless), unplaced)

    def _may_be_full(self, key: WindowKey) -> bool:
        window, name = self._open[key], _fragment_name(key)
        if name in self._blobs and key not in self._fragment_seen:
            for series in read_fragment(self._store, name).values():
                window.extend(int(series.time_us[0]), int(series.time_us[-1]))
            self._fragment_seen.add(key)
        return window.nears_both_ends

    def _recall_windows(self, keys: list[WindowKey]) -> dict[WindowKey, WindowBuffer]:
        found: dict[WindowKey, WindowBuffer] = {}
        for block in self._recall(keys) if keys else ():
            for key, names, piece in self._pieces(block):
                if key in keys:
                    found.setdefault(key, WindowBuffer(self._later_wins)).add(names, piece)
        return found

    def _gather(
        self, key: WindowKey, closing: bool, recalled: Channels | None = None
    ) -> _WindowSamples | None:
        """Return a window's samples from all sources, or None if the window stays open."""
        channels, name = (
            correct_channels(recalled or {}, self._buffered_channels(key)),
            _fragment_name(key),
        )
        if not (closing or name in self._blobs or self._has_all_samples(channels)):
            return None
        indicators, signals = self._find_incomplete(channels)
        earlier: Channels = {}
        if indicators or signals or name in self._blobs:
            earlier = read_fragment(self._store, name)
            channels = correct_channels(earlier, channels)
            if not (closing or self._has_all_samples(channels)):
                return None
            indicators, signals = self._find_incomplete(channels)
        return _WindowSamples(channels, earlier, indicators, signals)

    def _count(
        self, windows: Iterable[tuple[WindowKey, _WindowSamples | None]], held: _StoredRows
    ) -> dict[WindowKey, _CountResult]:
        outcomes, ready = {}, ((key, window) for key, window in windows if window)
        while batch := dict(islice(ready, _WINDOWS_AT_ONCE)):
            counts = load_rows(self._config, [window.channels for window in batch.values()])
            for (key, window), loads in zip(batch.items(), counts, strict=True):
                outcomes[key] = self._outcome(key, window, loads, held)
        return outcomes

    def _outcome(
        self, key: WindowKey, window: _WindowSamples, loads: dict[str, Row], held: _StoredRows
    ) -> _CountResult:
        (channels, earlier, indicators, signals), name = window, _fragment_name(key)
        needed = signals.union(*(self._needs[indicator] for indicator in indicators))
        lacks_rest = bool(needed & channels.keys() - earlier.keys())
        statistics = signal_statistics(self._config, channels)
        # A piece must not replace the count of the whole.
        repeated = indicators & self._indicators_stored_whole(key, held) if indicators else set()
        indicators -= repeated
        loads = {indicator: row for indicator, row in loads.items() if indicator not in repeated}
        stored: Row = {}
        if signals or (statistics and (earlier or len(loads) < max(len(self._needs), 1))):
            stored = next(iter(held.of(FAST_SCADA, key)), {})
        for signal in signals - earlier.keys():
            if stored.get(f"{signal}_mean") is not None:
                signals.remove(signal)
                statistics.pop(signal, None)

        kept = signals.union(*(self._needs[indicator] for indicator in indicators)) & set(channels)
        needless: dict[str, set[str] | None] = {}
        if kept:
            # Channels that have just become whole stay until their rows are stored.
            self._write(name, {channel: channels[channel] for channel in kept.union(earlier)})
        if earlier.keys() - kept:
            needless[name] = earlier.keys() - kept if kept else None
        if _spill_name(key) in self._blobs:
            needless[_spill_name(key)] = None
        columns = {column: value for row in statistics.values() for column, value in row.items()}
        columns |= counted_signals(channels, statistics, self._type_of(key[0]))
        signal_row = stored | columns if columns else {}
        return _CountResult(list(loads.values()), signal_row, needless, bool(repeated), lacks_rest)

    def _indicators_stored_whole(self, key: WindowKey, held: _StoredRows) -> set[str]:
        exponents = {name: kind.wohler_m for name, kind in self._config.gauged_indicators.items()}
        return {
            row["indicator"]
            for row in held.of(LOADS, key, ["wohler_m", "coverage"])
            if (row["origin"], row["coverage"]) == ("counted", 1)
            and row["wohler_m"] == exponents.get(row["indicator"])
        }

    def _drop(self, needless: dict[str, set[str] | None]) -> None:
        for name, channels in list(needless.items()):
            # After a later `take` or spill, the blob may hold samples that these rows lack.
            if needless is not self._needless:
                return
            if channels is None:
                self._store.delete_blob(name)
                self._blobs.discard(name)
            else:
                rest = read_fragment(self._store, name).items()
                write_fragment(self._store, name, {c: s for c, s in rest if c not in channels})
            del needless[name]
