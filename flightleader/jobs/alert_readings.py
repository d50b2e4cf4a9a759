"""The value that each kind of rule watches, window by window, from a store's results."""

from collections.abc import Callable, Sequence

import numpy as np
import polars as pl

from flightleader.alerts.states import Readings, Subject, hold_windows
from flightleader.arrays import Floats
from flightleader.clock import DAY_US, WINDOWS_PER_DAY, Span, to_datetime
from flightleader.errors import InputError
from flightleader.events.health import HEALTH_DAYS
from flightleader.events.tables import STOPS
from flightleader.farm.alert_settings import Rule
from flightleader.farm.circular import row_median
from flightleader.farm.config import Farm
from flightleader.farm.grid import Grid
from flightleader.jobs.lifetime import LifeTracker
from flightleader.ledger.drift import drift
from flightleader.ledger.ranking import TOTALS, TOTALS_SPAN
from flightleader.ledger.tables import DAILY, LEDGER, WINDOWS
from flightleader.models.bundle import Bundle
from flightleader.store.base import Store

_HOUR_WINDOWS = 6
_HEALTH_DAYS_KEPT = 14
_BY_INDICATOR = ("del", "damage_rate", "life_used", "leader_sensor", "model_drift")


def _indicators(farm: Farm, rule: Rule) -> list[str]:
    names = [rule.indicator] if rule.indicator else list(farm.config.indicators)
    needs_design = rule.kind == "life_used" or (rule.kind, rule.against) == (
        "damage_rate",
        "design",
    )
    known = farm.config.lifetime.indicators if needs_design else farm.config.indicators
    return [name for name in names if name in known]


def check_rules(farm: Farm) -> None:
    """A rule that can never fire is worse than none."""
    config = farm.config
    for name, rule in config.alerts.rules.items():
        lacks = None
        if rule.kind in _BY_INDICATOR and not _indicators(farm, rule):
            known = rule.indicator in (None, *config.indicators) and config.indicators
            lacks = "a design under `lifetime`" if known else "its indicator under `indicators`"
        elif rule.kind in ("leader_sensor", "model_drift") and not config.leaders:
            lacks = "`leaders`"
        elif rule.kind == "health" and not config.health.signals:
            lacks = "`health.signals`"
        if lacks:
            raise InputError(
                f"{farm.path}: the alert rule {name} needs {lacks}. Add that, or remove the rule."
            )


def _moving_sum(values: Floats, windows: int) -> Floats:
    """Not by cumulative sums: a storm's damage would swamp the calm after it."""
    padded = np.vstack([np.full((windows - 1, values.shape[1]), np.nan), values])
    return np.asarray(np.lib.stride_tricks.sliding_window_view(padded, windows, axis=0).sum(axis=2))


