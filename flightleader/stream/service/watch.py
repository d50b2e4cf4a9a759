"""What a worker does for its farms beside settling: alerts, the heartbeat and slow summaries."""

import logging
import time
from collections.abc import Mapping
from dataclasses import dataclass

import msgspec
import polars as pl

from flightleader.alerts.tables import PIPELINE
from flightleader.clock import WINDOW_US, Span, to_datetime
from flightleader.delivery.courier import Courier
from flightleader.errors import InputError
from flightleader.jobs.alerting import TOPIC, Alerter
from flightleader.jobs.live_farm import LiveFarm
from flightleader.jobs.summaries import write_summaries
from flightleader.store.base import Store
from flightleader.stream.producer import Producer
from flightleader.stream.service.status import Status
from flightleader.stream.topics import Topic

log = logging.getLogger(__name__)

_BEAT_S = 60.0
_SUMMARIES_S = 3600.0
_CALM_S = 5.0
_HOUR_US = 3_600_000_000


@dataclass
class _Watched:
    live: LiveFarm
    store: Store  # without the cache, for tables that settling doesn't use
    alerter: Alerter
    changed_s: float
    summarised_s: float
    end_us: int = -1  # of the ledger, and when that last moved
    grew_s: float = 0.0
    basis: tuple[int, str | None] | None = None  # of the last summaries
    beat_at_s: float = float("-inf")
    dead_letters: int = 0


class Watch:
    def __init__(
        self,
        farms: Mapping[str, tuple[LiveFarm, Store]],
        producer: Producer,
        status: Status,
        grace_s: float,
    ) -> None:
        self._producer, self._status, self._grace_s = producer, status, grace_s
        self._courier = Courier[tuple[str, tuple[str, str, str]]]()
        self._farms = {
            name: _Watched(
                live,
                store,
                Alerter(live.farm, live.store),
                time.monotonic(),
                time.monotonic() - _SUMMARIES_S,
                dead_letters=status.dead_letters,
            )
            for name, (live, store) in farms.items()
        }

    def close(self) -> None:
        self._courier.close()

    def after_settling(self, name: str, changed: bool, now_s: float) -> None:
        watched, now_us = self._farms[name], time.time_ns() // 1000
        live, beat = watched.live, now_s >= watched.beat_at_s
        if changed:
            watched.changed_s = now_s
        if live.state.extent.end_us != watched.end_us:
            watched.end_us, watched.grew_s = live.state.extent.end_us, now_s
        if (changed or beat) and not live.state.pending:
            # A farm is silent only if none of its frames may be waiting to be read either.
            quiet = now_s - watched.grew_s >= _BEAT_S + self._grace_s and not self._status.scada_lag
            silent_until_us = now_us - WINDOW_US // 2 - int(self._grace_s * 1e6) if quiet else 0
            watched.alerter.evaluate(live.bundle, live.state.extent, now_us, silent_until_us)
        self._send(name, watched)
        if beat:
            self._beat(watched, live.state.extent, now_us)
            watched.beat_at_s = now_s + _BEAT_S

    def _send(self, name: str, watched: _Watched) -> None:
        receivers, on_topic = watched.live.farm.config.alerts.receivers, set()
        for delivery in watched.alerter.outbox:
            if receiver := receivers.get(delivery.receiver):
                self._courier.offer(
                    (name, delivery.key), delivery.receiver, receiver, delivery.notice
                )
            elif delivery.receiver == TOPIC:
                self._producer.send(
                    Topic.ALERTS, name.encode(), msgspec.json.encode(delivery.notice)
                )
                on_topic.add(delivery.key)
        if on_topic:
            self._producer.flush()
            watched.alerter.delivered(on_topic)

    def _beat(self, watched: _Watched, extent: Span, now_us: int) -> None:
        row = {
            "time": to_datetime(now_us - now_us % 60_000_000),
            "data_age_s": None if extent.is_empty else (now_us - extent.end_us) / 1e6,
            "lag_messages": self._status.lag_messages,
            "dead_letters": self._status.dead_letters - watched.dead_letters,
            "undelivered_alerts": len(watched.alerter.outbox),
        }
        watched.store.upsert(PIPELINE, pl.DataFrame([row], PIPELINE.schema))
        watched.dead_letters = self._status.dead_letters

    def after_step(self, now_s: float) -> None:
        for name, key in self._courier.finished():
            self._farms[name].alerter.delivered({key})
        self._status.undelivered(sum(len(each.alerter.outbox) for each in self._farms.values()))
        # These read a farm's whole history, so one farm at a time gets them, best in a lull.
        calm = all(now_s - each.changed_s >= _CALM_S for each in self._farms.values())
        for watched in self._farms.values():
            state = watched.live.state
            # Anew for each hour of data, which a backfill may bring within seconds.
            basis = state.extent.end_us // _HOUR_US, state.model_version
            age_s, changed = now_s - watched.summarised_s, watched.changed_s > watched.summarised_s
            due = age_s >= _SUMMARIES_S * (1 if calm else 2) or (calm and basis != watched.basis)
            if due and changed and not state.pending:
                watched.summarised_s, watched.basis = now_s, basis
                try:
                    write_summaries(watched.live.farm, watched.store)
                except InputError as error:  # one farm's settings must not stop the others
                    about = {"farm": watched.live.farm.config.name, "cause": str(error)}
                    log.error("health and availability were not updated", extra=about)
                return
