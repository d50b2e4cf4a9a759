"""Whether the model still predicts the damage that the leaders measure."""

from collections.abc import Mapping

import numpy as np
import polars as pl
import scipy

from flightleader.core.arrays import Floats
from flightleader.core.clock import to_datetime
from flightleader.core.tables.table import COUNT, FLOAT, TEXT
from flightleader.models.bundle import Bundle

LEAST_DAYS = 7
RECENT_DAYS = 28
TOLERATED_DEL_ERROR = 0.02
_CONFIDENCE = 0.99
_LEAST_DAY_WINDOWS = 36
_KEY = ["indicator", "turbine"]
_FIELDS: Mapping[str, pl.DataType] = {
    "turbine": TEXT,
    "indicator": TEXT,
    "status": TEXT,
    "days": COUNT,
    **{
        f"{period}damage_ratio{end}": FLOAT
        for period in ("", "recent_")
        for end in ("", "_low", "_high")
    },
    "tolerated_ratio": FLOAT,
}


def _days_with_both(daily: pl.DataFrame) -> pl.DataFrame:
    return daily.filter(pl.col("damage_compared") > 0, pl.col("damage_predicted") > 0)


def weekly_ratios(daily: pl.DataFrame) -> pl.DataFrame:
    """Return predicted over measured damage, by leader, indicator and week from Monday."""
    return (
        _days_with_both(daily)
        .group_by("turbine", "indicator", week=pl.col("time").dt.truncate("1w"))
        .agg(
            windows=pl.sum("windows_measured"),
            damage_ratio=pl.sum("damage_predicted") / pl.sum("damage_compared"),
        )
        .sort(*_KEY, "week")
    )


def _ratio(predicted: Floats, measured: Floats) -> tuple[float, float, float]:
    """Return the ratio of the days' summed damage, and the two ends of its 99% interval.

    The interval comes from leaving out one day at a time, so that one storm alone proves nothing.
    """
    days, ratio = len(measured), predicted.sum() / measured.sum()

    def without_each(values: Floats) -> Floats:
        # Rounding can lose the other days beside a huge one.
        return np.asarray(np.maximum(values.sum() - values, values.min()))

    error = np.log(without_each(predicted) / without_each(measured)).std() * np.sqrt(days - 1)
    margin = np.exp(scipy.special.stdtrit(days - 1, (1 + _CONFIDENCE) / 2) * error)
    return float(ratio), float(ratio / margin), float(ratio * margin)


def stepped_gauges(bundle: Bundle) -> set[tuple[str, str]]:
    """Return each leader and indicator in whose readings the training found a step."""
    return {
        (x.leader, name) for _, name, model in bundle.manifest.models for x in model.gauge_steps
    }


def drift(daily: pl.DataFrame, bundle: Bundle) -> pl.DataFrame:
    """Return a row for each leader and indicator, on how well the model predicts its damage.

    The ratios are predicted over measured damage in the rows `daily`: over the whole days since
    training, and over the latest 28 of them. `status` is "drifting" if either 99% interval lies
    wholly beyond the tolerated ratio or its inverse, or if training found a step in the gauge.
    Otherwise it is "steady" or "too little data".
    """
    rows, manifest = [], bundle.manifest
    exponents = {name: model.wohler_m for _, name, model in manifest.models}
    compared = _days_with_both(daily).filter(pl.col("indicator").is_in(list(exponents)))
    for (indicator, turbine), days in compared.sort("time").group_by(_KEY):
        unseen = days.filter(
            pl.col("time") >= to_datetime(manifest.data_end_us),
            pl.col("windows_measured") >= _LEAST_DAY_WINDOWS,
        )
        limit = (1 + TOLERATED_DEL_ERROR) ** exponents[indicator]
        status, figures = "too little data", list[float | None]([None] * 6)
        if unseen.height >= LEAST_DAYS:
            ratios = [
                _ratio(part["damage_predicted"].to_numpy(), part["damage_compared"].to_numpy())
                for part in (unseen, unseen.tail(RECENT_DAYS))
            ]
            beyond = any(low > limit or high < 1 / limit for _, low, high in ratios)
            status, figures = "drifting" if beyond else "steady", [*ratios[0], *ratios[1]]
        status = "drifting" if (turbine, indicator) in stepped_gauges(bundle) else status
        rows.append((turbine, indicator, status, unseen.height, *figures, limit))
    return pl.DataFrame(rows, _FIELDS, orient="row").sort(_KEY)
