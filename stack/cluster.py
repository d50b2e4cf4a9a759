"""Three Kafka brokers on loopback, each also a controller, of which one may be lost."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path
from typing import Any, Self

from kafka import KafkaAdminClient

from stack.processes import HOST
from stack.servers import Kafka

_BROKERS = 3  # the fewest that keep a majority without one
_HEAP_MB = 384


class Cluster:
    """Only Kafka's own topics are told to replicate. Ours must see to that themselves."""

    def __init__(self, folder: Path) -> None:
        nodes = range(1, _BROKERS + 1)
        self.brokers = {node: Kafka(folder / str(node), heap_mb=_HEAP_MB) for node in nodes}
        self.bootstrap = ",".join(broker.bootstrap for broker in self.brokers.values())
        voters = (f"{node}@{HOST}:{x.internal_port}" for node, x in self.brokers.items())
        shared = {
            "controller.quorum.voters": ",".join(voters),
            "offsets.topic.replication.factor": _BROKERS,
        }
        for node, broker in self.brokers.items():
            broker.overrides |= shared | {"node.id": node}

    def _each(self, action: Callable[[Kafka], None]) -> None:
        """Side by side, since none is ready before most are running."""
        with ThreadPoolExecutor(_BROKERS) as threads:
            list(threads.map(action, self.brokers.values()))

    def replicas(self, topic: str) -> list[dict[str, Any]]:
        """Each partition's `leader_id`, `replica_nodes` and `isr_nodes`."""
        running = [broker.bootstrap for broker in self.brokers.values() if broker.running]
        with closing(KafkaAdminClient(bootstrap_servers=running)) as admin:
            (described,) = admin.describe_topics([topic])
        return sorted(described["partitions"], key=lambda each: each["partition_index"])

    def leader(self, topic: str, partition: int) -> Kafka:
        return self.brokers[self.replicas(topic)[partition]["leader_id"]]

    def start(self) -> None:
        """Those that aren't running."""
        self._each(Kafka.start)

    def __enter__(self) -> Self:
        try:
            self.start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._each(Kafka.kill)  # the last would wait in vain for a majority to let it go
