"""The topics on a broker: their names, their partitions, and creating them."""

from contextlib import closing, suppress
from typing import TYPE_CHECKING

from flightleader.base.errors import InputError
from flightleader.messages.topics import INPUT_TOPICS, Topic

if TYPE_CHECKING:
    from kafka import KafkaAdminClient

    from flightleader.stream.connection import KafkaConnection

DEFAULT_PREFIX = "flightleader"
DEFAULT_PARTITIONS = 4
_DAY_MS = 86_400_000


def topic_name(prefix: str, topic: Topic) -> str:
    return f"{prefix}.{topic}"


def partition_of(key: bytes, partitions: int) -> int:
    from kafka.partitioner.default import murmur2

    return int(murmur2(key) & 0x7FFFFFFF) % partitions


def _partition_counts(admin: "KafkaAdminClient", prefix: str) -> dict[Topic, int]:
    names = {topic_name(prefix, topic): topic for topic in Topic}
    present = sorted(names.keys() & set(admin.list_topics()))
    described = admin.describe_topics(present) if present else []
    return {names[each["name"]]: len(each["partitions"]) for each in described}


def create_topics(
    connection: "KafkaConnection", partitions: int | None = None, replication: int | None = None
) -> int:
    """Create the missing ones, and give the number of partitions that all input topics have."""
    from kafka import KafkaAdminClient
    from kafka.errors import TopicAlreadyExistsError

    with connection.explained(), closing(KafkaAdminClient(**connection.client_options())) as admin:
        existing = _partition_counts(admin, connection.prefix)
        counts = {existing[topic] for topic in INPUT_TOPICS if topic in existing}
        counts |= {partitions} if partitions else set()
        if len(counts) > 1:
            raise InputError(
                f"The input topics of {connection.prefix!r} must all have the same number of "
                f"partitions, but would have {sorted(counts)}. Leave out --partitions, or add "
                "partitions to the smaller topics with Kafka's own tools."
            )
        count = counts.pop() if counts else DEFAULT_PARTITIONS
        missing = {
            topic_name(connection.prefix, topic): {
                "num_partitions": count if topic in INPUT_TOPICS else 1,
                "replication_factor": replication or -1,  # -1 is the broker's default
                "configs": {"retention.ms": str((14 if topic == Topic.LOADS else 90) * _DAY_MS)},
            }
            for topic in Topic
            if topic not in existing
        }
        if missing:
            with suppress(TopicAlreadyExistsError):  # another process was quicker
                admin.create_topics(missing, wait_for_metadata=True)
    return count
