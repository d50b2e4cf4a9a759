"""Reads a long wind series, such as a reanalysis export, into `WEATHER`."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import polars as pl

from flightleader.core.clock import HOUR_US
from flightleader.core.errors import FileError
from flightleader.core.feedback import Feedback
from flightleader.core.settings.farm import Farm
from flightleader.core.tables.observations import LONG_TERM_WIND, WEATHER
from flightleader.ingest import names
from flightleader.ingest.cells import Cells
from flightleader.ingest.columns import Wanted
from flightleader.ingest.source import SourceReader
from flightleader.ingest.table import LINE
from flightleader.ingest.window_starts import nearest_window_start, usual_step_us

# The highest first, as it is nearest to a hub. The series is scaled to the farm's wind anyway.
_HEIGHTS_M = range(180, 0, -10)


def _titles(plain: tuple[str, ...], *forms: str) -> tuple[str, ...]:
    return (*plain, *(form.format(height) for height in _HEIGHTS_M for form in forms))


# As ERA5, MERRA-2 and the services that pass them on name their columns.
LONG_TERM_COLUMNS = {
    **names.TIME_COLUMNS,
    "wind_speed": Wanted(
        _titles(
            ("wind_speed_mean", "speed", "ws"),
            "wind speed {}m",
            "wind speed at {}m",
            "ws{}m",
            "ws{}",
            "ws{}m m/s",
            "spd {}m mps",
        ),
        "m/s",
    ),
    "wind_direction": Wanted(
        _titles(
            ("direction", "wd"),
            "wind direction {}m",
            "wind direction at {}m",
            "wd{}m",
            "wd{}",
            "wd{}m deg",
            "dir {}m deg",
        ),
        "deg",
    ),
    "wind_east": Wanted(_titles(("u",), "u{}", "u{}m"), "m/s"),
    "wind_north": Wanted(_titles(("v",), "v{}", "v{}m"), "m/s"),
}
_PARTS = {"wind_east", "wind_north"}
_MOST_SPEED = 270  # a gale in km/h, which a file may hold without saying so; beyond is a fill
_LONGEST_STEP_US = 6 * HOUR_US  # a day's mean has lost the storms


def _wind(cells: Cells, rows: pl.DataFrame) -> pl.DataFrame:
    east, north = pl.col("wind_east"), pl.col("wind_north")
    has_parts = cells.places.keys() >= _PARTS
    speed, direction = pl.col("wind_speed"), pl.col("wind_direction")
    if "wind_speed" not in cells.places:
        speed = (east**2 + north**2).sqrt()
    if "wind_direction" not in cells.places:
        direction = pl.arctan2(-east, -north).degrees() if has_parts else pl.lit(None, pl.Float64)
    rows = rows.with_columns(speed=speed, direction=direction).fill_nan(None)
    wrong = rows.filter(~pl.col("speed").is_between(0, _MOST_SPEED))
    if wrong.height:
        cells.table.tally("impossible speeds are left out", wrong[LINE], f"{wrong['speed'][0]:g}")
    direction = pl.when(pl.col("direction").is_between(-180, 360)).then(pl.col("direction") % 360)
    return rows.filter(pl.col("speed").is_between(0, _MOST_SPEED)).select(
        LINE, "time", "speed", direction=direction
    )


def _by_window(cells: Cells, rows: pl.DataFrame) -> pl.DataFrame:
    """Return the mean speed and direction of each window that has rows.

    An export of an area has each time once for every point of its grid.
    """
    others = rows.filter(pl.col("speed") != pl.col("speed").first().over("time"))
    cells.table.tally("times come again with another wind, and get the mean of all", others[LINE])
    direction, angle = pl.col("direction"), pl.col("direction").radians()
    mean_deg = pl.arctan2(angle.sin().mean(), angle.cos().mean()).degrees() % 360
    return rows.group_by(nearest_window_start(), maintain_order=True).agg(
        pl.mean("speed").alias(LONG_TERM_WIND[0]),
        pl.when(pl.len() > 1).then(mean_deg).otherwise(direction.first()).alias(LONG_TERM_WIND[1]),
    )


def _check_step(cells: Cells, times: pl.Series) -> None:
    if (step_us := usual_step_us(times)) > _LONGEST_STEP_US:
        raise FileError(
            f"{cells.table.label}: its values are {step_us / HOUR_US:g} hours apart. Export the "
            "series hourly, or at least every six hours."
        )


def read_long_term_wind(
    farm: Farm, feedback: Feedback, paths: Sequence[Path] | None = None
) -> Iterator[pl.DataFrame]:
    """Yield chunks of `WEATHER` from `paths`, or else from the files of `inputs.long_term_wind`.

    A row's speed (m/s) and direction (degrees) go to the window whose start is nearest to it.
    """
    if farm.config.inputs.long_term_wind is None:
        return
    reader = SourceReader(farm, "long_term_wind", LONG_TERM_COLUMNS, feedback)

    def read(cells: Cells) -> Iterator[pl.DataFrame]:
        cells.require("time")
        if not cells.places.keys() >= _PARTS:
            cells.require("wind_speed")
        parts = []
        # A reanalysis may go back to 1940, long before any turbine in service.
        for rows in reader.site_rows(cells, any_year=True):
            _check_step(cells, rows["time"])
            parts.append(_wind(cells, rows))
        if parts:
            yield WEATHER.conform(_by_window(cells, pl.concat(parts)))

    yield from reader.read("Reading the long-term wind", paths, read)
