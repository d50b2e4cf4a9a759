"""Where a row's timestamp becomes the start of its 10-minute window.

A window goes by its start, in UTC. `times.TimeReader` first turns a cell into a moment in UTC.
The functions here then apply the input's `stamp` key, which says whether that moment starts or
ends the row's period. They take it as `ends_period`.

    Input                                   Function
    10-minute SCADA, its slow signals       move_to_window_start
    DELs                                    move_to_window_start
    SCADA at a step under ten minutes       move_into_window, then enclosing_window_start
    Met mast and waves                      weather_window_start
    Long-term wind                          nearest_window_start
    10-minute stop timers                   period_start
    The costs' weather                      period_start
    A gateway's mapped messages             message_window_start_us

Load samples keep their own times until `fatigue.window_buffer.by_window` cuts them into windows.
Alarms, maintenance and the readings of `inputs.signals` are stored with their own times.
"""

import numpy as np
import polars as pl

from flightleader.core.clock import WINDOW_S, WINDOW_US, iso
from flightleader.core.errors import FileError
from flightleader.core.tables.table import TIME
from flightleader.ingest.table import LINE, FileTable

_JITTER_US = 2_000_000  # how far from the grid a logger may write a timestamp
_STRAY_SHARE = 0.02
_STEPS_S = [step_s for step_s in range(1, WINDOW_S + 1) if WINDOW_S % step_s == 0]
_LONGEST_WEATHER_PERIOD_US = 18 * WINDOW_US  # three hours


def period_start(period_us: int, ends_period: bool) -> pl.Expr:
    """Return an expression for the start of the period that `time` stamps, on the grid or not."""
    return pl.col("time") - pl.duration(microseconds=period_us * ends_period)


def usual_step_us(times: pl.Series) -> int:
    """Return the microseconds between distinct times, whatever the gaps, or else a window's."""
    steps_us = np.diff(times.to_physical().unique().sort().to_numpy())
    return int(np.quantile(steps_us, 0.25, method="lower")) if len(steps_us) else WINDOW_US


def move_to_window_start(table: FileTable, rows: pl.DataFrame, ends_period: bool) -> pl.DataFrame:
    """Return rows of 10-minute statistics with `time` at the start of their window.

    With `ends_period`, the row of 12:10 becomes the window of 12:00. A timestamp within 2 s of
    the 10-minute grid is moved onto it. Rows further off are left out, and raise a FileError if
    they are over 2% of the rows.
    """
    return _snap_to_grid(table, rows).with_columns(period_start(WINDOW_US, ends_period))


def _snap_to_grid(table: FileTable, rows: pl.DataFrame) -> pl.DataFrame:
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
        raise FileError(
            f"{table.at(strays[LINE][0])}: {example} is not on the 10-minute grid.{step} Export "
            "statistics stamped :00, :10 and so on, or SCADA at a step of 1 s or more that divides "
            "ten minutes. Faster samples belong in `inputs.loads`."
        )
    table.tally("rows off the 10-minute grid are left out", strays[LINE], example)
    moved = rows[LINE].filter((time_us != nearest_us) & ~stray)
    table.tally("stamps within 2 s of the 10-minute grid are moved onto it", moved)
    return rows.with_columns(time=nearest_us.cast(TIME)).filter(~stray)


def message_window_start_us(time_us: int, ends_period: bool) -> int:
    """Return a message's time moved as `move_to_window_start` does, or off the grid if it was."""
    nearest_us = (time_us + WINDOW_US // 2) // WINDOW_US * WINDOW_US
    return (nearest_us if abs(time_us - nearest_us) <= _JITTER_US else time_us) - (
        WINDOW_US * ends_period
    )


def rows_per_window(rows: pl.DataFrame) -> int:
    """Return how many rows of one `series`, a turbine or a tag, make up a window.

    It is 1 unless the rows come at a steady step of whole seconds that divides ten minutes.
    """
    if (rows["time"].to_physical() % WINDOW_US).max() == 0:
        return 1
    steps_us = rows.group_by("series").agg(pl.col("time").to_physical().sort().diff())["time"]
    steps_us = steps_us.explode().drop_nulls()
    steps_s = steps_us.filter(steps_us > 0).to_numpy() / 1e6
    usual_s = float(np.quantile(steps_s, 0.25)) if len(steps_s) else 0
    step_s = min(_STEPS_S, key=lambda each: abs(each - usual_s))
    slack_s = min(2 * _JITTER_US / 1e6, step_s / 4)
    is_steady = np.abs((steps_s + step_s / 2) % step_s - step_s / 2) <= slack_s
    return WINDOW_S // step_s if abs(usual_s - step_s) <= slack_s and is_steady.mean() > 0.9 else 1


def move_into_window(rows: pl.DataFrame, parts: int, ends_period: bool) -> pl.DataFrame:
    """Return rows of which `parts` make up a window, each with a `time` inside its own window.

    Jitter is taken out first. A timestamp that ends its period is then moved back by a
    microsecond, so that 12:10 falls in the window of 12:00.
    """
    time_us, step_us = pl.col("time").to_physical(), WINDOW_US // parts
    nearest_us = (time_us + step_us // 2) // step_us * step_us
    is_near = (time_us - nearest_us).abs() <= min(_JITTER_US, step_us // 4)
    steadied_us = pl.when(is_near).then(nearest_us).otherwise(time_us)
    return rows.with_columns(time=(steadied_us - int(ends_period)).cast(TIME))


def enclosing_window_start() -> pl.Expr:
    """Return an expression for the start of the window in which `time` lies."""
    return pl.col("time").dt.truncate("10m")


def weather_period_us(table: FileTable, times: pl.Series) -> int:
    """Return the period that a row of weather covers, in microseconds, going by the steps.

    It is a whole number of windows, and at most three hours. A step under ten minutes raises a
    FileError.
    """
    if (step_us := usual_step_us(times)) < WINDOW_US - 2 * _JITTER_US:
        raise FileError(
            f"{table.label}: its stamps are {step_us / 1e6:g} s apart. Export the mast and the "
            "waves as 10-minute, hourly or three-hourly values."
        )
    return min(round(step_us / WINDOW_US) * WINDOW_US, _LONGEST_WEATHER_PERIOD_US)


def weather_window_start(period_us: int, ends_period: bool) -> pl.Expr:
    """Return an expression for the start of the window in which its row's period begins.

    A buoy's 00:26 gives 00:20. With `ends_period`, a three-hourly row of 03:00 gives 00:00.
    """
    start_us = period_start(period_us, ends_period).to_physical()
    return ((start_us + _JITTER_US) // WINDOW_US * WINDOW_US).cast(TIME)


def nearest_window_start() -> pl.Expr:
    """Return an expression for the window start that is nearest to `time`."""
    return ((pl.col("time").to_physical() + WINDOW_US // 2) // WINDOW_US * WINDOW_US).cast(TIME)
