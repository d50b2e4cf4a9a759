"""A fitted relation as an ONNX graph, in double precision so that batches change no result."""

from collections.abc import Sequence
from itertools import groupby
from typing import TYPE_CHECKING, Any

import numpy as np
from onnx import NodeProto, TensorProto, helper, numpy_helper

from flightleader.core.arrays import Floats
from flightleader.core.checksum import checksum
from flightleader.models import met_wakes
from flightleader.models.mean_function import MeanFunction
from flightleader.models.physics import KNOT_STEP, WIND_KNOTS

if TYPE_CHECKING:
    from flightleader.training.residual import Residual

_OPSET, _IR_VERSION = 17, 8
_INPUT = "features"


class Graph:
    """A builder of a graph that takes a row of these features and gives one number."""

    def __init__(self, features: Sequence[str]) -> None:
        self.features = list(features)
        self.nodes: list[NodeProto] = []
        self.constants: list[TensorProto] = []

    def _name(self, operand: str | Floats | float) -> str:
        if isinstance(operand, str):
            return operand
        name = f"constant{len(self.constants)}"
        self.constants.append(numpy_helper.from_array(np.array(operand, np.float64), name))
        return name

    def node(self, kind: str, *operands: str | Floats | float, **attributes: Any) -> str:
        """Add an ONNX operator of that kind, and return the name of its output.

        An operand is the name of an earlier output, or numbers that become a constant.
        """
        name = f"{kind}{len(self.nodes)}"
        inputs = list(map(self._name, operands))
        self.nodes.append(helper.make_node(kind, inputs, [name], **attributes))
        return name

    def linear(self, names: Sequence[str], weights: Floats, constant: Floats) -> str:
        """Add the named features times `weights`, plus `constant`, and return the output's name.

        `weights` has a row for each of `names`.
        """
        spread = np.zeros((len(self.features), weights.shape[1]))
        spread[[self.features.index(name) for name in names]] = weights
        return self.node("Add", self.node("MatMul", _INPUT, spread), constant)

    def column(self, name: str) -> str:
        """Add the nodes that pick out one feature, and return the output's name."""
        return self.linear([name], np.ones((1, 1)), np.zeros(1))

    def mean_function(self, mean_function: MeanFunction) -> str:
        """Add the nodes that give a mean function's log DEL, and return the output's name."""
        node, weights = self.node, 2 * (mean_function.wiring @ mean_function.numbers).T
        wind = node("Clip", self.column(mean_function.wind), WIND_KNOTS[0], WIND_KNOTS[-1])
        at_knots = node("Relu", node("Sub", KNOT_STEP, node("Abs", node("Sub", wind, WIND_KNOTS))))
        blocks = mean_function.blocks.items()
        powers = {name: first for (name, is_curve), first in blocks if name and not is_curve}
        factors = weights[mean_function.blocks[None, False]]
        logs = self.linear(list(powers), weights[list(powers.values())], factors)
        for (name, is_curve), first in blocks:
            if is_curve:
                curve = node("MatMul", at_knots, weights[first:][: len(WIND_KNOTS)] / KNOT_STEP)
                logs = node("Add", logs, node("Mul", curve, self.column(name)) if name else curve)
        squares = node("Exp", logs)
        return node("Mul", node("Log", node("MatMul", squares, np.ones((len(weights.T), 1)))), 0.5)

    def residual(self, residual: "Residual") -> str:
        """Add the nodes that give what a residual adds to the log DEL, and return their output."""
        node, inducing_points = self.node, residual.inducing_points
        points = self.linear(residual.quantities, residual.projection, residual.shift)
        # With a point's squared length and a one beside it, one product gives all distances.
        extend = np.column_stack(
            [np.ones(len(inducing_points.T)), np.zeros(len(inducing_points.T))]
        )
        extras = node(
            "Add", node("MatMul", node("Mul", points, points), extend), np.array([0, 1.0])
        )
        to_inducing_points = [
            *(inducing_points.T / -2),
            np.full(len(inducing_points), 0.25),
            (inducing_points**2).sum(1) / 4 + 1,
        ]
        apart = node("MatMul", node("Concat", points, extras, axis=1), np.array(to_inducing_points))
        basis_functions = node("Div", residual.weights, node("Mul", apart, apart))
        return node(
            "Clip",
            node("MatMul", basis_functions, np.ones((len(inducing_points), 1))),
            *residual.bounds,
        )

    def share_kept(self, points: Floats) -> str:
        """Add the nodes of `met_wakes.share_kept`, and return the output's name."""
        node, axes = self.node, met_wakes.AXES
        wakes = self.linear(axes, np.eye(len(axes)), np.zeros(len(axes)))
        nearest = node("ReduceMin", self.linear(axes, -2 * points.T, (points**2).sum(1)), axes=[1])
        squares = node(
            "Add", node("MatMul", node("Mul", wakes, wakes), np.ones((len(axes), 1))), nearest
        )
        beyond = node("Relu", node("Sub", squares, met_wakes.REACH**2))
        return node(
            "Div", met_wakes.HALF_DISTANCE**2, node("Add", beyond, met_wakes.HALF_DISTANCE**2)
        )

    def export(self, output: str, graphs: dict[str, bytes]) -> str:
        """Put the graph that ends in `output` into `graphs`, and return its name there."""
        inputs, outputs = (
            [helper.make_tensor_value_info(name, TensorProto.DOUBLE, [None, width])]
            for name, width in ((_INPUT, len(self.features)), (output, 1))
        )
        proto = helper.make_model(
            helper.make_graph(self.nodes, "law", inputs, outputs, self.constants),
            opset_imports=[helper.make_opsetid("", _OPSET)],
            ir_version=_IR_VERSION,
        )
        content: bytes = proto.SerializeToString(deterministic=True)
        graphs[checksum(content)] = content
        return checksum(content)


def export_relation(
    features: Sequence[str],
    mean_function: MeanFunction,
    residuals: Sequence["Residual"],
    graphs: dict[str, bytes],
) -> str:
    """Put the graph of a mean function plus its residuals into `graphs`, and return its name.

    The graph takes a row of `features` and gives the log DEL, short of the relation's `log_factor`.
    """
    graph = Graph(features)
    total = graph.mean_function(mean_function)
    # The residuals of one fit have met the same wakes, so they fade together.
    for _, (first, *others) in groupby(residuals, lambda each: id(each.met_wakes)):
        added = graph.residual(first)
        for residual in others:
            added = graph.node("Add", added, graph.residual(residual))
        if first.met_wakes is not None:
            added = graph.node("Mul", added, graph.share_kept(first.met_wakes))
        total = graph.node("Add", total, added)
    return graph.export(total, graphs)
