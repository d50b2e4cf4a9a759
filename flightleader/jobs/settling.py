"""Bringing a store's results up to date with its observations."""

from collections.abc import Iterable

import polars as pl
from msgspec.structs import replace

from flightleader.clock import DAY_US, YEAR_S, Span, iso, merged
from flightleader.errors import InputError
from flightleader.farm.config import Farm
from flightleader.farm.grid import Observations
from flightleader.feedback import Feedback
from flightleader.jobs.ledger_state import (
    LedgerState,
    note_change,
    read_state,
    settings_fingerprint,
    write_state,
)
from flightleader.jobs.models import read_promotions
from flightleader.jobs.totals import RunningTotals
from flightleader.ledger.extent import farm_extent, reporting_days
from flightleader.ledger.rollups import daily_rollup, slow_cycles
from flightleader.ledger.settle import observations_needed, results_affected, settle
from flightleader.ledger.tables import DAILY, LEDGER, REPORTING, RESULT_TABLES, SLOW_CYCLES, WINDOWS
from flightleader.models.bundle import Bundle
from flightleader.store.base import Store
from flightleader.tables import ALARMS, FAST_SCADA, LOADS, SCADA, WEATHER, in_span

_LONGEST_YEARS = 50


def read_observations(store: Store, span: Span) -> Observations:
    """All that the results of `span` depend on."""
    needed = observations_needed(span)
    return Observations(
        *(store.read(table, needed) for table in (SCADA, FAST_SCADA, LOADS, ALARMS, WEATHER))
    )


def _months(spans: Iterable[Span]) -> list[Span]:
    return [month for span in merged(list(spans)) for month in span.by_month()]


def update_extent(farm: Farm, store: Store, changed: Iterable[Span]) -> Span:
    """Recount who reported on the changed days, and give the farm's extent."""
    for days in _months(span.whole_days() for span in changed):
        keys = pl.concat(
            store.read(table, days, columns=()).select("time", "turbine")
            for table in (SCADA, FAST_SCADA, LOADS)
        )
        known = keys.filter(pl.col("turbine").is_in(farm.layout.turbines))
        store.replace(REPORTING, days, reporting_days(known))
    extent = farm_extent(store.read(REPORTING))
    if extent.end_us - extent.start_us > _LONGEST_YEARS * YEAR_S * 1e6:
        raise InputError(
            f"The data runs from {iso(extent.start_us)} to {iso(extent.end_us)}, more than "
            f"{_LONGEST_YEARS} years. Correct the wrong times, then use `run --reimport`."
        )
    return extent


def _roll_up(farm: Farm, store: Store, days: Span, ledger: pl.DataFrame) -> None:
    indicators = farm.config.indicators
    store.replace(DAILY, days, daily_rollup(ledger, indicators))
    store.replace(SLOW_CYCLES, days, slow_cycles(ledger, store.read(LOADS, days), indicators))


def settle_span(
    farm: Farm, store: Store, bundle: Bundle | None, span: Span, extent: Span
) -> pl.DataFrame:
    """Overwrite the results of `span`, a month at most, and give its ledger rows."""
    inside, days = span.within(extent), span.whole_days()
    windows, ledger = WINDOWS.empty(), LEDGER.empty()
    if not inside.is_empty:
        settled = settle(farm, read_observations(store, inside), inside, bundle)
        windows, ledger = settled.windows, settled.ledger
    store.replace(WINDOWS, span, windows)
    store.replace(LEDGER, span, ledger)
    _roll_up(farm, store, days, ledger if days == span else store.read(LEDGER, days))
    return ledger


def _difference(old: Span, new: Span) -> list[Span]:
    if old.within(new).is_empty:
        return [old, new]
    return [Span(*sorted((old.start_us, new.start_us))), Span(*sorted((old.end_us, new.end_us)))]


def spans_to_settle(changed: Iterable[Span], old_extent: Span, extent: Span) -> list[Span]:
    """What new observations affect, and what the farm's extent gained or lost."""
    affected = (results_affected(span).within(extent) for span in changed)
    return _months([*affected, *_difference(old_extent, extent)])


def _warn_of_strays(store: Store, extent: Span, feedback: Feedback) -> None:
    strays = store.read(REPORTING).filter(~in_span(extent.whole_days()))
    if strays.height:
        feedback.warn(
            f"{strays.height} day(s) with little data, the first at "
            f"{iso(strays['first_us'][0])}, lie more than a week outside the rest of the farm's. "
            "They are stored, but left out of the ledger. Check the turbines' clocks."
        )


def stored_months(store: Store) -> list[Span]:
    tables = (SCADA, FAST_SCADA, LOADS, *RESULT_TABLES)
    return merged([month for table in tables for month in store.months(table)])


def settle_pending(farm: Farm, store: Store, bundle: Bundle | None, feedback: Feedback) -> Span:
    """Settle what changed; everything, if the settings or the model did. Gives the extent."""
    state = read_state(store)
    version = bundle.version if bundle else None
    basis = LedgerState(1, settings_fingerprint(farm), version, read_promotions(store).rescores)
    everything = replace(state, extent=basis.extent, pending=[]) != basis
    changed = [*state.pending, *(stored_months(store) if everything else ())]
    extent = update_extent(farm, store, changed)
    if everything:
        # Were this run killed and the old settings restored, their results must still be redone.
        for span in (*changed, extent):
            note_change(store, span)
        work = _months([*changed, extent.whole_days()])
    else:
        work = _months(span.whole_days() for span in spans_to_settle(changed, state.extent, extent))
    if work:
        with feedback.step(
            "Settling", sum(span.end_us - span.start_us for span in work) / DAY_US
        ) as advance:
            for span in work:
                settle_span(farm, store, bundle, span, extent)
                advance((span.end_us - span.start_us) / DAY_US)
    RunningTotals(farm, store).write(bundle, extent)
    write_state(store, replace(basis, extent=extent))
    _warn_of_strays(store, extent, feedback)
    return extent
