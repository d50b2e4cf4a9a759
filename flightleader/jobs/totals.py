"""Keeping the stored totals, which boards read, equal to the sum of the days."""

import polars as pl

from flightleader.clock import Span, month_of, to_datetime
from flightleader.farm.config import Farm
from flightleader.jobs.standing import Standing
from flightleader.ledger.ranking import TOTALS, TOTALS_SPAN, joined_slow_cycles, ranking, totals_of
from flightleader.ledger.tables import DAILY, SLOW_CYCLES
from flightleader.models.bundle import Bundle
from flightleader.store.base import Store


class RunningTotals:
    """Remembers each month's sums, so that a new window costs one month's, however old the farm."""

    def __init__(self, farm: Farm, store: Store) -> None:
        self._farm, self._store = farm, store
        self._months: dict[Span, tuple[pl.DataFrame, pl.DataFrame]] = {}
        self._standing = Standing(farm, store)

    def forget(self, changed: Span) -> None:
        self._standing.forget(changed)
        for part in changed.by_month():
            self._months.pop(month_of(part.start_us), None)

    def _sums(self, month: Span) -> tuple[pl.DataFrame, pl.DataFrame]:
        if month not in self._months:
            slow = joined_slow_cycles(self._farm, self._store.read(SLOW_CYCLES, month))
            self._months[month] = totals_of(self._store.read(DAILY, month)), slow
        return self._months[month]

    def write(self, bundle: Bundle | None, extent: Span) -> pl.DataFrame:
        """Store the ranking, and give it."""
        rows = TOTALS.empty()
        if sums := [self._sums(month_of(part.start_us)) for part in extent.by_month()]:
            days, slow = (pl.concat(frames) for frames in zip(*sums, strict=True))
            rows = ranking(
                self._farm, totals_of(days), joined_slow_cycles(self._farm, slow), bundle
            )
            rows = rows.with_columns(
                time=to_datetime(TOTALS_SPAN.start_us), settled_until_ms=extent.end_us // 1000
            )
        self._store.replace(TOTALS, TOTALS_SPAN, rows)
        self._standing.write(bundle, rows, extent)
        return rows
