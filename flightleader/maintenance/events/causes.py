"""Alarms that look like a turbine's failure and are none."""

import polars as pl

from flightleader.core.clock import HOUR_US
from flightleader.maintenance.timeline import UNKNOWN

FAILURES = ("emergency", "fault")
OUTSIDE_CAUSES = ("force_majeure", "grid", "environment", "standby")  # no crew can shorten them

# Only unambiguous wordings. Many logs call every standstill "Stop" or "Error".
_WORDINGS = {
    "grid": r"\b(grid|mains|utility) ?(power |supply )?(loss|lost|outage|fail|fault|error|drop|dip"
    r"|down|disconnect|(not |un)availab|(under|over) ?(volt|freq)|(voltage|frequency) .*(low|high))"
    r"|\b(loss of|no) (grid|mains)\b|\bpower (outage|cut)\b|\bblackout"
    r"|netz ?(ausfall|fehler|st(ö|oe)rung|(unter|über)(spann|freq))|stromausfall|net(fejl|udfald)"
    r"|net(uitval|storing)|(perte|coupure|défaut|absence) (d[eu] )?réseau"
    r"|(fallo|falta|pérdida|caída) de (la )?red\b",
    "environment": r"\bstorm|\bsturm|tempête|\b(high|low|lack of|no|waiting for) wind\b"
    r"|windmangel|(stark|schwach)wind|flaute|\bcalm\b|cut ?out wind|^cut ?out$|\bmax\w* wind"
    r"|wind ?(speed|geschwindigkeit)? (too |zu |above |below )?"
    r"(high|low|hoch|niedrig|cut ?(in|out))"
    r"|\bicing\b|\bice (on|detect(ed|ion)|build)|eis(ansatz|erkennung)|vereisung"
    r"|(ambient|outdoor|outside) temp\w* (too )?(high|low)|vent (fort|faible)|viento (alto|bajo)",
    "standby": r"self ?(test|check)|(selbst|akku|batterie|brems|funktions)test|auto ?test"
    r"|(battery|brake|pitch|system|safety|function|automatic|periodic|routine|daily|weekly|monthly)"
    r" (self )?test|untwist|unwind|entdrill|entwind|dévrill|détors|desenroll"
    r"|(auto(matic)?|periodic) (lubrication|greasing)|(lubrication|greasing) (cycle|run)"
    r"|^lubrication$",
    "requested": r"curtail|(shadow|flicker|bats?|bird|noise) (stop|shut|protect)|shadow flicker"
    r"|schatten(wurf|abschalt)|fledermaus|grid operator|netzbetreiber|redispatch",
    "maintenance": r"^(scheduled |planned |annual )?(service|maintenance|wartung)$"
    r"|(service|maintenance) (mode|stop)|(stop(ped)? for|in) (service|maintenance)",
}
# "Self-test failed" and "storm sensor" are about a fault after all.
_FAULTY = r"fail|fault|error|defe[ck]t|fehl|st(ö|oe)rung|défaut|échec|fallo|fejl|time ?out"
_EXCEPTIONS = {
    "grid": r"sensor|relay|converter|inverter|umrichter|filter|contactor|fuse|communicat|\bups\b",
    "environment": rf"{_FAULTY}|sensor|anemometer|implausib|over ?speed|vibration",
    "standby": rf"{_FAULTY}|abort|\b(not|nok|low|high)\b|nicht|unsuccess|overdue|exceed",
    "requested": _FAULTY,
    "maintenance": _FAULTY,
}
# A dead grid, or a crew at work, raises other alarms, which clear when the turbine has started up
# again. Those of an outage may have a timestamp a little before its start or after, as controllers
# poll in turn and some logs count whole minutes.
_CAUSES = ("force_majeure", "grid", "maintenance", "environment")
_POLLING_US, _RESTART_US = 60_000_000, HOUR_US // 2
_NEVER_US = 2**60
_NAMES = ("system", "component")  # a consequence blames neither
_TEXT = pl.col("text")
_MEANT = pl.coalesce(
    pl.when(_TEXT.str.contains(words) & ~_TEXT.str.contains(_EXCEPTIONS[name])).then(pl.lit(name))
    for name, words in _WORDINGS.items()
)


def categories_by_message(messages: pl.Series) -> pl.Series:
    """Return the category of each message that plainly names a non-failure, and else null."""
    text = messages.str.to_lowercase().str.replace_all(r"[\W_]+", " ").str.strip_chars()
    return text.to_frame("text").select(_MEANT).to_series()


def with_consequences(stops: pl.DataFrame, merge_gap_us: int) -> pl.DataFrame:
    """Return `stops` with each fault that is only a consequence given the category of its cause.

    Such a fault comes and goes with an outage, a storm or a service. One that outlasts its cause
    stays a fault. `stops` are alarms in order of time.
    """
    start_us, end_us, category = pl.col("start_us"), pl.col("end_us"), pl.col("category")
    from_us, until_us = pl.col("from_us"), pl.col("until_us")
    rows = stops.select(
        "turbine",
        "category",
        row=pl.int_range(pl.len()),
        start_us=pl.col("time").to_physical(),
        end_us=pl.col("end").to_physical().fill_null(_NEVER_US),
    )
    faults, categories = rows.filter(category.is_in((*FAILURES, UNKNOWN))), stops["category"]
    present = set(categories.unique()) if faults.height else set()
    for cause in (each for each in _CAUSES if each in present):
        # A fault that calls the crew comes first, or with it.
        early_us = -1 if cause == "maintenance" else _POLLING_US
        late_us = 0 if cause == "maintenance" else min(_POLLING_US, merge_gap_us)
        causes = rows.filter(categories == cause).select(
            "turbine",
            at_us=start_us - early_us,
            from_us=start_us,
            until_us=end_us.cum_max().over("turbine"),
        )
        # A dip is over before its alarms come. In a log of states, what takes over is a new cause.
        at_first = start_us < from_us + late_us
        takes_over = (start_us == until_us) & (start_us > from_us)
        follows = [
            (start_us < until_us) | (at_first & ~takes_over),
            (end_us > from_us) & (end_us <= until_us + _RESTART_US),
            # A dead grid opens the safety chain at once, or not at all.
            (category != "emergency") | (at_first & (cause in ("force_majeure", "grid"))),
        ]
        if cause == "environment":  # only what comes with the storm and lasts just as long
            follows += [at_first, end_us >= until_us - _POLLING_US]
        near = faults.join_asof(
            causes,
            left_on="start_us",
            right_on="at_us",
            by="turbine",
            check_sortedness=False,
        )
        if len(found := near.filter(follows)["row"]):
            categories = categories.clone().scatter(found, cause)
            faults = faults.filter(~pl.col("row").is_in(found.implode()))
    is_own = categories == stops["category"]
    if is_own.all():
        return stops
    return stops.with_columns(categories, **{name: pl.when(is_own).then(name) for name in _NAMES})
