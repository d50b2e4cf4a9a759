"""Everything known about each turbine in each window, short of its loads."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np
import polars as pl

from flightleader.core.arrays import Floats, Ints, Mask
from flightleader.core.clock import Span
from flightleader.core.settings.farm import Farm
from flightleader.wind.calibration import Calibration
from flightleader.wind.curtailment import curtailment_of
from flightleader.wind.grid import Grid, Observations, Signals, scada_signals, weather_series
from flightleader.wind.inflow import HOLD_WINDOWS, Inflow, assumed_running, estimate_inflow
from flightleader.wind.load_cases import load_cases
from flightleader.wind.scada_checks import FROZEN_WINDOWS, check_scada
from flightleader.wind.states import State, activity_from_statistics, turbine_states

_WAVE_HOLD_WINDOWS = 17  # buoys and hindcasts report as seldom as every three hours

# A window's conditions depend on the observations this many windows before and after it.
WINDOWS_AFTER = FROZEN_WINDOWS + 1
WINDOWS_BEFORE = max(WINDOWS_AFTER + HOLD_WINDOWS, _WAVE_HOLD_WINDOWS)

# The classifier is told the fixed rules' verdict, which takes in the neighbouring windows.
RULED_ACTIVITY = "activity_by_rules"
ActivityClassifier = Callable[[Signals], Floats]


@dataclass(frozen=True, eq=False)
class Conditions:
    """What each turbine met and did. Arrays are by window and turbine unless they say otherwise."""

    signals: Signals  # checked and calibrated
    flag_bits: Ints
    states: Ints
    inflow: Inflow
    cases: Ints
    # As `states` and `cases`, with an unknown turbine doing what most of the farm does.
    assumed_states: Ints
    assumed_cases: Ints
    shear_exponent: Floats  # per window, like the next two
    wave_height_m: Floats
    wave_direction_deg: Floats
    power_kept: Floats  # see `Curtailment`

    def only(self, turbines: tuple[str, ...]) -> "Conditions":
        """Return the conditions of those turbines alone, which must be in the grid's order."""
        if turbines == self.grid.turbines:
            return self
        own = np.isin(self.grid.turbines, turbines)

        def cut(holder: Any) -> Any:
            arrays = {name: x for name, x in vars(holder).items() if isinstance(x, np.ndarray)}
            return replace(holder, **{name: x[:, own] for name, x in arrays.items() if x.ndim == 2})

        columns = {name: values[:, own] for name, values in self.signals.columns.items()}
        signals = replace(cut(self.signals), grid=Grid(self.grid.span, turbines), columns=columns)
        inflow = replace(self.inflow, wakes=cut(self.inflow.wakes))
        return replace(cast(Conditions, cut(self)), signals=signals, inflow=inflow)

    @property
    def grid(self) -> Grid:
        """Return the windows and turbines that the arrays cover."""
        return self.signals.grid

    @property
    def speed_deficit(self) -> Floats:
        """Return the share of the free wind that each turbine lacks: measured, or else modelled."""
        free_m_s = np.maximum(self.inflow.speed_m_s, 0.5)[:, None]
        measured = 1 - self.signals["wind_speed_mean"] / free_m_s
        return np.where(np.isnan(measured), self.inflow.wakes.deficit, measured)


def _emergency_alarms(farm: Farm, grid: Grid, alarms: pl.DataFrame) -> Mask:
    codes = [code for code, kind in farm.config.alarm_codes.items() if kind.category == "emergency"]
    is_emergency = pl.col("code").is_in(codes)
    if "category" in alarms.columns:
        is_emergency |= pl.col("category") == "emergency"
    raised = np.zeros(grid.shape, dtype=bool)
    if alarms.height:
        raised[grid.locate(alarms.filter(is_emergency))[1]] = True
    return raised


def assess(
    farm: Farm,
    observations: Observations,
    span: Span,
    calibration: Calibration,
    classifier: ActivityClassifier | None = None,
) -> Conditions:
    """Return the conditions of every turbine in `span`, from the observations.

    The signals are checked and calibrated, and then give the states, the inflow and the load cases.
    A `classifier` overrules the fixed rules where it has its inputs. A window is final only if
    `span` holds the `WINDOWS_BEFORE` before it and the `WINDOWS_AFTER` after it.
    """
    turbine, grid = farm.sizes, Grid(span, farm.layout.turbines)
    checked = check_scada(scada_signals(grid, observations), turbine)
    signals = calibration.correct(checked.signals)
    activity = activity_from_statistics(signals, turbine)
    if classifier:
        learned = classifier(signals.with_columns({RULED_ACTIVITY: activity}))
        activity = np.where(np.isnan(learned), activity, learned)
    states = turbine_states(signals, activity, _emergency_alarms(farm, grid, observations.alarms))
    built = grid.time_us[:, None] >= list(farm.built_us().values())
    curtailment = curtailment_of(signals, turbine, activity, states)
    diameter_m, transfer = float(np.max(turbine.rotor_diameter_m)), calibration.mast_transfer
    inflow = estimate_inflow(
        signals, states, farm.layout, diameter_m, transfer, built, curtailment.power_kept
    )
    # Where no turbine tells its state, the wind does.
    unheard, free_m_s = (states == State.UNKNOWN).all(axis=1), inflow.speed_m_s[:, None]
    in_range = (free_m_s >= turbine.cut_in_m_s) & (free_m_s < turbine.cut_out_m_s)
    runs = np.where(unheard[:, None], in_range, assumed_running(states))
    guessed = np.where(runs, State.PRODUCTION, State.PARKED)
    assumed_states = np.where(states == State.UNKNOWN, guessed, states)
    return Conditions(
        signals,
        checked.flag_bits,
        states,
        inflow,
        load_cases(states, inflow.wakes.condition, curtailment.is_curtailed),
        assumed_states,
        load_cases(assumed_states, inflow.wakes.condition, curtailment.is_curtailed),
        weather_series(grid, observations.weather, "shear_exponent", HOLD_WINDOWS),
        weather_series(grid, observations.weather, "wave_height_m", _WAVE_HOLD_WINDOWS),
        weather_series(grid, observations.weather, "wave_direction_deg", _WAVE_HOLD_WINDOWS),
        curtailment.power_kept,
    )
