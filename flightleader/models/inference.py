"""Running a bundle's graphs through onnxruntime."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import onnxruntime

from flightleader.base.arrays import Floats
from flightleader.models.bundle import Bundle
from flightleader.models.features import matrix
from flightleader.wind.conditions import ActivityClassifier
from flightleader.wind.grid import Signals

Graphs = Mapping[str, bytes]

_BATCH_ROWS = 512  # keeps a graph's intermediate results in the processor's cache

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
