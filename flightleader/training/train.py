"""From a farm's observations to a model bundle."""

from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np
import polars as pl
from msgspec.structs import replace
from threadpoolctl import ThreadpoolController, threadpool_limits

from flightleader.core.arrays import Floats, Ints, Mask
from flightleader.core.circular import row_circular_median
from flightleader.core.clock import Span
from flightleader.core.cores import on_every_core
from flightleader.core.feedback import Feedback
from flightleader.core.settings.farm import Farm
from flightleader.core.tables.load_cases import LoadCase
from flightleader.ledger.scoring import conditions_for
from flightleader.models.bundle import (
    FORMAT_VERSION,
    Bundle,
    IndicatorModel,
    Manifest,
    PowerCheck,
    Rotor,
)
from flightleader.training import gains, sensors, status
from flightleader.training.dataset import (
    Dataset,
    concatenate_columns,
    every_nth,
    gather,
    rows_at_stride,
)
from flightleader.training.gauges import may_need_trees
from flightleader.training.indicator import train_indicator
from flightleader.training.power_check import check_power
from flightleader.training.power_curve import with_power_curves
from flightleader.training.stand_ins import StandIns
from flightleader.training.trees import boosted_trees
from flightleader.wind.calibration import Calibration, GainStep, MastTransfer, NorthOffset
from flightleader.wind.conditions import Conditions
from flightleader.wind.grid import Observations, weather_series
from flightleader.wind.states import State, activity_from_flags, activity_from_statistics
from flightleader.wind.wakes import trace_wakes

# Gives all that the results of a span depend on.
ObservationReader = Callable[[Span], Observations]
Months = Iterator[tuple[Span, Observations, Conditions]]

_SENSOR_CELLS = 1_000_000
_MONTHS_AT_ONCE = 2  # bounds the memory
_STATUS_CELLS = 150_000


def _sensor_calibration(farm: Farm, producing: dict[str, Floats]) -> Calibration:
    time_us = producing.pop("time_us").astype(np.int64)
    turbines, yaw_deg = farm.layout.turbines, producing["nacelle_direction_mean"]
    offsets, corrected_deg = sensors.north_offsets(turbines, time_us, yaw_deg)
    power_kw, thrust = producing["power_mean"], np.nan_to_num(producing["thrust"])
    direction_deg = row_circular_median(corrected_deg)
    common_deg, match = sensors.common_north_offset(farm, direction_deg, power_kw, thrust)
    if common_deg:
        offsets = {
            turbine: [
                replace(step, offset_deg=step.offset_deg + common_deg)
                for step in offsets.get(turbine, [NorthOffset(int(time_us[0]), 0.0)])
            ]
            for turbine in turbines
        }
    diameter_m = float(np.max(farm.sizes.rotor_diameter_m))
    wakes = trace_wakes(farm.layout, diameter_m, direction_deg - common_deg, thrust)
    wind_gains, spread_gains = gains.Gains(), dict[str, gains.Gains]()
    steps: dict[str, dict[str, list[GainStep]]] = {}
    for fleet in farm.by_type:
        own = farm.layout.columns_of(fleet.layout.turbines)
        signals = {name: values[:, own] for name, values in producing.items()}
        stepped = gains.gain_steps(fleet, time_us, signals, wakes.core[:, own])
        steps |= {name: steps.get(name, {}) | stepped[name] for name in stepped}
        signals = gains.without_steps(fleet, time_us, signals, stepped)
        wind, spreads = gains.sensor_gains(fleet, signals, wakes.core[:, own])
        wind_gains |= wind
        spread_gains |= {name: spread_gains.get(name, {}) | spreads[name] for name in spreads}
    found = Calibration(offsets, wind_gains, None, match, common_deg, spread_gains, steps)
    return with_power_curves(found, farm, time_us, producing, wakes)


