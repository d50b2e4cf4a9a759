"""SCADA statistics, imported DELs and alarms, from files to the observation tables."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import polars as pl

from flightleader.base.clock import WINDOW_S, WINDOW_US, iso
from flightleader.base.errors import InputError
from flightleader.base.feedback import Feedback
from flightleader.base.wording import listed
from flightleader.config.farm import Farm
from flightleader.config.inputs import ScadaSource, WindowSource
from flightleader.readers import names
from flightleader.readers.alarms import read_alarms
from flightleader.readers.cells import Cells
from flightleader.readers.columns import Wanted
from flightleader.readers.numbers import MISSING
from flightleader.readers.source import SourceReader
from flightleader.readers.table import LINE, FileTable
from flightleader.schema.observations import LOADS, SCADA
from flightleader.schema.signals import STATISTICS, STATUSES
from flightleader.schema.table import TIME

__all__ = ["read_alarms", "read_dels", "read_scada"]

_KEYS = {**names.TIME_COLUMNS, "turbine": names.TURBINE}
SCADA_COLUMNS = {
    **_KEYS,
    **names.SCADA_NUMBERS,
    "status": Wanted(("WTUR_TurSt",), is_number=False),
}
_JITTER_US = 2_000_000
_STRAY_SHARE = 0.02
_STAMPS_TO_TELL_PERIOD = 12


def _on_grid(table: FileTable, rows: pl.DataFrame) -> pl.DataFrame:
    time_us = rows["time"].to_physical()
    if (time_us % WINDOW_US).max() == 0:
        return rows
    nearest_us = (time_us + WINDOW_US // 2) // WINDOW_US * WINDOW_US
    stray = (time_us - nearest_us).abs() > _JITTER_US
    strays, example = rows.filter(stray), ""
    if strays.height:
        example = iso(strays["time"].to_physical()[0])
    if strays.height > _STRAY_SHARE * rows.height:
        steps_s = np.diff(time_us.unique().sort().to_numpy()) / 1e6
        step = f" Its stamps are mostly {np.median(steps_s):g} s apart." if len(steps_s) else ""
        raise InputError(
            f"{table.at(strays[LINE][0])}: {example} is not on the 10-minute grid.{step} Export "
            "10-minute statistics stamped :00, :10 and so on; samples belong in `inputs.loads`."
        )
    table.note("rows off the 10-minute grid are left out", strays[LINE], example)
    moved = rows[LINE].filter((time_us != nearest_us) & ~stray)
    table.note("stamps within 2 s of the 10-minute grid are moved onto it", moved)
    return rows.with_columns(time=nearest_us.cast(TIME)).filter(~stray)


def _longer_period_min(rows: pl.DataFrame) -> int | None:
    stamps_us = rows["time"].to_physical().unique().sort().to_numpy()
    if len(stamps_us) < _STAMPS_TO_TELL_PERIOD:
        return None
    period_us = int(np.gcd.reduce(np.diff(stamps_us)))
    return period_us // 60_000_000 if period_us > WINDOW_US else None


def window_rows(reader: SourceReader, source: WindowSource, cells: Cells) -> Iterator[pl.DataFrame]:
    """Rows under our column names, with `time` at the start of their window."""
    cells.require("time")
    times, ends_period = reader.times(cells), source.stamp == "end"
    for number, chunk in enumerate(cells.chunks()):
        rows = cells.numbers(chunk).with_columns(reader.turbines(cells, chunk))
        if "status" in cells.places:
            rows = rows.with_columns(cells.text(chunk, "status"))
        padding = rows.select(pl.all_horizontal(pl.exclude(LINE, "turbine").is_null())).to_series()
        rows = rows.with_columns(time=times.read(chunk, rows["turbine"], padding, ends_period))
        rows = reader.placed(cells.table, rows.filter(~(padding & rows["time"].is_null())))
        if rows.is_empty():
            continue
        rows = _on_grid(cells.table, rows)
        if number == 0 and (period_min := _longer_period_min(rows)):
            message = (
                f"{cells.table.label}: its stamps are {period_min} minutes apart, but each row "
                "must describe 10 minutes. Export 10-minute values."
            )
            if isinstance(source, ScadaSource):
                raise InputError(message)
            reader.feedback.warn(message)  # a campaign may keep one window in every hour
        yield rows.with_columns(pl.col("time") - pl.duration(seconds=WINDOW_S * ends_period))


def _statuses(table: FileTable, rows: pl.DataFrame, source: ScadaSource) -> pl.Series:
    meanings = {status: status for status in STATUSES}
    meanings |= {value.strip().lower(): status for value, status in source.status_values.items()}
    found, unknown = {}, []
    for value in rows["status"].drop_nulls().unique().sort():
        key = value.lower().removesuffix(".0").removesuffix(",0")
        found[value] = source.status_values.get(value) or meanings.get(key)
        if found[value] is None and key not in MISSING:
            unknown.append(value)
    if unknown:
        table.note(
            "status values that `inputs.scada.status_values` doesn't list count as empty",
            rows.filter(pl.col("status").is_in(unknown))[LINE],
            f"one of {listed(unknown)}",
        )
    return rows["status"].replace_strict(found, default=None, return_dtype=pl.String)


def read_scada(
    farm: Farm, feedback: Feedback, paths: Sequence[Path] | None = None
) -> Iterator[pl.DataFrame]:
    """Chunks of `SCADA`, in the order of the files. A key may come more than once."""
    source = farm.config.inputs.scada
    if source is None:
        return
    health = farm.config.health
    others = [*farm.config.indicators, *(health.columns.get(name, name) for name in health.signals)]
    reader = SourceReader(farm, "scada", SCADA_COLUMNS, feedback, spoken_for=others)

    def read(cells: Cells) -> Iterator[pl.DataFrame]:
        cells.require(*names.SCADA_NUMBERS, "status")
        for rows in window_rows(reader, source, cells):
            if "status" in rows.columns:
                rows = rows.with_columns(status=_statuses(cells.table, rows, source))
            if "stopped_s" in rows.columns and "operating_s" not in rows.columns:
                rows = rows.with_columns(operating_s=WINDOW_S - pl.col("stopped_s"))
            yield SCADA.conform(rows)

    yield from reader.read("Reading SCADA", paths, read)


def _indicator_columns(name: str) -> dict[str, str]:
    """From each field of `LOADS` to its column in a file of DELs."""
    return {"del": name, **{statistic: f"{name}_{statistic}" for statistic in STATISTICS}}


def _check_coverage(cells: Cells, rows: pl.DataFrame) -> None:
    wrong = rows.filter(~pl.col("coverage").is_between(0, 1.01))
    if wrong.height:
        place = cells.places["coverage"]
        raise InputError(
            f"{cells.table.at(wrong[LINE][0], place)}: {wrong['coverage'][0]:g} is not a share "
            "from 0 to 1. For percentages, put `coverage: {column: ITS_NAME, unit: '%'}` in "
            "`inputs.dels.columns`."
        )


def read_dels(
    farm: Farm, feedback: Feedback, paths: Sequence[Path] | None = None
) -> Iterator[pl.DataFrame]:
    """Chunks of `LOADS`. A row with no value for an indicator gives none for it."""
    source, indicators = farm.config.inputs.dels, farm.config.indicators
    if source is None:
        return
    if not indicators:
        raise InputError(f"{farm.path}: `inputs.dels` needs `indicators`. Name at least one.")
    values = {
        column: Wanted(
            unit=None if field in names.UNITLESS_STATISTICS else indicator.unit, free_unit=True
        )
        for name, indicator in indicators.items()
        for field, column in _indicator_columns(name).items()
    }
    wanted = {**_KEYS, **values, "coverage": Wanted(unit="1")}
    reader = SourceReader(farm, "dels", wanted, feedback, farm.config.leaders)

    def read(cells: Cells) -> Iterator[pl.DataFrame]:
        cells.require(*indicators, *(column for column in values if column not in indicators))
        for rows in window_rows(reader, source, cells):
            shared = ["time", "turbine"]
            if "coverage" in rows.columns:
                _check_coverage(cells, rows)
                shared.append("coverage")
            parts = []
            for name, indicator in indicators.items():
                fields = {f: c for f, c in _indicator_columns(name).items() if c in rows.columns}
                if fields:
                    filled = pl.any_horizontal(pl.col(fields.values()).is_not_null())
                    part = rows.filter(filled).select(
                        *shared,
                        **fields,
                        indicator=pl.lit(name),
                        origin=pl.lit("imported"),
                        wohler_m=indicator.wohler_m,
                    )
                    parts.append(LOADS.conform(part))
            if any(part.height for part in parts):
                yield pl.concat(parts)

    yield from reader.read("Reading DELs", paths, read)
