"""The timeline of operation: SCADA says whether a turbine ran, and the alarms say why not.

SCADA's side is a list of spells, in each of which a turbine did one thing. It cuts short an alarm
through which the turbine ran, and adds the stops that no alarm explains.
"""

from dataclasses import dataclass, field

import numpy as np
import polars as pl

from flightleader.core.clock import HOUR_US, WINDOW_US, Span
from flightleader.maintenance.periods import (
    OPEN_US,
    START,
    UNTIL,
    merge_periods,
    overlaps,
    shares_a_window,
    without_overlaps,
)
from flightleader.wind.grid import Grid, codes_of, labels
from flightleader.wind.production import STANDSTILLS

UNKNOWN = "unknown"
WINDOW_COLUMNS = ("load_case", "ran_share", "standstill")
# A test run within a repair, the wait from an alarm to its stop, and a gap in the data each last no
# longer than this. It is a judgement.
BRIEF_US = HOUR_US
LOOK_BACK_US = 2 * BRIEF_US  # a window has no bearing on alarms and stops that ended earlier

_RAN, _SILENT = "ran", "silent"
_STATES = (_RAN, *STANDSTILLS[1:], _SILENT)
_CATEGORIES = {"storm": "environment", "ordered": "requested", "in wind": UNKNOWN}
_STATE = pl.col("state")


def spells_of(grid: Grid, windows: pl.DataFrame) -> pl.DataFrame:
    """Return each turbine's spells with their `state`, from the `WINDOW_COLUMNS` of `WINDOWS`.

    A start or a stop in wind takes only the part of its window in which the turbine stood.
    """
    rows, (window, column) = grid.locate(windows)
    share, standstill = rows["ran_share"].to_numpy(), codes_of(rows["standstill"], _STATES).clip(0)
    states = np.full(grid.shape[::-1], _STATES.index(_SILENT), np.int8)
    states[column, window] = np.where(np.isnan(share), _STATES.index(_SILENT), standstill)
    ran_us = np.zeros(states.shape, np.int32)  # before the standstill, or if negative after it
    in_part = np.flatnonzero((share > 0) & (standstill > _STATES.index("calm")))
    signs = np.where(rows["load_case"][in_part] == "startup", -1, 1)
    ran_us[column[in_part], window[in_part]] = signs * np.rint(share[in_part] * WINDOW_US)

    begins = np.ones(states.shape, dtype=bool)
    begins[:, 1:] = (np.diff(states) != 0) | (ran_us[:, 1:] > 0) | (ran_us[:, :-1] < 0)
    (turbine, first), (_, last) = np.nonzero(begins), np.nonzero(np.roll(begins, -1, axis=1))
    return pl.DataFrame(
        {
            "turbine": labels("turbine", grid.turbines, turbine),
            "start": grid.time_us[first] + ran_us[turbine, first].clip(0),
            "until": grid.time_us[last] + WINDOW_US + ran_us[turbine, last].clip(None, 0),
            "state": labels("state", _STATES, states[turbine, first]),
        }
    )


def _no_spells() -> pl.DataFrame:
    schema = {"turbine": pl.String, "start": pl.Int64, "until": pl.Int64, "state": pl.String}
    return pl.DataFrame(schema=schema)


@dataclass(frozen=True, eq=False)
class Timeline:
    """The merged spells of a farm's turbines, up to the end of its SCADA at `end_us`."""

    spells: pl.DataFrame = field(default_factory=_no_spells)
    end_us: int = 0

    def silent(self, span: Span) -> pl.DataFrame:
        """Return the periods within `span` in which SCADA does not tell whether a turbine ran."""
        rows = self.spells.filter(state=_SILENT)
        return rows.with_columns(pl.col("start", "until").clip(*span)).filter(UNTIL > START)

    def trim_alarms(self, alarms: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
        """Return the stopping alarms as far as they held their turbines, and those that did not.

        An alarm is doubted only if the turbine ran throughout a window that it covers. It then ends
        where the turbine ran on for more than a brief while. If it was raised as the turbine ran,
        it begins with the stop that follows soon, or else `holds` is false.
        """
        is_lasting = (UNTIL - START > BRIEF_US) | (self.end_us == UNTIL)
        pairs = overlaps(alarms, self.spells.filter(is_lasting, state=_RAN))
        if (pairs := pairs.filter(shares_a_window().any().over("row"))).is_empty():
            return alarms.with_columns(holds=True), alarms.clear()
        ran_from, ran_until = pl.col("other_start"), pl.col("other_until")
        edges = pairs.group_by("row").agg(
            stopped=ran_until.filter(ran_from <= START).first(),
            restarted=ran_from.filter(ran_from > START).first(),
        )
        rows = alarms.with_columns(row=pl.int_range(pl.len()))
        rows, stopped = rows.join(edges, "row", "left", maintain_order="left"), pl.col("stopped")
        latest_us = pl.min_horizontal(START + BRIEF_US, UNTIL - 1, self.end_us - 1)
        holds = (stopped <= latest_us).fill_null(True)
        # What is known to be a stopping alarm, and has ended, still belongs in the event list. An
        # end that a later alarm gives doesn't count, as that would reach back without a limit.
        listed = rows.filter(holds | (pl.col("has_own_end") & (pl.col("category") != UNKNOWN)))
        listed = listed.select(
            pl.col(alarms.columns).exclude("start", "until"),
            start=pl.when(holds).then(pl.coalesce(stopped, START)).otherwise(START),
            until=pl.when(holds).then(pl.coalesce("restarted", UNTIL)).otherwise(START),
            holds=holds,
        )
        return listed, alarms[edges["row"].sort()]

    def without_running(self, stops: pl.DataFrame) -> pl.DataFrame:
        """Return the stops without the spells in which their turbines ran for a whole window."""
        pairs = overlaps(stops, self.spells.filter(state=_RAN))
        return without_overlaps(stops, pairs.filter(shares_a_window()))

    def unlogged_stops(self, logged: pl.DataFrame, chosen: pl.Expr, now_us: int) -> pl.DataFrame:
        """Return the stops of ten minutes or more that SCADA shows outside the `logged` periods.

        A calm between two of them is a part of the stop, if the turbine did not run meanwhile. So
        each has the end of its whole standstill as `recorded_until`. `chosen` goes by their
        `start`.
        """
        is_break = (_STATE == _RAN) | ((_STATE == _SILENT) & (UNTIL - START > BRIEF_US))
        is_apart = (UNTIL.shift() != START) | (pl.col("turbine") != pl.col("turbine").shift())
        spells = self.spells.filter(~is_break)
        spells = spells.with_columns(standstill=is_apart.fill_null(True).cum_sum())
        stood = spells.with_columns(recorded_until=UNTIL.max().over("standstill"))
        stood = stood.filter(_STATE.is_in(list(_CATEGORIES)))
        if stood.height:
            stood = without_overlaps(stood, overlaps(stood, merge_periods(logged)))
        # A log may go on long after the SCADA, which then says nothing of the present.
        goes_on = (self.end_us == UNTIL) & (now_us - self.end_us <= BRIEF_US)
        last = pl.when(goes_on).then(OPEN_US).otherwise(UNTIL)
        return stood.filter(chosen, UNTIL - START >= WINDOW_US).select(
            "turbine",
            "start",
            until=START.shift(-1).over("standstill").fill_null(last),
            category=_STATE.replace_strict(_CATEGORIES, return_dtype=pl.String),
            recorded_until=pl.col("recorded_until").replace(self.end_us, OPEN_US),
        )
