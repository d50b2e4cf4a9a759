"""Fitted estimators to ONNX graphs."""

from typing import Any

import numpy as np
from onnx import TensorProto
from skl2onnx import to_onnx, update_registered_converter
from skl2onnx.common.data_types import DoubleTensorType, FloatTensorType
from sklearn.base import is_classifier
from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor

from flightleader.arrays import Floats
from flightleader.models.bundle import checksum
from flightleader.training.methods import BinnedInterpolation, Polynomial, Regressor

_OPSETS = {"": 17, "ai.onnx.ml": 3}


class _Builder:
    """Adds double-precision nodes; an operand is a node's name or an array."""

    def __init__(self, scope: Any, container: Any) -> None:
        self.scope, self.container = scope, container

    def _name_of(self, operand: str | Floats) -> str:
        if isinstance(operand, str):
            return operand
        name: str = self.scope.get_unique_variable_name("constant")
        self.container.add_initializer(name, TensorProto.DOUBLE, operand.shape, operand.ravel())
        return name

    def node(self, kind: str, *operands: str | Floats, output: str | None = None) -> str:
        output = output or self.scope.get_unique_variable_name(kind)
        inputs, name = list(map(self._name_of, operands)), self.scope.get_unique_operator_name(kind)
        self.container.add_node(kind, inputs, output, name=name)
        return output


def _convert(scope: Any, operator: Any, container: Any) -> None:
    """skl2onnx's own polynomial graph doesn't load in double precision."""
    model, node = operator.raw_operator, _Builder(scope, container).node
    inputs = operator.inputs[0].full_name
    if isinstance(model, Polynomial):
        scaled = node("Div", node("Sub", inputs, model.centre_), model.spread_)
        slopes = node("Add", node("MatMul", scaled, model.square_), model.linear_)
        terms, weights = node("Mul", scaled, slopes), np.ones(len(model.linear_))
    else:
        terms = node("Relu", node("Add", node("MatMul", inputs, model.select_), model.offsets_))
        weights = model.slopes_
    total = node("MatMul", terms, weights[:, None])
    node("Add", total, np.array([model.constant_]), output=operator.outputs[0].full_name)


def _one_column(operator: Any) -> None:
    operator.outputs[0].type = DoubleTensorType([None, 1])


for _kind in (Polynomial, BinnedInterpolation):
    update_registered_converter(_kind, f"Flightleader{_kind.__name__}", _one_column, _convert)


def export(model: Regressor, width: int, graphs: dict[str, bytes]) -> str:
    """Put the model's graph into `graphs` and give its name."""
    trees = isinstance(model, HistGradientBoostingRegressor | HistGradientBoostingClassifier)
    port = (FloatTensorType if trees else DoubleTensorType)([None, width])
    proto = to_onnx(
        model,
        initial_types=[("features", port)],
        name="relation",
        target_opset=_OPSETS,
        options={"zipmap": False} if is_classifier(model) else None,
    )
    # skl2onnx lists them in the order of a set, which changes from run to run.
    proto.opset_import.sort(key=lambda opset: opset.domain)
    content: bytes = proto.SerializeToString(deterministic=True)
    graphs[checksum(content)] = content
    return checksum(content)
