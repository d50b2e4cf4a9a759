"""How much of a farm's data failed which check."""

from functools import partial

import polars as pl

from flightleader.core.clock import Span
from flightleader.core.diagnostics import Code, Diagnostic
from flightleader.core.feedback import Feedback
from flightleader.core.settings.farm import Farm
from flightleader.core.tables.ledger import LEDGER, WINDOWS
from flightleader.core.tables.table import COUNT, TEXT, TIME
from flightleader.store.base import Store
from flightleader.views.choices import selection
from flightleader.views.results import Results, read_results
from flightleader.views.view import view
from flightleader.wind.load_cases import WITHDRAWN

_KEY = ("turbine", "signal", "check")
_NOTABLE_SHARE = 0.1

_SCHEMA = {
    **dict.fromkeys(_KEY, TEXT),
    "windows": COUNT,
    "first": TIME,
    "last": TIME,
    "meaning": TEXT,
}
SCADA_CHECKS = {
    "gap": "The turbine sent nothing.",
    WITHDRAWN: "A user withdrew this data.",
    "low_coverage": "Nothing in the frame tells whether the turbine ran.",
    "brief_frames": "The gateway sent frames of less than ten minutes.",
    "range": "A value is physically impossible.",
    "frozen": "The value is stuck.",
    "spike": "A lone jump that the other turbines don't show.",
    "implausible": "It contradicts the other signals, or is a direction averaged across north.",
}
GAUGE_CHECKS = {
    "gap": "Over 5 s of samples are missing.",
    "low_coverage": "Too many of the window's samples are missing.",
    "range": "A load is beyond its valid range.",
    "frozen": "The gauge is stuck.",
    "spike": "A lone jump, or one window's DEL far from the usual in such wind.",
    "failing_gauge": "DELs far from the usual in such wind, or samples that step or clip.",
    "other_exponent": "The DEL is for another Wöhler exponent.",
    "other_settings": "The DEL was made with another unit or channel.",
    "not_a_leader": "The turbine is not listed in `leaders`.",
}


def quality_counts(store: Store) -> pl.DataFrame:
    """Return the number of flagged windows for each turbine, signal and check.

    The signal "scada" is the frame as a whole.
    """
    return store.memoize("quality", partial(_counts, store))


def _counts(store: Store) -> pl.DataFrame:
    parts = [pl.DataFrame(schema=_SCHEMA)]
    for month in store.months(WINDOWS):
        frames = store.read(WINDOWS, month, ["flags"]).drop_nulls("flags")
        frames = frames.with_columns(pl.col("flags").str.split(" ")).explode("flags")
        flags = pl.col("flags")
        gauges = store.read(LEDGER, month, ["gauge_flag"]).drop_nulls("gauge_flag")
        of_frames = flags.str.extract("(.*):").fill_null("scada"), flags.str.extract("([^:]*)$")
        for rows, (signal, check), meanings in (
            (frames, of_frames, SCADA_CHECKS),
            (gauges, (pl.col("indicator"), pl.col("gauge_flag")), GAUGE_CHECKS),
        ):
            counts = rows.group_by("turbine", signal=signal, check=check).agg(
                windows=pl.len().cast(COUNT), first=pl.min("time"), last=pl.max("time")
            )
            meaning = pl.col("check").replace_strict(meanings, return_dtype=TEXT)
            parts.append(counts.with_columns(meaning=meaning))
    sums = pl.sum("windows"), pl.min("first"), pl.max("last"), pl.first("meaning")
    counts = pl.concat(parts).group_by(_KEY).agg(*sums)
    return counts.sort(_KEY)


def warn_of_failing_signals(store: Store, span: Span, feedback: Feedback) -> None:
    """Warn of each signal that fails a check in over a tenth of a turbine's windows in `span`.

    Gaps and withdrawals are left out: the ranking tells how much is imputed.
    """
    failing = quality_counts(store).filter(
        pl.col("windows") > _NOTABLE_SHARE * span.windows,
        ~pl.col("check").is_in(["gap", WITHDRAWN]),
    )
    for (signal, check), rows in failing.group_by("signal", "check", maintain_order=True):
        feedback.warn(
            Diagnostic(
                Code.SIGNAL_FAILS_CHECK,
                f"{signal} fails the check '{check}' in over {_NOTABLE_SHARE:.0%} of the windows "
                f"of {rows.height} turbine(s), such as {rows['turbine'][0]}. Check the sensor, "
                "its unit and the `turbine` section; `flightleader quality` lists them.",
            )
        )


@view
def quality_view(
    farm: Farm, store: Store, feedback: Feedback, turbine: str | None = None
) -> tuple[pl.DataFrame, Results]:
    """Return a row for each turbine, signal and check that flagged any window."""
    chosen, results = selection(farm, turbine), read_results(farm, store)
    feedback.warn(*results.record_diagnostics())
    with feedback.step("Counting the flags"):
        return quality_counts(store).filter(chosen), results
