"""What is done with each message, for as long as one assignment of partitions lasts."""

import logging
import time
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass

from flightleader.clock import WINDOW_US, iso, to_us
from flightleader.farm.config import Farm
from flightleader.jobs.count_loads import LoadCounter, WindowKey
from flightleader.jobs.lease import renew_lease
from flightleader.jobs.live_farm import LiveFarm, Progress
from flightleader.store.base import Store
from flightleader.stream import messages
from flightleader.stream.dead_letters import dead_letter
from flightleader.stream.envelope import BadMessage, Message
from flightleader.stream.load_blocks import LoadMessage
from flightleader.stream.producer import Producer
from flightleader.stream.service.intake import Record, Source
from flightleader.stream.service.status import Status
from flightleader.stream.service.watch import Watch
from flightleader.stream.topics import FARM_TOPICS, Topic, message_key, partition_of

log = logging.getLogger(__name__)

_FARMS_AT_ONCE = 3
_AHEAD_S = 3600
_SAMPLE_BYTES = 128 * 2**20  # of all farms together
_MOST_OPEN_WINDOWS = 2000


@dataclass(frozen=True)
class Settings:
    farms: Mapping[str, Farm]
    open_store: Callable[[str], Store]
    partitions: int
    grace_s: float


@dataclass
class _OpenWindow:
    source: Source
    first_offset: int
    last_block_s: float


@contextmanager
def _side_by_side() -> Iterator[ThreadPoolExecutor]:
    """Farms share nothing, so one can compute while another waits for the store."""
    pool = ThreadPoolExecutor(_FARMS_AT_ONCE)
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)


class _Counting:
    """One farm's load blocks, from whichever of its leaders this worker has."""

    def __init__(self, farm: Farm, store: Store, max_bytes: int) -> None:
        self.counter = LoadCounter(farm.config, store, max_bytes)
        self.open: dict[WindowKey, _OpenWindow] = {}


