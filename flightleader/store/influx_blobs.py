"""Blobs in InfluxDB: one series each, whose point at time 0 says what the content is.

A small blob is inside that point. A large one's parts are written first, at times that follow
from its checksum, so the old content stays whole until the single point is overwritten.
"""

from base64 import b64decode, b64encode
from hashlib import sha256

import polars as pl

from flightleader.errors import InputError
from flightleader.store.influx_http import Database
from flightleader.store.influx_points import tag_in_line, tag_is, tag_texts

MEASUREMENT = "store"
_PART_BYTES = 45_000  # as Base64, within the 64 KB that InfluxDB allows a string
_PARTS_PER_WRITE = 80
_MOST_PARTS = 2**16


def _part_times(head: str) -> range:
    """In nanoseconds, within the first four days of 1970. Empty unless the blob is in parts."""
    kind, _, rest = head.partition(":")
    if kind != "parts":
        return range(1, 1)
    count, _, digest = rest.partition(":")
    first = 1 + int(digest[:8], 16) * _MOST_PARTS
    return range(first, first + int(count))


class Blobs:
    def __init__(self, database: Database, farm: str) -> None:
        self._database, self._farm = database, farm

    def _of(self, name: str) -> str:
        return f"FROM {MEASUREMENT} WHERE {tag_is('farm', self._farm)} AND {tag_is('blob', name)}"

    def _series(self, name: str) -> str:
        return f"{MEASUREMENT},blob={tag_in_line(name)},farm={tag_in_line(self._farm)}"

    def _head(self, name: str) -> str:
        (found,) = self._database.rows(f"SELECT head {self._of(name)} AND time = 0")
        return str(found[0][1]) if found else ""

    def _commit(self, name: str, head: str) -> None:
        present = "true" if head else "false"
        self._database.write(f'{self._series(name)} head="{head}",present={present} 0\n')

    def _stored_part_times(self, name: str) -> list[int]:
        (found,) = self._database.rows(f"SELECT part {self._of(name)} AND time > 0")
        return [time_ns for time_ns, _ in found]

    def _sweep(self, name: str, stored: list[int], kept: range) -> None:
        if stored and stored[0] < kept.start:
            self._database.delete(f"{self._of(name)} AND time > 0 AND time < {kept.start}")
        if stored and stored[-1] >= kept.stop:
            self._database.delete(f"{self._of(name)} AND time >= {kept.stop}")

    def get(self, name: str) -> bytes | None:
        head = self._head(name)
        while times := _part_times(head):
            among = f"time >= {times.start} AND time < {times.stop}"
            pieces = self._database.stream([f"SELECT content {self._of(name)} AND {among}"], 100)
            content = b"".join(b64decode(row[1]) for _, piece in pieces for row in piece.rows())
            if head.endswith(sha256(content).hexdigest()):
                return content
            earlier, head = head, self._head(name)  # it may have been overwritten meanwhile
            if head == earlier:
                raise InputError(f"{self._database}: {name} is damaged. Restore it from a copy.")
        return b64decode(head.removeprefix("whole:")) if head else None

    def put(self, name: str, content: bytes) -> None:
        stored = self._stored_part_times(name)
        if len(content) <= _PART_BYTES:
            head = f"whole:{b64encode(content).decode()}"
        else:
            head = f"parts:{-(-len(content) // _PART_BYTES)}:{sha256(content).hexdigest()}"
            if stored:  # or writers that are killed again and again would pile up parts
                self._sweep(name, stored, _part_times(self._head(name)))
            self._write_parts(name, content, _part_times(head))
        self._commit(name, head)
        self._sweep(name, stored, _part_times(head))

    def _write_parts(self, name: str, content: bytes, times: range) -> None:
        series = self._series(name)
        for first in range(0, len(times), _PARTS_PER_WRITE):
            lines = []
            for index in range(first, min(first + _PARTS_PER_WRITE, len(times))):
                text = b64encode(content[index * _PART_BYTES : (index + 1) * _PART_BYTES]).decode()
                lines.append(f'{series} part={index}i,content="{text}" {times[index]}\n')
            self._database.write("".join(lines))

    def delete(self, name: str) -> None:
        if self._database.rows(f"SELECT present, part {self._of(name)} LIMIT 1")[0]:
            self._commit(name, "")  # a DELETE that is cut short may leave some of the points
            self._database.delete(self._of(name))

    def names(self, prefix: str) -> list[str]:
        (found,) = self._database.rows(
            f'SELECT present, "blob"::tag FROM {MEASUREMENT} '
            f"WHERE {tag_is('farm', self._farm)} AND time = 0"
        )
        names = tag_texts(
            pl.Series([name for _, present, name in found if present], dtype=pl.String)
        )
        return sorted(name for name in names if name.startswith(prefix))