class RuleReader:
    def __init__(self, farm: Farm, store: Store) -> None:
        self._farm, self._store, self._life = farm, store, LifeTracker(farm, store)
        self._bundle: Bundle | None = None
        self._extent = Span(0, 0)
        self._drifting: dict[int, dict[tuple[str, str], float]] = {}

    def use(self, bundle: Bundle | None, extent: Span) -> None:
        if bundle is not self._bundle:
            self._drifting = {}
        self._bundle, self._extent = bundle, extent

    def _on_grid(
        self, span: Span, rows: pl.DataFrame, value: pl.Expr, fill: float = np.nan
    ) -> Floats:
        grid = Grid(span, self._farm.layout.turbines)
        rows, cells = grid.locate(rows)
        values = np.full(grid.shape, fill)
        values[cells] = rows.with_columns(value=value.cast(pl.Float64))["value"].to_numpy()
        return values

    def _ledger(self, span: Span, indicator: str, value: pl.Expr) -> Floats:
        rows = self._store.read(LEDGER, span, value.meta.root_names())
        return self._on_grid(span, rows.filter(indicator=indicator), value)

    def _lifetime(self, indicator: str, column: str) -> Floats:
        ranking = self._store.read(TOTALS, TOTALS_SPAN)
        rows = self._life.lifetimes(self._bundle, ranking, self._extent).rows.filter(
            indicator=indicator
        )
        known = dict(rows.select("turbine", column).rows())
        return np.array([known.get(turbine) for turbine in self._farm.layout.turbines], dtype=float)

    def _del(self, _: Rule, span: Span, indicator: str) -> Floats:
        return self._ledger(span, indicator, pl.when(pl.col("source") != "imputed").then("del"))

    def _damage_rate(self, rule: Rule, span: Span, indicator: str) -> Floats:
        windows = round(rule.period_h * _HOUR_WINDOWS)
        damage = self._ledger(span.widened(windows - 1, 0), indicator, pl.col("damage"))
        sums = _moving_sum(damage, windows)[windows - 1 :]
        if rule.against == "design":
            return sums / (windows * self._lifetime(indicator, "design_damage_per_window"))
        return np.asarray(sums / np.maximum(row_median(sums), 1e-300)[:, None])

    def _life_used(self, _: Rule, span: Span, indicator: str) -> Floats:
        """Today's share, less the damage since each window."""
        days = Span(span.start_us, span.whole_days().end_us)
        damage = np.nan_to_num(self._ledger(days, indicator, pl.col("damage")))
        since = np.cumsum(damage[::-1], axis=0)[::-1] - damage
        if days.end_us < self._extent.end_us:
            later = self._store.read(DAILY, Span(days.end_us, self._extent.end_us), ["damage"])
            sums = dict(
                later.filter(indicator=indicator).group_by("turbine").agg(pl.sum("damage")).rows()
            )
            since += [sums.get(turbine, 0.0) for turbine in self._farm.layout.turbines]
        share = since[: span.windows] / self._lifetime(indicator, "design_damage")
        with_slow_cycles = np.nan_to_num(self._lifetime(indicator, "slow_cycle_factor"), nan=1)
        return self._lifetime(indicator, "life_used") - share * with_slow_cycles

    def _emergency_stop(self, _: Rule, span: Span, __: str) -> Floats:
        rows = self._store.read(WINDOWS, span, ["load_case"])
        return self._on_grid(span, rows, pl.col("load_case") == "emergency")

    def _repeated_trips(self, rule: Rule, span: Span, _: str) -> Floats:
        windows = round(rule.period_h * _HOUR_WINDOWS)
        wide = span.widened(windows - 1, 0)
        stops = self._store.read(STOPS, wide, ["category", "end"])
        # A stop that begins as the last one ends is the same trip under another code.
        fresh = pl.col("time").ne_missing(pl.col("end").shift().over("turbine"))
        trips = stops.filter(fresh & pl.col("category").is_in(["fault", "emergency"]))
        counted = trips.group_by(pl.col("time").dt.truncate("10m"), "turbine").len()
        logged = self._on_grid(wide, counted, pl.col("len"), fill=0)
        seen = np.nan_to_num(self._emergency_stop(rule, wide, ""))
        return np.maximum(_moving_sum(logged, windows), _moving_sum(seen, windows))[windows - 1 :]

    def _health(self, _: Rule, span: Span, signal: str) -> Floats:
        wide = span.whole_days().widened(_HEALTH_DAYS_KEPT * WINDOWS_PER_DAY, 0)
        rows = self._store.read(HEALTH_DAYS, wide, ["status_code"]).filter(signal=signal)
        codes = self._on_grid(wide, rows.filter(pl.col("status_code") >= 0), pl.col("status_code"))
        filled = (
            pl.DataFrame(codes, orient="row", nan_to_null=True)
            .fill_null(strategy="forward")
            .to_numpy()
        )
        return np.asarray(filled[Grid(wide, ()).rows_of(span)], dtype=np.float64)

    def _silent_turbine(self, rule: Rule, span: Span, _: str) -> Floats:
        """Minutes in a row. Past the ledger's end, the whole farm is silent."""
        before = int(np.ceil(rule.fires_at / 10))
        wide = span.widened(before, 0)
        rows = self._store.read(WINDOWS, wide, ["unknown_reason"])
        silent = (
            self._on_grid(wide, rows, pl.col("unknown_reason").eq_missing("no data"), fill=1) > 0
        )
        silent[Grid(wide, ()).time_us < self._extent.start_us] = False
        place = np.arange(1, len(silent) + 1)[:, None]
        return np.asarray(10.0 * (place - np.maximum.accumulate(place * ~silent, axis=0)))[before:]

    def _leader_sensor(self, _: Rule, span: Span, indicator: str) -> Floats:
        lacking = self._ledger(
            span.widened(_HOUR_WINDOWS - 1, 0), indicator, pl.col("source") != "measured"
        )
        share = _moving_sum(lacking, _HOUR_WINDOWS)[_HOUR_WINDOWS - 1 :] / _HOUR_WINDOWS
        return np.where(np.isin(self._farm.layout.turbines, self._farm.config.leaders), share, 0)

    def _model_drift(self, _: Rule, span: Span, indicator: str) -> Floats:
        """As judged at each midnight."""
        days = (Grid(span, ()).time_us // DAY_US * DAY_US).tolist()
        if self._bundle and (missing := sorted(set(days) - set(self._drifting))):
            unseen = Span(self._bundle.manifest.data_end_us, missing[-1])
            columns = ["damage_predicted", "damage_compared", "windows_measured"]
            daily = self._store.read(DAILY, unseen, columns).filter(pl.col("damage_compared") > 0)
            for day in missing:
                judged = drift(daily.filter(pl.col("time") < to_datetime(day)), self._bundle)
                rows = judged.filter(status="drifting").select("turbine", "indicator").rows()
                self._drifting[day] = dict.fromkeys(rows, 1.0)
        turbines = self._farm.layout.turbines
        return np.array(
            [
                [self._drifting.get(day, {}).get((each, indicator), 0.0) for each in turbines]
                for day in days
            ]
        )

    def readings(self, rule: Rule, span: Span) -> Readings:
        """Of `span`, and of as many earlier windows as the rule's hold time takes."""
        span = span.widened(hold_windows(rule) - 1, 0)
        signals: Sequence[str] = [""]
        if rule.kind in _BY_INDICATOR:
            signals = _indicators(self._farm, rule)
        elif rule.kind == "health":
            signals = list(self._farm.config.health.signals)
        read: Callable[[Rule, Span, str], Floats] = getattr(self, f"_{rule.kind}")
        subjects = [
            Subject(turbine, signal) for signal in signals for turbine in self._farm.layout.turbines
        ]
        return Readings(span, subjects, np.hstack([read(rule, span, signal) for signal in signals]))
