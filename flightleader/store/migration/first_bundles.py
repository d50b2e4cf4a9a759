"""The models of bundle format 1, behind today's interface. They score as they were released."""

from collections.abc import Sequence

import numpy as np
import polars as pl
from msgspec import Struct

from flightleader.core.arrays import Floats, Ints
from flightleader.core.tables.load_cases import LOAD_CASES, LoadCase
from flightleader.ledger.intervals import DRAWS, Weights, bounds_and_draws
from flightleader.models.bundle import GaugeBaseline, IndicatorModel, Manifest
from flightleader.models.clipped import log_del, outside_training
from flightleader.models.estimate import Estimate, estimate_dels
from flightleader.models.features import Features, matrix
from flightleader.models.inference import Graphs
from flightleader.store.migration import first_intervals

_CALM_M_S = 0.5  # keeps a turbulence intensity finite


class Route(Struct, frozen=True):
    """A route is one way to a load case's DEL.

    A window takes the first route whose features it has.
    """

    relation: int
    log_factor: float  # turns the typical DEL into the one that gives the expected damage
    unseen: bool = False  # the leaders have hardly been in this load case


class FirstModel(IndicatorModel, frozen=True, rename={"clipped_relations": "relations"}):
    """A model whose relations are clipped fits, which each load case reaches by its routes."""

    clipped_relations: list[GaugeBaseline] = []
    routes: dict[str, list[Route]] = {}
    uncertainty: first_intervals.Uncertainty | None = None

    @property
    def fits(self) -> Sequence[GaugeBaseline]:
        """Return its clipped relations."""
        return self.clipped_relations

    @property
    def graph_names(self) -> list[str]:
        """Return the names of all the graphs that its relations average."""
        return [name for relation in self.clipped_relations for name in relation.graphs]

    def production_features(self, load_cases: Sequence[str]) -> list[list[str]]:
        """Return the features of the relation on each route of these load cases."""
        routes = (route for case in load_cases for route in self.routes.get(case, ()))
        return [self.clipped_relations[route.relation].features for route in routes]

    @property
    def weakness(self) -> str:
        """Return what today's models do better."""
        return "is of an earlier release, and knows little of stops, storms and derating"


class FirstManifest(Manifest, frozen=True):
    """A manifest of format 1, which has one checksum of all the settings of its training."""

    indicators: dict[str, FirstModel]  # type: ignore[assignment]
    settings: str = ""


@estimate_dels.register
def _by_routes(model: FirstModel, graphs: Graphs, features: Features, cases: Ints) -> Estimate:
    wind_m_s = np.maximum(features.get("wind_speed_mean", np.nan), _CALM_M_S)
    turbulence = np.broadcast_to(features.get("wind_speed_std", np.nan) / wind_m_s, cases.shape)
    features = {**features, "local_turbulence": turbulence}
    dels, places = np.full(cases.shape, np.nan), np.full(cases.shape, -1)
    out_of_range = np.zeros(cases.shape, dtype=bool)
    for code, case in enumerate(LOAD_CASES):
        waiting = np.nonzero(cases == code)
        is_new = code == LoadCase.CURTAILED  # to format 1, whose "unknown" is any production
        for route in model.routes.get("unknown" if is_new else case, ()):
            if not len(waiting[0]):
                break
            relation = model.clipped_relations[route.relation]
            inputs = matrix(features, relation.features, waiting)
            whole = ~np.isnan(inputs).any(axis=1)
            cells = tuple(index[whole] for index in waiting)
            waiting = tuple(index[~whole] for index in waiting)
            if whole.any():
                inputs = inputs if whole.all() else inputs[whole]
                dels[cells] = np.exp(log_del(relation, graphs, inputs) + route.log_factor)
                places[cells] = route.relation
                out_of_range[cells] = outside_training(relation, inputs) | route.unseen | is_new
    return Estimate(dels, places, out_of_range, np.full(cases.shape, np.nan))


@bounds_and_draws.register
def _as_released(
    model: FirstModel, totals: pl.DataFrame, weights: Weights | None
) -> tuple[Floats, Floats, Floats]:
    return first_intervals.bounds_and_draws(totals, model.uncertainty, model.wohler_m, DRAWS)
