"""Reads high-rate load signals from tables, loggers' files and simulators' output.

Samples keep their own times here. `fatigue.window_buffer.by_window` cuts them into windows.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import accumulate, pairwise
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl
from pydantic import ValidationError

from flightleader.core.arrays import Floats
from flightleader.core.clock import to_us
from flightleader.core.diagnostics import Code, Diagnostic
from flightleader.core.errors import ChoiceError, FileError, SettingsError
from flightleader.core.feedback import Feedback
from flightleader.core.settings.farm import Farm
from flightleader.core.settings.indicators import Gauge
from flightleader.core.settings.inputs import LoadsSource, TableFormat, parse_zone
from flightleader.core.tables.signals import ACCELERATIONS
from flightleader.core.tables.table import TIME
from flightleader.core.units import conversion_factor
from flightleader.core.wording import quote_list
from flightleader.fatigue.blocks import LoadBlock
from flightleader.ingest import names
from flightleader.ingest.cells import Cells
from flightleader.ingest.columns import ColumnMap, Wanted
from flightleader.ingest.files import contents
from flightleader.ingest.formats import read_tables
from flightleader.ingest.plausible_times import are_plainly_possible
from flightleader.ingest.records.arrays import ArrayTable
from flightleader.ingest.source import SourceReader, section_files
from flightleader.ingest.table import LINE, FileTable
from flightleader.ingest.times import EARLIEST_UNIX_S, TimeReader, epoch_of_days

MAX_RECORD_VALUES = 100_000_000
_LEAST_BUFFER_ROWS = 30_000  # two windows at 25 Hz
_ROWS_TO_SHOW_TIES = 2000
_FASTEST_STEP_S = 9e-6  # no load is logged at over 100 kHz


@dataclass(frozen=True, eq=False)
class LoadRecord:
    """The whole channels of one record, in the file's own units."""

    channels: dict[str, Floats]  # NaN is a missing sample
    elapsed_s: Floats | None  # since the first sample
    fills: Mapping[str, int]  # by channel, how many of its missing samples were placeholders


def _steps_in_days(values: pl.Series) -> bool:
    """Return whether a time column counts days.

    Its step then makes a usual sample rate as days, and as seconds one of kilohertz.
    """
    steps = values.diff().drop_nulls()
    step = float(np.median(steps.filter(steps > 0))) if (steps > 0).any() else 1.0
    step_s = step * 86_400
    count = max(step_s, 1 / step_s)  # of seconds to a sample, or of samples to a second
    is_usual = abs(count / round(count) - 1) < 0.01 and (step_s < 1 or 60 % round(count) == 0)
    return step < _FASTEST_STEP_S or (step < 1e-3 and is_usual)


def _clock_s(cells: Cells, chunk: pl.DataFrame) -> pl.Series | None:
    """Return the seconds since midnight, or None unless the table has times of day and no dates."""
    text = cells.raw(chunk, "time").cast(pl.String).str.strip_chars()
    if "date" in cells.places or not text.head(1).str.contains(r"^\d\d?:\d\d:\d\d").any():
        return None
    clock = text.str.replace(",", ".").str.to_time("%H:%M:%S%.f", strict=False)
    return clock.to_physical() / 1e9


def _elapsed_s(cells: Cells, times: TimeReader, chunk: pl.DataFrame) -> pl.Series | None:
    """Return the time column in seconds, or None if it holds dates or Unix times."""
    raw = cells.raw(chunk, "time")
    if raw.dtype == pl.Duration:
        return raw.dt.total_microseconds() / 1e6
    if not times.counts_elapsed(chunk):
        return None
    cells.find_decimal_separator(chunk, "time")
    values = cells.number(chunk, "time").alias("time")
    unit = cells.columns.unit(cells.table, "time", cells.places["time"])
    if (values > EARLIEST_UNIX_S).any():
        return None
    if unit is None and not cells.counts_days and _steps_in_days(values):
        cells.counts_days = True
        cells.table.tally("times are taken to count days, by their steps", chunk[LINE].head(1))
    unit = "d" if cells.counts_days else unit or "s"
    if conversion_factor(unit, "d") == 1 and epoch_of_days(values.drop_nulls()[0]):
        return None
    factor = conversion_factor(unit, "s")
    if factor is None:
        raise FileError(
            f"{cells.table.at(chunk[LINE][0], cells.places['time'])}: elapsed time in {unit!r} "
            "can't be converted to seconds. Give it in s, ms, min or h."
        )
    return values * factor


