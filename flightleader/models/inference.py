"""Running a bundle's graphs through onnxruntime."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import onnxruntime

from flightleader.arrays import Floats, Ints, Mask
from flightleader.farm.conditions import ActivityClassifier
from flightleader.farm.grid import Signals
from flightleader.farm.load_cases import LOAD_CASES
from flightleader.models.bundle import Bundle, IndicatorModel, Relation
from flightleader.models.features import Features, matrix

Graphs = Mapping[str, bytes]

_BATCH_ROWS = 4096  # keeps a network's layers in the processor's cache
_RANGE_SLACK = 0.05

onnxruntime.disable_telemetry_events()


@lru_cache(maxsize=2048)
def _session(graph: bytes) -> Any:
    options = onnxruntime.SessionOptions()
    # One thread adds in one order, so a row's result doesn't depend on the batch it came in.
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.enable_cpu_mem_arena = False
    options.log_severity_level = 3
    return onnxruntime.InferenceSession(graph, options, providers=["CPUExecutionProvider"])


def run_graph(graph: bytes, inputs: Floats) -> Floats:
    """The graph's first output, one value for each row."""
    session = _session(graph)
    port = session.get_inputs()[0]
    rows = np.ascontiguousarray(inputs, np.float32 if port.type == "tensor(float)" else np.float64)
    result = np.empty(len(rows))
    for start in range(0, len(rows), _BATCH_ROWS):
        batch = slice(start, start + _BATCH_ROWS)
        result[batch] = session.run(None, {port.name: rows[batch]})[0].ravel()
    return result


def log_del(relation: Relation, graphs: Graphs, inputs: Floats) -> Floats:
    clipped = np.clip(inputs, relation.lower, relation.upper)
    result = np.zeros(len(inputs))
    for name, weight in zip(relation.graphs, relation.weights, strict=True):
        if weight:
            result += weight * np.clip(run_graph(graphs[name], clipped), *relation.log_del_bounds)
    return result


def outside_training(relation: Relation, inputs: Floats) -> Mask:
    lower, upper = np.array(relation.lower), np.array(relation.upper)
    slack = _RANGE_SLACK * (upper - lower)
    return np.asarray(((inputs < lower - slack) | (inputs > upper + slack)).any(axis=1))


@dataclass(frozen=True, eq=False)
class Estimate:
    dels: Floats  # NaN where no relation had its inputs
    relation: Ints  # place in the model's relations, or -1
    out_of_range: Mask


def estimate_dels(
    model: IndicatorModel, graphs: Graphs, features: Features, cases: Ints
) -> Estimate:
    result = Estimate(
        np.full(cases.shape, np.nan), np.full(cases.shape, -1), np.zeros(cases.shape, dtype=bool)
    )
    for code, case in enumerate(LOAD_CASES):
        waiting = np.nonzero(cases == code)
        for route in model.routes.get(case, ()):
            if not len(waiting[0]):
                break
            relation = model.relations[route.relation]
            inputs = matrix(features, relation.features, waiting)
            whole = ~np.isnan(inputs).any(axis=1)
            cells = tuple(index[whole] for index in waiting)
            waiting = tuple(index[~whole] for index in waiting)
            if whole.any():
                inputs = inputs if whole.all() else inputs[whole]
                result.dels[cells] = np.exp(log_del(relation, graphs, inputs) + route.log_factor)
                result.relation[cells] = route.relation
                result.out_of_range[cells] = outside_training(relation, inputs) | route.unseen
    return result


def activity_classifier(bundle: Bundle) -> ActivityClassifier | None:
    """The bundle's status classifier. Its labels 0, 1 and 2 are stopped, transient, operating."""
    classifier = bundle.manifest.status_classifier
    if classifier is None:
        return None

    def classify(signals: Signals) -> Floats:
        columns = {name: signals[name] for name in classifier.features}
        wanted = np.isnan(signals["status"]) & np.isnan(signals["operating_s"])
        wanted &= np.logical_and.reduce([~np.isnan(column) for column in columns.values()])
        activity = signals.grid.blank()
        inputs = matrix(columns, classifier.features, wanted)
        activity[wanted] = run_graph(bundle.graphs[classifier.graph], inputs) / 2
        return activity

    return classify
