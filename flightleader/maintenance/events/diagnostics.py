"""What a reader must know before trusting the event list."""

from collections.abc import Iterator

import polars as pl
import scipy

from flightleader.core.clock import DAY_US, HOUR_US
from flightleader.core.diagnostics import Code, Diagnostic
from flightleader.core.settings.farm import Farm
from flightleader.core.tables.events import UNEXPLAINED
from flightleader.core.wording import quote_list, quote_value
from flightleader.maintenance.events.causes import FAILURES
from flightleader.maintenance.events.grouping import JOB_GAP_US
from flightleader.maintenance.events.visits import LONGEST_DAY_H, length_h
from flightleader.maintenance.timeline import UNKNOWN

_LONG_OPEN_DAYS = 2
# Turbines seldom fail together by chance. Their clocks may differ by some minutes.
_TOGETHER_US, _FEWEST_TOGETHER, _MOST_OF_THE_FARM = 300_000_000, 3, 0.75
_BY_CHANCE, _SHORTEST_LOG_US = 0.01, 30 * DAY_US
# Nor do they fail by the clock. Three in four of six intervals agree to 1% about once in a million.
_FEWEST_INTERVALS, _MOST_INTERVALS, _PUNCTUAL, _SHORTEST_INTERVAL_US = 6, 0.75, 0.01, 12 * HOUR_US
# Some logs book these as forced outages on purpose, so they only get a diagnostic.
_ON_REQUEST = r"(?i)(manual|remote|operator|owner|user|hand).?(stop|pause)|stop\w* by|manuell.*stop"
_UNKNOWN_CODES = {
    "stop": "count as stops of unknown cause, which are no failures",
    "fault": "count as faults",
    "ignore": "stop nothing",
}
_RESTART_H = 0.5  # a turbine may take so long to run again after its alarm has cleared
_HAS_FAILED = pl.col("type").is_in(("reset", "corrective"))


def code_diagnostics(
    unknown: pl.DataFrame, reread: pl.DataFrame, farm: Farm
) -> Iterator[Diagnostic]:
    """Yield the diagnostics of alarm codes that have no category, or have it from their message.

    `unknown` and `reread` are the results of `alarms.unknown_codes` and `alarms.reread_codes`.
    """
    if codes := unknown["code"].to_list():
        effect = _UNKNOWN_CODES[farm.config.events.unknown_codes]
        yield Diagnostic(
            Code.UNKNOWN_ALARM_CODES,
            f"{len(codes)} alarm code(s) have no category and {effect}: "
            f"{quote_list(codes, 20)}. Describe them in `alarm_codes`; "
            "`events --unknown-codes` lists them all.",
        )
    for (category,), rows in reread.group_by("category", maintain_order=True):
        yield Diagnostic(
            Code.ALARM_CATEGORY_INFERRED,
            f"By their messages, the code(s) {quote_list(rows['code'], 8)} are taken as "
            f"`{category}` and are no failures. To confirm or overrule that, describe them in "
            "`alarm_codes`.",
        )


def timeline_diagnostics(
    stops: pl.DataFrame, overruled: pl.DataFrame, has_log: bool
) -> Iterator[Diagnostic]:
    """Yield the diagnostics of stops that no alarm explains, and of alarms that stopped nothing."""
    hours = pl.col("hours")
    unknown = stops.filter(category=UNKNOWN).with_columns(hours=length_h())
    unknown = unknown.filter((pl.col("event_type") == UNEXPLAINED) | (hours > _RESTART_H))
    if unknown.height:
        worst = unknown.group_by("turbine").agg(hours.sum()).sort(-hours, "turbine")["turbine"]
        longest = unknown.sort("hours", maintain_order=True).row(-1, named=True)
        lack = "no alarm of a known category tells why" if has_log else "there is no alarm log"
        yield Diagnostic(
            Code.CAUSE_UNKNOWN,
            f"{quote_list(worst, 8)} stood for {unknown['hours'].sum():,.1f} h whose cause is "
            f"unknown: {lack}. The longest stop was {longest['turbine']}'s, for "
            f"{longest['hours']:,.1f} h from {longest['time']:%Y-%m-%d %H:%M} UTC. Such stops "
            "count as downtime, and not as failures.",
        )
    if overruled.height:
        time, turbine, _ = overruled.sort(pl.all()).row(0)
        yield Diagnostic(
            Code.ALARM_OVERRULED,
            f"By the log, {overruled.height:,} alarm(s) held a turbine while SCADA shows it "
            f"producing, the first {turbine}'s of {time:%Y-%m-%d %H:%M} UTC. That time is no "
            f"downtime. If the code(s) {quote_list(overruled['code'].unique().sort(), 8)} stop "
            "nothing, give them `category: warning` in `alarm_codes`. Otherwise look for ends that "
            "the log leaves open, and check its clock.",
        )


