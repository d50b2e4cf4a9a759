"""Named arrays as tables."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from flightleader.base.errors import InputError
from flightleader.readers.files import MB, Content
from flightleader.readers.header import Header, name_and_unit, squeezed
from flightleader.readers.table import CHUNK_CELLS, FileTable, UnfitTable, numbered

MAX_RECORD_BYTES = 512 * MB  # of the formats that are read whole
_TIME_NAMES = ("time", "t", "times", "timestamp", "datetime", "timeutc", "zeit")
_RATE_NAMES = ("fs", "samplerate", "samplingrate", "samplingfrequency", "ratehz")
_STEP_NAMES = ("dt", "timestep", "deltat", "wfincrement")


class Channel(NamedTuple):
    name: str  # after the names of what holds it, with slashes between
    unit: str | None
    values: Any  # whatever has a length and gives an array for a slice

    @property
    def is_time(self) -> bool:
        return squeezed(name_and_unit(self.name.rpartition("/")[2])[0]) in _TIME_NAMES


class EvenTimes(NamedTuple):
    """Seconds, or with `origin` moments in UTC."""

    samples: int
    step_s: float
    first_s: float = 0.0
    origin: np.datetime64 | None = None

    def between(self, rows: slice) -> pl.Series:
        seconds = self.first_s + np.arange(*rows.indices(self.samples)) * self.step_s
        if self.origin is None:
            return pl.Series(seconds)
        moments = self.origin + np.rint(seconds * 1e6).astype("timedelta64[us]")
        return pl.Series(moments).dt.replace_time_zone("UTC")


def step_in(properties: Mapping[str, Any]) -> float | None:
    """The seconds between samples, if one of these numbers tells it."""
    for name, value in properties.items():
        number = np.asarray(value)
        if number.size == 1 and number.dtype.kind in "fiu" and number.item() > 0:
            if squeezed(name) in _RATE_NAMES:
                return 1 / float(number.item())
            if squeezed(name) in _STEP_NAMES:
                return float(number.item())
    return None


class ArrayTable(FileTable):
    row_word = "sample"

    def __init__(
        self,
        content: Content,
        channels: Sequence[Channel],
        times: EvenTimes | None = None,
        group: str | None = None,
    ) -> None:
        """A channel goes by its last name where that is unique."""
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
        values = np.asarray(self._channels[place].values[rows]).ravel()
        if values.dtype.kind in "SO":
            return pl.Series(
                [x.decode(errors="replace") if isinstance(x, bytes) else x for x in values]
            )
        return pl.Series(values.astype(values.dtype.newbyteorder("=")))

    def chunks(self, places: Sequence[int]) -> Iterator[pl.DataFrame]:
        count, length = len(self._channels[0].values), CHUNK_CELLS // max(len(places), 4)
        for start in range(0, count, length):
            rows = slice(start, min(start + length, count))
            self.content.share_read = rows.stop / count
            try:
                columns = pl.DataFrame({str(place): self._column(place, rows) for place in places})
            except (OSError, ValueError, TypeError, pl.exceptions.PolarsError) as error:
                raise InputError(
                    f"{self.at(start + 1)}: is damaged ({error}). Copy it again."
                ) from None
            yield numbered(columns, start + 1)


def tables_of(
    content: Content, channels: Iterable[Channel], step_s: float | None
) -> list[FileTable]:
    """Channels of equal length belong together, unless their group has a time of its own."""
    every, groups = list(channels), defaultdict(list)
    timed = {each.name.rpartition("/")[0] for each in every if each.is_time}
    for each in every:
        holder = each.name.rpartition("/")[0]
        groups[holder if holder in timed and len(timed) > 1 else "", len(each.values)].append(each)
    if not groups:
        raise UnfitTable(f"{content.label}: holds no vector of numbers. Save each channel as one.")
    return [
        ArrayTable(content, own, EvenTimes(count, step_s) if step_s else None, holder or None)
        for (holder, count), own in groups.items()
    ]
