"""Reads MATLAB files up to version 7. Those of 7.3 are HDF5."""

import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat, whosmat

from flightleader.core.errors import FileError
from flightleader.ingest.files import MB, Content
from flightleader.ingest.records.arrays import (
    MAX_RECORD_BYTES,
    Channel,
    PackedColumn,
    matrix_channels,
    step_in,
    step_of,
    tables_of,
)
from flightleader.ingest.table import FileTable


def _steps_s(name: str, struct: Mapping[str, Any]) -> dict[str, float | None]:
    steps_s = {name: step_in({x: value for x, value in struct.items() if np.isscalar(value)})}
    for field, inner in struct.items():
        if isinstance(inner, Mapping):
            steps_s |= _steps_s(f"{name}/{field}".lstrip("/"), inner)
    return steps_s


def _channels(name: str, value: Any) -> Iterator[Channel]:
    """Yield a channel for each vector, a struct's too, and each column of a matrix: `data_2`."""
    if isinstance(value, Mapping):
        for field, inner in value.items():
            yield from _channels(f"{name}/{field}".lstrip("/"), inner)
    elif isinstance(value, np.ndarray) and value.dtype.kind in "fiu" and value.size > 1:
        yield from matrix_channels(name, None, PackedColumn(value))


def matlab_tables(content: Content, path: Path) -> list[FileTable]:
    """Return the file's vectors as tables. The file is read whole, so its size is limited."""
    with path.open("rb") as stream:
        numbers = sum(math.prod(shape) for _, shape, _ in whosmat(stream))
        # A struct counts as one number there, so the file's size tells too.
        if max(8 * numbers, path.stat().st_size) > MAX_RECORD_BYTES:
            raise FileError(
                f"{content.label}: holds over {MAX_RECORD_BYTES // MB} MB of numbers, the limit. "
                "Save it with -v7.3, which has none."
            )
        found = {
            x: value for x, value in loadmat(stream, simplify_cells=True).items() if x[0] != "_"
        }
    steps_s = _steps_s("", found)
    channels = (x._replace(step_s=step_of(x.name, steps_s)) for x in _channels("", found))
    return tables_of(content, channels)
