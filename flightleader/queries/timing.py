"""Whether SCADA, alarms and loads tell of the same moments."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from flightleader.base.clock import DAY_US, WINDOW_S, Span
from flightleader.config.farm import Farm
from flightleader.events.building import build_events
from flightleader.events.losses import stopped_windows
from flightleader.ledger.measurements import measurements
from flightleader.schema.observations import ALARMS, LOADS, MAINTENANCE, SCADA
from flightleader.store.base import Store
from flightleader.wind.alignment import lag_behind_loads, lag_behind_stops
from flightleader.wind.grid import Grid, Observations, scada_signals

_DAYS_COMPARED = 60
_PRODUCING = 0.02  # of the farm's highest power


def _caution(other: str, sign: str, lag: int) -> str:
    minutes = abs(lag) * WINDOW_S // 60
    keys = {0: "`timezone`", 10: "`stamp`"}.get(minutes if minutes == 10 else minutes % 30)
    return (
        f"The SCADA is {minutes} minutes {'later' if lag > 0 else 'earlier'} than the {other}: "
        f"{sign} only with that shift. Correct the {keys or '`timezone` and `stamp`'} of one of "
        "these inputs, and repeat with `run --reimport`."
    )


def shifts_in(farm: Farm, observations: Observations, span: Span) -> Iterator[str]:
    grid = Grid(span, farm.layout.turbines)
    signals = scada_signals(grid, observations)
    power = signals["power_mean"]
    if observations.alarms.height and not np.isnan(power).all():
        stops = build_events(
            farm.config, observations.alarms, MAINTENANCE.empty(), span.end_us
        ).stops
        whole = stopped_windows(stops.filter(pl.col("category") != "unknown"))
        stopped = np.zeros(grid.shape, dtype=bool)
        stopped[grid.locate(whole.filter(pl.col("hours") * 3600 >= WINDOW_S - 1))[1]] = True
        producing = np.where(np.isnan(power), np.nan, power > _PRODUCING * np.nanmax(power))
        if lag := lag_behind_stops(producing, stopped):
            yield _caution("alarms", "the power falls in their stops", lag)
    leaders = np.isin(grid.turbines, farm.config.leaders)
    for name in farm.config.indicators if observations.loads.height else ():
        dels = measurements(farm, grid, observations.loads, name).dels
        if lag := lag_behind_loads(signals["wind_speed_std"][:, leaders], dels[:, leaders]):
            yield _caution("loads", "the DELs follow the gusts", lag)
            return


def timing_cautions(farm: Farm, store: Store, extent: Span) -> list[str]:
    """Of the last weeks, in which a new export's mistake shows."""
    span = extent.within(Span(extent.end_us - _DAYS_COMPARED * DAY_US, extent.end_us))
    if span.is_empty:
        return []
    scada = store.read(SCADA, span, ["power_mean", "wind_speed_std"])
    observations = Observations(
        scada, loads=store.read(LOADS, span), alarms=store.read(ALARMS, span)
    )
    return list(shifts_in(farm, observations, span))
