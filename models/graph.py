"""A small builder for ONNX graphs that are written by hand."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import onnx
from numpy.typing import ArrayLike
from onnx import TensorProto, helper, numpy_helper

# ONNX's own defaults run ahead of what ONNX Runtime accepts.
OPSET, IR_VERSION = 20, 10


def inputs_of(graph: onnx.GraphProto) -> list[onnx.ValueInfoProto]:
    """Return a graph's inputs without its constants, which old exporters list among them."""
    constants = {tensor.name for tensor in graph.initializer}
    return [each for each in graph.input if each.name not in constants]


class GraphBuilder:
    """Collects the nodes of a graph. An input that is a string names a value, and any other becomes a constant."""

    def __init__(self, window: int, channels: int) -> None:
        self._inputs: list[onnx.ValueInfoProto] = []
        self.add_input("window", window, channels)
        self._nodes: list[onnx.NodeProto] = []
        self._constants: list[TensorProto] = []
        self._opsets = {"": OPSET}

    def add_input(self, name: str, *sizes: int) -> str:
        """Add an input with these sizes after the batch, and return its name."""
        self._inputs.append(helper.make_tensor_value_info(name, TensorProto.FLOAT, ["batch", *sizes]))
        return name

    def op(self, kind: str, *inputs: ArrayLike, name: str | None = None, **attributes: Any) -> str:
        """Add a node, and return the name of its output."""
        name = name or f"{kind.lower()}_{len(self._nodes)}"
        names = [value if isinstance(value, str) else self._constant(value) for value in inputs]
        self._nodes.append(helper.make_node(kind, names, [name], **attributes))
        return name

    def ops(self, kind: str, count: int, *inputs: ArrayLike, **attributes: Any) -> list[str]:
        """Add a node with `count` outputs, and return their names."""
        first = self.op(kind, *inputs, **attributes)
        self._nodes[-1].output.extend(f"{first}_{i}" for i in range(1, count))
        return list(self._nodes[-1].output)

    def scaled_window(self, scale: float) -> str:
        """Divide the input by `scale`, so that its unit does not matter, and clip it so that its square is finite."""
        return self.op("Clip", self.op("Mul", "window", 1 / scale), -1e6, 1e6)

    def include(self, part: onnx.ModelProto, source: str, prefix: str) -> list[str]:
        """Add an exported graph whose one input is `source`, with `prefix` before its names. Return its outputs."""
        graph = onnx.compose.add_prefix(part, prefix).graph
        for node in graph.node:
            node.ClearField("metadata_props")  # exporters leave stack traces there, with the author's paths
            node.ClearField("doc_string")
        (taken,) = inputs_of(graph)
        self._nodes += [helper.make_node("Identity", [source], [taken.name]), *graph.node]
        self._constants += graph.initializer
        for opset in part.opset_import:
            self._opsets[opset.domain] = max(opset.version, self._opsets.get(opset.domain, 0))
        return [output.name for output in graph.output]

    def model(self, outputs: Mapping[str, int | tuple[int, ...] | None]) -> onnx.ModelProto:
        """Return the graph as a model. `outputs` maps each output to its sizes after the batch, or to None for any."""
        results = [
            helper.make_tensor_value_info(
                name, TensorProto.FLOAT, None if sizes is None else ["batch", *np.ravel(sizes).tolist()]
            )
            for name, sizes in outputs.items()
        ]
        graph = helper.make_graph(self._nodes, "myorelay", self._inputs, results, self._constants)
        opsets = [helper.make_opsetid(*opset) for opset in self._opsets.items()]
        ir_version = max(IR_VERSION, helper.find_min_ir_version_for(opsets, ignore_unknown=True))
        return helper.make_model(graph, opset_imports=opsets, ir_version=ir_version, producer_name="myorelay")

    def _constant(self, value: ArrayLike) -> str:
        array = np.asarray(value)
        name = f"constant_{len(self._constants)}"
        self._constants.append(
            numpy_helper.from_array(array.astype(np.int64 if array.dtype.kind == "i" else "f4"), name)
        )
        return name
