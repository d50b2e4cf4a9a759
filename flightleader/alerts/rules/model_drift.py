"""The rule `model_drift`: 1 while the model misses a leader's measured damage.

That is judged at each midnight.
"""

from functools import partial

import numpy as np
import polars as pl

from flightleader.alerts.kinds import AlertInputs, Kind
from flightleader.alerts.parts import indicators, lacks_leaders
from flightleader.core.arrays import Floats
from flightleader.core.clock import DAY_US, Span
from flightleader.core.settings.alerts import Rule
from flightleader.core.tables.ledger import DAILY
from flightleader.ledger.drift import drift, stepped_gauges
from flightleader.models.bundle import Bundle
from flightleader.wind.grid import Grid


def _drifting_leaders(
    inputs: AlertInputs, bundle: Bundle, midnight_us: int
) -> set[tuple[str, str]]:
    """Return each turbine and indicator that has drifted between the training and `midnight_us`."""
    unseen = Span(bundle.manifest.data_end_us, midnight_us)
    days = [
        inputs.rows.memoize(("compared", part), partial(_read_compared_days, inputs, part))
        for part in unseen.by_month()
    ]
    if not days:
        return stepped_gauges(bundle)
    judged = drift(pl.concat(days), bundle).filter(status="drifting")
    return set(judged.select("turbine", "indicator").rows()) | stepped_gauges(bundle)


def _read_compared_days(inputs: AlertInputs, span: Span) -> pl.DataFrame:
    columns = ["damage_predicted", "damage_compared", "windows_measured"]
    return inputs.rows.read(DAILY, span, columns).filter(pl.col("damage_compared") > 0)


def _read(inputs: AlertInputs, _: Rule, span: Span, indicator: str) -> Floats:
    days, bundle = (Grid(span, ()).time_us // DAY_US * DAY_US).tolist(), inputs.bundle
    found = {day: _drifting_leaders(inputs, bundle, day) if bundle else set() for day in set(days)}
    turbines = inputs.farm.layout.turbines
    return np.array([[(each, indicator) in found[day] for each in turbines] for day in days], float)


KIND = Kind(
    "model_drift",
    _read,
    "the model has drifted from the measured damage",
    limit=1,
    highest=1,
    signals=indicators,
    lacks=lacks_leaders,
    board="pipeline",
)
