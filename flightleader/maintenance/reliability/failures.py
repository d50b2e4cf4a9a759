"""Failures against operating time: their ranking, their rates and their CUSUM."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import NamedTuple

import polars as pl

from flightleader.core.clock import HOUR_US, YEAR_S
from flightleader.core.settings.reliability import ReliabilitySettings
from flightleader.core.tables.events import UNEXPLAINED
from flightleader.core.tables.reliability import CUSUM
from flightleader.core.tables.table import COUNT, FLOAT, TEXT
from flightleader.maintenance.events.causes import FAILURES, OUTSIDE_CAUSES
from flightleader.maintenance.reliability.rates import (
    Rate,
    change_of_slope,
    differences,
    failure_rate,
    with_prior,
)
from flightleader.maintenance.timeline import UNKNOWN

ALL, UNNAMED = "(all)", "(not named)"
GROUPS = ("system", "component", "repair_class", "turbine")
OPERATING_YEARS = (pl.col("observed_h") - pl.col("downtime_h")).clip(0).sum() * 3600 / YEAR_S

_COMBINED = tuple(f"combined_{name}" for name in Rate._fields)


class RateChange(NamedTuple):
    """A change in the failure rate, with the rates per turbine-year before and after it."""

    time: datetime
    operating_years: float  # before it
    rate_before: float
    rate_after: float


def one_spelling(names: pl.Series, preferred: Iterable[str]) -> pl.Series:
    """Return `names` with one spelling for those that differ only in case, spaces or hyphens.

    That is the one in `preferred`, such as a prior's, or else the commonest.
    """
    counts = Counter(names.drop_nulls())
    usual: dict[str, str] = {}

    def fold(name: str) -> str:
        return re.sub(r"(?<=[^\W\d])-(?=\w)|\.$|[\s_]+-[\s_]+|[\s_]", "", name.casefold())

    for name in (*preferred, *sorted(counts, key=lambda name: (-counts[name], name))):
        usual.setdefault(fold(name), name)
    return names.replace({name: usual[fold(name)] for name in counts})


def events_within(
    events: pl.DataFrame, stops: pl.DataFrame, periods: pl.DataFrame, settings: ReliabilitySettings
) -> pl.DataFrame:
    """Return the events that begin in their turbine's period, with no name left empty.

    Added are `is_fault`, `is_attended` for a logged visit, and `own_downtime_h`, which leaves out
    the time of outside causes.
    """
    outside_h = (pl.col("end") - pl.col("time")).dt.total_microseconds().sum() / HOUR_US
    outside = stops.filter(pl.col("category").is_in(OUTSIDE_CAUSES)).group_by(id="event_id")
    events = events.join(outside.agg(outside_h=outside_h), "id", "left", maintain_order="left")
    # A sheet's remote reset repeats a logged fault, or tells of one where no alarm does.
    is_sheets_fault = (pl.col("type") == "reset") & (
        (pl.col("category") == UNKNOWN) | (events["alarms"].sum() == 0)
    )
    faults = stops.filter(pl.col("category").is_in(FAILURES))["event_id"]
    attended = stops.filter(category="maintenance")["event_id"]
    begins = pl.col("time").to_physical().is_between("start_us", "end_us", closed="left")
    priors = {str(group): known for group, known in settings.priors.items()}
    events = events.with_columns(
        one_spelling(events[name], priors.get(name, ())) for name in (*GROUPS[:-1], "vessel")
    )
    rows = events.join(periods, on="turbine", maintain_order="left").filter(begins)
    return rows.with_columns(
        pl.col(GROUPS).fill_null(UNNAMED),
        is_fault=pl.col("id").is_in(faults.implode()) | is_sheets_fault,
        is_attended=(pl.col("visits") > 0) | pl.col("id").is_in(attended.implode()),
        own_downtime_h=(pl.col("downtime_h") - pl.col("outside_h").fill_null(0)).clip(0),
    ).drop("outside_h")


def is_failure(settings: ReliabilitySettings) -> pl.Expr:
    """Return an expression for which of `events_within` are failures. A reset needs a fault."""
    kind = pl.col("type")
    return kind.is_in(settings.failure_types) & ((kind != "reset") | pl.col("is_fault"))


def rates_by(
    by: str, failures: pl.DataFrame, days: pl.DataFrame, settings: ReliabilitySettings
) -> pl.DataFrame:
    """Return the failures ranked `by` one of `GROUPS`, after a first row for `ALL`.

    Rates are per turbine-year of operation in `days`, which are `turbine_days`.
    """
    is_attended = pl.col("is_attended")
    sums = {
        "failures": pl.len().cast(COUNT),
        "with_visit": is_attended.sum().cast(COUNT),
        "downtime_h": pl.sum("downtime_h"),
    }
    counted, whole = failures.group_by(by).agg(**sums), days.select(operating_years=OPERATING_YEARS)
    priors = {str(group): known for group, known in settings.priors.items()}.get(by, {})
    if by == "turbine":
        names = days.group_by(by).agg(operating_years=OPERATING_YEARS)
    else:
        listed = pl.Series(by, sorted({*counted[by], *priors}), TEXT)
        names = listed.to_frame().join(whole, how="cross")
    parts = names.join(counted, on=by, how="left").fill_null(0)
    parts = parts.sort(-pl.col("failures"), -pl.col("downtime_h"), by)
    total = failures.select(pl.lit(ALL).alias(by), whole["operating_years"], **sums)
    rows = pl.concat([total, parts]).with_columns(
        share=(pl.col("failures") / failures.height).fill_nan(None)
    )
    estimates = []
    for name, count, years in rows.select(by, "failures", "operating_years").rows():
        own = failure_rate(count, years, settings.confidence) if years else (None,) * 3
        both = (
            with_prior(count, years, priors[name], settings.confidence) if name in priors else None
        )
        estimates.append((*own, *(both or (None,) * 3)))
    schema = dict.fromkeys((*Rate._fields, *_COMBINED), FLOAT)
    rows = rows.hstack(pl.DataFrame(estimates, schema, orient="row"))
    if by != "turbine":
        return rows
    found = differences(parts["failures"].to_numpy(), parts["operating_years"].to_numpy())
    return rows.drop(_COMBINED).with_columns(differs=pl.Series([None, *found], dtype=TEXT))


def with_unexplained(rates: pl.DataFrame, events: pl.DataFrame, has_log: bool) -> pl.DataFrame:
    """Return `rates_by` with the stops of unknown cause and their rate, for all and each turbine.

    Any of them may have been a failure. With no log, that is all there is to say of the failure
    rate.
    """
    by, stops = rates.columns[0], events.filter(type=UNEXPLAINED)["turbine"].to_list()
    counts = Counter([*stops, *[ALL] * len(stops)])
    own = pl.Series(
        [counts[x] if by == "turbine" or x == ALL else None for x in rates[by]], dtype=COUNT
    )
    return rates.with_columns(
        pl.when(has_log).then(pl.col(Rate._fields)).name.keep(),
        unexplained_stops=own,
        unexplained_rate=(own / pl.col("operating_years")).fill_nan(None),
    )


def _daily(failures: pl.DataFrame, days: pl.DataFrame) -> pl.DataFrame:
    counts = failures.group_by(pl.col("time").dt.truncate("1d")).agg(failures=pl.len())
    years = days.group_by("time").agg(operating_years=OPERATING_YEARS)
    rows = years.join(counts, on="time", how="left").sort("time")
    return rows.with_columns(pl.col("failures").fill_null(0).cast(COUNT))


def cusum(failures: pl.DataFrame, days: pl.DataFrame) -> pl.DataFrame:
    """Return the failures and the operating years up to the end of each day."""
    return _daily(failures, days).with_columns(pl.col("operating_years", "failures").cum_sum())


def cusums(failures: pl.DataFrame, days: pl.DataFrame, systems: Sequence[str]) -> pl.DataFrame:
    """Return rows of `CUSUM` for all failures together, and for each of `systems`."""
    parts = {ALL: failures} | {name: failures.filter(system=name) for name in systems}
    return pl.concat(
        CUSUM.conform(cusum(rows, days).with_columns(system=pl.lit(name)))
        for name, rows in parts.items()
    )


def find_change(failures: pl.DataFrame, days: pl.DataFrame) -> RateChange | None:
    """Return the likeliest change in the failure rate, or None if chance could explain it."""
    daily = _daily(failures, days)
    counts, years = daily["failures"].to_numpy().astype(float), daily["operating_years"].to_numpy()
    if (day := change_of_slope(counts, years)) is None:
        return None
    before, after = (
        counts[part].sum() / years[part].sum() for part in (slice(day), slice(day, None))
    )
    return RateChange(daily["time"][day], float(years[:day].sum()), float(before), float(after))
