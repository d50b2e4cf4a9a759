"""Stopping alarms and maintenance actions, chained into events and cut into stops.

Inside this module `start` and `until` are microseconds, and an open alarm lasts until `OPEN_US`.
"""

import polars as pl

from flightleader.base.clock import DAY_US
from flightleader.events.alarms import STOPPING
from flightleader.schema.table import TIME

OPEN_US = 2**60
JOB_GAP_US = 30 * DAY_US  # actions of one job that lie further apart are separate events

_START, _UNTIL = pl.col("start"), pl.col("until")
_IS_ALARM = pl.col("code").is_not_null()


def gap_us(merge_gap_min: float) -> int:
    return round(merge_gap_min * 60e6)


def as_time(time_us: pl.Expr) -> pl.Expr:
    return pl.when(time_us < OPEN_US).then(time_us).cast(TIME)


def _joined_by_job(members: pl.DataFrame) -> pl.Series:
    """Each member's event: a chain continues the one before it if they share a job."""
    jobs = members.filter(pl.col("job").is_not_null()).group_by("turbine", "job", "chain")
    spans = jobs.agg(_START.min(), _UNTIL.max())
    earlier = spans.select("turbine", "job", pl.col("chain") + 1, before="until")
    links = spans.join(earlier, on=["turbine", "job", "chain"])
    continued = links.filter(_START - pl.col("before") <= JOB_GAP_US)["chain"].implode()
    opens = pl.col("chain").is_first_distinct() & ~pl.col("chain").is_in(continued)
    return members.select(opens.cum_sum()).to_series()


def members_of(alarms: pl.DataFrame, actions: pl.DataFrame, merge_gap_min: float) -> pl.DataFrame:
    """Alarms and actions in order, each with its `event` number and whether it `stops`."""
    times = {"start": pl.col("time").to_physical(), "until": pl.col("end").to_physical()}
    from_alarms = alarms.select(
        "turbine",
        "code",
        "category",
        "message",
        "system",
        "component",
        rank=pl.col("category").cast(pl.Enum(STOPPING)).to_physical().cast(pl.Int64),
        **times,
    ).with_columns(_UNTIL.fill_null(OPEN_US))
    from_actions = actions.select(
        "turbine",
        "job",
        "is_visit",
        action_row=pl.int_range(pl.len()),
        category=pl.lit("maintenance"),
        rank=pl.lit(len(STOPPING), pl.Int64),
        **times,
    ).with_columns(until=pl.max_horizontal(_START, _UNTIL))
    members = pl.concat([from_alarms, from_actions], how="diagonal").sort(
        "turbine", "start", "rank", "code", "action_row"
    )
    reached = _UNTIL.cum_max().shift().over("turbine")
    opens = (_START - reached > gap_us(merge_gap_min)).fill_null(True)
    members = members.with_columns(chain=opens.cum_sum())
    # The log tells best when the turbine stood. Where it is silent, a crew on board does.
    unlogged = ~_IS_ALARM.any().over("chain")
    return members.with_columns(
        event=_joined_by_job(members), stops=_IS_ALARM | (pl.col("is_visit") & unlogged)
    )


def stops_of(members: pl.DataFrame) -> pl.DataFrame:
    """Where alarms overlap, the time belongs to the one that came first."""
    held = members.filter("stops").select("turbine", "event", "category", "start", "until")
    held = held.with_columns(reached=_UNTIL.cum_max().shift().over("turbine"))
    reached = pl.col("reached")
    pieces = held.filter((reached < _UNTIL).fill_null(True)).with_columns(
        start=pl.max_horizontal(_START, reached)
    )
    same = [pl.col(name) == pl.col(name).shift() for name in ("event", "category")]
    goes_on = pl.all_horizontal(*same, _UNTIL.shift() == _START).fill_null(False)
    return (
        pieces.group_by((~goes_on).cum_sum().alias("stop"), maintain_order=True)
        .agg(pl.first("turbine", "event", "category", "start"), _UNTIL.last())
        .drop("stop")
    )
