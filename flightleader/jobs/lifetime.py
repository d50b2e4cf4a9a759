"""Lifetimes from a store's results."""

import polars as pl

from flightleader.arrays import Floats
from flightleader.clock import DAY_US, Span, month_of
from flightleader.farm.config import Farm
from flightleader.jobs.results import Results
from flightleader.ledger.climate import wind_counts
from flightleader.ledger.lifetime import History, Lifetimes, history_of, lifetimes
from flightleader.ledger.tables import DAILY, SLOW_CYCLES, WINDOWS
from flightleader.models.bundle import Bundle
from flightleader.store.base import Store

_WIND = ["free_wind_speed_m_s", "wind_direction_deg"]


class LifeTracker:
    """Reads the history once for each day of data and model, so that a new window costs little."""

    def __init__(self, farm: Farm, store: Store) -> None:
        self._farm, self._store = farm, store
        self._winds: dict[Span, Floats] = {}
        self._kept: dict[tuple[int, int, Bundle | None], History] = {}

    def forget(self, changed: Span) -> None:
        """Call it when results are settled again. A change to an earlier day shows at once."""
        for part in changed.by_month():
            self._winds.pop(month_of(part.start_us), None)
        self._kept = {key: old for key, old in self._kept.items() if key[1] <= changed.start_us}

    def _wind(self, month: Span) -> Floats:
        if month not in self._winds:
            rows = self._store.read(WINDOWS, month, _WIND)
            # The inflow is the farm's, so any one turbine's rows hold it.
            rows = rows.filter(turbine=self._farm.layout.turbines[0])
            self._winds[month] = wind_counts(self._farm.turbine, *rows[_WIND].to_numpy().T)
        return self._winds[month]

    def _history(self, extent: Span) -> History:
        settings, wind = self._farm.config.lifetime, None
        if not settings.indicators:
            return History({}, {}, None)
        for part in extent.by_month() if settings.site_wind else ():
            counts = self._wind(month_of(part.start_us))
            wind = counts if wind is None else wind + counts
        daily = self._store.read(DAILY, None, ["damage", "damage_measured", "windows_measured"])
        return history_of(self._farm, daily, self._store.read(SLOW_CYCLES), wind)

    def lifetimes(self, bundle: Bundle | None, ranking: pl.DataFrame, extent: Span) -> Lifetimes:
        key = extent.start_us, extent.end_us // DAY_US * DAY_US, bundle
        if key not in self._kept:
            self._kept = {key: self._history(extent)}
        return lifetimes(self._farm, bundle, ranking, extent, self._kept[key])


def lifetimes_of(results: Results) -> Lifetimes:
    tracker = LifeTracker(results.farm, results.store)
    return tracker.lifetimes(results.bundle, results.ranking, results.extent)