def _start_us(reader: SourceReader, source: LoadsSource, table: FileTable) -> int:
    """Return the moment of the file's second 0, from `start_time`, in Unix microseconds."""
    start, content = source.start_time, table.content
    per_file = f"`inputs.loads.start_time`, as in `{{{content.name}: 2024-03-31T14:50:00Z}}`"
    if isinstance(start, dict):
        label = Path(content.label)
        start = next((at for name, at in start.items() if label.match(name)), None)
    elif start is not None:
        turbine = reader.turbine_named_by(content.label)
        paths = {content.path, *section_files(reader.farm, "loads")}
        labels = {str(Path(part.label).resolve()) for path in paths for part in contents(path)}
        if sum(reader.turbine_named_by(label) == turbine for label in labels) > 1:
            raise SettingsError(
                f"{table.label}: one start time would lay this file over the turbine's others. "
                f"Give each its own in {per_file}."
            )
    if start is None:
        raise SettingsError(
            f"{table.label}: its time column counts elapsed time and has no date. Give the "
            f"moment of second 0 in {per_file}."
        )
    return to_us(_with_zone(start, source.timezone))


def _with_zone(moment: datetime, timezone: str | None) -> datetime:
    if moment.tzinfo:
        return moment
    zone = parse_zone(timezone or "UTC")
    if isinstance(zone, timedelta):
        return moment.replace(tzinfo=UTC) - zone
    return moment.replace(tzinfo=ZoneInfo(zone))


def _load_channels(farm: Farm) -> dict[str, Wanted]:
    """Return the indicators' channels as wanted columns.

    A channel is converted to its indicator's unit, unless a gain or offset does that.
    """
    units: dict[str, set[str]] = {}
    for name, indicator in farm.config.gauged_indicators.items():
        tower, turning = indicator.tower, indicator.turning
        gauges: list[Gauge] = [tower.north_south, tower.east_west] if tower else []
        gauges += [indicator.side_side] if indicator.side_side else []
        scaled = any((step.gain, step.offset) != (1, 0) for step in (indicator, *gauges))
        for channel in indicator.channels(name):
            is_yaw = turning and channel == turning.yaw
            unit = "deg" if is_yaw else "" if scaled else indicator.unit
            units.setdefault(channel, set()).add(unit)
    return {
        channel: Wanted(unit=min(wanted) if len(wanted) == 1 else None, free_unit=True)
        for channel, wanted in units.items()
        if channel in ACCELERATIONS or channel not in names.OPERATING_SIGNALS
    }


class _Groups:
    """A check that a file's groups, which may follow each other, give no channel twice at once."""

    def __init__(self) -> None:
        self._spans: dict[tuple[str, str, str], dict[str | None, tuple[int, int]]] = {}

    def add(self, table: FileTable, block: LoadBlock, channels: Iterable[str]) -> None:
        first_us, last_us = int(block.time_us.min()), int(block.time_us.max())
        for channel in channels:
            spans = self._spans.setdefault((table.content.label, block.turbine, channel), {})
            for group, (start_us, end_us) in spans.items():
                if group != table.sheet and start_us < last_us and first_us < end_us:
                    raise SettingsError(
                        f"{table.content.label}: the groups {group!r} and {table.sheet!r} both "
                        f"have {channel!r} for the same time. Choose in `inputs.loads.sheet`."
                    )
            start_us, end_us = spans.get(table.sheet, (first_us, last_us))
            spans[table.sheet] = min(start_us, first_us), max(end_us, last_us)


def _contiguous(rows: pl.DataFrame) -> Iterator[pl.DataFrame]:
    """Yield the rows cut where Arrow's buffers end, unless joining small buffers is quicker."""
    ends = sorted({end for column in rows for end in accumulate(column.chunk_lengths())})
    if rows.height < _LEAST_BUFFER_ROWS * len(ends):
        ends = [rows.height]
    return (rows.slice(start, end - start) for start, end in pairwise([0, *ends]) if end > start)


