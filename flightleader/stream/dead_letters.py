"""Messages that a worker rejected: writing, reading and sending them again."""

from collections.abc import Iterator
from contextlib import closing
from datetime import UTC, datetime
from hashlib import sha256
from typing import Any

import msgspec
from kafka import KafkaConsumer, TopicPartition

from flightleader.feedback import Feedback
from flightleader.stream.connection import KafkaConnection
from flightleader.stream.producer import BrokerUnavailable, Producer
from flightleader.stream.topics import Topic, topic_name

_MOST_COPIED_BYTES = 600_000  # base64 adds a third
_TIMEOUT_MS = 10_000


class DeadLetter(msgspec.Struct):
    v: int
    rejected_at: datetime
    reason: str
    topic: Topic
    partition: int
    offset: int
    key: bytes | None
    payload: bytes | None  # None if it was too large; it is then read from its origin


def dead_letter(
    topic: Topic, partition: int, offset: int, key: bytes | None, payload: bytes | None, reason: str
) -> bytes:
    copy = (payload or b"") if len(payload or b"") <= _MOST_COPIED_BYTES else None
    reason, key = reason[:1000].encode(errors="replace").decode(), key and key[:1000]
    letter = DeadLetter(1, datetime.now(UTC), reason, topic, partition, offset, key, copy)
    return msgspec.json.encode(letter)


def _records(
    consumer: KafkaConsumer, partition: TopicPartition, first: int, end: int
) -> Iterator[Any]:
    consumer.assign([partition])
    consumer.seek(partition, first)
    while (position := consumer.position(partition, _TIMEOUT_MS)) < end:
        batch = consumer.poll(_TIMEOUT_MS).get(partition, [])
        if not batch and consumer.position(partition, _TIMEOUT_MS) == position:
            raise BrokerUnavailable(f"Kafka gave nothing from {partition.topic}.")
        yield from (record for record in batch if record.offset < end)


def _reader(connection: KafkaConnection) -> "closing[KafkaConsumer]":
    options = connection.client_options()
    return closing(KafkaConsumer(**options, auto_offset_reset="earliest", fetch_max_wait_ms=50))


def read_topic(connection: KafkaConnection, topic: Topic) -> Iterator[bytes]:
    """Every payload that the topic holds now."""
    name = topic_name(connection.prefix, topic)
    with connection.explained(), _reader(connection) as consumer:
        for number in sorted(consumer.partitions_for_topic(name) or ()):
            partition = TopicPartition(name, number)
            first = consumer.beginning_offsets([partition], _TIMEOUT_MS)[partition]
            end = consumer.end_offsets([partition], _TIMEOUT_MS)[partition]
            yield from (record.value for record in _records(consumer, partition, first, end))


def read_letters(
    connection: KafkaConnection, reason: str, feedback: Feedback
) -> Iterator[DeadLetter]:
    """Those whose reason contains `reason`."""
    for payload in read_topic(connection, Topic.DEAD_LETTERS):
        try:
            letter = msgspec.json.decode(payload or b"", type=DeadLetter)
        except msgspec.DecodeError:
            feedback.warn("The dead-letters topic holds messages that no worker wrote.")
            continue
        if reason.lower() in letter.reason.lower():
            yield letter


def _original(connection: KafkaConnection, letter: DeadLetter) -> bytes | None:
    partition = TopicPartition(topic_name(connection.prefix, letter.topic), letter.partition)
    with _reader(connection) as consumer:
        records = _records(consumer, partition, letter.offset, letter.offset + 1)
        return next((bytes(record.value) for record in records), None)


def replay(connection: KafkaConnection, reason: str, feedback: Feedback) -> int:
    """Send each distinct message once, however often it was rejected. Gives their number."""
    sent = set()
    with connection.explained(), closing(Producer(connection)) as producer:
        for letter in read_letters(connection, reason, feedback):
            payload = _original(connection, letter) if letter.payload is None else letter.payload
            if payload is None:
                feedback.warn(f"Kafka has deleted offset {letter.offset} of {letter.topic}.")
            elif (identity := (letter.topic, sha256(payload).digest())) not in sent:
                sent.add(identity)
                producer.send(letter.topic, letter.key, payload)
        producer.flush()
    return len(sent)
