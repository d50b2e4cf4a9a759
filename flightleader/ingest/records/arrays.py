"""Presents a file's named arrays as tables."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from flightleader.core.arrays import Floats
from flightleader.core.errors import FileError
from flightleader.ingest.files import MB, Content
from flightleader.ingest.header import Header, name_and_unit, normalise_name
from flightleader.ingest.table import CHUNK_CELLS, FileTable, UnfitTable, with_line_numbers

MAX_RECORD_BYTES = 512 * MB  # of the formats that are read whole
MAX_MATRIX_CHANNELS = 2000  # a matrix with more on its shorter side is an image or a field
_TIME_NAMES = ("time", "t", "times", "timestamp", "datetime", "timeutc", "zeit")
_RATE_NAMES = ("fs", "samplerate", "samplingrate", "samplingfrequency", "ratehz")
_STEP_NAMES = ("dt", "timestep", "deltat", "wfincrement")


class Channel(NamedTuple):
    """One named array of samples."""

    name: str  # after the names of what holds it, with slashes between
    unit: str | None
    values: Any  # whatever has a length and gives an array for a slice
    step_s: float | None = None  # if the file states it
    fault: str | None = None  # why it must not be read

    @property
    def is_time(self) -> bool:
        """Return whether its name is that of a time axis."""
        return normalise_name(name_and_unit(self.name.rpartition("/")[2])[0]) in _TIME_NAMES


@dataclass(frozen=True)
class PackedColumn:
    """A vector, or one of a matrix. It is unpacked, or read from disk, a slice at a time."""

    dataset: Any
    place: int | None = None
    along_rows: bool = True
    scale: tuple[float, float] = (1, 0)  # gain and offset of packed integers
    fills: tuple[float, ...] = ()

    def __len__(self) -> int:
        return int(self.dataset.shape[0 if self.along_rows else 1])

    def __getitem__(self, rows: slice) -> Floats:
        where = (rows, self.place) if self.along_rows else (self.place, rows)
        raw = np.asarray(self.dataset[rows if self.place is None else where])
        if self.scale == (1, 0) and not self.fills:
            return raw
        values = raw.astype(np.float64) * self.scale[0] + self.scale[1]
        return np.where(np.isin(raw, self.fills), np.nan, values)


def matrix_channels(name: str, unit: str | None, whole: PackedColumn) -> Iterator[Channel]:
    """Yield a vector as a channel, or each of a matrix along its longer side: `data_2`."""
    shape = whole.dataset.shape
    if len(shape) == 1:
        yield Channel(name, unit, whole)
    elif len(shape) == 2 and min(shape) <= MAX_MATRIX_CHANNELS:
        for place in range(min(shape)):
            title = name if min(shape) == 1 else f"{name}_{place + 1}"
            yield Channel(title, unit, replace(whole, place=place, along_rows=shape[0] > shape[1]))


class EvenTimes(NamedTuple):
    """An evenly spaced time axis, in seconds or, with `origin`, in moments in UTC."""

    samples: int
    step_s: float
    first_s: float = 0.0
    origin: np.datetime64 | None = None
    restarts: tuple[tuple[int, float], ...] = ()  # samples, with how many seconds late they are

    def between(self, rows: slice) -> pl.Series:
        """Return the times of the samples in `rows`."""
        places = np.arange(*rows.indices(self.samples))
        seconds = self.first_s + places * self.step_s
        if self.restarts:
            firsts, late_s = np.array([(0, 0.0), *self.restarts]).T
            seconds += late_s[np.searchsorted(firsts, places, "right") - 1]
        if self.origin is None:
            return pl.Series(seconds)
        moments = self.origin + np.rint(seconds * 1e6).astype("timedelta64[us]")
        return pl.Series(moments).dt.replace_time_zone("UTC")


def check_size(path: Path) -> None:
    """Raise a FileError if the file is too large to be read whole."""
    if path.stat().st_size > MAX_RECORD_BYTES:
        raise FileError(f"{path}: is over the limit of {MAX_RECORD_BYTES // MB} MB. Split it.")


def step_in(properties: Mapping[str, Any]) -> float | None:
    """Return the seconds between samples, if one of the properties is a rate or a step."""
    for name, value in properties.items():
        number = np.asarray(value)
        if number.size == 1 and number.dtype.kind in "fiu" and number.item() > 0:
            if normalise_name(name) in _RATE_NAMES:
                return 1 / float(number.item())
            if normalise_name(name) in _STEP_NAMES:
                return float(number.item())
    return None


class ArrayTable(FileTable):
    """Channels of equal length as a table, with `times` as its time unless a channel is one.

    A channel goes by the last part of its name where that is unique.
    """

    row_word = "sample"

    def __init__(
        self,
        content: Content,
        channels: Sequence[Channel],
        times: EvenTimes | None = None,
        group: str | None = None,
    ) -> None:
        self._channels = channels
        lasts = ["time" if each.is_time else each.name.rpartition("/")[2] for each in channels]
        counts = Counter(lasts)
        names = [
            x if counts[x] == 1 else each.name for x, each in zip(lasts, channels, strict=True)
        ]
        units = [each.unit or name_and_unit(each.name)[1] for each in channels]
        self._times = None if "time" in names else times
        if self._times:
            names, units = [*names, "time"], [*units, None]
        super().__init__(content, Header(names, units), group)

    def _column(self, place: int, rows: slice) -> pl.Series:
        if self._times and place == len(self._channels):
            return self._times.between(rows)
        if fault := self._channels[place].fault:
            raise FileError(f"{self.label}, channel {self.header.names[place]!r}: {fault}")
        values = np.asarray(self._channels[place].values[rows]).ravel()
        if values.dtype.kind in "SO":
            return pl.Series(
                [x.decode(errors="replace") if isinstance(x, bytes) else x for x in values]
            )
        if values.dtype.kind == "M":  # TDMS's timestamps, which are in UTC
            return pl.Series(values.astype("datetime64[us]")).dt.replace_time_zone("UTC")
        return pl.Series(values.astype(values.dtype.newbyteorder("=")))

    def chunks(self, places: Sequence[int]) -> Iterator[pl.DataFrame]:
        """Yield the channels at `places`, reading only a slice of each at a time."""
        count, length = len(self._channels[0].values), CHUNK_CELLS // max(len(places), 4)
        for start in range(0, count, length):
            rows = slice(start, min(start + length, count))
            self.content.share_read = rows.stop / count
            try:
                columns = pl.DataFrame({str(place): self._column(place, rows) for place in places})
            except FileError:
                raise
            except (OSError, ValueError, TypeError, pl.exceptions.PolarsError) as error:
                raise FileError(
                    f"{self.at(start + 1)}: is damaged ({error}). Copy it again."
                ) from None
            yield with_line_numbers(columns, start + 1)


def step_of(name: str, steps_s: Mapping[str, float | None]) -> float | None:
    """Return a channel's step in seconds, from the steps stated by channel and group, or None.

    It is the channel's own, or that of the nearest group that holds it, or else the only one in the
    file.
    """
    for place in (name, *(str(x).removeprefix(".") for x in PurePosixPath(name).parents)):
        if step_s := steps_s.get(place):
            return step_s
    stated = set(steps_s.values()) - {None}
    return stated.pop() if len(stated) == 1 else None


def tables_of(content: Content, channels: Iterable[Channel]) -> list[FileTable]:
    """Return the channels as tables.

    Channels of equal length and step belong together, unless groups have times of their own or
    repeat a name.
    """
    every, groups = list(channels), defaultdict(list)
    paths = [each.name.rpartition("/") for each in every]
    counts = Counter("time" if x.is_time else y[2] for x, y in zip(every, paths, strict=True))
    is_split = max(counts.values(), default=0) > 1
    timed = {x.name.rpartition("/")[0] for x in every if x.is_time}
    for each, (holder, _, last) in zip(every, paths, strict=True):
        is_apart = is_split and (holder in timed or counts[last] > 1)
        groups[holder if is_apart else "", len(each.values), each.step_s].append(each)
    if not groups:
        raise UnfitTable(f"{content.label}: holds no vector of numbers. Save each channel as one.")
    clocks = [each for each in every if each.is_time]
    tables: list[FileTable] = []
    for (holder, count, step_s), own in groups.items():
        if len(clocks) == 1 and not any(x.is_time for x in own) and len(clocks[0].values) == count:
            own.append(clocks[0])
        times = EvenTimes(count, step_s) if step_s else None
        tables.append(ArrayTable(content, own, times, holder or None))
    return tables