def _spread_ties(cells: Cells, rows: pl.DataFrame) -> pl.DataFrame:
    """Return samples whose export dropped the fractions of a second, spread evenly over it.

    The rate is the usual count for a timestamp. A first one with fewer has lost its early samples.
    """
    first = rows.head(_ROWS_TO_SHOW_TIES)
    times = first["time"].n_unique()
    # A row that stands twice is one sample.
    if times == first.height or 2 * times > first.n_unique(["time", *cells.number_names]):
        return rows
    time_us, count = pl.col("time").to_physical(), pl.len().over("time")
    distinct = rows.group_by("time").len().sort("time")
    step_us = distinct.select(time_us.diff().median()).item()
    if not step_us:
        return rows
    rate = pl.max_horizontal(count, int(np.median(distinct["len"].to_numpy())))
    place = pl.int_range(pl.len()).over("time") + (time_us == time_us.min()) * (rate - count)
    finding = "samples share their timestamp with others, and are spread evenly up to the next"
    cells.table.tally(finding, rows[LINE])
    return rows.with_columns((time_us + (place * step_us / rate).cast(pl.Int64)).cast(TIME))


def _blocks(
    reader: SourceReader, cells: Cells, rows: pl.DataFrame, sole_turbine: str | None
) -> Iterator[LoadBlock]:
    """Yield the rows as blocks of one turbine each.

    A block shares a Parquet file's own memory where its rows need no sorting out.
    """
    time_us = rows["time"].to_physical()
    if sole_turbine and not time_us.has_nulls() and are_plainly_possible(time_us):
        parts = {(sole_turbine,): rows}
    else:
        parts = reader.usable_rows(cells.table, rows).partition_by("turbine", as_dict=True)
    for (turbine,), part in parts.items():
        for piece in _contiguous(_spread_ties(cells, part).select("time", *cells.number_names)):
            samples = {name: piece[name].to_numpy() for name in cells.number_names}
            yield LoadBlock(turbine, piece["time"].to_physical().to_numpy(), samples)


def read_load_blocks(
    farm: Farm, feedback: Feedback, paths: Sequence[Path] | None = None
) -> Iterator[LoadBlock]:
    """Yield blocks of samples from `paths`, or else from the files of `inputs.loads`.

    The blocks are of bounded size and in the order of the files. Each has the channels that its
    file has.
    """
    source = farm.config.inputs.loads
    if source is None:
        return
    if not farm.config.gauged_indicators:
        raise SettingsError(f"{farm.path}: `inputs.loads` needs `indicators`. Name at least one.")
    channels = _load_channels(farm)
    wanted = {**names.KEYS, **names.OPERATING_SIGNALS, **channels}
    reader = SourceReader(farm, "loads", wanted, feedback, farm.config.leaders)
    groups = _Groups()

    def read(cells: Cells) -> Iterator[LoadBlock]:
        cells.require("time")
        cells.require(*(channels or names.OPERATING_SIGNALS))
        absent = [name for name in channels if name not in cells.places]
        if absent and not isinstance(cells.table, ArrayTable):  # whose other groups may have them
            message = f"has no column for {quote_list(absent)}."
            feedback.warn(Diagnostic(Code.MISSING_COLUMN, message, place=cells.table.label))
        times, start_us = cells.times(), None
        for chunk in cells.chunks():
            rows = pl.DataFrame(
                [chunk[LINE], *(cells.samples(chunk, x) for x in cells.number_names)]
            )
            turbine = reader.sole_turbine(cells, chunk)
            named = reader.turbines(cells, chunk.head(1) if turbine else chunk)
            rows = rows.with_columns(turbine=pl.lit(named[0]) if turbine else named)
            elapsed_s = _elapsed_s(cells, times, chunk)
            if elapsed_s is None:
                time = times.read(chunk, rows["turbine"])
            else:
                start_us = start_us or _start_us(reader, source, cells.table)
                elapsed_us = (elapsed_s * 1e6).round().cast(pl.Int64, strict=False)
                time = (elapsed_us + start_us).cast(TIME)
            for block in _blocks(reader, cells, rows.with_columns(time=time), turbine):
                if isinstance(cells.table, ArrayTable):
                    groups.add(cells.table, block, block.channels.keys() & channels.keys())
                yield block

    yield from reader.read("Reading load signals", paths, read)


