"""Reads OpenFAST's binary output. Its text output is an ordinary table with a line of units."""

import io
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flightleader.core.errors import FileError
from flightleader.ingest.files import Content
from flightleader.ingest.records.arrays import (
    MAX_RECORD_BYTES,
    ArrayTable,
    Channel,
    PackedColumn,
)
from flightleader.ingest.table import FileTable

_WITH_TIME, _WITHOUT_TIME, _UNCOMPRESSED, _WITH_NAME_LENGTH = 1, 2, 3, 4


def openfast_tables(content: Content, _: Path) -> list[FileTable]:
    """Return the one table of an .outb file of format 1 to 4. Its first column is the time."""
    stream = io.BytesIO(content.whole(MAX_RECORD_BYTES, "Write it as text, or in shorter runs."))

    def take(dtype: str, count: int) -> NDArray[Any]:
        size_bytes = np.dtype(dtype).itemsize * count
        if count < 0 or len(data := stream.read(size_bytes)) < size_bytes:
            raise FileError(
                f"{content.label}: is shorter than its header says, so the run was cut short or "
                "the file is damaged. Copy or run it again."
            )
        return np.frombuffer(data, dtype)

    if not _WITH_TIME <= (kind := int(take("<i2", 1)[0])) <= _WITH_NAME_LENGTH:
        raise FileError(
            f"{content.label}: is not OpenFAST binary output of format 1 to 4. If it is text, name "
            "it .out."
        )
    letters = int(take("<i2", 1)[0]) if kind == _WITH_NAME_LENGTH else 10
    count, steps = take("<i4", 2).tolist()
    if min(count, steps, letters) < 1:
        raise FileError(f"{content.label}: holds no samples. Run the simulation again.")
    (first, second), is_packed = take("<f8", 2), kind != _UNCOMPRESSED
    scales = take("<f4", 2 * count).reshape(2, -1).T.tolist() if is_packed else None
    take("u1", int(take("<i4", 1)[0]))  # the run's description
    texts = [x.decode("latin-1").strip() for x in take(f"S{letters}", 2 * (count + 1))]
    packed_times = take("<i4", steps) if kind == _WITH_TIME else None
    values = take("<i2" if is_packed else "<f8", steps * count).reshape(steps, -1)
    time_s = (
        first + second * np.arange(steps)
        if packed_times is None
        else (packed_times - second) / first
    )
    columns = (
        PackedColumn(values, place, scale=(1 / gain, -offset / gain))
        for place, (gain, offset) in enumerate(scales or [(1, 0)] * count)
    )
    units = (unit.strip("()") for unit in texts[count + 1 :])
    return [ArrayTable(content, list(map(Channel, texts, units, [time_s, *columns])))]
