"""Reads SCADA statistics and imported DELs into the observation tables."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import polars as pl

from flightleader.core.clock import WINDOW_S, WINDOW_US
from flightleader.core.diagnostics import Code, Diagnostic
from flightleader.core.errors import FileError, SettingsError
from flightleader.core.feedback import Feedback
from flightleader.core.settings.farm import Farm
from flightleader.core.settings.inputs import ScadaSource, WindowSource
from flightleader.core.tables.observations import LOADS, SCADA
from flightleader.core.tables.signals import STATISTICS, STATUSES
from flightleader.ingest import names
from flightleader.ingest.cells import Cells
from flightleader.ingest.columns import Wanted
from flightleader.ingest.del_titles import one_hertz_factor
from flightleader.ingest.merging import IS_PART, merge_into_windows
from flightleader.ingest.scales import in_our_units
from flightleader.ingest.source import SourceReader
from flightleader.ingest.table import LINE
from flightleader.ingest.vocabulary import translate_known
from flightleader.ingest.window_starts import (
    move_into_window,
    move_to_window_start,
    rows_per_window,
)

SCADA_COLUMNS = {
    **names.KEYS,
    **names.SCADA_NUMBERS,
    "status": Wanted(("WTUR_TurSt",), is_number=False),
}
_TIMESTAMPS_TO_TELL_PERIOD = 12


def _longer_period_min(rows: pl.DataFrame) -> int | None:
    """Return the minutes between timestamps, if those are always more than a window apart."""
    timestamps_us = rows["time"].to_physical().unique().sort().to_numpy()
    if len(timestamps_us) < _TIMESTAMPS_TO_TELL_PERIOD:
        return None
    period_us = int(np.gcd.reduce(np.diff(timestamps_us)))
    return period_us // 60_000_000 if period_us > WINDOW_US else None


def read_window_rows(
    reader: SourceReader, source: WindowSource, cells: Cells
) -> Iterator[pl.DataFrame]:
    """Yield a table's rows under our column names, with `time` at the start of their window.

    SCADA rows that are only a part of their window have the column IS_PART, and a time within it.
    The rules for both are in `window_starts`.
    """
    is_long, is_part = "tag" in cells.places, pl.lit(True).alias(IS_PART)
    ends_period, parts = cells.ends_period(), 1
    for number, rows in enumerate(reader.rows(cells, ("status", "tag"))):
        if isinstance(source, ScadaSource):
            parts = max(parts, rows_per_window(rows))
        rows = rows.drop("series", "tag", strict=False)
        if parts > 1:
            yield move_into_window(rows, parts, ends_period).with_columns(is_part)
            continue
        rows = move_to_window_start(cells.table, rows, ends_period)
        if number == 0 and (period_min := _longer_period_min(rows)):
            message = (
                f"its stamps are {period_min} minutes apart, but each row must describe 10 "
                "minutes. Export 10-minute values."
            )
            if isinstance(source, ScadaSource):
                raise FileError(f"{cells.table.label}: {message}")
            # A campaign may keep one window in every hour.
            reader.feedback.warn(Diagnostic(Code.NOT_TEN_MINUTES, message, place=cells.table.label))
        yield rows.with_columns(is_part) if is_long else rows


def _statuses(cells: Cells, rows: pl.DataFrame, source: ScadaSource) -> pl.Series:
    meanings = {status: status for status in STATUSES}
    meanings |= {value.strip().lower(): status for value, status in source.status_values.items()}

    def meaning(word: str) -> str | None:
        return source.status_values.get(word) or meanings.get(re.sub("[.,]0$", "", word.lower()))

    finding = "status values that `inputs.scada.status_values` doesn't list count as empty"
    return translate_known(cells, rows, "status", meaning, finding)


def read_scada(
    farm: Farm, feedback: Feedback, paths: Sequence[Path] | None = None
) -> Iterator[pl.DataFrame]:
    """Yield chunks of `SCADA` from `paths`, or else from the files of `inputs.scada`.

    They come in the order of the files, and a key may come more than once.
    """
    source = farm.config.inputs.scada
    if source is None:
        return
    health = farm.config.health
    others = [*farm.config.indicators, *(health.columns.get(name, name) for name in health.signals)]
    reader = SourceReader(farm, "scada", SCADA_COLUMNS, feedback, spoken_for=others)

    def read(cells: Cells) -> Iterator[pl.DataFrame]:
        cells.require(*names.SCADA_NUMBERS, "status")
        for rows in read_window_rows(reader, source, cells):
            if "status" in rows.columns:
                rows = rows.with_columns(status=_statuses(cells, rows, source))
            yield rows

    def conform(rows: pl.DataFrame) -> pl.DataFrame:
        if "stopped_s" in rows.columns and "operating_s" not in rows.columns:
            rows = rows.with_columns(operating_s=WINDOW_S - pl.col("stopped_s"))
        return SCADA.conform(rows)

    windows = merge_into_windows(farm, reader.read("Reading SCADA", paths, read), feedback)
    yield from in_our_units(farm, map(conform, windows), feedback)


def _indicator_columns(name: str) -> dict[str, str]:
    """Return, for each field of `LOADS`, the indicator's column in a file of DELs."""
    return {"del": name, **{statistic: f"{name}_{statistic}" for statistic in STATISTICS}}


def _check_coverage(cells: Cells, rows: pl.DataFrame) -> None:
    wrong = rows.filter(~pl.col("coverage").is_between(0, 1.01))
    if wrong.height:
        place = cells.places["coverage"]
        raise FileError(
            f"{cells.table.at(wrong[LINE][0], place)}: {wrong['coverage'][0]:g} is not a share "
            "from 0 to 1. For percentages, put `coverage: {column: ITS_NAME, unit: '%'}` in "
            "`inputs.dels.columns`."
        )


def read_dels(
    farm: Farm, feedback: Feedback, paths: Sequence[Path] | None = None
) -> Iterator[pl.DataFrame]:
    """Yield chunks of `LOADS` from `paths`, or else from the files of `inputs.dels`.

    The DELs are converted to one cycle a second. A row with no value for an indicator gives no row
    for it.
    """
    source, indicators = farm.config.inputs.dels, farm.config.gauged_indicators
    if source is None:
        return
    if not indicators:
        raise SettingsError(f"{farm.path}: `inputs.dels` needs `indicators`. Name at least one.")
    values = {
        column: Wanted(
            unit=None if field in names.UNITLESS_STATISTICS else indicator.unit, free_unit=True
        )
        for name, indicator in indicators.items()
        for field, column in _indicator_columns(name).items()
    }
    wanted = {**names.KEYS, **values, "coverage": Wanted(unit="1")}
    reader = SourceReader(farm, "dels", wanted, feedback, farm.config.leaders)

    def read(cells: Cells) -> Iterator[pl.DataFrame]:
        cells.require(*indicators, *(column for column in values if column not in indicators))
        label, titles = cells.table.label, cells.table.header.names
        cycles = source.equivalent_cycles
        in_one_hertz = [
            pl.col(name) * one_hertz_factor(label, titles[cells.places[name]], name, each, cycles)
            for name, each in indicators.items()
            if name in cells.places
        ]
        for counted in read_window_rows(reader, source, cells):
            rows = counted.with_columns(in_one_hertz)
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