def _record_parts(cells: Cells, channels: Sequence[str]) -> Iterator[list[pl.Series]]:
    """Yield each chunk's channels, followed by its time in microseconds if the table has one."""
    table, times, turbines = cells.table, None, set[str]()
    for channel in channels:
        cells.require(channel)
    if "time" in cells.places:
        times = cells.times()
    for chunk in cells.chunks():
        if "turbine" in cells.places and "turbine" not in channels:
            turbines.update(cells.text(chunk, "turbine").drop_nulls().unique())
            if len(turbines) > 1:
                raise FileError(
                    f"{table.label}: holds the turbines {quote_list(sorted(turbines))}. Give a "
                    "file with one turbine's record."
                )
        part = [cells.number(chunk, channel) for channel in channels]
        if times:
            elapsed_s = _clock_s(cells, chunk)
            if elapsed_s is None:
                elapsed_s = _elapsed_s(cells, times, chunk)
            time_us = times.read(chunk).to_physical() if elapsed_s is None else elapsed_s * 1e6
            if time_us.null_count():
                line = chunk[LINE].filter(time_us.is_null())[0]
                raise FileError(f"{table.at(line)}: has no time. Add it, or remove the row.")
            part.append(time_us.cast(pl.Float64))
        yield part


def read_record(
    path: Path,
    channels: Sequence[str],
    *,
    decimal: str | None = None,
    encoding: str | None = None,
    feedback: Feedback | None = None,
) -> LoadRecord:
    """Return whole channels of the one record in a file, in the file's own units and order.

    The `decimal` separator and the `encoding` are found from the file unless they are given.
    """
    feedback, channels = feedback or Feedback(), list(dict.fromkeys(channels))
    try:
        form = TableFormat.model_validate({"decimal": decimal, "encoding": encoding})
    except ValidationError as error:
        problem = error.errors()[0]
        raise ChoiceError(f"{problem['loc'][0]}: {problem['msg']}.") from None
    wanted = {**names.TIME_COLUMNS, "turbine": Wanted(is_number=False)}
    columns = ColumnMap(wanted | dict.fromkeys(channels, Wanted()))
    parts: list[list[pl.Series]] = []
    sheets: dict[str, str | None] = {}  # by the label of each table that has the channels
    values, fills = 0, Counter[str]()

    def read(table: FileTable) -> Iterator[list[pl.Series]]:
        own = {x: Wanted((x.removeprefix(f"{table.sheet}/"),)) for x in channels if table.sheet}
        own_columns = ColumnMap({**columns.wanted, **own})
        cells = Cells(table, own_columns, form, feedback, strict=True, finds_fills=True)
        for part in _record_parts(cells, channels):
            sheets[table.label] = table.sheet
            yield part
        fills.update(cells.fills)

    for part in read_tables(path, form, columns.knows(), "", read, feedback):
        values += len(part) * len(part[0])
        if len(sheets) > 1:
            sheet = next(filter(None, sheets.values()), None)
            choose = f", or name one as in `--channel '{sheet}/{channels[0]}'`" if sheet else ""
            raise FileError(
                f"{path}: holds more than one record. Give each in a file of its own{choose}."
            )
        if values > MAX_RECORD_VALUES:
            raise FileError(
                f"{path}: has over {MAX_RECORD_VALUES:,} values, the limit for one record. Ask "
                "for fewer channels, or give it to `flightleader run` under `inputs.loads`."
            )
        parts.append(part)
    if not parts:
        raise FileError(f"{path}: has a header but no samples. Export it again.")
    whole = [np.concatenate([piece.to_numpy() for piece in c]) for c in zip(*parts, strict=True)]
    elapsed_s = (whole[-1] - whole[-1][0]) / 1e6 if len(whole) > len(channels) else None
    return LoadRecord(dict(zip(channels, whole, strict=False)), elapsed_s, fills)
