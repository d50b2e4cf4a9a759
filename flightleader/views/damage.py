"""The ranking by fatigue damage, and its breakdowns."""

from enum import StrEnum

import polars as pl

from flightleader.core.feedback import Feedback
from flightleader.core.settings.farm import Farm
from flightleader.store.base import Store
from flightleader.views.choices import chosen_span, one_of, selection
from flightleader.views.results import Results, read_results
from flightleader.views.view import view


class Breakdown(StrEnum):
    """The ways in which a turbine's damage can be split."""

    STATE = "state"
    WAKE = "wake"
    MONTH = "month"
    SOURCE = "source"


@view
def damage_view(
    farm: Farm,
    store: Store,
    feedback: Feedback,
    turbine: str | None = None,
    indicator: str | None = None,
    by: str | None = None,
    since: str | None = None,
    until: str | None = None,
) -> tuple[pl.DataFrame, Results]:
    """Return a row for each turbine and indicator, or with `by` for each part of its damage.

    With `since` or `until`, it is the damage of the windows that begin in that period.
    """
    chosen = selection(farm, turbine, indicator)
    with feedback.step("Reading the results"):
        results = read_results(farm, store)
        if since or until:
            results = results.within(chosen_span(since, until, results.data_range))
        feedback.warn(*results.diagnostics())
    rows = results.breakdown(one_of(by, list(Breakdown), "--by")) if by else results.ranking
    return rows.filter(chosen), results
