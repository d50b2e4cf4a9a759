"""A window's DEL from an indicator's relations.

A relation's graph gives its mean function plus its residual. This module adds the factor to
expected damage, and joins a stop's swing to the rest of its window. The whole formula, with its
sources, is in docs/explanation/models.md, under "The formula of a relation".
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from functools import singledispatch

import numpy as np

from flightleader.core.arrays import Floats, Ints, Mask
from flightleader.core.tables.load_cases import LOAD_CASES, LoadCase
from flightleader.models.bundle import IndicatorModel, Relation
from flightleader.models.envelope import SLACK, distance_beyond
from flightleader.models.features import ACCELERATION, OPERATION, Features
from flightleader.models.inference import Graphs, run_graph
from flightleader.models.physics import SWAYS, THRUSTS, WIND_KNOTS, Quantities

PRODUCTION, PARKED = "production", "parked"
STOPS = LOAD_CASES[LoadCase.STARTUP : LoadCase.UNKNOWN]
PARTS = (PRODUCTION, PARKED, *STOPS)
# A window of unknown case is one of production with no wind direction. The relation of production
# knows how much power a curtailed one kept.
PART_OF_CASE = np.array([PARTS.index(case) if case in PARTS else 0 for case in LOAD_CASES])

# In a window with a start or stop these describe neither its running nor its standstill, so
# relations that take them come last.
_OF_THE_WHOLE_WINDOW = {*OPERATION, *(f"log_{name}" for name in ACCELERATION), *SWAYS, *THRUSTS}
# How far the log DEL may stray for each unit beyond the envelope. Loads grow with powers of the
# wind and its spread, and a wrong prior has the wrong power.
_UNCERTAINTY_PER_DISTANCE = 0.15
_CELLS_AT_ONCE = 16_384  # their quantities stay in the processor's cache


@dataclass(frozen=True, eq=False)
class Estimate:
    """What a model gives for some windows. The DELs are in the indicator's unit."""

    dels: Floats  # NaN where no relation had its inputs
    relation: Ints  # place in the model's fits, or -1
    out_of_range: Mask
    uncertainty: Floats  # standard deviation of the log DEL, of an error that like windows share

    def only(self, rows: slice) -> "Estimate":
        """Return the estimate of those rows alone."""
        return Estimate(*(getattr(self, field.name)[rows] for field in fields(self)))


def _by_relations(
    relations: Sequence[tuple[int, Relation]], graphs: Graphs, quantities: Quantities, count: int
) -> Estimate:
    """Estimate each of `count` windows by the first relation whose inputs it has."""
    dels, uncertainty, distance = np.full((3, count), np.nan)
    places, waiting = np.full(count, -1), np.arange(count)
    for place, relation in relations:
        if not len(waiting):
            break
        inputs = quantities.table(relation.features)
        whole: Mask = np.asarray(~np.isnan(inputs).any(axis=1))
        if not whole.any():
            continue
        rows, own = waiting, quantities
        if not whole.all():
            rows, own, inputs = waiting[whole], quantities.only(whole), inputs[whole]
        dels[rows] = np.exp(run_graph(graphs[relation.graph], inputs) + relation.log_factor)
        distance[rows] = distance_beyond(relation.envelope, inputs[:, 0], own)
        uncertainty[rows], places[rows] = (
            np.interp(inputs[:, 0], WIND_KNOTS, relation.uncertainty),
            place,
        )
        if relation.wake_uncertainty:
            uncertainty[rows] = np.hypot(
                uncertainty[rows], relation.wake_uncertainty * own["wake_variance_share"]
            )
        waiting, quantities = waiting[~whole], quantities.only(~whole)
    return Estimate(
        dels, places, distance > SLACK, np.hypot(uncertainty, _UNCERTAINTY_PER_DISTANCE * distance)
    )


def steady_damage_rate(
    relations: Sequence[Relation], graphs: Graphs, quantities: Quantities, wohler_m: float
) -> Floats:
    """Return DELᵐ of windows with a start or stop, without its swing.

    It is the mean of what the relations of production and of standstill give, as such a window is
    taken to be half of each. One that lacks its inputs counts as zero.
    """
    count = len(quantities["rated_wind_m_s"])
    rates = []
    for part in (PRODUCTION, PARKED):
        own = [(0, relation) for relation in relations if relation.part == part]
        own.sort(key=lambda each: not _OF_THE_WHOLE_WINDOW.isdisjoint(each[1].features))
        rates.append(_by_relations(own, graphs, quantities, count).dels ** wohler_m)
    return np.asarray(np.nan_to_num(rates).mean(axis=0))


def _cells_by_part(parts: Ints) -> Iterator[tuple[int, tuple[Ints, ...]]]:
    for code in np.flatnonzero(np.bincount(parts.ravel())).tolist():
        cells = np.nonzero(parts == code)
        for first in range(0, len(cells[0]), _CELLS_AT_ONCE):
            yield code, tuple(axis[first : first + _CELLS_AT_ONCE] for axis in cells)


@singledispatch
def estimate_dels(
    model: IndicatorModel, graphs: Graphs, features: Features, cases: Ints
) -> Estimate:
    """Return the model's estimate for each cell of `cases`, which holds codes of load cases.

    `features` has arrays of the same shape, and `graphs` is the bundle's. The leaders' residuals
    are not applied here: see `models.residual_kriging`.
    """
    dels, uncertainty = np.full((2, *cases.shape), np.nan)
    places, out_of_range = np.full(cases.shape, -1), np.zeros(cases.shape, dtype=bool)
    parts, wohler_m = PART_OF_CASE[cases], model.wohler_m
    for code, cells in _cells_by_part(parts) if model.relations else ():
        quantities = Quantities(features, cells)
        relations = [
            (place, relation)
            for place, relation in enumerate(model.relations)
            if relation.part == PARTS[code]
        ]
        found = _by_relations(relations, graphs, quantities, len(cells[0]))
        dels[cells], uncertainty[cells] = found.dels, found.uncertainty
        places[cells], out_of_range[cells] = found.relation, found.out_of_range
        if PARTS[code] in STOPS:
            is_whole = np.array([each.is_whole_window for each in model.relations])[found.relation]
            steady = steady_damage_rate(model.relations, graphs, quantities, wohler_m)
            rate = found.dels**wohler_m + np.where(is_whole, 0, steady)
            dels[cells] = rate ** (1 / wohler_m)
    return Estimate(dels, places, out_of_range, uncertainty)
