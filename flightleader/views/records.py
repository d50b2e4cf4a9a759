"""Events, health and production as the stored observations give them now."""

import polars as pl

from flightleader.core.clock import Span, merge_spans
from flightleader.core.diagnostics import Code, Diagnostic
from flightleader.core.feedback import Feedback
from flightleader.core.settings.farm import Farm
from flightleader.core.settings.repair_rates import RepairRates
from flightleader.core.tables.health import SIGNAL_DAYS
from flightleader.core.tables.ledger import DAILY
from flightleader.core.tables.table import in_span
from flightleader.maintenance.events.listing import EventList, event_rows
from flightleader.maintenance.health.status import Health
from flightleader.maintenance.reliability.record import record_of
from flightleader.pipeline.step import StepContext
from flightleader.pipeline.steps.energy import energy_of
from flightleader.pipeline.steps.events import list_events
from flightleader.pipeline.steps.summaries import (
    AVERAGE_DAYS,
    assess_health,
    make_day_means,
)
from flightleader.store.base import Store
from flightleader.store.fingerprints import changed_settings, fingerprints_of
from flightleader.store.ledger_state import read_state
from flightleader.store.model_registry import load_bundle
from flightleader.store.withdrawals import in_use


def _work(farm: Farm, store: Store) -> StepContext:
    store = store.snapshot()
    return StepContext(farm, in_use(store), read_state(store).data_range, None)


def event_list(farm: Farm, store: Store) -> EventList:
    """Return the events of the stored SCADA, alarms and maintenance, under the present settings."""
    return list_events(_work(farm, store))


def _assumed_curve(store: Store) -> list[Diagnostic]:
    """Return a diagnostic if lost energy rests on an ideal rotor's power curve."""
    state = read_state(store)
    if state.data_range.is_empty or (
        state.model_version
        and load_bundle(store, state.model_version).manifest.calibration.power_curves
    ):
        return []
    message = (
        "The model has no power curve of this farm. So where no turbine ran freely, lost energy is "
        "that of an ideal rotor. `flightleader train --force` learns the curve."
    )
    return [Diagnostic(Code.POWER_CURVE_ASSUMED, message)]


def read_events(
    farm: Farm, store: Store, feedback: Feedback, of_failures: bool = True
) -> EventList:
    """Return the `event_list`, and give its diagnostics to `feedback`.

    Unless they are `of_failures`, those are left out that bear only on how its events are typed.
    """
    with feedback.step("Listing the events"):
        listed = event_list(farm, store)
    feedback.warn(*(listed.diagnostics(farm) if of_failures else listed.disagreements()))
    feedback.warn(*_assumed_curve(store))
    return listed


def repair_rates(farm: Farm, store: Store, span: Span | None = None) -> RepairRates:
    """Return the rates and repair classes that `flightleader reliability --export` writes."""
    return record_of(farm, event_list(farm, store), span).repair_rates()


def _day_means(work: StepContext) -> pl.DataFrame:
    """Return the stored daily means, with stale ones made anew: a worker stores only hourly."""
    state, step, store = read_state(work.store), AVERAGE_DAYS, work.store
    stale, rows = state.stale.get(step.name, []), store.read(SIGNAL_DAYS)
    if changed_settings(
        state.made_with.get(step.name, {}), fingerprints_of(step.settings, work.farm)
    ):
        stale = merge_spans([month for source in step.reads for month in store.months(source)])
        rows = rows.clear()
    for span in stale:
        made = (make_day_means(work, month) for month in span.whole_days().by_month())
        rows = pl.concat([rows.filter(~in_span(span.whole_days())), *made])
    return rows


def health_of(farm: Farm, store: Store) -> Health:
    """Return the health of the watched signals and of their components."""
    work = _work(farm, store)
    return assess_health(work, _day_means(work))


def energy_within(farm: Farm, store: Store, listed: EventList, span: Span) -> pl.DataFrame:
    """Return each turbine's produced and lost energy on each day within `span`."""
    return energy_of(_work(farm, store), listed, span)


def listed_rows(listed: EventList, store: Store) -> pl.DataFrame:
    """Return the `event_rows` of a list, with each event's share of its turbine's damage."""
    daily = store.read(DAILY, columns=["damage", "windows_missing"])
    return event_rows(listed.events, listed.damage, daily)
