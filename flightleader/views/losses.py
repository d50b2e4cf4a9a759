"""The energy that each turbine lost, by cause."""

from enum import StrEnum

import polars as pl

from flightleader.core.clock import Span, iso
from flightleader.core.diagnostics import Code, Diagnostic
from flightleader.core.errors import ChoiceError
from flightleader.core.feedback import Feedback
from flightleader.core.settings.farm import Farm
from flightleader.core.wording import quote_list
from flightleader.maintenance.energy import losses
from flightleader.store.base import Store
from flightleader.views.choices import chosen_span, one_of, selection
from flightleader.views.records import energy_within, read_events
from flightleader.views.results import read_results
from flightleader.views.view import view

_NOTABLE_SHARE = 0.05  # of the time
_PERIOD_FORMS = {"year": "%Y", "month": "%Y-%m", "day": "%Y-%m-%d"}


class Period(StrEnum):
    """What a turbine's row of losses can stand for."""

    TURBINE = "turbine"
    YEAR = "year"
    MONTH = "month"
    DAY = "day"


def _energy(
    farm: Farm,
    store: Store,
    feedback: Feedback,
    turbine: str | None,
    since: str | None,
    until: str | None,
) -> tuple[pl.DataFrame, Span]:
    """Return the chosen turbines' `energy_days`, and the span that they cover."""
    chosen, results = selection(farm, turbine), read_results(farm, store)
    feedback.warn(*results.wind_diagnostics())
    span = results.chosen_span(chosen_span(since, until, results.data_range))
    listed = read_events(farm, store, feedback, of_failures=False)
    with feedback.step("Adding up the energy"):
        days = energy_within(farm, store, listed, span).filter(chosen)
    if not days["metered_h"].sum():
        raise ChoiceError(f"No power was logged from {iso(span.start_us)} to {iso(span.end_us)}.")
    sums = days.group_by("turbine").agg(pl.sum("no_data_h", "metered_h")).sort("turbine")
    gappy = sums.filter(pl.col("no_data_h") > _NOTABLE_SHARE * pl.col("metered_h"))
    if gappy.height:
        message = (
            f"{quote_list(gappy['turbine'], 8)} logged no power for up to "
            f"{max(gappy['no_data_h']):,.0f} h. That time is in none of these figures."
        )
        feedback.warn(Diagnostic(Code.ENERGY_LEFT_OUT, message))
    return days, span


@view
def losses_view(
    farm: Farm,
    store: Store,
    feedback: Feedback,
    by: str = Period.TURBINE,
    turbine: str | None = None,
    since: str | None = None,
    until: str | None = None,
) -> tuple[pl.DataFrame, Span]:
    """Return each turbine's produced and lost MWh, in each `Period` or in the whole span."""
    form = _PERIOD_FORMS.get(one_of(by, list(Period), "--by"))
    days, span = _energy(farm, store, feedback, turbine, since, until)
    whole = pl.lit(f"{iso(span.start_us)}/{iso(span.end_us)}")
    period = pl.col("time").dt.strftime(form) if form else whole
    return losses(days, pl.col("turbine"), period.alias("period")), span


@view
def curtailment_view(
    farm: Farm,
    store: Store,
    feedback: Feedback,
    turbine: str | None = None,
    since: str | None = None,
    until: str | None = None,
) -> tuple[pl.DataFrame, None]:
    """Return each turbine's hours of curtailment, and the energy that they cost."""
    days, _ = _energy(farm, store, feedback, turbine, since, until)
    sums = days.group_by("turbine").agg(
        curtailed_h=pl.sum("curtailed_h"),
        lost_kwh=pl.sum("curtailment_kwh"),
        unpriced_h=pl.sum("curtailed_unpriced_h"),
        produced_kwh=pl.sum("produced_kwh"),
    )
    hours, lost = pl.col("curtailed_h"), pl.col("lost_kwh")
    rows = sums.with_columns(pl.when((pl.col("unpriced_h") < hours) | (hours == 0)).then(lost))
    share = (lost / (lost + pl.col("produced_kwh"))).fill_nan(None)
    return rows.with_columns(pl.col(pl.Float64).round(3), lost_share=share).sort("turbine"), None
