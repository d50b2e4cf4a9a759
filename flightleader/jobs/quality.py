"""How much of a farm's data failed which check."""

import polars as pl

from flightleader.clock import Span
from flightleader.feedback import Feedback
from flightleader.ledger.tables import LEDGER, WINDOWS
from flightleader.store.base import Store
from flightleader.tables import COUNT, TEXT, TIME

_KEY = ("turbine", "signal", "check")
_NOTABLE_SHARE = 0.1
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
