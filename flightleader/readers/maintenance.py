"""Maintenance sheets, with one row for each action."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import polars as pl

from flightleader.base.errors import InputError
from flightleader.base.feedback import Feedback
from flightleader.base.wording import listed, quoted
from flightleader.config.farm import Farm
from flightleader.readers.alarm_words import plain_word
from flightleader.readers.cells import Cells
from flightleader.readers.columns import Wanted
from flightleader.readers.numbers import MISSING
from flightleader.readers.periods import PERIOD_COLUMNS, Periods, identifiers
from flightleader.readers.source import SourceReader
from flightleader.readers.table import LINE
from flightleader.schema.observations import MAINTENANCE

_TEXTS = {
    "action": (),
    "type": ("event_type",),
    "job": ("job_id", "work_order"),
    "system": ("main_system",),
    "component": (),
    "repair_class": (),
    "vessel": (),
    "spares": ("spare_parts",),
    "weather": (),
    "description": ("comment",),
}
_NUMBERS = {
    "crew": Wanted(("crew_size", "technicians")),
    "spares_cost": Wanted(),
    **{
        f"{name}_h": Wanted((f"{name}_time", name), "h")
        for name in ("travel", "logistic", "waiting")
    },
}
MAINTENANCE_COLUMNS = {
    **PERIOD_COLUMNS,
    **{name: Wanted(aliases, is_number=False) for name, aliases in _TEXTS.items()},
    **_NUMBERS,
}
_TYPES = {
    **{name: name for name in ("reset", "corrective", "condition_based", "preventive")},
    "unplanned_corrective": "corrective",
    "preventative": "preventive",
    "scheduled": "preventive",
    "remote_reset": "reset",
}


def _types(cells: Cells, rows: pl.DataFrame) -> pl.Series:
    meanings = {}
    for word in rows["type"].drop_nulls().unique(maintain_order=True):
        meanings[word] = _TYPES.get(plain_word(word).replace(" ", "_"))
        if meanings[word] is None and word.lower() not in MISSING:
            line = rows.filter(pl.col("type") == word)[LINE][0]
            raise InputError(
                f"{cells.table.at(line, cells.places['type'])}: {quoted(word)} is not a type of "
                f"event. Write one of {listed(list(_TYPES)[:4])}. If the column tells what was "
                "done, map it as `action` in `inputs.maintenance.columns`."
            )
    return rows["type"].replace_strict(meanings, default=None, return_dtype=pl.String)


def _numbers(cells: Cells, chunk: pl.DataFrame) -> pl.DataFrame:
    for name in cells.number_names:
        raw = cells.raw(chunk, name)
        in_hours = cells.columns.factor(cells.table, name, cells.places[name]) == 1
        # Sheets are typed by people, who write `0.75 h`.
        if name.endswith("_h") and in_hours and raw.dtype == pl.String:
            chunk = chunk.with_columns(raw.str.replace(r"(?i)(\d)\s*(h|hrs?|hours?)\s*$", "${1}"))
            cells.find_decimal_mark(chunk, name)
    rows = cells.numbers(chunk)
    for name in cells.number_names:
        is_sound = pl.col(name).is_between(0, float("inf"), closed="left")
        finding = f"negative or infinite values of {name} count as empty"
        cells.table.note(finding, rows.filter(~is_sound)[LINE])
        rows = rows.with_columns(pl.when(is_sound).then(name))
    return rows


def read_maintenance(
    farm: Farm, feedback: Feedback, paths: Sequence[Path] | None = None
) -> Iterator[pl.DataFrame]:
    """Chunks of `MAINTENANCE`, in the order of the files."""
    if (source := farm.config.inputs.maintenance) is None:
        return
    reader = SourceReader(farm, "maintenance", MAINTENANCE_COLUMNS, feedback)

    def read(cells: Cells) -> Iterator[pl.DataFrame]:
        periods = Periods(reader, cells, "actions")
        for chunk in cells.chunks():
            texts = [identifiers(cells, chunk, name) for name in _TEXTS if name in cells.places]
            rows = periods.read(chunk).with_columns(*_numbers(cells, chunk), *texts)
            rows = reader.placed(cells.table, rows, time="start")
            if "type" in rows.columns:
                rows = rows.with_columns(_types(cells, rows))
            if rows.height:
                rows = MAINTENANCE.conform(rows.rename({"start": "time"}))
                yield rows.with_columns(
                    pl.col("action").fill_null("unspecified"),
                    type=pl.coalesce("type", pl.lit(source.default_type, pl.String)),
                )

    yield from reader.read("Reading maintenance", paths, read)
