"""A thread for each receiver, so that a dead one holds up nothing but its own alerts."""

import logging
import threading
from collections import deque
from collections.abc import Hashable
from queue import Empty, SimpleQueue
from typing import Generic, TypeVar

from flightleader.alerts.notices import Notice
from flightleader.config.alerts import Mail, Webhook
from flightleader.delivery.senders import Undelivered, deliver

log = logging.getLogger(__name__)

_LONGEST_PAUSE_S = 30.0
Key = TypeVar("Key", bound=Hashable)


class Courier(Generic[Key]):
    """Call it from one thread."""

    def __init__(self) -> None:
        self._queues: dict[Webhook | Mail, SimpleQueue[tuple[Key, str, Notice]]] = {}
        self._under_way: set[Key] = set()
        self._done: deque[Key] = deque()
        self._closed = threading.Event()

    def offer(self, key: Key, name: str, receiver: Webhook | Mail, notice: Notice) -> None:
        """An offer under a key that is still under way is ignored."""
        if key in self._under_way:
            return
        if receiver not in self._queues:
            self._queues[receiver] = SimpleQueue()
            threading.Thread(target=self._serve, args=[receiver], daemon=True).start()
        self._under_way.add(key)
        self._queues[receiver].put((key, name, notice))

    def finished(self) -> set[Key]:
        keys = {self._done.popleft() for _ in range(len(self._done))}
        self._under_way -= keys
        return keys

    def close(self) -> None:
        self._closed.set()

    def _attempt(self, name: str, receiver: Webhook | Mail, notice: Notice) -> bool:
        """Whether there is no more to do."""
        about = {"farm": notice.farm, "receiver": name, "id": notice.id}
        try:
            deliver(receiver, notice)
        except Undelivered as error:
            outcome = "is given up" if error.hopeless else "will be retried"
            log.error(
                f"an alert was not delivered and {outcome}", extra=about | {"cause": str(error)}
            )
            return error.hopeless
        except Exception as error:  # the thread must outlive it, or later alerts would be lost
            log.error("an alert could not be sent", extra=about | {"cause": type(error).__name__})
        return True

    def _serve(self, receiver: Webhook | Mail) -> None:
        while not self._closed.is_set():
            try:
                key, name, notice = self._queues[receiver].get(timeout=1)
            except Empty:
                continue
            pause_s = 0.5
            while not self._attempt(name, receiver, notice):
                if self._closed.wait(pause_s):
                    return
                pause_s = min(2 * pause_s, _LONGEST_PAUSE_S)
            self._done.append(key)