def _while_producing(conditions: Conditions, rows: Ints) -> dict[str, Floats]:
    """Return the signals that calibration takes, with NaN where a turbine was not producing.

    Those for the gains are NaN in curtailment too, as the power then says nothing of the wind.
    """
    signals, runs = conditions.signals, conditions.states[rows] == State.PRODUCTION
    freely = runs & (conditions.cases[rows] != LoadCase.CURTAILED)
    return {
        "time_us": conditions.grid.time_us[rows].astype(np.float64),
        "thrust": np.where(runs, conditions.power_kept[rows], np.nan),
        "nacelle_direction_mean": np.where(runs, signals["nacelle_direction_mean"][rows], np.nan),
        **{name: np.where(freely, signals[name][rows], np.nan) for name in gains.SIGNALS},
    }


def _with_sensors(
    farm: Farm, windows: int, months: Months, manifest: Manifest, graphs: dict[str, bytes]
) -> tuple[Manifest, bool]:
    """Return the manifest with calibration and status classifier, and whether there is a mast."""
    count = len(farm.layout.turbines)
    producing, labelled, has_mast = [], [], False
    for span, observations, conditions in months:
        signals = conditions.signals
        has_mast |= "wind_speed_mean" in observations.weather.columns
        rows = rows_at_stride(conditions, span, every_nth(windows, count, _SENSOR_CELLS))
        producing.append(_while_producing(conditions, rows))
        rows = rows_at_stride(conditions, span, every_nth(windows, count, _STATUS_CELLS))
        labelled.append(
            {
                "flagged": activity_from_flags(signals)[rows],
                "ruled": activity_from_statistics(signals, farm.sizes)[rows],
                **{name: signals[name][rows] for name in status.SIGNALS},
            }
        )
    columns = concatenate_columns(labelled)
    classifier = status.fit_status_classifier(
        columns, columns["flagged"], columns["ruled"], manifest.seed, graphs
    )
    calibration = _sensor_calibration(farm, concatenate_columns(producing))
    return replace(manifest, calibration=calibration, status_classifier=classifier), has_mast


def _mast_is_free(farm: Farm, direction_deg: Floats) -> Mask:
    sectors = farm.config.met_mast.free_sectors_deg
    inside = [
        (direction_deg - first) % 360 <= ((last - first) % 360 or 360) for first, last in sectors
    ]
    return (
        np.asarray(np.any(inside, axis=0)) if sectors else np.ones(len(direction_deg), dtype=bool)
    )


def _mast_transfer(farm: Farm, months: Months) -> MastTransfer | None:
    parts = []
    for span, observations, conditions in months:
        inflow, rows = conditions.inflow, rows_at_stride(conditions, span, 1)
        producing = (conditions.states == State.PRODUCTION).any(axis=1)
        rows = rows[(producing & _mast_is_free(farm, inflow.direction_deg))[rows]]
        mast = (
            weather_series(conditions.grid, observations.weather, name)
            for name in ("wind_speed_mean", "wind_speed_std")
        )
        parts.append(np.array([inflow.speed_m_s, inflow.turbulence, *mast])[:, rows])
    return sensors.mast_transfer(*np.hstack(parts))


def _indicator_models(
    fleet: Farm,
    data: Dataset,
    runs: pl.DataFrame | None,
    stand_ins: StandIns,
    graphs: dict[str, bytes],
    feedback: Feedback,
) -> dict[str, IndicatorModel]:
    """Return the model of each indicator. They are trained side by side, each in one thread."""
    if may_need_trees(data.leaders):
        boosted_trees()
    libraries, names, models = ThreadpoolController(), list(fleet.config.indicators), {}

    def train_one(name: str) -> tuple[str, IndicatorModel, dict[str, bytes]]:
        own: dict[str, bytes] = {}
        with libraries.limit(limits=1):  # OpenMP has a limit for each thread
            model = train_indicator(fleet, data, name, own, runs)
            return name, stand_ins.best(name, model, own), own

    with feedback.step("Training", len(names)) as advance:
        for name, model, own in on_every_core(train_one, names):
            models[name] = model
            graphs |= own
            advance(1)
    return models


