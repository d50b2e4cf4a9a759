"""The models of bundle format 2, whose errors were stated for other weights than today's.

Their intervals stay as they were released. Each sign of error is rescaled, so that today's formula
gives what that release's did.
"""

from math import log1p

import polars as pl
from msgspec.structs import replace

from flightleader.core.arrays import Floats
from flightleader.ledger.intervals import IMPUTED_SCATTER, Weights, bounds_and_draws
from flightleader.models.bundle import IndicatorModel, Manifest, Scatter, Transfer
from flightleader.models.estimate import PRODUCTION

_WEIGHTS = Weights(scatter=1.0, uncertainty=1.16, own_slow=0.0, skew=0.7, uncertainty_power=0.45)
_STEADY_SCATTER, _STOP_SCATTER, _STOP_UNCERTAINTY, _TRANSFER = 0.43, 1.36, 0.51, 0.56
_BETWEEN_TURBINES, _OWN_SLOW, _OUT_OF_RANGE, _IMPUTED = 0.61, 0.17, 0.02, 0.42


class SecondModel(IndicatorModel, frozen=True):
    """A model that differs from today's only in its intervals."""


class SecondManifest(Manifest, frozen=True):
    """A manifest of format 2."""

    indicators: dict[str, SecondModel]  # type: ignore[assignment]
    types: dict[str, dict[str, SecondModel]] = {}  # type: ignore[assignment]


def _rescaled_model(model: SecondModel, scatter: Scatter) -> IndicatorModel:
    kriging, transfer = model.residual_kriging.get(PRODUCTION), model.transfer
    slow = _OWN_SLOW**2 * log1p(kriging.own_slow) / model.wohler_m**2 if kriging else 0
    between = ((_BETWEEN_TURBINES * scatter.between_turbines) ** 2 + slow) ** 0.5
    own = {turbine: _TRANSFER * error for turbine, error in transfer.by_turbine.items()}
    return replace(
        model,
        scatter=Scatter(_STEADY_SCATTER * scatter.steady, _STOP_SCATTER * scatter.stop, between),
        transfer=Transfer(_TRANSFER * transfer.shared, own),
    )


def _rescaled_totals(totals: pl.DataFrame, wohler_m: float) -> pl.DataFrame:
    less = (1 - _STOP_UNCERTAINTY / _WEIGHTS.uncertainty) * pl.col("unmeasured_stop_doubt")
    blind = pl.col("damage_blind")
    imputed = _IMPUTED * (pl.col("damage_imputed") - blind).clip(0)
    unseen = _OUT_OF_RANGE * wohler_m * pl.col("damage_out_of_range")
    return totals.with_columns(
        pl.col("unmeasured_doubt", "unmeasured_stop_doubt") - less,
        damage_imputed=blind + (imputed**2 + unseen**2).sqrt() / IMPUTED_SCATTER,
    )


@bounds_and_draws.register
def _as_released(
    model: SecondModel, totals: pl.DataFrame, weights: Weights | None
) -> tuple[Floats, Floats, Floats]:
    if model.scatter:
        totals = _rescaled_totals(totals, model.wohler_m)
    rescaled = _rescaled_model(model, model.scatter) if model.scatter else model
    return bounds_and_draws.dispatch(IndicatorModel)(rescaled, totals, _WEIGHTS)
