"""The share of a leader's last hour that was not measured."""

import numpy as np
import polars as pl

from flightleader.alerts.kinds import HOUR_WINDOWS, Kind, View
from flightleader.alerts.parts import indicators, lacks_leaders, moving_sum
from flightleader.base.arrays import Floats
from flightleader.base.clock import Span
from flightleader.config.alerts import Rule


def _read(view: View, _: Rule, span: Span, indicator: str) -> Floats:
    lacking = view.ledger(
        span.widened(HOUR_WINDOWS - 1, 0), indicator, pl.col("source") != "measured"
    )
    share = moving_sum(lacking, HOUR_WINDOWS) / HOUR_WINDOWS
    return np.where(np.isin(view.farm.layout.turbines, view.farm.config.leaders), share, 0)


KIND = Kind(
    "leader_sensor",
    _read,
    "{value:.0%} of an hour's load data is flagged or missing, limit {limit:.0%}",
    limit=0.5,
    clears_share=0.3,
    highest=1,
    signals=indicators,
    lacks=lacks_leaders,
    board="pipeline",
)
