import numpy as np
import pytest

from flightleader.models.inference import run_graph
from flightleader.training import methods
from flightleader.training.export import export

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


@pytest.mark.parametrize(
    "method", [methods.BINNED, methods.LINEAR, methods.QUADRATIC, methods.NETWORK, methods.TREES]
)
def test_the_graph_gives_what_was_fitted_in_any_batch(method):
    random = np.random.default_rng(0)
    inputs = random.normal([1000, 0, 5], [300, 1, 0.1], (800, 3))
    target = 7 + inputs[:, 0] / 1000 + 0.05 * inputs[:, 1] ** 2
    model, graphs = methods.fit_method(method, inputs, target, np.ones(800), seed=0), {}
    graph = graphs[name] if (name := export(model, 3, graphs)) else None
    outputs = run_graph(graph, inputs)
    assert outputs == pytest.approx(model.predict(inputs), abs=1e-4)
    assert np.std(outputs - target) < 0.3 * target.std()
    singly = [run_graph(graph, row[None])[0] for row in inputs[:50]]
    assert singly == pytest.approx(outputs[:50], rel=1e-13)
