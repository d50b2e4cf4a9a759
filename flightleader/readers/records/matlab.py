"""MATLAB files up to version 7. Those of 7.3 are HDF5."""

import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat, whosmat

from flightleader.base.errors import InputError
from flightleader.readers.files import MB, Content
from flightleader.readers.records.arrays import MAX_RECORD_BYTES, Channel, step_in, tables_of
from flightleader.readers.table import FileTable

_MOST_COLUMNS = 1000


def _channels(name: str, value: Any) -> Iterator[Channel]:
    """A struct's fields count, and each column of a matrix, as in `data_2`."""
    if isinstance(value, Mapping):
        for field, inner in value.items():
            yield from _channels(f"{name}/{field}".lstrip("/"), inner)
    elif isinstance(value, np.ndarray) and value.dtype.kind in "fiu" and value.size > 1:
        if value.ndim == 1:
            yield Channel(name, None, value)
        elif value.ndim == 2 and min(value.shape) <= _MOST_COLUMNS:
            columns = value.T if value.shape[0] > value.shape[1] else value
            yield from (Channel(f"{name}_{n}", None, each) for n, each in enumerate(columns, 1))


def matlab_tables(content: Content, path: Path) -> list[FileTable]:
    with path.open("rb") as stream:
        if 8 * sum(math.prod(shape) for _, shape, _ in whosmat(stream)) > MAX_RECORD_BYTES:
            raise InputError(
                f"{content.label}: holds over {MAX_RECORD_BYTES // MB} MB of numbers, the limit. "
                "Save it with -v7.3, which has none."
            )
        found = {
            x: value for x, value in loadmat(stream, simplify_cells=True).items() if x[0] != "_"
        }
    holders = (found, *(each for each in found.values() if isinstance(each, Mapping)))
    numbers = {x: value for each in holders for x, value in each.items() if np.isscalar(value)}
    return tables_of(content, _channels("", found), step_in(numbers))