def _months_with(data_range: Span, days: Sequence[Span]) -> list[Span]:
    return [span for span in data_range.by_month() if any(span.within(day).windows for day in days)]


def _months(
    farm: Farm,
    spans: Sequence[Span],
    read: ObservationReader,
    so_far: Bundle | None,
    title: str,
    feedback: Feedback,
) -> Months:
    def with_conditions(month: tuple[Span, Observations]) -> tuple[Span, Observations, Conditions]:
        return *month, conditions_for(farm, month[1], month[0], so_far)

    with feedback.step(title, len(spans)) as advance:
        for month in on_every_core(with_conditions, ((x, read(x)) for x in spans), _MONTHS_AT_ONCE):
            yield month
            advance(1)


def calibrate(
    farm: Farm, data_range: Span, days: Sequence[Span], read: ObservationReader, feedback: Feedback
) -> Calibration:
    """Return the calibration of the turbines' own sensors, as `train` finds it."""
    months = _months(
        farm, _months_with(data_range, days), read, None, "Calibrating sensors", feedback
    )
    stride = every_nth(sum(day.windows for day in days), len(farm.layout.turbines), _SENSOR_CELLS)
    samples = [_while_producing(x, rows_at_stride(x, span, stride)) for span, _, x in months]
    with threadpool_limits(1):
        return _sensor_calibration(farm, concatenate_columns(samples))


def train(
    farm: Farm,
    data_range: Span,
    days: Sequence[Span],
    read: ObservationReader,
    feedback: Feedback,
    simulations: Mapping[str | None, pl.DataFrame | None] | None = None,
    lenders: Mapping[str | None, Bundle] | None = None,
) -> Bundle:
    """Return a bundle with the sensors' calibration and a model of each indicator.

    It learns from the months of `data_range` that hold any of `days`, which are those that have
    data. `read` gives the observations of one month at a time. `simulations`, and the bundles of
    sister farms in `lenders`, are by `Farm.type_name`. The same observations and seed give the same
    bundle.
    """
    config, windows = farm.config, sum(day.windows for day in days)
    spans = _months_with(data_range, days)
    graphs: dict[str, bytes] = {}
    manifest = Manifest(
        FORMAT_VERSION,
        config.training.seed,
        *data_range,
        sorted(config.leaders),
        Calibration(),
        {},
        data_windows=sum(day.within(data_range).windows for day in days),
    )

    def months(title: str) -> Months:
        return _months(farm, spans, read, Bundle.build(manifest, graphs), title, feedback)

    # One thread is the quickest on problems this small, and adds in a fixed order.
    with threadpool_limits(1):
        manifest, has_mast = _with_sensors(
            farm, windows, months("Calibrating sensors"), manifest, graphs
        )
        if has_mast:
            transfer = _mast_transfer(farm, months("Comparing with the met mast"))
            manifest = replace(
                manifest, calibration=replace(manifest.calibration, mast_transfer=transfer)
            )
        models: dict[str | None, dict[str, IndicatorModel]] = {}
        checks, rotors = dict[str, PowerCheck](), dict[str, Rotor]()
        for fleet in farm.by_type:
            data = gather(fleet, windows, months("Gathering the leaders' windows"))
            runs = (simulations or {}).get(fleet.type_name)
            checks |= check_power(data.fleet)
            lender = (lenders or {}).get(fleet.type_name)
            stand_ins = StandIns(fleet, data, checks, lender, data_range.windows)
            models[fleet.type_name] = _indicator_models(
                fleet, data, runs, stand_ins, graphs, feedback
            )
            size = fleet.turbine
            rotors[fleet.type_name or ""] = Rotor(size.rotor_diameter_m, size.rated_power_kw)
    types = {name: each for name, each in models.items() if name}
    manifest = replace(manifest, rotors=rotors, power_checks=checks)
    return Bundle.build(replace(manifest, indicators=models.get(None, {}), types=types), graphs)
