"""Reads HDF5: plain vectors and tables, MATLAB 7.3, and HAWC2's own form."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from flightleader.ingest.files import Content
from flightleader.ingest.header import normalise_name
from flightleader.ingest.records.arrays import (
    ArrayTable,
    Channel,
    EvenTimes,
    PackedColumn,
    matrix_channels,
    step_in,
    step_of,
    tables_of,
)
from flightleader.ingest.records.hawc2 import unique_names
from flightleader.ingest.table import FileTable

_UNIT_NAMES = ("unit", "units", "unitstring")
_FILL_NAMES = ("fillvalue", "missingvalue")


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _channels(name: str, dataset: Any) -> Iterator[Channel]:
    """Yield a dataset's channels.

    Values are unpacked by NetCDF's attributes, which other writers of HDF5 use too.
    """
    attributes = {normalise_name(x): np.ravel(value) for x, value in dataset.attrs.items()}
    given = {x: values[0] for x, values in attributes.items() if len(values) == 1}
    unit = next((_text(given[x]) for x in _UNIT_NAMES if x in given), None)
    if dataset.dtype.names and dataset.ndim == 1:
        yield from (Channel(f"{name}/{x}", None, dataset.fields(x)) for x in dataset.dtype.names)
    elif dataset.dtype.kind in "fiu":
        scale = float(given.get("scalefactor", 1)), float(given.get("addoffset", 0))
        fills = tuple(given[x] for x in _FILL_NAMES if x in given)
        yield from matrix_channels(name, unit, PackedColumn(dataset, scale=scale, fills=fills))
    elif dataset.ndim == 1 and dataset.dtype.kind in "SO":
        yield Channel(name, unit, dataset)


def _steps_s(items: Mapping[str, Any]) -> dict[str, float | None]:
    """Return, by dataset or group, the step that its attributes or a single number in it tell."""
    numbers = {name: dict(item.attrs) for name, item in items.items()}
    for name, item in items.items():
        if isinstance(item, h5py.Dataset) and item.size == 1:
            holder, _, last = name.rpartition("/")
            numbers[holder][last] = item[()]
    return {name: step_in(own) for name, own in numbers.items()}


def _of_hawc2(content: Content, file: Any) -> Iterator[FileTable]:
    names = unique_names([_text(name) for name in file["attribute_names"]])
    units = [_text(unit) for unit in file.get("attribute_units", [""] * len(names))]
    for block in (file[key] for key in sorted(file) if key.startswith("block")):
        gains, offsets = (
            block.get("gains", np.ones(len(names))),
            block.get("offsets", np.zeros(len(names))),
        )
        data = block["data"]
        fills = (np.iinfo(data.dtype).max,) if data.dtype.kind in "iu" else ()
        scales = zip(map(float, gains), map(float, offsets), strict=True)
        columns = (PackedColumn(data, x, True, scale, fills) for x, scale in enumerate(scales))
        channels = list(map(Channel, names, units, columns))
        step_s, first_s = block.attrs.get("time_step", 1.0), block.attrs.get("time_start", 0.0)
        if "time" in block:
            channels.append(Channel("time", "s", block["time"][:] * step_s + first_s))
        yield ArrayTable(content, channels, EvenTimes(len(data), step_s, first_s))


def hdf5_tables(content: Content, path: Path) -> Iterator[FileTable]:
    """Yield the file's tables. Each can be read only until the iteration ends."""
    with h5py.File(path, "r") as file:
        if "attribute_names" in file and "block0000" in file:
            yield from _of_hawc2(content, file)
            return
        items: dict[str, Any] = {"": file}
        file.visititems(items.__setitem__)
        # A dataset may name other files as its storage. MATLAB keeps its own affairs under "#".
        items = {
            name: item
            for name, item in items.items()
            if not name.startswith("#")
            and not (isinstance(item, h5py.Dataset) and (item.external or item.is_virtual))
        }
        steps_s = _steps_s(items)
        channels = (
            channel._replace(step_s=step_of(channel.name, steps_s))
            for name, item in items.items()
            if isinstance(item, h5py.Dataset) and (item.size or 0) > 1
            for channel in _channels(name, item)
        )
        yield from tables_of(content, channels)
