"""The minutes for which a turbine has sent no SCADA."""

import numpy as np
import polars as pl

from flightleader.alerts.kinds import Kind, View, fires_at
from flightleader.base.arrays import Floats
from flightleader.base.clock import Span
from flightleader.config.alerts import Rule
from flightleader.schema.ledger import WINDOWS
from flightleader.wind.grid import Grid


def _read(view: View, rule: Rule, span: Span, _: str) -> Floats:
    """Minutes in a row. Past the ledger's end, the whole farm is silent."""
    before = int(np.ceil(fires_at(rule) / 10))
    wide = span.widened(before, 0)
    rows = view.rows.read(WINDOWS, wide, ["unknown_reason"])
    silent = view.on_grid(wide, rows, pl.col("unknown_reason").eq_missing("no data"), fill=1) > 0
    since_us = np.maximum(list(view.farm.built_us().values()), view.extent.start_us)
    silent &= Grid(wide, ()).time_us[:, None] >= since_us
    place = np.arange(1, len(silent) + 1)[:, None]
    return np.asarray(10.0 * (place - np.maximum.accumulate(place * ~silent, axis=0)))[before:]


KIND = Kind(
    "silent_turbine",
    _read,
    "no SCADA for {value:g} min, limit {limit:g} min",
    limit=30,
    clears_share=0.1,
    reads_silence=True,
)
