"""Diagnostics of what a farm's record lacks: withdrawals, silences and stray days."""

from collections.abc import Collection

import polars as pl

from flightleader.core.clock import HOUR_US, WINDOW_US, Span, iso, to_us
from flightleader.core.diagnostics import Code, Diagnostic
from flightleader.core.tables.ledger import REPORTING
from flightleader.core.tables.observations import BRIEF_FRAMES, SCADA
from flightleader.core.tables.table import in_span
from flightleader.core.wording import quote_list
from flightleader.ledger.data_range import with_gaps
from flightleader.store.withdrawals import InUse, Log

_NOTABLE_SILENCE = 0.05  # of the record


def withdrawal_diagnostics(log: Log, turbines: Collection[str]) -> list[Diagnostic]:
    """Return diagnostics of the latest withdrawal in force, and of any not of these `turbines`."""
    if not (entries := log.in_force()):
        return []
    found = []
    if strangers := sorted({x for entry in entries for x in entry.turbines} - set(turbines)):
        message = (
            f"A withdrawal names {quote_list(strangers)}, which the layout lacks, so it takes "
            "nothing out. If that turbine has another name now, `withdraw` its data under that."
        )
        found.append(Diagnostic(Code.TURBINE_LEFT_LAYOUT, message))
    last = entries[-1]
    whose = f" of {quote_list(last.turbines)}" if last.turbines else ""
    more = f", and {len(entries) - 1} more period(s)" if entries[1:] else ""
    return [
        *found,
        Diagnostic(
            Code.DATA_WITHDRAWN,
            f"Withdrawn and left out: {', '.join(last.kinds) or 'all data'}{whose} from "
            f"{iso(last.span.start_us)} to {iso(last.span.end_us)}{more}. "
            "See `flightleader withdrawals`.",
        ),
    ]


def data_diagnostics(store: InUse, data_range: Span) -> list[Diagnostic]:
    """Return the diagnostics of times that may be wrong, and of frames that are no windows."""
    found, reporting = [], store.read(REPORTING)
    within = in_span(data_range.whole_days())
    # The newest day may only be waiting for its other turbines.
    strays = with_gaps(reporting).filter(
        ~within, (pl.col("gap_us") > 0) | (pl.col("last_us") < data_range.start_us)
    )
    if strays.height:
        found.append(
            Diagnostic(
                Code.STRAY_DAYS,
                f"{strays.height} day(s) with little data, the first at "
                f"{iso(strays['first_us'][0])}, lie far outside the rest of the farm's. They are "
                "stored, but left out of the ledger. Check the turbines' clocks.",
            )
        )
    least_us = max(_NOTABLE_SILENCE * (data_range.end_us - data_range.start_us), HOUR_US)
    gaps = with_gaps(reporting.filter(within)).filter(pl.col("gap_us") > least_us)
    for end_us, gap_us in gaps.sort("gap_us").select("first_us", "gap_us").tail(1).rows():
        if store.withdrawn(SCADA, Span(end_us - gap_us, end_us)).height:
            continue
        found.append(
            Diagnostic(
                Code.FARM_SILENT,
                f"No turbine reported between {iso(end_us - gap_us - WINDOW_US)} and "
                f"{iso(end_us)}, so that time is imputed. If either is a wrong stamp, `withdraw` "
                "that data.",
            )
        )
    if (brief := store.read(BRIEF_FRAMES).filter("is_brief")).height:
        found.append(
            Diagnostic(
                Code.NOT_TEN_MINUTES,
                f"{brief.height} window(s) of "
                f"{quote_list(brief['turbine'].unique().sort().to_list())} are imputed, as their "
                f"frames were not 10-minute ones. The first is at {iso(to_us(brief['time'][0]))}. "
                "Send them again as whole windows.",
            )
        )
    return found
