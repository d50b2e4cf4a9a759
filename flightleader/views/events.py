"""The event list: stops and visits."""

from typing import get_args

import polars as pl

from flightleader.core.clock import ALL_TIME, Span
from flightleader.core.diagnostics import Code, Diagnostic
from flightleader.core.feedback import Feedback
from flightleader.core.settings.alarms import Category
from flightleader.core.settings.farm import Farm
from flightleader.core.tables.events import EVENT_TYPES
from flightleader.maintenance.events.listing import EventList
from flightleader.maintenance.timeline import UNKNOWN
from flightleader.store.base import Store
from flightleader.views.choices import chosen_span, one_of, selection
from flightleader.views.records import listed_rows, read_events
from flightleader.views.view import view

CAUSES = (*get_args(Category), UNKNOWN)


def _select_events(rows: pl.DataFrame, wanted: list[pl.Expr], span: Span) -> pl.DataFrame:
    start, end = pl.col("start").to_physical(), pl.col("end").to_physical()
    overlaps = (start < span.end_us) & (
        (start >= span.start_us) | (end > span.start_us).fill_null(True)
    )
    return rows.filter(*wanted, overlaps)


@view
def events_view(
    farm: Farm,
    store: Store,
    feedback: Feedback,
    turbine: str | None = None,
    kind: str | None = None,
    cause: str | None = None,
    system: str | None = None,
    since: str | None = None,
    until: str | None = None,
    only_open: bool = False,
) -> tuple[pl.DataFrame, EventList]:
    """Return the events that overlap the period, of one type, cause or main system if given."""
    wanted, span = [selection(farm, turbine)], chosen_span(since, until, ALL_TIME)
    if kind:
        wanted.append(pl.col("type") == one_of(kind, EVENT_TYPES, "--type"))
    if cause:
        wanted.append(pl.col("category") == one_of(cause, CAUSES, "--cause"))
    wanted += [pl.col("system").str.to_lowercase() == system.lower()] if system else []
    wanted += [pl.col("end").is_null()] if only_open else []
    listed = read_events(farm, store, feedback)
    if system and system.lower() not in listed.events["system"].str.to_lowercase():
        known = ", ".join(listed.events["system"].drop_nulls().unique().sort()) or "none"
        message = f"No event has the system {system!r}. The systems are: {known}."
        feedback.warn(Diagnostic(Code.NO_ROWS, message))
    return _select_events(listed_rows(listed, store), wanted, span), listed
