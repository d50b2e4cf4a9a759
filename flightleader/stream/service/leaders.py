"""Counts one farm's load blocks, from whichever of its leaders this worker has."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import polars as pl

from flightleader.core.clock import WINDOW_US, Span, merge_spans, to_datetime, to_us
from flightleader.core.settings.farm import Farm
from flightleader.core.tables.observations import LOAD_OFFSETS
from flightleader.fatigue.blocks import LoadBlock
from flightleader.ingest.load_counter import LoadCounter, WindowKey
from flightleader.ledger.gauge_settings import with_gauge_fingerprints
from flightleader.store.base import Store
from flightleader.stream.messages.envelope import BadMessage
from flightleader.stream.messages.load_blocks import LoadMessage
from flightleader.stream.messages.rows import Outgoing, decode, encode_summaries, rename_turbine
from flightleader.stream.messages.topics import Topic
from flightleader.stream.service.intake import KafkaRecord, SourcePartition
from flightleader.stream.service.watermark import lowest_offsets

_MOST_OPEN_WINDOWS = 2000

# Returns the records of a half-open span of offsets.
Fetch = Callable[[SourcePartition, Span], Iterable[KafkaRecord]]


@dataclass
class _OpenWindow:
    source: SourcePartition
    offsets: Span
    last_block_s: float
    newest_us: int | None  # when the latest of its blocks was sent, of all that have ever come
    is_disordered: bool  # a block has come after one that was sent later


class _CountedWindow(NamedTuple):
    source: SourcePartition
    offsets: list[Span]
    newest_us: int | None


def _windows_of(block: LoadBlock) -> list[WindowKey]:
    first, last = (int(end) // WINDOW_US for end in (block.time_us.min(), block.time_us.max()))
    return [(block.turbine, window * WINDOW_US) for window in range(first, last + 1)]


def _within(block: LoadBlock, start_us: int) -> LoadBlock:
    """Return the samples of a block that lie in the window which starts at `start_us`."""
    inside = (block.time_us >= start_us) & (block.time_us < start_us + WINDOW_US)
    channels = {name: values[inside] for name, values in block.channels.items()}
    return LoadBlock(block.turbine, block.time_us[inside], channels)


class Leaders:
    """Turns a farm's load blocks into summaries of windows, holding up to `max_bytes` of samples.

    The samples of a counted window are not stored. Their offsets in Kafka are, so that a correction
    finds the rest of its window through `fetch`.
    """

    def __init__(self, farm: Farm, store: Store, fetch: Fetch, max_bytes: int) -> None:
        self._name, self._store, self._fetch = farm.config.name, store, fetch
        self._indicators, self._former_names = farm.config.indicators, farm.former_names
        self._counter = LoadCounter(
            farm.config, store, max_bytes, self._recall, later_wins=True, type_of=farm.known_type_of
        )
        self._open: dict[WindowKey, _OpenWindow] = {}

    def add(self, record: KafkaRecord, block: LoadBlock, now_s: float) -> None:
        """Take the block of a record, at the monotonic time `now_s`.

        Raise BadMessage if none of its channels is an indicator's.
        """
        if not self._counter.uses(block.channels):
            raise BadMessage(f"no channel of an indicator among {', '.join(block.channels)[:200]}")
        for key in _windows_of(block):
            if key not in self._open:
                # Only a block that was passed on or sent again can be older than stored ones.
                is_old = record.sent_us and record.sent_us < record.timestamp_ms * 1000
                stored = self._read_offsets([key]).get(key) if is_old else None
                newest_us = stored.newest_us if stored else None
                self._open[key] = _OpenWindow(
                    record.source, Span(record.offset, 0), 0, newest_us, False
                )
            window = self._open[key]
            window.offsets, window.last_block_s = Span(window.offsets[0], record.offset + 1), now_s
            if record.sent_us:
                window.is_disordered |= record.sent_us < (window.newest_us or 0)
                window.newest_us = max(record.sent_us, window.newest_us or 0)
        self._counter.add(block)

    def _read_offsets(self, keys: Collection[WindowKey]) -> dict[WindowKey, _CountedWindow]:
        found = {}
        for span in merge_spans([Span(start_us, start_us + WINDOW_US) for _, start_us in keys]):
            for time, turbine, partition, ends, newest_us in self._store.read(
                LOAD_OFFSETS, span
            ).rows():
                offsets = [Span(int(a), int(b)) for a, b in zip(ends[::2], ends[1::2], strict=True)]
                found[turbine, to_us(time)] = _CountedWindow(
                    SourcePartition(Topic.LOADS, partition), offsets, newest_us
                )
        return {key: place for key, place in found.items() if key in keys}

    def _blocks(
        self, keys: Collection[WindowKey], source: SourcePartition, offsets: list[Span]
    ) -> Iterator[tuple[KafkaRecord, LoadBlock]]:
        """Yield the windows' blocks among these offsets, in the order in which they were sent."""
        found = []
        for record in (x for span in merge_spans(offsets) for x in self._fetch(source, span)):
            with suppress(BadMessage):  # it is a dead letter already
                message = decode(Topic.LOADS, record.payload)
                assert isinstance(message, LoadMessage)
                rename_turbine(message, self._former_names)
                if message.farm == self._name and set(keys) & set(_windows_of(message.block)):
                    found.append((record, message.block))
        yield from sorted(found, key=lambda each: each[0].sent_us or 0)

    def _recall(self, keys: Sequence[WindowKey]) -> Iterator[LoadBlock]:
        by_source: dict[SourcePartition, list[Span]] = defaultdict(list)
        for source, offsets, _ in self._read_offsets(keys).values():
            by_source[source] += offsets
        for source, offsets in by_source.items():
            yield from (block for _, block in self._blocks(keys, source, offsets))

    def _store_offsets(self, closed: Mapping[WindowKey, _OpenWindow]) -> None:
        rows, before = [], self._read_offsets(closed)
        for key, window in closed.items():
            source, earlier, newest_us = before.get(key, (window.source, [], None))
            newest_us = max(newest_us or 0, window.newest_us or 0) or None
            spans = merge_spans([window.offsets, *(earlier if source == window.source else ())])
            ends = [float(end) for span in spans for end in span]
            rows.append((to_datetime(key[1]), key[0], window.source.partition, ends, newest_us))
        self._store.upsert(LOAD_OFFSETS, pl.DataFrame(rows, LOAD_OFFSETS.schema, orient="row"))

    def _restore_order(self) -> None:
        """Add again, in the order of sending, the blocks of windows whose blocks came out of it."""
        disordered = {key: window for key, window in self._open.items() if window.is_disordered}
        stored = self._read_offsets(disordered)
        for key, window in disordered.items():
            source, earlier, _ = stored.get(key, (None, [], None))
            offsets = [window.offsets, *(earlier if source == window.source else ())]
            for _, block in self._blocks([key], window.source, offsets):
                self._counter.add(_within(block, key[1]))
            window.is_disordered = False

    def count(
        self, quiet_since_s: float, send: Callable[[list[tuple[Outgoing, int | None]]], None]
    ) -> list[KafkaRecord]:
        """Pass the summaries of the finished windows to `send`, and return the unusable records.

        A summary is as new as its window's newest block. A window is finished when it is complete,
        or has had no block since the monotonic time `quiet_since_s`. A record is unusable if it
        corrects a window whose other blocks Kafka no longer has.
        """
        if not self._open:
            return []
        self._restore_order()
        by_age = sorted(self._open, key=lambda key: self._open[key].last_block_s)
        quiet = sum(each.last_block_s <= quiet_since_s for each in self._open.values())
        counted = self._counter.take(close=by_age[: max(quiet, len(by_age) - _MOST_OPEN_WINDOWS)])
        still_open = set(self._counter.open_windows())
        closed = {key: window for key, window in self._open.items() if key not in still_open}
        self._store_offsets(closed)
        # Added here, as the settings may have changed by the time that a summary is read.
        loads = with_gauge_fingerprints(counted.loads, self._indicators)
        summaries = []
        for turbine in sorted({turbine for turbine, _ in closed}):
            own = (
                x.filter(turbine=turbine) if x.height else x for x in (loads, counted.fast_scada)
            )
            for end_us, summary in encode_summaries(self._name, *own):
                summaries.append((summary, closed[turbine, end_us - WINDOW_US].newest_us))
        send(summaries)
        counted.stored()
        self._open = {key: self._open[key] for key in still_open}
        unplaced = ((key, closed[key]) for key in counted.unplaced)
        return [x for key, at in unplaced for x, _ in self._blocks([key], at.source, [at.offsets])]

    def held_offsets(self) -> dict[SourcePartition, int]:
        """Return each partition's first offset that belongs to a window not yet counted."""
        return lowest_offsets(*({each.source: each.offsets[0]} for each in self._open.values()))