class Processor:
    def __init__(
        self, settings: Settings, sources: Collection[Source], producer: Producer, status: Status
    ) -> None:
        self._settings, self._producer, self._status = settings, producer, status
        self._homes: dict[tuple[Topic, str, str | None], int] = {}
        self._turbines = {name: set(farm.layout.turbines) for name, farm in settings.farms.items()}
        self._counting: dict[str, _Counting] = {}
        self._turn = 0
        # A farm has one writer: the worker that holds its partition of every farm topic.
        self.farms = {
            name: LiveFarm(farm, settings.open_store(name), settings.grace_s)
            for name, farm in settings.farms.items()
            if all(Source(topic, self._home(topic, name, None)) in sources for topic in FARM_TOPICS)
        }
        watched = {name: (live, settings.open_store(name)) for name, live in self.farms.items()}
        self._watch = Watch(watched, producer, status, settings.grace_s)

    def _home(self, topic: Topic, farm: str, turbine: str | None) -> int:
        place = topic, farm, turbine
        if place not in self._homes:
            self._homes[place] = partition_of(message_key(*place), self._settings.partitions)
        return self._homes[place]

    def _accepted(self, record: Record) -> Message:
        message = messages.decode(record.source.topic, record.payload)
        farm = self._settings.farms.get(message.farm)
        if farm is None:
            raise BadMessage(f"unknown farm {message.farm!r}")
        if message.turbine is not None and message.turbine not in self._turbines[message.farm]:
            raise BadMessage(f"unknown turbine {message.turbine!r} in farm {message.farm!r}")
        latest_us = to_us(getattr(message, "end", None) or message.time)
        if latest_us > (time.time() + _AHEAD_S) * 1e6:
            raise BadMessage(f"time in the future: {iso(latest_us)}")
        return message

    def _count(self, message: Message, record: Record, now_s: float) -> None:
        assert isinstance(message, LoadMessage)
        block, name = message.block, message.farm
        if name not in self._counting:
            farm, share = (
                self._settings.farms[name],
                _SAMPLE_BYTES // min(len(self._settings.farms), 8),
            )
            self._counting[name] = _Counting(farm, self._settings.open_store(name), share)
        counting = self._counting[name]
        if not counting.counter.uses(block.channels):
            raise BadMessage(f"no channel of an indicator among {', '.join(block.channels)[:200]}")
        counting.counter.add(block)
        for window in range(block.time_us.min() // WINDOW_US, block.time_us.max() // WINDOW_US + 1):
            opened = _OpenWindow(record.source, record.offset, now_s)
            counting.open.setdefault(
                (block.turbine, window * WINDOW_US), opened
            ).last_block_s = now_s

    def _reject(self, record: Record, reason: str) -> None:
        (topic, partition), offset = record.source, record.offset
        letter = dead_letter(topic, partition, offset, record.key, record.payload, reason)
        self._producer.send(Topic.DEAD_LETTERS, None, letter)
        self._status.dead_letter(topic, partition, offset, reason)

    def take_in(self, records: list[Record], now_s: float) -> None:
        """Store the observations and buffer the samples."""
        by_farm: dict[str, list[Message]] = defaultdict(list)
        for record in records:
            topic = record.source.topic
            try:
                message = self._accepted(record)
                home = self._home(topic, message.farm, message.turbine)
                if record.source.partition != home:
                    # Kafka clients differ in how they hash a key.
                    key = message_key(topic, message.farm, message.turbine)
                    self._producer.send(topic, key, record.payload or b"", partition=home)
                elif topic == Topic.LOADS:
                    self._count(message, record, now_s)
                else:
                    by_farm[message.farm].append(message)
                    reporter = message.turbine if topic == Topic.SCADA else None
                    self.farms[message.farm].expect(
                        message.time_us, reporter, record.source, record.offset, now_s
                    )
            except BadMessage as error:
                self._reject(record, str(error))
        with _side_by_side() as pool:
            stored = pool.map(
                lambda name: self.farms[name].observe(messages.rows_of(by_farm[name])), by_farm
            )
            list(stored)  # raises what they raised
        self._summarise(now_s)
        self._producer.flush()
        self._status.received(record.source.topic for record in records)

    def _summarise(self, now_s: float) -> None:
        for name, counting in self._counting.items():
            if not counting.open:
                continue
            by_age = sorted(counting.open, key=lambda key: counting.open[key].last_block_s)
            quiet = sum(
                now_s - each.last_block_s >= self._settings.grace_s
                for each in counting.open.values()
            )
            counted = counting.counter.take(
                close=by_age[: max(quiet, len(by_age) - _MOST_OPEN_WINDOWS)]
            )
            for _, summary in messages.encode_summaries(name, counted.loads, counted.fast_scada):
                self._producer.send(*summary, partition=self._home(Topic.SUMMARIES, name, None))
            self._producer.flush()
            counted.stored()
            counting.open = {key: counting.open[key] for key in counting.counter.open_windows()}

    def settle(self, now_s: float, may_go_on: Callable[[], bool]) -> None:
        # One farm's backlog at a time, so that no farm's fresh windows wait long.
        behind = [name for name, live in self.farms.items() if live.state.pending]
        self._turn += 1
        turn = behind[self._turn % len(behind)] if behind else None

        def advance(name: str) -> Progress | None:
            return self.farms[name].advance(now_s, name == turn) if may_go_on() else None

        with _side_by_side() as pool:
            busy = {
                name: pool.submit(advance, name)
                for name, live in self.farms.items()
                if live.has_work(now_s)
            }
            for name, live in self.farms.items():
                progress = busy[name].result() if name in busy else advance(name)
                if not may_go_on():
                    return
                if progress:
                    self._status.settled(name, progress.new_rows, live.state.extent.end_us)
                self._watch.after_settling(name, progress is not None, now_s)
        self._watch.after_step(now_s)

    def close(self) -> None:
        self._watch.close()

    @property
    def has_backlog(self) -> bool:
        return any(live.state.pending for live in self.farms.values())

    def safe_offsets(self, next_offsets: Mapping[Source, int]) -> dict[Source, int]:
        """Where to start again so that nothing that is only in memory would be lost."""
        safe = dict(next_offsets)
        held = [each for live in self.farms.values() for each in live.held_offsets()]
        for counting in self._counting.values():
            held += [(window.source, window.first_offset) for window in counting.open.values()]
        for source, offset in held:
            assert isinstance(source, Source)
            safe[source] = min(safe[source], offset)
        return safe

    def hand_over(self) -> None:
        for live in self.farms.values():
            renew_lease(live.store, seconds=0)
