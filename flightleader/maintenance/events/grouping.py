"""Stopping alarms, unlogged stops and maintenance actions, chained into events and cut into stops.

Inside this module `start` and `until` are microseconds, and an open alarm lasts until `OPEN_US`.
"""

import polars as pl

from flightleader.core.clock import DAY_US
from flightleader.core.tables.table import TIME
from flightleader.maintenance.events.alarms import STOPPING
from flightleader.maintenance.events.causes import FAILURES
from flightleader.maintenance.periods import OPEN_US, START, UNTIL

JOB_GAP_US = 30 * DAY_US  # actions of one job that lie further apart are separate events

_IS_ALARM = pl.col("code").is_not_null()


def gap_us(merge_gap_min: float) -> int:
    """Return a gap of so many minutes in microseconds."""
    return round(merge_gap_min * 60e6)


def as_time(time_us: pl.Expr) -> pl.Expr:
    """Return microseconds as a time, which is null for `OPEN_US`."""
    return pl.when(time_us < OPEN_US).then(time_us).cast(TIME)


def _join_by_job(members: pl.DataFrame) -> pl.Series:
    """Return each member's event. Chains that share a job are one, whatever lies between them."""
    jobs = members.filter(pl.col("job").is_not_null()).group_by("turbine", "job", "chain")
    spans = jobs.agg(START.min(), UNTIL.max()).sort("chain")
    before = pl.col("chain", "until").shift().over("turbine", "job").name.suffix("_before")
    links = spans.with_columns(before).filter(START - pl.col("until_before") <= JOB_GAP_US)
    first_of: dict[int, int] = {}

    def first(chain: int) -> int:
        while chain in first_of:
            chain = first_of[chain]
        return chain

    for pair in links.select("chain_before", "chain").rows():
        earlier, later = sorted(map(first, pair))
        if earlier != later:
            first_of[later] = earlier
    return members["chain"].replace({chain: first(chain) for chain in first_of})


def _unlogged_visits(members: pl.DataFrame) -> pl.Series:
    """Return the rows of the visits that count as downtime.

    The log tells best when the turbine stood. Where it is silent, a crew on board does.
    """
    visited = members.filter(pl.col("chain").is_in(pl.col("chain").filter("is_visit").implode()))
    # A fault tells the hours of its repair, but not those of a service in which it happens to fall.
    is_work, is_fault = (pl.col("category").is_in(x) for x in (["maintenance"], FAILURES))
    failed_us = pl.when(is_fault).then(START).min().over("chain")
    is_repair = (pl.col("type") != "preventive").fill_null(failed_us <= START)
    unlogged = ~(_IS_ALARM & is_work).any().over("chain") & (failed_us.is_null() | ~is_repair)
    return visited.filter(pl.col("is_visit") & unlogged)["action_row"]


def members_of(
    alarms: pl.DataFrame, unlogged: pl.DataFrame, actions: pl.DataFrame, merge_gap_min: float
) -> pl.DataFrame:
    """Return stopping alarms, unlogged stops and actions as one table, by turbine and time.

    Each row has the number of its `event`, and whether it `stops` the turbine.
    """
    times = {"start": pl.col("time").to_physical(), "until": pl.col("end").to_physical()}
    logged = alarms.select(
        *("turbine", "code", "category", "message", "system", "component", "start", "until"),
        "holds",
        raised_us=times["start"],
    )
    from_stops = pl.concat([logged, unlogged], how="diagonal").with_columns(
        rank=pl.col("category").cast(pl.Enum(STOPPING)).to_physical().cast(pl.Int64)
    )
    from_actions = actions.select(
        "turbine",
        "job",
        "is_visit",
        "type",
        action_row=pl.int_range(pl.len()),
        category=pl.lit("maintenance"),
        rank=pl.lit(len(STOPPING), pl.Int64),
        **times,
    ).with_columns(until=pl.max_horizontal(START, UNTIL))
    members = pl.concat([from_stops, from_actions], how="diagonal").sort(
        "turbine", "start", "rank", "code", "action_row"
    )
    reached = UNTIL.cum_max().shift().over("turbine")
    opens = (START - reached > gap_us(merge_gap_min)).fill_null(True)
    members = members.with_columns(chain=opens.cum_sum())
    holds = pl.col("holds").fill_null(True)
    if actions.is_empty():
        return members.with_columns(event="chain", stops=holds)
    is_unlogged = pl.col("action_row").is_in(_unlogged_visits(members).implode())
    return members.with_columns(event=_join_by_job(members), stops=is_unlogged.fill_null(holds))


def _by_priority(held: pl.DataFrame) -> pl.DataFrame:
    """Return the pieces from each start or end to the next, each with its highest category."""
    edges = pl.concat(
        held.select("turbine", "event", "chain", "category", start=moment, step=pl.lit(step))
        for moment, step in ((START, 1), (UNTIL, -1))
    ).sort("chain", "start")
    holding = (
        pl.when((pl.col("step") * (pl.col("category") == name)).cum_sum() > 0).then(pl.lit(name))
        for name in STOPPING
    )
    pieces = edges.with_columns(category=pl.coalesce(holding), until=START.shift(-1))
    return pieces.filter(UNTIL > START).drop_nulls("category").select(held.columns)


def stops_of(members: pl.DataFrame) -> pl.DataFrame:
    """Return the stops of `members_of`, each a period of one event and one category.

    Where alarms overlap, the time belongs to the category that has priority.
    """
    held = members.filter("stops").select("turbine", "event", "chain", "category", "start", "until")
    reached = UNTIL.cum_max().shift().over("turbine")
    instants = held.filter(UNTIL == START, (reached < UNTIL).fill_null(True))
    pieces = pl.concat([instants, _by_priority(held)]).sort("chain", "start", "until")
    same = [pl.col(name) == pl.col(name).shift() for name in ("event", "category")]
    goes_on = pl.all_horizontal(*same, UNTIL.shift() == START).fill_null(False)
    return (
        pieces.group_by((~goes_on).cum_sum().alias("stop"), maintain_order=True)
        .agg(pl.first("turbine", "event", "category", "start"), UNTIL.last())
        .drop("stop")
    )
