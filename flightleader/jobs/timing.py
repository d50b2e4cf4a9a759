"""Whether SCADA, alarms, loads and the mast tell of the same moments."""

from collections.abc import Iterable, Iterator

import numpy as np
import polars as pl

from flightleader.core.clock import DAY_US, WINDOW_S, Span, iso
from flightleader.core.diagnostics import Code, Diagnostic
from flightleader.core.errors import SettingsError
from flightleader.core.feedback import Feedback
from flightleader.core.settings.farm import Farm
from flightleader.core.tables.observations import ALARMS, LOADS, MAINTENANCE, SCADA, WEATHER
from flightleader.ledger.measurements import measurements
from flightleader.maintenance.events.building import build_events
from flightleader.maintenance.events.stop_windows import stopped_windows
from flightleader.maintenance.timeline import Timeline
from flightleader.store.base import Store
from flightleader.wind.alignment import lag_behind_steps, lag_behind_stops
from flightleader.wind.grid import Grid, Observations, scada_signals, weather_series

_DAYS_COMPARED = 60
_DAYS_BACK = (0, 120, 240)  # one of these lies in summer time, and one in winter time
_PRODUCING = 0.02  # of the farm's highest power


def _shift_diagnostic(other: str, sign: str, lag: int, span: Span) -> Diagnostic:
    minutes = abs(lag) * WINDOW_S // 60
    needed = {"`timezone`": abs(lag) > 1, "`stamp`": minutes % 30}  # zones differ by half hours
    keys = " and ".join(key for key, is_needed in needed.items() if is_needed)
    return Diagnostic(
        Code.CLOCKS_DISAGREE,
        f"The SCADA is {minutes} minutes {'later' if lag > 0 else 'earlier'} than the {other} from "
        f"{iso(span.start_us)[:10]} to {iso(span.end_us - 1)[:10]}: {sign} only with that shift. "
        f"Correct the {keys} of one of these inputs, and repeat with "
        "`run --reimport`.",
    )


def shifts_in(farm: Farm, observations: Observations, span: Span) -> Iterator[Diagnostic]:
    """Yield a diagnostic if the SCADA is shifted in time against the alarms, mast or loads."""
    grid = Grid(span, farm.layout.turbines)
    signals = scada_signals(grid, observations)
    power = signals["power_mean"]
    if observations.alarms.height and not np.isnan(power).all():
        stops = build_events(
            farm.config,
            observations.alarms,
            MAINTENANCE.empty(),
            span.end_us,
            Timeline(),
            pl.lit(True),
        ).stops
        whole = stopped_windows(stops.filter(pl.col("category") != "unknown"))
        stopped = np.zeros(grid.shape, dtype=bool)
        stopped[grid.locate(whole.filter(pl.col("hours") * 3600 >= WINDOW_S - 1))[1]] = True
        producing = np.where(np.isnan(power), np.nan, power > _PRODUCING * np.nanmax(power))
        if lag := lag_behind_stops(producing, stopped):
            yield _shift_diagnostic("alarms", "the power falls in their stops", lag, span)
    mast_m_s = weather_series(grid, observations.weather, "wind_speed_mean")
    if not np.isnan(mast_m_s).all():
        farm_m_s = np.ma.masked_invalid(signals["wind_speed_mean"]).mean(axis=1).filled(np.nan)
        if lag := lag_behind_steps(farm_m_s[:, None], mast_m_s[:, None]):
            yield _shift_diagnostic("mast", "their winds rise and fall together", lag, span)
    leaders = np.isin(grid.turbines, farm.config.leaders)
    for name in farm.config.gauged_indicators if observations.loads.height else ():
        dels = measurements(farm, grid, observations.loads, name).dels
        if lag := lag_behind_steps(signals["wind_speed_std"][:, leaders], dels[:, leaders]):
            yield _shift_diagnostic("loads", "the DELs follow the gusts", lag, span)
            return


def timing_diagnostics(farm: Farm, store: Store, data_range: Span) -> list[Diagnostic]:
    """Return the time shifts between the stored inputs.

    They are sought in the last weeks, in which a new export's mistake shows, or else in another
    season.
    """
    for days in _DAYS_BACK:
        end_us = data_range.end_us - days * DAY_US
        span = data_range.within(Span(end_us - _DAYS_COMPARED * DAY_US, end_us))
        if span.is_empty:
            break
        scada = store.read(SCADA, span, ["power_mean", "wind_speed_mean", "wind_speed_std"])
        loads, alarms = store.read(LOADS, span), store.read(ALARMS, span)
        stored = Observations(scada, loads=loads, alarms=alarms, weather=store.read(WEATHER, span))
        if found := list(shifts_in(farm, stored, span)):
            return found
    return []


def check_clocks(
    farm: Farm,
    store: Store,
    data_range: Span,
    of_reading: Iterable[Diagnostic],
    feedback: Feedback,
) -> None:
    """Warn of shifts between the inputs, or raise a SettingsError if a guess may be the cause.

    `of_reading` are the readers' diagnostics, which tell where a time zone was only assumed.
    """
    shifts = timing_diagnostics(farm, store, data_range)
    assumed = [each.message for each in of_reading if each.code == Code.TIME_ZONE_ASSUMED]
    if assumed and shifts:
        raise SettingsError("\n".join([f"{farm.path}: {shifts[0]}", *assumed]))
    feedback.warn(*shifts)
