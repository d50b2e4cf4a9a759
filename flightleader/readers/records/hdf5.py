"""HDF5: plain vectors and tables, MATLAB 7.3, and HAWC2's own form."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from flightleader.base.arrays import Floats
from flightleader.readers.files import Content
from flightleader.readers.records.arrays import ArrayTable, Channel, EvenTimes, step_in, tables_of
from flightleader.readers.records.hawc2 import told_apart
from flightleader.readers.table import FileTable


@dataclass(frozen=True)
class _Column:
    """Of a two-dimensional dataset, which stays on disk."""

    dataset: Any
    place: int
    along_rows: bool = True
    scale: tuple[float, float] | None = None  # gain and offset of packed integers

    def __len__(self) -> int:
        return int(self.dataset.shape[0 if self.along_rows else 1])

    def __getitem__(self, rows: slice) -> Floats:
        raw = self.dataset[rows, self.place] if self.along_rows else self.dataset[self.place, rows]
        if self.scale is None:
            return np.asarray(raw)
        is_missing = raw.dtype.kind in "iu" and raw == np.iinfo(raw.dtype).max
        return np.where(is_missing, np.nan, raw * self.scale[0] + self.scale[1])


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _channels(name: str, dataset: Any) -> Iterator[Channel]:
    unit = next((_text(dataset.attrs[x]) for x in ("unit", "units") if x in dataset.attrs), None)
    if dataset.dtype.names and dataset.ndim == 1:
        yield from (Channel(f"{name}/{x}", None, dataset.fields(x)) for x in dataset.dtype.names)
    elif dataset.ndim == 1 and dataset.dtype.kind in "fiuSO":
        yield Channel(name, unit, dataset)
    elif dataset.ndim == 2 and dataset.dtype.kind in "fiu":
        along_rows, count = dataset.shape[0] > dataset.shape[1], min(dataset.shape)
        for place in range(count):
            title = name if count == 1 else f"{name}_{place + 1}"
            yield Channel(title, unit, _Column(dataset, place, along_rows))


def _of_hawc2(content: Content, file: Any) -> Iterator[FileTable]:
    names = told_apart([_text(name) for name in file["attribute_names"]])
    units = [_text(unit) for unit in file.get("attribute_units", [""] * len(names))]
    for block in (file[key] for key in sorted(file) if key.startswith("block")):
        gains, offsets = (
            block.get("gains", np.ones(len(names))),
            block.get("offsets", np.zeros(len(names))),
        )
        channels = [
            Channel(
                name,
                units[x],
                _Column(block["data"], x, True, (float(gains[x]), float(offsets[x]))),
            )
            for x, name in enumerate(names)
        ]
        step_s, first_s = block.attrs.get("time_step", 1.0), block.attrs.get("time_start", 0.0)
        if "time" in block:
            channels.append(Channel("time", "s", block["time"][:] * step_s + first_s))
        yield ArrayTable(content, channels, EvenTimes(len(block["data"]), step_s, first_s))


def hdf5_tables(content: Content, path: Path) -> Iterator[FileTable]:
    with h5py.File(path, "r") as file:
        if "attribute_names" in file and "block0000" in file:
            yield from _of_hawc2(content, file)
            return
        items: dict[str, Any] = {}
        file.visititems(items.__setitem__)
        # A dataset may name other files as its storage. MATLAB keeps its own affairs under "#".
        datasets = {
            name: item
            for name, item in items.items()
            if isinstance(item, h5py.Dataset)
            and not (item.external or item.is_virtual)
            and name[0] != "#"
        }
        numbers = {x.rpartition("/")[2]: each[()] for x, each in datasets.items() if each.size == 1}
        steps_s = {step_in(x) for x in (numbers, *(dict(y.attrs) for y in (file, *items.values())))}
        steps_s.discard(None)
        channels = (
            x for pair in datasets.items() if (pair[1].size or 0) > 1 for x in _channels(*pair)
        )
        yield from tables_of(content, channels, steps_s.pop() if len(steps_s) == 1 else None)
