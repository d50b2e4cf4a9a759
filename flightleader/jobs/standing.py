"""What boards need beside the totals, and can't work out, as InfluxQL has no joins."""

from contextlib import suppress

import numpy as np
import polars as pl

from flightleader.clock import DAY_US, WINDOW_US, Span, merged
from flightleader.errors import InputError
from flightleader.farm.config import Farm
from flightleader.jobs.lifetime import LifeTracker
from flightleader.ledger.design import design_damage
from flightleader.ledger.ranking import TOTALS_SPAN
from flightleader.ledger.tables import DAILY
from flightleader.models.bundle import Bundle
from flightleader.store.base import Store
from flightleader.tables import FLOAT, TIME, Table

_HOUR_US = DAY_US // 24
_KEY = ["turbine", "indicator"]
_LIFE = ("life_used", "life_used_low", "life_used_high", "years_remaining")
# At the totals' fixed time. The rates cover the last day with data and the day before it.
STANDING = Table(
    "standing",
    ("turbine", "indicator"),
    dict.fromkeys(
        ("x_m", "y_m", "relative_damage", "rate_to_fleet", "rate_to_design", *_LIFE), FLOAT
    ),
)
# The design's damage in each day's windows of the ledger.
DESIGN_DAYS = Table("design_days", ("indicator",), {"damage": FLOAT})


def _design_days(per_window: dict[str, float], days: Span, extent: Span) -> pl.DataFrame:
    starts_us = np.arange(*days, DAY_US)
    windows = (np.clip(starts_us + DAY_US, *extent) - np.clip(starts_us, *extent)) / WINDOW_US
    parts = (
        pl.DataFrame({"time": starts_us, "indicator": name, "damage": windows * damage})
        for name, damage in per_window.items()
    )
    return pl.concat([DESIGN_DAYS.empty(), *(part.cast({"time": TIME}) for part in parts)])


class Standing:
    def __init__(self, farm: Farm, store: Store) -> None:
        self._farm, self._store, self._life = farm, store, LifeTracker(farm, store)
        self._designed: tuple[dict[str, float], Span] | None = None
        self._lives: dict[tuple[int, int, Bundle | None], pl.DataFrame] = {}
        layout = farm.layout
        self._places = pl.DataFrame(
            {"turbine": layout.turbines, "x_m": layout.x_m, "y_m": layout.y_m}
        )

    def forget(self, changed: Span) -> None:
        self._life.forget(changed)
        self._lives = {key: old for key, old in self._lives.items() if key[1] <= changed.start_us}

    def _life_used(
        self, bundle: Bundle | None, ranking: pl.DataFrame, extent: Span
    ) -> pl.DataFrame:
        """Once for each hour of data: it takes longer than all the rest, and barely moves."""
        key = extent.start_us, extent.end_us // _HOUR_US * _HOUR_US, bundle
        if key not in self._lives:
            rows = self._life.lifetimes(bundle, ranking, extent).rows
            self._lives = {key: rows.select(*_KEY, *_LIFE)}
        return self._lives[key]

    def _design_per_window(self, bundle: Bundle | None) -> dict[str, float]:
        config, found = self._farm.config, {}
        for name in config.lifetime.indicators.keys() & config.indicators.keys():
            with suppress(InputError):  # a wind class has none until there is a model
                found[name] = design_damage(self._farm, bundle, name).per_window
        return found

    def _write_design(self, per_window: dict[str, float], extent: Span) -> None:
        days = extent.whole_days()
        old_design, old = self._designed or (None, extent)
        if (
            old_design != per_window
            or old.start_us != extent.start_us
            or old.end_us > extent.end_us
        ):
            for span in merged([*self._store.months(DESIGN_DAYS), *([days] if per_window else [])]):
                rows = _design_days(per_window, span.within(days), extent)
                self._store.replace(DESIGN_DAYS, span, rows)
        elif per_window and old != extent:
            gained = Span(old.end_us, extent.end_us).whole_days()
            self._store.upsert(DESIGN_DAYS, _design_days(per_window, gained, extent))
        self._designed = per_window, extent

    def _rates(self, per_window: dict[str, float], extent: Span) -> pl.LazyFrame:
        end_us = extent.whole_days().end_us
        days = self._store.read(DAILY, Span(end_us - 2 * DAY_US, end_us)).lazy()
        # As in the ranking, a sum with holes is no rate, and leaves the fleet without a median.
        is_whole = pl.sum("windows_missing") == 0
        rates = days.group_by(_KEY).agg(
            rate=pl.when(is_whole).then(pl.sum("damage") / pl.sum("windows"))
        )
        rate = pl.col("rate")
        fleet = pl.when(rate.null_count() == 0).then(rate.median()).over("indicator")
        design = pl.col("indicator").replace_strict(per_window, default=None, return_dtype=FLOAT)
        return rates.select(
            *_KEY, rate_to_fleet=pl.when(fleet > 0).then(rate / fleet), rate_to_design=rate / design
        )

    def write(self, bundle: Bundle | None, ranking: pl.DataFrame, extent: Span) -> None:
        per_window = self._design_per_window(bundle)
        rows = (
            ranking.lazy()
            .select("time", *_KEY, "relative_damage")
            .join(self._places.lazy(), on="turbine")
            .join(self._rates(per_window, extent), on=_KEY, how="left")
        )
        if per_window:
            # A slip in the `lifetime` section must not stop the count; `lifetime` names it.
            with suppress(InputError):
                life = self._life_used(bundle, ranking, extent)
                rows = rows.join(life.lazy(), on=_KEY, how="left")
        # The last bits of a sum vary with its order.
        rounded = STANDING.conform(rows.collect()).with_columns(pl.col(FLOAT).round_sig_figs(9))
        self._store.replace(STANDING, TOTALS_SPAN, rounded)
        self._write_design(per_window, extent)