def _simultaneous_failures(events: pl.DataFrame, farm: Farm) -> Iterator[Diagnostic]:
    rows = events.filter(pl.col("category").is_in((*FAILURES, "grid"))).sort("time")
    if rows.is_empty():
        return
    near = rows.rolling("time", period=f"{_TOGETHER_US}us").agg(
        pl.col("turbine").n_unique().cast(pl.Int64), failures=_HAS_FAILED.sum()
    )
    times_us, turbines = rows["time"].to_physical(), len(farm.layout.turbines)
    usual = rows.height * _TOGETHER_US / max(times_us[-1] - times_us[0], _SHORTEST_LOG_US)
    near = near.filter(pl.col("turbine") >= min(_FEWEST_TOGETHER, max(2, turbines)))
    chance = pl.Series(rows.height * scipy.special.pdtrc(near["turbine"].to_numpy() - 2, usual))
    is_most = pl.col("turbine") >= _MOST_OF_THE_FARM * turbines
    near = near.filter(is_most | (chance < _BY_CHANCE), pl.col("failures") > 0)
    if near.height:
        time, count, failures = near.sort("failures", "turbine", maintain_order=True).row(-1)
        ago_us = (time - pl.col("time")).dt.total_microseconds()
        own = rows.filter(_HAS_FAILED, ago_us.is_between(0, _TOGETHER_US))
        yield Diagnostic(
            Code.SIMULTANEOUS_FAILURES,
            f"{count} turbines stopped at once on {time:%Y-%m-%d at %H:%M} UTC, and "
            f"{failures} of those stops count as failures. They began with the code(s) "
            f"{quote_list(own['codes'].unique().sort(), 8)}. If the cause was the grid, give the "
            "codes that it raises `category: grid` in `alarm_codes`.",
        )


def _suspect_failures(events: pl.DataFrame, farm: Farm) -> Iterator[Diagnostic]:
    """Yield diagnostics for undescribed codes that count as failures and don't look like any."""
    is_described = pl.col("codes").is_in(list(farm.config.alarm_codes))
    faults = events.filter(_HAS_FAILED, pl.col("category").is_in(FAILURES), ~is_described)
    gaps_us = pl.col("time").to_physical().sort().diff().drop_nulls()
    usual_us = gaps_us.median()
    is_regular = (
        (gaps_us.len() >= _FEWEST_INTERVALS)
        & (usual_us >= _SHORTEST_INTERVAL_US)
        & (((gaps_us - usual_us).abs() <= _PUNCTUAL * usual_us).mean() >= _MOST_INTERVALS)
    )
    regular = faults.group_by("turbine", "codes").agg(is_regular=is_regular).filter("is_regular")
    if regular.height:
        yield Diagnostic(
            Code.STOP_COUNTED_AS_FAILURE,
            f"The code(s) {quote_list(regular['codes'].unique().sort(), 8)} stop a turbine at "
            "regular intervals, as routine tests do, and each stop counts as a failure. If "
            "they are none, give them `category: standby` in `alarm_codes`.",
        )
    asked = faults.filter(pl.col("message").str.contains(_ON_REQUEST), actions=0)
    if asked.height:
        yield Diagnostic(
            Code.STOP_COUNTED_AS_FAILURE,
            f"The code(s) {quote_list(asked['codes'].unique().sort(), 8)} have messages such as "
            f"{quote_value(asked['message'][0])}, and count as failures. If an operator only asked "
            "for those stops, give them `category: requested` in `alarm_codes`.",
        )


