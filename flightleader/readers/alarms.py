"""Alarm logs with one row for each alarm."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import polars as pl

from flightleader import tables
from flightleader.farm.config import Farm
from flightleader.feedback import Feedback
from flightleader.readers import names
from flightleader.readers.cells import Cells
from flightleader.readers.columns import Wanted
from flightleader.readers.source import SourceReader
from flightleader.readers.table import LINE

_COLUMNS = {
    "turbine": names.TURBINE,
    "code": Wanted(("alarm_code",), is_number=False),
    "start": Wanted(("Timestamp start", "start_time", "time_on"), is_number=False),
    "end": Wanted(("Timestamp end", "end_time", "time_off"), is_number=False),
    "message": Wanted(("description",), is_number=False),
}


def _checked_ends(cells: Cells, chunk: pl.DataFrame, start: pl.Series, end: pl.Series) -> pl.Series:
    backwards = (end < start).fill_null(False)
    finding = "alarms end before they start, so their end counts as unknown"
    cells.table.note(finding, chunk[LINE].filter(backwards))
    return end.set(backwards, None)


def read_alarms(
    farm: Farm, feedback: Feedback, paths: Sequence[Path] | None = None
) -> Iterator[pl.DataFrame]:
    """Chunks of `tables.ALARMS`, in the order of the files."""
    if farm.config.inputs.alarms is None:
        return
    reader = SourceReader(farm, "alarms", _COLUMNS, feedback)

    def read(cells: Cells) -> Iterator[pl.DataFrame]:
        cells.require("code")
        cells.require("start")
        starts = reader.times(cells, "start")
        ends = reader.times(cells, "end") if "end" in cells.places else None
        for chunk in cells.chunks():
            start = starts.read(chunk)
            rows = chunk.select(
                LINE,
                reader.turbines(cells, chunk),
                cells.text(chunk, "code").str.replace(r"^(\d+)\.0$", "${1}"),
                start=start,
            )
            if ends:
                end = ends.read_end(chunk, starts, start)
                rows = rows.with_columns(end=_checked_ends(cells, chunk, start, end))
            if "message" in cells.places:
                rows = rows.with_columns(cells.text(chunk, "message"))
            rows = reader.placed(cells.table, rows, time="start")
            uncoded = rows.filter(pl.col("code").is_null())
            cells.table.note("rows without a code are left out", uncoded[LINE])
            if rows.height > uncoded.height:
                yield tables.ALARMS.conform(rows.drop_nulls("code").rename({"start": "time"}))

    yield from reader.read("Reading alarms", paths, read)
