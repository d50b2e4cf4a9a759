"""Sending to Kafka, with certainty about what arrived."""

from typing import Any

from kafka import KafkaProducer
from kafka.errors import KafkaError

from flightleader.stream.connection import KafkaConnection
from flightleader.stream.topics import Topic, topic_name

_MOST_UNFLUSHED_BYTES = 16 * 2**20
_MESSAGE_OVERHEAD_BYTES = 1000


class BrokerUnavailable(OSError):
    """Some messages since the last flush may not have arrived. Send them again."""


class Producer:
    def __init__(self, connection: KafkaConnection) -> None:
        self._prefix = connection.prefix
        self._producer = KafkaProducer(
            **connection.client_options(),
            acks="all",
            enable_idempotence=True,
            allow_auto_create_topics=False,
            batch_size=256 * 1024,
            linger_ms=10,
            max_block_ms=20_000,
            delivery_timeout_ms=30_000,
            metrics_enabled=False,
        )
        self._unflushed: list[Any] = []
        self._unflushed_bytes = 0

    def send(
        self, topic: Topic, key: bytes | None, payload: bytes, partition: int | None = None
    ) -> None:
        name = topic_name(self._prefix, topic)
        try:
            self._unflushed.append(self._producer.send(name, payload, key, partition=partition))
        except KafkaError as error:
            raise BrokerUnavailable(f"Kafka took no message for {name}: {error}") from None
        self._unflushed_bytes += len(payload) + _MESSAGE_OVERHEAD_BYTES
        if self._unflushed_bytes > _MOST_UNFLUSHED_BYTES:
            self.flush()

    def flush(self) -> None:
        waiting, self._unflushed, self._unflushed_bytes = self._unflushed, [], 0
        if not waiting:
            return
        try:
            self._producer.flush(timeout=40)
            for future in waiting:
                future.get(timeout=1)
        except KafkaError as error:
            raise BrokerUnavailable(f"Kafka did not confirm every message: {error}") from None

    def close(self) -> None:
        self._producer.close(timeout=2)
