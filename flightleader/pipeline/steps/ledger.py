"""The steps that find the days with data, and score each window's and each day's damage."""

from typing import NamedTuple

import numpy as np
import polars as pl

from flightleader.core.arrays import Mask
from flightleader.core.clock import YEAR_S, Span, iso
from flightleader.core.errors import FileError
from flightleader.core.tables.ledger import DAILY, LEDGER, REPORTING, SLOW_CYCLES, WINDOWS
from flightleader.core.tables.observations import (
    ALARMS,
    BRIEF_FRAMES,
    FAST_SCADA,
    LOADS,
    SCADA,
    WEATHER,
)
from flightleader.core.tables.table import rows_where, stack_rows, without_origin
from flightleader.ledger.data_range import (
    farm_data_range,
    late_starts,
    reporting_days,
    since_starts,
)
from flightleader.ledger.rollups import daily_rollup, slow_cycles
from flightleader.ledger.scoring import observations_needed, results_affected, score_windows
from flightleader.pipeline.step import Step, StepContext
from flightleader.pipeline.steps.day_so_far import affected_day, over_whole_days
from flightleader.store.base import Store
from flightleader.store.fingerprints import OF_WINDOWS
from flightleader.store.withdrawals import in_use
from flightleader.wind.grid import Grid, Observations, codes_of
from flightleader.wind.load_cases import NO_DATA, WITHDRAWN

_LONGEST_YEARS = 50
_REPORTED_IN = (SCADA, FAST_SCADA, LOADS)
OBSERVED_IN = (*_REPORTED_IN, ALARMS, WEATHER, BRIEF_FRAMES)  # in the order of `Observations`


def _who_reported(work: StepContext, earlier: Mask | None, span: Span) -> Mask:
    """Return a mask, by window and turbine, of who reported in `span`, after the `earlier` rows."""
    grid = Grid(span, work.farm.layout.turbines)
    has_reported = np.zeros(grid.shape, dtype=bool)
    for table in _REPORTED_IN:
        if (keys := work.store.read(table, span, ())).height:
            has_reported[grid.locate(keys)[1]] = True
    return has_reported if earlier is None else np.vstack([earlier, has_reported])


def _count_reports(work: StepContext, span: Span) -> None:
    days = span.whole_days()
    rows = reporting_days(over_whole_days(work, span, _who_reported), days)
    work.store.replace(REPORTING, days, rows)


REPORT = Step(
    "days with data",
    reads=dict.fromkeys(_REPORTED_IN, affected_day),
    writes=(REPORTING,),
    settings=("layout",),
    compute=_count_reports,
    by_month=True,
)


def data_range_of(store: Store) -> Span:
    """Return the span from the farm's first window to its last. Over 50 years is an error."""
    data_range = store.memoize("data range", lambda: farm_data_range(store.read(REPORTING)))
    if data_range.end_us - data_range.start_us > _LONGEST_YEARS * YEAR_S * 1e6:
        raise FileError(
            f"The data runs from {iso(data_range.start_us)} to {iso(data_range.end_us)}, more than "
            f"{_LONGEST_YEARS} years. Correct the wrong times, then use `run --reimport`."
        )
    return data_range


def read_observations(store: Store, span: Span) -> Observations:
    """Return all the observations that the results of `span` depend on."""
    needed = observations_needed(span)
    return Observations(*(without_origin(store.read(table, needed)) for table in OBSERVED_IN))


class _Sums(NamedTuple):
    daily: pl.DataFrame
    measured: pl.DataFrame  # the keys of those rows of the ledger


def _sums_of(work: StepContext, earlier: _Sums | None, ledger: pl.DataFrame) -> _Sums:
    indicators = work.farm.config.indicators
    # A day whose earlier windows are still stale is summed again with them. Until then they may
    # be of indicators that are gone.
    ledger = rows_where(ledger, codes_of(ledger["indicator"], list(indicators)) >= 0)
    measured = rows_where(ledger[LEDGER.key], ledger["source"] == "measured")
    if earlier is None:
        return _Sums(daily_rollup(ledger, indicators, DAILY.empty()), measured)
    daily = daily_rollup(ledger, indicators, earlier.daily)
    return _Sums(daily, stack_rows([earlier.measured, measured]))


def _stored_sums(work: StepContext, earlier: _Sums | None, span: Span) -> _Sums:
    return _sums_of(work, earlier, work.store.read(LEDGER, span))


def _name_withdrawals(windows: pl.DataFrame, withdrawn: pl.DataFrame) -> pl.DataFrame:
    """Return the windows with each gap that a withdrawal has left called that, and not silence."""
    if withdrawn.is_empty():
        return windows
    marked = withdrawn.with_columns(is_withdrawn=True)
    rows = windows.join(marked, on=WINDOWS.key, how="left", maintain_order="left")
    is_gap = pl.col("is_withdrawn") & (pl.col("unknown_reason") == NO_DATA)
    return rows.with_columns(
        pl.when(is_gap).then(pl.lit(WITHDRAWN)).otherwise(name).alias(name)
        for name in ("unknown_reason", "flags")
    ).drop("is_withdrawn")


def _score(work: StepContext, span: Span) -> None:
    farm, store, indicators = work.farm, work.store, work.farm.config.indicators
    windows, ledger, inside = WINDOWS.empty(), LEDGER.empty(), span.within(work.data_range)
    if not inside.is_empty:
        scored = score_windows(farm, read_observations(store, inside), inside, work.bundle)
        windows = _name_withdrawals(scored.windows, in_use(store).withdrawn(SCADA, inside))
        ledger = since_starts(scored.ledger, late_starts(farm, work.data_range))
    store.replace(WINDOWS, span, windows)
    store.replace(LEDGER, span, ledger)
    days = span.whole_days()
    sums = (
        _sums_of(work, None, ledger) if days == span else over_whole_days(work, span, _stored_sums)
    )
    store.replace(DAILY, days, sums.daily)
    slow = slow_cycles(sums.measured, store.read(LOADS, days), indicators)
    store.replace(SLOW_CYCLES, days, slow)


SCORE = Step(
    "ledger",
    reads=dict.fromkeys(OBSERVED_IN, results_affected),
    writes=(WINDOWS, LEDGER, DAILY, SLOW_CYCLES),
    settings=(*OF_WINDOWS, "commissioned or replaced"),
    compute=_score,
    uses_model=True,
    by_month=True,
)
