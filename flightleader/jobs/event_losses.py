"""Looking up in a store what the windows of stops were worth, and what damage they did."""

from collections.abc import Iterator

import polars as pl

from flightleader.clock import DAY_US, Span, merged
from flightleader.events import losses
from flightleader.events.building import Built
from flightleader.events.losses import CELL, CURVE_DAYS
from flightleader.farm.config import Farm
from flightleader.ledger.tables import LEDGER
from flightleader.store.base import Store
from flightleader.tables import FLOAT, SCADA, TEXT, TIME, in_span


def _days(cells: pl.DataFrame) -> list[Span]:
    starts_us = (cells["time"].to_physical() // DAY_US).unique().sort() * DAY_US
    return [Span(start_us, start_us + DAY_US) for start_us in starts_us]


def _by_stretch(cells: pl.DataFrame) -> Iterator[tuple[Span, pl.DataFrame]]:
    for days in merged(_days(cells)):
        for span in days.by_month():
            yield span, cells.filter(in_span(span))


class Losses:
    """Remembers the windows of its last call, so that a long open stop is read only once."""

    def __init__(self, farm: Farm, store: Store) -> None:
        self._farm, self._store = farm, store
        self._potential = pl.DataFrame(
            schema={"time": TIME, "turbine": TEXT, "potential_kw": FLOAT}
        )
        self._ledger = LEDGER.conform(LEDGER.empty(), ["damage"])

    def forget(self, span: Span) -> None:
        self._potential = self._potential.filter(~in_span(span))
        self._ledger = self._ledger.filter(~in_span(span))

    def _scada(self, span: Span) -> pl.DataFrame:
        rows = self._store.read(SCADA, span, ["power_mean", "wind_speed_mean"])
        known = rows.filter(pl.col("turbine").is_in(self._farm.layout.turbines))
        return losses.plausible(known, self._farm.config.turbine)

    def _read_potential(self, span: Span, cells: pl.DataFrame) -> Iterator[pl.DataFrame]:
        rows = losses.potential_power(cells, self._scada(span), self._farm.config.turbine)
        needs_curve = pl.col("potential_kw").is_null() & pl.col("wind_m_s").is_not_null()
        yield rows.filter(~needs_curve).drop("wind_m_s")
        rest = rows.filter(needs_curve)
        for day in _days(rest):
            part = rest.filter(in_span(day))
            before = self._scada(Span(day.start_us - CURVE_DAYS * DAY_US, day.start_us))
            yield part.select(*CELL, potential_kw=losses.power_on_curve(part["wind_m_s"], before))

    def _look_up(self, cells: pl.DataFrame) -> None:
        potential = [self._potential.join(cells, on=CELL, how="semi")]
        ledger = [self._ledger.join(cells, on=CELL, how="semi")]
        for span, part in _by_stretch(cells.join(self._potential, on=CELL, how="anti")):
            potential += self._read_potential(span, part)
            if self._farm.config.indicators:
                rows = self._store.read(LEDGER, span, ["damage"])
                ledger.append(rows.join(part, on=CELL, how="semi"))
        self._potential, self._ledger = pl.concat(potential), pl.concat(ledger)

    def of(self, built: Built, extent: Span) -> tuple[pl.DataFrame, pl.DataFrame, pl.DataFrame]:
        """Rows of EVENTS, STOPS and EVENT_DAMAGE. There is no SCADA outside `extent`."""
        events, stops, indicators = built.events, built.stops, list(self._farm.config.indicators)
        windows = losses.stopped_windows(stops.clear() if extent.is_empty else stops)
        if windows.height:
            self._look_up(windows.filter(in_span(extent)).select(CELL).unique())
            events, stops = losses.with_lost_energy(events, stops, windows, self._potential)
        return events, stops, losses.event_damage(events, windows, self._ledger, indicators)
