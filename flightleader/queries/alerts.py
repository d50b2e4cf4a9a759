"""What alert rules read, and what they would have raised."""

from functools import cache

import polars as pl

from flightleader.alerts.kinds import View, check_rules
from flightleader.alerts.notices import Notice, notice_of
from flightleader.alerts.states import RuleState, advance, readings_of
from flightleader.base.clock import Span
from flightleader.pipeline.step import Work
from flightleader.pipeline.steps.totals import lifetimes_from
from flightleader.queries.results import Results
from flightleader.schema.ledger import TOTALS, TOTALS_SPAN
from flightleader.store.cache import CachedStore


def view_of(work: Work) -> View:
    @cache
    def lifetimes() -> pl.DataFrame:
        ranked = work.store.read(TOTALS, TOTALS_SPAN)
        # During a re-score the totals are another model's, which can't be set against this one.
        version = work.bundle.version if work.bundle else None
        return lifetimes_from(work, ranked.filter(pl.col("model_version").eq_missing(version))).rows

    return View(work.farm, work.store, work.bundle, work.extent, lifetimes)


def backtest(results: Results, span: Span) -> list[Notice]:
    """Each alert that the rules would have raised, in its last state. Nothing is sent or stored."""
    farm, notices = results.farm, dict[str, Notice]()
    check_rules(farm)
    _ = results.daily  # fails unless they are current
    view = view_of(Work(farm, CachedStore(results.store), results.extent, results.bundle))
    for name, rule in farm.config.alerts.rules.items():
        state = RuleState()
        for month in span.within(results.extent).by_month():
            changes = advance(
                farm.config.name, name, rule, state, readings_of(view, rule, month), month.start_us
            )
            notices |= {
                alert.id: notice_of(farm.config, rule, alert) for alert in (*changes, *state.firing)
            }
    return sorted(
        notices.values(), key=lambda notice: (notice.started, notice.rule, notice.subject)
    )
