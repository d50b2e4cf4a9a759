"""Publishing the exports that are dropped into a farm's folders."""

import json
import time
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path

from kafka.errors import KafkaError

from flightleader.errors import InputError
from flightleader.farm.config import Farm
from flightleader.feedback import Feedback
from flightleader.jobs.inputs import TABLE_INPUTS
from flightleader.readers.files import find_files
from flightleader.store.parquet import write_atomically
from flightleader.stream.connection import KafkaConnection
from flightleader.stream.producer import BrokerUnavailable, Producer
from flightleader.stream.replay import file_messages, in_time_order, send


class Follower:
    """A file is sent once it looks the same twice in a row, and again whenever it changes."""

    def __init__(
        self, farm: Farm, connection: KafkaConnection, block_s: float, say: Callable[[str], None]
    ) -> None:
        self._farm, self._connection, self._block_s, self._say = farm, connection, block_s, say
        self._memory = farm.path.with_name(f".{farm.path.stem}.{connection.prefix}.published.json")
        self._sent: dict[str, list[int]] = {}
        with suppress(FileNotFoundError, ValueError, KeyError):  # sending again does no harm
            self._sent = json.loads(self._memory.read_bytes())["files"]
        self._seen: dict[str, list[int]] = {}
        self._refused: dict[str, list[int]] = {}

    def _files(self) -> list[tuple[str, Path]]:
        found = []
        for section in (*TABLE_INPUTS, "loads"):
            source = getattr(self._farm.config.inputs, section)
            for pattern in source.files if source else ():
                with suppress(InputError):  # nothing has been dropped yet
                    found += [
                        (section, path)
                        for path in find_files(self._farm.path.parent, [pattern], "")
                    ]
        return found

    def _publish(self, section: str, path: Path) -> None:
        feedback = Feedback()
        messages = file_messages(
            self._farm, feedback, block_s=self._block_s, paths={section: [path]}
        )
        with closing(Producer(self._connection)) as producer:
            count = send(producer, in_time_order(messages))
        self._say(
            "\n".join(
                [
                    *(f"Warning: {each}" for each in feedback.warnings),
                    f"{path}: sent {count} messages.",
                ]
            )
        )

    def look(self) -> None:
        before, self._seen = self._seen, {}
        for section, path in self._files():
            name = f"{section} {path.resolve()}"
            try:
                stat = path.stat()
                mark = self._seen[name] = [stat.st_size, stat.st_mtime_ns]
                if mark != before.get(name) or mark in (
                    self._sent.get(name),
                    self._refused.get(name),
                ):
                    continue
                self._publish(section, path)
            except (BrokerUnavailable, KafkaError) as error:
                self._say(f"Error: {error} {path} will be tried again.")
                return
            except (InputError, OSError) as error:
                self._refused[name] = self._seen.get(name, [])
                self._say(f"Error: {error} It will be read again when it changes.")
            else:
                self._sent = {each: old for each, old in self._sent.items() if each in before}
                self._sent[name] = mark
                content = json.dumps({"format_version": 1, "files": self._sent}).encode()
                write_atomically(self._memory, lambda to, content=content: to.write_bytes(content))  # type: ignore[misc]

    def run(self, every_s: float = 5.0) -> None:
        while True:
            self.look()
            time.sleep(every_s)
