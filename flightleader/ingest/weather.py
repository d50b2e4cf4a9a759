"""Reads the met mast and the waves into `WEATHER`."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import polars as pl

from flightleader.core.clock import DAY_US, WINDOW_US
from flightleader.core.diagnostics import Code, Diagnostic
from flightleader.core.feedback import Feedback
from flightleader.core.settings.farm import Farm
from flightleader.core.tables.observations import MAST_AND_BUOY, WEATHER
from flightleader.ingest import names
from flightleader.ingest.cells import Cells
from flightleader.ingest.columns import Wanted
from flightleader.ingest.source import SourceReader
from flightleader.ingest.table import LINE, FileTable
from flightleader.ingest.window_starts import weather_period_us, weather_window_start

WEATHER_COLUMNS = {
    **names.TIME_COLUMNS,
    **{name: names.SCADA_NUMBERS[name] for name in ("wind_speed_mean", "wind_speed_std")},
    "shear_exponent": names.SHEAR,
    "wave_height_m": Wanted(("wave height", "significant wave height", "Hs", "Hm0", "WVHT"), "m"),
    "wave_direction_deg": Wanted(("wave direction", "mean wave direction"), "deg"),
}
# Loggers and buoys write 99, 999 or -9999 for no value.
_POSSIBLE = {
    "wind_speed_mean": (0, 75),
    "wind_speed_std": (0, 25),
    "shear_exponent": (-1, 1.5),
    "wave_height_m": (0, 30),
    "wave_direction_deg": (-180, 360),
}
# No sea or wind is exactly still for a week. A series of few distinct values is a made-up one.
_LONGEST_CALM_US, _FEWEST_MEASURED_VALUES = 7 * DAY_US, 20


def _possible(table: FileTable, rows: pl.DataFrame, name: str) -> pl.Series:
    """Return the column `name`, with null for each value that no weather gives."""
    (low, high), values = _POSSIBLE[name], rows[name].fill_nan(None)
    wrong = ~values.is_between(low, high).fill_null(True)
    if wrong.any():
        finding = f"values of {name} outside {low} to {high} count as empty"
        table.tally(finding, rows[LINE].filter(wrong), f"{values.filter(wrong)[0]:g}")
    values, time_us = values.set(wrong, None), pl.col("time").to_physical()
    stretch = (values != 0).fill_null(False).cum_sum()
    is_long = (time_us.max() - time_us.min()).over(stretch) > _LONGEST_CALM_US
    is_flat = rows.select((is_long & (values == 0)).fill_null(False)).to_series()
    if values.n_unique() < _FEWEST_MEASURED_VALUES:
        return values
    finding = f"values of {name} are zeros for over a week, a placeholder, and count as empty"
    table.tally(finding, rows[LINE].filter(is_flat))
    return values.set(is_flat, None)


def possible_weather(table: FileTable, rows: pl.DataFrame) -> pl.DataFrame:
    """Return the rows with null for each wind and wave that no weather gives."""
    return rows.with_columns(_possible(table, rows, name) for name in _POSSIBLE if name in rows)


def read_weather(
    farm: Farm, feedback: Feedback, paths: Sequence[Path] | None = None
) -> Iterator[pl.DataFrame]:
    """Yield chunks of `WEATHER` from `paths`, or else from the files of `inputs.weather`.

    A row belongs to the window in which its period starts: see `weather_window_start`.
    """
    if farm.config.inputs.weather is None:
        return
    reader = SourceReader(farm, "weather", WEATHER_COLUMNS, feedback)

    def read(cells: Cells) -> Iterator[pl.DataFrame]:
        cells.require("time")
        cells.require(*MAST_AND_BUOY)
        period_us = 0
        for rows in reader.site_rows(cells):
            period_us = period_us or weather_period_us(cells.table, rows["time"])
            if period_us > WINDOW_US and "wind_speed_std" in cells.places:
                message = (
                    f"its stamps are {period_us // 60_000_000} minutes apart. Check that "
                    "wind_speed_std is that of 10 minutes, or turbulence is overstated."
                )
                feedback.warn(Diagnostic(Code.NOT_TEN_MINUTES, message, place=cells.table.label))
            starts = weather_window_start(period_us, cells.ends_period())
            yield WEATHER.conform(
                possible_weather(cells.table, rows).select(starts, *cells.number_names)
            )

    yield from reader.read("Reading the met mast and waves", paths, read)
