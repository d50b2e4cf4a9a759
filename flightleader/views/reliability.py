"""Failure rates, what repairs take, and availability."""

from collections.abc import Callable
from enum import StrEnum

import polars as pl

from flightleader.core.clock import Span, iso
from flightleader.core.diagnostics import Code, Diagnostic
from flightleader.core.errors import ChoiceError
from flightleader.core.feedback import Feedback
from flightleader.core.settings.farm import Farm
from flightleader.maintenance.events.listing import EventList
from flightleader.maintenance.reliability import availability as shares
from flightleader.maintenance.reliability import logistics as repairs
from flightleader.maintenance.reliability.failures import (
    ALL,
    UNNAMED,
    cusum,
    find_change,
    rates_by,
    with_unexplained,
)
from flightleader.maintenance.reliability.record import (
    ReliabilityRecord,
    log_span,
    record_of,
    watched_span,
)
from flightleader.store.base import Store
from flightleader.views.choices import chosen_span, one_of, selection
from flightleader.views.records import energy_within, read_events
from flightleader.views.view import view


class FailureGroup(StrEnum):
    """What failures can be ranked by."""

    SYSTEM = "system"
    COMPONENT = "component"
    REPAIR_CLASS = "repair_class"
    TURBINE = "turbine"


class TimeGroup(StrEnum):
    """What a row of availability can stand for."""

    TURBINE = "turbine"
    MONTH = "month"
    DAY = "day"


def _record(
    farm: Farm,
    store: Store,
    feedback: Feedback,
    turbine: str | None,
    since: str | None,
    until: str | None,
    cover: Callable[[Farm, EventList], Span] = log_span,
) -> ReliabilityRecord:
    selection(farm, turbine)
    listed = read_events(farm, store, feedback)
    asked = chosen_span(since, until, cover(farm, listed))
    record = record_of(farm, listed, asked, turbine, cover)
    record.require_time()
    if record.span != asked:
        feedback.warn(
            Diagnostic(
                Code.PERIOD_SHORTENED,
                f"Only {iso(record.span.start_us)} to {iso(record.span.end_us)} is counted. If the "
                "log covers more, set `reliability.log_from` and `reliability.log_to`.",
            )
        )
    feedback.warn(*record.diagnostics())
    return record


def _only(record: ReliabilityRecord, **wanted: str | None) -> pl.DataFrame:
    failures, codes = record.failures, record.farm.config.alarm_codes.values()
    for column, name in wanted.items():
        if name is None:
            continue
        known = {*record.listed.events[column], *(getattr(code, column) for code in codes), UNNAMED}
        if name.casefold() not in {each.casefold() for each in known - {None}}:
            names = ", ".join(sorted(known - {None}))
            raise ChoiceError(f"--{column}: the farm has no {name!r}. It has: {names}.")
        failures = failures.filter(pl.col(column).str.to_lowercase() == name.lower())
    return failures


@view
def reliability_view(
    farm: Farm,
    store: Store,
    feedback: Feedback,
    by: str = FailureGroup.SYSTEM,
    turbine: str | None = None,
    system: str | None = None,
    component: str | None = None,
    since: str | None = None,
    until: str | None = None,
    as_cusum: bool = False,
) -> tuple[pl.DataFrame, ReliabilityRecord]:
    """Return the failure rate of each `FailureGroup` with its limits, or the daily sums."""
    by = str(one_of(by, list(FailureGroup), "--by"))
    record = _record(farm, store, feedback, turbine, since, until)
    failures = _only(record, system=system, component=component)
    if change := find_change(failures, record.days):
        message = (
            f"The rate changed from {change.rate_before:.3g} to {change.rate_after:.3g} per "
            f"turbine-year after {change.operating_years:.3g} operating years. For the years "
            f"ahead, use --from {change.time:%Y-%m-%d}."
        )
        feedback.warn(Diagnostic(Code.FAILURE_RATE_CHANGED, message))
    if as_cusum:
        return cusum(failures, record.days), record
    rows = rates_by(by, failures, record.days, farm.config.reliability)
    if chosen := component or system:  # a generic rate is for a whole group, not a part of one
        rows = rows.filter((pl.col("failures") > 0) | pl.col(by).is_in([ALL, chosen]))
        whole = pl.lit(by == "component" or (by == "system" and not component))
        rows = rows.with_columns(pl.when(whole).then(pl.col("^combined_.*$")).name.keep())
    return with_unexplained(rows, record.events, record.listed.has_log), record


@view
def logistics_view(
    farm: Farm,
    store: Store,
    feedback: Feedback,
    turbine: str | None = None,
    since: str | None = None,
    until: str | None = None,
) -> tuple[pl.DataFrame, ReliabilityRecord]:
    """Return the least, mean and most that an event of each repair class took."""
    record = _record(farm, store, feedback, turbine, since, until)
    return repairs.logistics(record.events), record


@view
def availability_view(
    farm: Farm,
    store: Store,
    feedback: Feedback,
    by: str = TimeGroup.TURBINE,
    turbine: str | None = None,
    since: str | None = None,
    until: str | None = None,
) -> tuple[pl.DataFrame, ReliabilityRecord]:
    """Return availability by time and by energy, for the whole and for each `TimeGroup`."""
    by = str(one_of(by, list(TimeGroup), "--by"))
    record = _record(farm, store, feedback, turbine, since, until, watched_span)
    energy, days = energy_within(farm, store, record.listed, record.span), record.days
    form = {"month": "%Y-%m", "day": "%Y-%m-%d"}.get(by)
    keys = (pl.lit(ALL), pl.col("time").dt.strftime(form) if form else pl.col(by))
    return pl.concat(shares.availability(days, energy, [key.alias(by)]) for key in keys), record
