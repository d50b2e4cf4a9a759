"""Observations, configuration and model in; windows and ledger out. Nothing else goes in."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from flightleader.core.arrays import Floats, Ints
from flightleader.core.clock import WINDOW_S, Span
from flightleader.core.settings.farm import Farm
from flightleader.core.tables.ledger import BLIND_RELATION, LEDGER, SOURCES, WINDOWS
from flightleader.core.tables.load_cases import LOAD_CASES
from flightleader.ledger.gauge_screen import CONTEXT_WINDOWS, screen_gauges
from flightleader.ledger.measurements import FLAGS, measurements
from flightleader.models import residual_kriging
from flightleader.models.bundle import Bundle, GaugeScreen, IndicatorModel
from flightleader.models.estimate import PART_OF_CASE, PARTS, estimate_dels
from flightleader.models.features import Features, features_of
from flightleader.models.inference import activity_classifier
from flightleader.wind import conditions as farm_conditions
from flightleader.wind.calibration import Calibration
from flightleader.wind.conditions import Conditions, assess
from flightleader.wind.grid import Grid, Observations, labels
from flightleader.wind.load_cases import UNKNOWN_REASONS, unknown_reasons
from flightleader.wind.production import STANDSTILLS, Production, production_of
from flightleader.wind.scada_checks import flag_names
from flightleader.wind.states import State

_BEFORE = farm_conditions.WINDOWS_BEFORE + CONTEXT_WINDOWS + residual_kriging.CONTEXT_WINDOWS
_AFTER = farm_conditions.WINDOWS_AFTER + CONTEXT_WINDOWS + residual_kriging.CONTEXT_WINDOWS


def observations_needed(span: Span) -> Span:
    """Return the span of the observations on which the results of `span` depend."""
    return span.widen(_BEFORE, _AFTER)


def results_affected(span: Span) -> Span:
    """Return the span of the results that can change when the observations of `span` do."""
    return span.widen(_AFTER, _BEFORE)


@dataclass(frozen=True, eq=False)
class ScoredWindows:
    """The rows of `WINDOWS` and of `LEDGER` for one span."""

    windows: pl.DataFrame
    ledger: pl.DataFrame


def conditions_for(
    farm: Farm, observations: Observations, span: Span, bundle: Bundle | None
) -> Conditions:
    """Return the farm's conditions, with the calibration and classifier of `bundle` if given.

    Their grid is wider than `span`, by the look-back and look-ahead that its results depend on.
    """
    classifier = activity_classifier(bundle) if bundle else None
    return assess(farm, observations, observations_needed(span), _calibration(bundle), classifier)


def _calibration(bundle: Bundle | None) -> Calibration:
    return bundle.manifest.calibration if bundle else Calibration()


def model_for(farm: Farm, bundle: Bundle | None, indicator: str) -> IndicatorModel:
    """Return the bundle's model of an indicator, or an empty one if it has none that fits.

    A model fits if it has the indicator's exponent and unit. `farm` is one of `Farm.by_type`.
    """
    settings = farm.config.indicators[indicator]
    model = bundle.of_type(farm.type_name).manifest.indicators.get(indicator) if bundle else None
    if model and (model.wohler_m, model.unit) == (settings.wohler_m, settings.unit):
        return model
    return IndicatorModel(settings.wohler_m, settings.unit, GaugeScreen(), "it has no model yet")


def _window_columns(conditions: Conditions, production: Production, rows: slice) -> list[pl.Series]:
    inflow, cases = conditions.inflow, conditions.cases
    numbers = {
        "wind_direction_deg": inflow.direction_deg[:, None],
        "free_wind_speed_m_s": inflow.speed_m_s[:, None],
        "turbulence_intensity": inflow.turbulence[:, None],
        "wake_angle_deg": inflow.wakes.angle_deg,
        "wake_distance_d": inflow.wakes.distance_d,
        "turbines_upwind": inflow.wakes.turbines_upwind,
        "speed_deficit": conditions.speed_deficit,
        "ran_share": production.ran_share,
        "power_kw": conditions.signals["power_mean"],
        "available_kw": production.available_kw,
        "wake_loss_kw": production.wake_loss_kw,
    }
    reasons = unknown_reasons(cases, conditions.states, conditions.signals.reported)
    return [
        labels("load_case", LOAD_CASES, cases[rows]),
        labels("unknown_reason", UNKNOWN_REASONS, reasons[rows]),
        labels("standstill", STANDSTILLS, production.standstills[rows]),
        flag_names(conditions.flag_bits[rows]),
        *(
            pl.Series(name, np.broadcast_to(values, cases.shape)[rows].ravel(), nan_to_null=True)
            for name, values in numbers.items()
        ),
    ]


def _usual_dels(model: IndicatorModel, turbines: tuple[str, ...]) -> Floats:
    fleet = fmean(model.usual_damage.values()) if model.usual_damage else np.nan
    damage = np.array([model.usual_damage.get(turbine, fleet) for turbine in turbines])
    return np.asarray((damage / WINDOW_S) ** (1 / model.wohler_m))


def _with_kriged_residuals(
    model: IndicatorModel,
    predicted: Floats,
    measured: Floats,
    cases: Ints,
    turbines: tuple[str, ...],
    features: Features,
) -> Floats:
    """Return the predicted DELs, corrected by how sound gauges differ from theirs at the time."""
    dels, parts = predicted.copy(), PART_OF_CASE[cases]
    ratios = (measured / predicted) ** model.wohler_m
    for part, shared in model.residual_kriging.items():
        in_part = parts == PARTS.index(part)
        of_part = np.where(in_part, ratios, np.nan)
        factors = residual_kriging.damage_factors(shared, of_part, turbines, features)
        dels[in_part] *= factors[in_part] ** (1 / model.wohler_m)
    return dels


def _ledger_columns(
    farm: Farm,
    conditions: Conditions,
    features: Features,
    loads: pl.DataFrame,
    bundle: Bundle | None,
    indicator: str,
    rows: slice,
) -> tuple[dict[str, NDArray[Any]], list[str | None]]:
    """Return one indicator's columns of the ledger, and the names of its relations.

    The columns are by window and turbine, with texts as codes.
    """
    model, graphs = model_for(farm, bundle, indicator), bundle.graphs if bundle else {}
    measured = measurements(farm, conditions.grid, loads, indicator)
    measured = screen_gauges(
        measured, conditions.states, features, model, graphs, farm.config.checks.gauge_ratio
    )
    context, turbines = residual_kriging.CONTEXT_WINDOWS, conditions.grid.turbines
    with_context, inner = slice(rows.start - context, rows.stop + context), slice(context, -context)
    inputs = {name: values[with_context] for name, values in features.items()}
    cases = conditions.assumed_cases[with_context]
    estimate = estimate_dels(model, graphs, inputs, cases)
    # Where a leader's state is only assumed, its residual may only mean that it stood still.
    sound = measured.accepted & (conditions.states != State.UNKNOWN)
    of_sound_gauges = np.where(sound, measured.dels, np.nan)[with_context]
    informed = _with_kriged_residuals(
        model, estimate.dels, of_sound_gauges, cases, turbines, inputs
    )[inner]
    estimate, accepted = estimate.only(inner), measured.accepted[rows]
    blind = estimate.relation < 0
    modelled = np.where(blind, _usual_dels(model, turbines), informed)
    dels = np.where(accepted, measured.dels[rows], modelled)
    # A generic model's DELs are in no unit, so they are kept apart from those of any gauge.
    unknown = np.full(dels.shape, np.nan)
    in_unit = dels if model.has_level else np.where(accepted, dels, np.nan)
    is_compared = accepted & model.has_level

    relations = model.fits
    simulated = np.array([*(relation.simulated for relation in relations), False])
    chosen = {
        "measured": accepted,
        "missing": np.isnan(dels),
        "imputed": blind | (conditions.states[rows] == State.UNKNOWN),
        "simulated": simulated[estimate.relation] & (not model.stand_in),
    }
    codes = [SOURCES.index(source) for source in chosen]
    sources = np.select(list(chosen.values()), codes, SOURCES.index(model.stand_in or "estimated"))
    names = [None, BLIND_RELATION, *(relation.name for relation in relations)]
    return {
        "del": in_unit,
        "damage": WINDOW_S * in_unit**model.wohler_m,
        "damage_index": unknown if model.has_level else WINDOW_S * modelled**model.wohler_m,
        "source": sources,
        "load_case": conditions.cases[rows],
        "relation": np.where(accepted | np.isnan(dels), 0, estimate.relation + 2),
        "out_of_range": estimate.out_of_range & ~accepted,
        "predicted_del": np.where(is_compared, estimate.dels, np.nan),
        "gauge_flag": measured.flags[rows],
        "del_doubt": np.where(is_compared, np.nan, estimate.uncertainty),
    }, names


def _ledger_of_type(
    farm: Farm, conditions: Conditions, loads: pl.DataFrame, span: Span, bundle: Bundle | None
) -> pl.DataFrame:
    conditions = conditions.only(farm.layout.turbines)
    features, rows = features_of(conditions, farm.turbine), conditions.grid.rows_of(span)
    indicators, parts, relations = sorted(farm.config.indicators), [], list[str | None]()
    for name in indicators:
        columns, names = _ledger_columns(farm, conditions, features, loads, bundle, name, rows)
        parts.append(columns | {"relation": columns["relation"] + len(relations)})
        relations += names
    if not parts:
        return LEDGER.empty()
    texts: dict[str, Sequence[str | None]] = {
        "source": SOURCES,
        "load_case": LOAD_CASES,
        "relation": relations,
        "gauge_flag": FLAGS,
    }

    def column(name: str) -> pl.Series:
        # One value from each indicator in turn gives key order without a sort.
        values = np.stack([part[name] for part in parts], axis=-1).ravel()
        return (
            labels(name, texts[name], values)
            if name in texts
            else pl.Series(name, values, nan_to_null=True)
        )

    keys = Grid(span, farm.layout.turbines).keys(each=len(parts))
    in_turn = np.tile(np.arange(len(parts)), keys.height // len(parts))
    version = labels("model_version", [bundle.version if bundle else None], 0 * in_turn)
    return LEDGER.conform(
        keys.hstack([labels("indicator", indicators, in_turn), version, *map(column, parts[0])])
    )


def score_windows(
    farm: Farm, observations: Observations, span: Span, bundle: Bundle | None
) -> ScoredWindows:
    """Return every turbine's results in `span`, by the model in `bundle` if there is one.

    `observations` must cover `observations_needed(span)`.
    """
    conditions, loads = conditions_for(farm, observations, span, bundle), observations.loads
    ledgers = [_ledger_of_type(fleet, conditions, loads, span, bundle) for fleet in farm.by_type]
    ledger = pl.concat(ledgers).sort(LEDGER.key) if ledgers[1:] else ledgers[0]
    production = production_of(farm, conditions, _calibration(bundle))
    columns = _window_columns(conditions, production, conditions.grid.rows_of(span))
    windows = Grid(span, farm.layout.turbines).keys().hstack(columns)
    return ScoredWindows(WINDOWS.conform(windows), ledger)
