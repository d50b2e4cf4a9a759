"""How much of a farm's data failed which check."""

import polars as pl

from flightleader.base.clock import HOUR_US, WINDOW_US, Span, iso, to_us
from flightleader.base.feedback import Feedback
from flightleader.base.wording import listed
from flightleader.ledger.extent import with_gaps
from flightleader.schema.ledger import LEDGER, REPORTING, WINDOWS
from flightleader.schema.observations import BRIEF_FRAMES
from flightleader.schema.table import COUNT, TEXT, TIME, in_span
from flightleader.store.base import Store

_KEY = ("turbine", "signal", "check")
_NOTABLE_SHARE = 0.1
_NOTABLE_SILENCE = 0.05  # of the record
_SCHEMA = {**dict.fromkeys(_KEY, TEXT), "windows": COUNT, "first": TIME, "last": TIME}


def quality_counts(store: Store) -> pl.DataFrame:
    """One row per turbine, signal and failed check. The signal "scada" is the frame as a whole."""
    parts = [pl.DataFrame(schema=_SCHEMA)]
    for month in store.months(WINDOWS):
        frames = store.read(WINDOWS, month, ["flags"]).drop_nulls("flags")
        frames = frames.with_columns(pl.col("flags").str.split(" ")).explode("flags")
        flags = pl.col("flags")
        gauges = store.read(LEDGER, month, ["gauge_flag"]).drop_nulls("gauge_flag")
        for rows, signal, check in (
            (frames, flags.str.extract("(.*):").fill_null("scada"), flags.str.extract("([^:]*)$")),
            (gauges, pl.col("indicator"), pl.col("gauge_flag")),
        ):
            parts.append(
                rows.group_by("turbine", signal=signal, check=check).agg(
                    windows=pl.len().cast(COUNT), first=pl.min("time"), last=pl.max("time")
                )
            )
    counts = pl.concat(parts).group_by(_KEY).agg(pl.sum("windows"), pl.min("first"), pl.max("last"))
    return counts.sort(_KEY)


def warn_of_failing_signals(store: Store, span: Span, feedback: Feedback) -> None:
    """Gaps are left out: the ranking tells how much is imputed."""
    failing = quality_counts(store).filter(
        pl.col("windows") > _NOTABLE_SHARE * span.windows, pl.col("check") != "gap"
    )
    for (signal, check), rows in failing.group_by("signal", "check", maintain_order=True):
        feedback.warn(
            f"{signal} fails the check '{check}' in over {_NOTABLE_SHARE:.0%} of the windows of "
            f"{rows.height} turbine(s), such as {rows['turbine'][0]}. Check the sensor, its unit "
            "and the `turbine` section; `flightleader quality` lists them."
        )


def data_cautions(store: Store, extent: Span) -> list[str]:
    """Of times that may be wrong, and of frames that are no windows."""
    found, reporting = [], store.read(REPORTING)
    within = in_span(extent.whole_days())
    # The newest day may only be waiting for its other turbines.
    strays = with_gaps(reporting).filter(
        ~within, (pl.col("gap_us") > 0) | (pl.col("last_us") < extent.start_us)
    )
    if strays.height:
        found.append(
            f"{strays.height} day(s) with little data, the first at {iso(strays['first_us'][0])}, "
            "lie far outside the rest of the farm's. They are stored, but left out of the ledger. "
            "Check the turbines' clocks."
        )
    least_us = max(_NOTABLE_SILENCE * (extent.end_us - extent.start_us), HOUR_US)
    gaps = with_gaps(reporting.filter(within)).filter(pl.col("gap_us") > least_us)
    for end_us, gap_us in gaps.sort("gap_us").select("first_us", "gap_us").tail(1).rows():
        found.append(
            f"No turbine reported between {iso(end_us - gap_us - WINDOW_US)} and {iso(end_us)}, so "
            "that time is imputed. If either is a wrong stamp, correct it and use `run --reimport`."
        )
    if (brief := store.read(BRIEF_FRAMES).filter("is_brief")).height:
        found.append(
            f"{brief.height} window(s) of {listed(brief['turbine'].unique().sort().to_list())} "
            "are imputed, as their frames were not 10-minute ones. The first is at "
            f"{iso(to_us(brief['time'][0]))}. Send them again as whole windows."
        )
    return found