def _jobs(events: pl.DataFrame, actions: pl.DataFrame) -> Iterator[Diagnostic]:
    orders = actions.drop_nulls("job").filter(type="corrective").group_by("turbine", "job")
    split = orders.agg(pl.col("event_id").n_unique()).filter(pl.col("event_id") > 1)
    if split.height:
        yield Diagnostic(
            Code.WORK_ORDER_SPLIT,
            f"The repair order(s) {quote_list(split['job'].unique().sort(), 8)} pause for over "
            f"{JOB_GAP_US // DAY_US} days, and count as a failure before the pause and one "
            "after.",
        )
    unnumbered = actions.filter(pl.col("job").is_null().all().over("event_id"))["event_id"]
    is_days = (pl.col("visits") > 1) & (pl.col("actions") > 1)
    joined = events.filter(pl.col("id").is_in(unnumbered.implode()), is_days, alarms=0)
    if joined.height:
        yield Diagnostic(
            Code.WORK_ROWS_JOINED,
            f"{joined.height} event(s) join rows without a work order that tell of the same "
            f"work on following days, the first being {joined['id'][0]}. A `job` for each "
            "parts them.",
        )


def _sheet(events: pl.DataFrame, actions: pl.DataFrame, farm: Farm) -> Iterator[Diagnostic]:
    untyped = actions.filter(pl.col("type").is_null().all().over("event_id"))["event_id"]
    guessed = events.filter(pl.col("id").is_in(untyped.implode()), alarms=0, type="preventive")
    if guessed.height:
        yield Diagnostic(
            Code.WORK_TYPE_ASSUMED,
            f"{guessed.height} event(s) have neither an alarm nor a `type`, so they are taken "
            "as preventive and are no failures. For a logbook of failures, set "
            "`inputs.maintenance.default_type: corrective`.",
        )
    shift_h = farm.config.events.shift_h
    long = actions.filter("is_visit", length_h() > max(LONGEST_DAY_H, shift_h))
    if long.height and shift_h < 24:
        yield Diagnostic(
            Code.OVERNIGHT_WORK,
            f"{long.height} maintenance row(s) span a night, the first in "
            f"{long['event_id'][0]}. They count as {shift_h:g} h of work a day. Book a row "
            "for each day, or set `events.shift_h`.",
        )


def _long_nights(actions: pl.DataFrame, shift_h: float) -> Iterator[Diagnostic]:
    is_overnight = pl.col("end").dt.date() > pl.col("time").dt.date()
    is_long = length_h().is_between(shift_h, LONGEST_DAY_H, closed="right")
    if (rows := actions.filter("is_visit", is_overnight, is_long)).height:
        yield Diagnostic(
            Code.OVERNIGHT_WORK,
            f"{rows.height} maintenance row(s) run into the next day and are longer than a "
            f"shift, the first in {rows['event_id'][0]}. All their hours count as work. If "
            "the crew went home for the night, book a row for each day.",
        )


def event_diagnostics(
    events: pl.DataFrame, actions: pl.DataFrame, farm: Farm
) -> Iterator[Diagnostic]:
    """Yield a diagnostic for each sign that the events' hours or failures are miscounted.

    `events` and `actions` are those of an `EventList`.
    """
    yield from _sheet(events, actions, farm)
    yield from _long_nights(actions, farm.config.events.shift_h)
    yield from _jobs(events, actions)
    yield from _simultaneous_failures(events, farm)
    yield from _suspect_failures(events, farm)
    days = pl.col("duration_h") / 24
    stale = events.filter(pl.col("end").is_null(), days > _LONG_OPEN_DAYS, pl.col("alarms") > 1)
    if stale.height:
        yield Diagnostic(
            Code.EVENT_LEFT_OPEN,
            f"{stale.height} event(s) have been open for over {_LONG_OPEN_DAYS} days and take "
            f"in every later alarm, the first being {stale['id'][0]}. If an end is missing, "
            "add it. If the log has no ends, set `events.back_to_normal` or "
            "`events.state_changes`.",
        )
