"""Reads a cost scenario's file, and the wind and wave series that it names."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from flightleader.core.arrays import Floats
from flightleader.core.clock import HOUR_US
from flightleader.core.diagnostics import Code, Diagnostic
from flightleader.core.errors import FileError, InputError, SettingsError
from flightleader.core.feedback import Feedback
from flightleader.costs.checks import Problem, problems
from flightleader.costs.scenario import CostScenario, WeatherSource
from flightleader.costs.weather import WeatherSeries, synthetic_series
from flightleader.ingest import weather
from flightleader.ingest.cells import Cells
from flightleader.ingest.columns import ColumnMap
from flightleader.ingest.files import find_files
from flightleader.ingest.formats import read_tables
from flightleader.ingest.names import TIME_COLUMNS
from flightleader.ingest.table import LINE, FileTable
from flightleader.ingest.window_starts import period_start, usual_step_us
from flightleader.ingest.yaml_file import YamlFile, read_yaml, validate_yaml

_WIND, _WAVE, _SETTING = "wind_speed_mean", "wave_height_m", "weather."
_WANTED = {name: weather.WEATHER_COLUMNS[name] for name in (*TIME_COLUMNS, _WIND, _WAVE)}
_WANTED[_WIND] = replace(_WANTED[_WIND], aliases=(*_WANTED[_WIND].aliases, "WSPD"))
_JITTER_US = 60_000_000
_LONGEST_STEP_H = 3
WHAT_TO_SUPPLY = (
    "a CSV, Excel or Parquet table of at least a year, hourly or three-hourly, with the columns "
    "time, wind_speed (m/s at hub height) and wave_height (significant, in m)"
)


def refuse(file: YamlFile, found: Iterable[Problem]) -> None:
    """Raise one SettingsError that lists the problems with their lines, if there are any."""
    if messages := [file.problem(place, text) for place, text in found]:
        raise SettingsError("\n".join(messages[:50]))


def read_scenario(path: Path) -> tuple[CostScenario, YamlFile]:
    """Return the checked scenario, and its file, by which later problems are given a line."""
    file = read_yaml(path)
    scenario = validate_yaml(file, CostScenario)
    refuse(file, problems(scenario))
    return scenario, file


def _rows(path: Path, source: WeatherSource, feedback: Feedback) -> Iterator[pl.DataFrame]:
    columns = ColumnMap(_WANTED, source.columns, _SETTING)

    def read(table: FileTable) -> Iterator[pl.DataFrame]:
        cells = Cells(table, columns, source, feedback)
        for name in ("time", _WIND, *source.columns):
            cells.require(name)
        for timed in cells.timed_rows():
            table.tally(
                "rows without a time are left out", timed[LINE].filter(timed["time"].is_null())
            )
            rows = weather.possible_weather(table, timed.drop_nulls("time"))
            starts = period_start(usual_step_us(rows["time"]), cells.ends_period())
            yield rows.select(*cells.number_names, time_us=starts.to_physical())

    return read_tables(path, source, columns.knows(), _SETTING, read, feedback)


def _step_h(hours: pl.Series) -> int:
    return max(usual_step_us(hours * HOUR_US) // HOUR_US, 1)


def _hourly(rows: pl.DataFrame, name: str, first_hour: int, length: int, label: str) -> Floats:
    """Return a column's value for each of `length` hours, with NaN in gaps.

    A three-hourly value holds for its three hours.
    """
    rows = rows.drop_nulls(name)
    if rows.is_empty():
        raise FileError(f"{label}: has no usable value of {name}. Supply {WHAT_TO_SUPPLY}.")
    if (step_h := _step_h(rows["hour"])) > _LONGEST_STEP_H:
        raise FileError(f"{label}: its {name} comes every {step_h} h. Supply {WHAT_TO_SUPPLY}.")
    values, places = np.full(length + _LONGEST_STEP_H, np.nan), rows["hour"].to_numpy() - first_hour
    for later_h in reversed(range(step_h)):
        values[places + later_h] = rows[name].to_numpy()
    return values[:length]


def read_series(paths: Sequence[Path], source: WeatherSource, feedback: Feedback) -> WeatherSeries:
    """Return the files' wind (m/s) and wave height (m) as one hourly series.

    Values within the same hour are averaged. Gaps stay, and are reported.
    """
    label = ", ".join(path.name for path in paths[:3]) + " and more" * (len(paths) > 3)
    parts = [rows for path in paths for rows in _rows(path, source, feedback) if rows.height]
    if not parts:
        raise FileError(f"{label}: has no rows. Supply {WHAT_TO_SUPPLY}.")
    rows = pl.concat(parts, how="diagonal_relaxed").fill_nan(None).unique()
    if repeats := rows.height - rows["time_us"].n_unique():
        message = f"{repeats:,} times come again with other values, and are averaged."
        feedback.warn(Diagnostic(Code.CONFLICTING_ROWS, message, place=label))
    hour = ((pl.col("time_us") + _JITTER_US) // HOUR_US).alias("hour")
    rows = rows.group_by(hour).agg(pl.exclude("time_us").mean()).sort("hour")
    first_hour = rows["hour"][0]
    length = rows["hour"][-1] - first_hour + min(_step_h(rows["hour"]), _LONGEST_STEP_H)
    wind_m_s = _hourly(rows, _WIND, first_hour, length, label)
    wave_m = _hourly(rows, _WAVE, first_hour, length, label) if _WAVE in rows.columns else None
    series = WeatherSeries(first_hour, wind_m_s, wave_m, label)
    if len(gaps := series.gaps()):
        place, longest_h = gaps[gaps[:, 1].argmax()]
        message = (
            f"lacks {gaps[:, 1].sum():,} of {length:,} hours in {len(gaps):,} gap(s), the longest "
            f"{longest_h:,} h from {series.times[place]}:00Z. Waits that meet a gap are left out "
            "of the windows, and costs use the same hours of another year or week."
        )
        feedback.warn(Diagnostic(Code.WEATHER_GAPS, message, place=label))
    return series


def weather_of(
    scenario: CostScenario, file: YamlFile, instead: Path | None, feedback: Feedback
) -> WeatherSeries | None:
    """Return the scenario's weather, or None if it has none.

    The file `instead` takes the place of the scenario's own. Where `weather.synthetic` allows it,
    the series is synthetic, with a diagnostic that says so.
    """
    source = scenario.weather
    if instead is not None:
        return read_series(
            find_files(Path(), [str(instead)], "--weather"), source or WeatherSource(), feedback
        )
    if source is None:
        return None
    recommendation = f"With --weather FILE or `weather.files`, supply {WHAT_TO_SUPPLY}."
    if source.synthetic != "always":
        try:
            if not source.files:
                raise SettingsError(file.problem(["weather"], "names no `files`."))
            paths = find_files(file.path.parent, source.files, f"{file.path}: `weather.files`")
        except InputError as error:
            if source.synthetic == "never":
                raise type(error)(f"{error} {recommendation}") from None
        else:
            return read_series(paths, source, feedback)
    message = f"THE WEATHER IS SYNTHETIC, so these figures describe no real site. {recommendation}"
    feedback.warn(Diagnostic(Code.SYNTHETIC_WEATHER, message))
    return synthetic_series(scenario.seed)
