"""A small builder for ONNX graphs that are written by hand."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import onnx
from numpy.typing import ArrayLike
from onnx import TensorProto, helper, numpy_helper

# ONNX's own defaults run ahead of what ONNX Runtime accepts.
OPSET, IR_VERSION = 20, 10


class GraphBuilder:
    """Collects nodes. Values are passed by name, and anything else that is passed becomes a constant."""

    def __init__(self, window: int, channels: int) -> None:
        self._input = helper.make_tensor_value_info("window", TensorProto.FLOAT, ["batch", window, channels])
        self._nodes: list[onnx.NodeProto] = []
        self._constants: list[TensorProto] = []

    def op(self, kind: str, *inputs: ArrayLike, name: str | None = None, **attributes: Any) -> str:
        """Add a node, and return the name of its output."""
        name = name or f"{kind.lower()}_{len(self._nodes)}"
        names = [value if isinstance(value, str) else self._constant(value) for value in inputs]
        self._nodes.append(helper.make_node(kind, names, [name], **attributes))
        return name

    def model(self, outputs: Mapping[str, int]) -> onnx.ModelProto:
        """The graph so far, with these outputs, each of shape batch x size."""
        results = [helper.make_tensor_value_info(n, TensorProto.FLOAT, ["batch", size]) for n, size in outputs.items()]
        graph = helper.make_graph(self._nodes, "myorelay", [self._input], results, self._constants)
        return helper.make_model(
            graph, opset_imports=[helper.make_opsetid("", OPSET)], ir_version=IR_VERSION, producer_name="myorelay"
        )

    def _constant(self, value: ArrayLike) -> str:
        array = np.asarray(value)
        name = f"constant_{len(self._constants)}"
        self._constants.append(
            numpy_helper.from_array(array.astype(np.int64 if array.dtype.kind == "i" else "f4"), name)
        )
        return name
