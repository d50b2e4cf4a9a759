"""The simulated farm as a live source: a month of history, then the present as it happens."""

import heapq
import time
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from itertools import groupby
from pathlib import Path

from flightleader.clock import DAY_US, Span, to_datetime, to_us
from flightleader.demo import Scenario, simulate, write_farm
from flightleader.errors import InputError
from flightleader.farm.config import Farm
from flightleader.feedback import Feedback
from flightleader.readers.farm_file import load_farm
from flightleader.stream.messages import Outgoing
from flightleader.stream.producer import Producer
from flightleader.stream.replay import (
    ALL_TIME,
    Timed,
    block_messages,
    file_messages,
    in_time_order,
    send,
)
from flightleader.stream.topics import Topic

_HISTORY_DAYS, _DAYS = 30, 90
_HOUR_US = 3_600_000_000
_START_FILE = "demo-start.txt"


def demo_farm(folder: Path) -> tuple[Farm, Scenario]:
    """Written once, so that a restart goes on with the same farm."""
    start_file = folder / _START_FILE
    if not start_file.exists():
        if (folder / "farm.yaml").exists():
            raise InputError(f"{folder} holds another farm. Give --demo a new folder.")
        start = to_datetime((time.time_ns() // 1000 // DAY_US - _HISTORY_DAYS) * DAY_US)
        write_farm(simulate(Scenario(start=start, days=_DAYS, raw_hours=0)), folder)
        start_file.write_text(start.isoformat())
    start = datetime.fromisoformat(start_file.read_text())
    return load_farm(folder / "farm.yaml"), Scenario(start=start, days=_DAYS, raw_hours=0)


def _samples(scenario: Scenario, since_us: int, block_s: float) -> Iterator[Timed]:
    hours = max(0, (to_us(scenario.start) + _DAYS * DAY_US - since_us) // _HOUR_US)
    blocks = simulate(replace(scenario, raw_hours=hours)).load_blocks()
    for _, window in groupby(blocks, key=lambda block: block.time_us[0]):
        messages = (
            each
            for block in window
            for each in block_messages(scenario.name, block, ALL_TIME, block_s)
        )
        yield from sorted(messages, key=lambda timed: timed[0])


def _as_it_happens(timed: Timed) -> bool:
    message: Outgoing = timed[1]
    return message.topic != Topic.SUMMARIES  # the worker counts these from the samples


def publish_demo(
    folder: Path, producer: Producer, speed: float, block_s: float, feedback: Feedback
) -> int:
    """Above speed 1 the samples begin a day back, and slow to real time when they catch up."""
    farm, scenario = demo_farm(folder)
    now_us = time.time_ns() // 1000
    live_us = now_us // _HOUR_US * _HOUR_US - (DAY_US if speed > 1 else 0)
    count = send(producer, in_time_order(file_messages(farm, feedback, Span(0, live_us))))
    frames = in_time_order(file_messages(farm, feedback, Span(live_us, ALL_TIME.end_us)))
    present = heapq.merge(
        filter(_as_it_happens, frames),
        _samples(scenario, live_us, block_s),
        key=lambda timed: timed[0],
    )
    return count + send(producer, present, speed if speed > 1 else None, live=True)
