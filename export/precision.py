"""Stores a model's network in fewer bits, as FP16 or INT8.

Only the network's larger layers change. The front, the head and the features that adaptation reads take little space,
and depend on small differences between large numbers.
"""

import math
import tempfile
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper

from myorelay.export.model_file import pack
from myorelay.export.network import PREFIX
from myorelay.models.base import IMAGE
from myorelay.models.networks.tracing import suppress_warnings
from myorelay.stream.arrays import Floats
from myorelay.stream.errors import MyorelayError, unknown_name
from myorelay.stream.inference.model import Model

PRECISIONS = ("fp32", "fp16", "int8")
# A smaller layer saves little. It is usually the first, which must resolve faint signals, or the one giving the code.
_MIN_WEIGHTS = 4096
_PRODUCTS = ("Conv", "Gemm", "MatMul")
_BETWEEN_CONVOLUTIONS = ("Relu", "MaxPool", "Add", "Concat")  # Left as floats, each would cost two conversions.


def checked_precision(name: str) -> str:
    if name not in PRECISIONS:
        raise unknown_name("precision", name, PRECISIONS)
    return name


def converted(model: Model, precision: str, batches: Iterable[Floats]) -> Model:
    """Return the model in `precision`. `batches` of real windows set each layer's range, which only INT8 needs."""
    card, graph = model.card, onnx.load_from_string(model.content)
    if card.training and card.training.precision != "fp32":
        raise MyorelayError(f"This model is already {card.training.precision}. Give the file that `train` wrote.")
    if card.training is None or not _large_weights(graph):
        raise MyorelayError(f"This {card.family} model has no large network layer to store as {precision}.")
    graph = _to_fp16(graph) if precision == "fp16" else _to_int8(graph, batches)
    return pack(graph, card.model_copy(update={"training": card.training.model_copy(update={"precision": precision})}))


def _large_weights(model: onnx.ModelProto) -> dict[str, TensorProto]:
    return {
        tensor.name: tensor
        for tensor in model.graph.initializer
        if PREFIX in tensor.name  # Folding a batch norm puts a word before the name.
        and tensor.data_type == TensorProto.FLOAT
        and math.prod(tensor.dims) >= _MIN_WEIGHTS
    }


def _to_fp16(model: onnx.ModelProto) -> onnx.ModelProto:
    """Store the weights in 16 bits. They are widened on loading, since a CPU is no quicker at 16-bit arithmetic."""
    largest = np.finfo(np.float16).max
    for name, tensor in _large_weights(model).items():
        half = np.clip(numpy_helper.to_array(tensor), -largest, largest).astype(np.float16)
        tensor.CopyFrom(numpy_helper.from_array(half, f"{name}.fp16"))
        model.graph.node.insert(0, helper.make_node("Cast", [tensor.name], [name], to=TensorProto.FLOAT))
    return model


def _to_int8(model: onnx.ModelProto, batches: Iterable[Floats]) -> onnx.ModelProto:
    """Apply static INT8 quantisation. Weights get 7 bits, since with 8 the sums overflow on CPUs that lack VNNI."""
    from onnxruntime import quantization

    class Reader:
        feeds = ({"window": batch} for batch in batches)

        def get_next(self) -> dict[str, Floats] | None:
            return next(self.feeds, None)

    with suppress_warnings(), tempfile.TemporaryDirectory() as folder:
        _fold_weights(model)
        # Folding makes the file of a small network larger, so only the image methods get it.
        if is_backbone := any(output.name == IMAGE for output in model.graph.output) and _drop_zero_biases(model):
            model = _with_batch_norms_folded(model, Path(folder, "folded.onnx"))
        weights = _large_weights(model)
        layers = [n.name for n in model.graph.node if n.op_type in _PRODUCTS and weights.keys() & set(n.input)]
        if not layers:
            raise MyorelayError("This network has no large layer of a kind that can be quantised. Try fp16.")
        quantization.quantize_static(
            model,
            path := Path(folder, "model.onnx"),
            Reader(),
            op_types_to_quantize=[*_PRODUCTS, *_BETWEEN_CONVOLUTIONS],
            nodes_to_quantize=[*layers, *_nodes_between(model, layers)] if is_backbone else layers,
            activation_type=quantization.QuantType.QUInt8,
            per_channel=True,
            reduce_range=True,
        )
        return onnx.load(path)


def _drop_zero_biases(model: onnx.ModelProto) -> bool:
    """Remove the zeros that the exporter computes for a convolution with no bias, and return whether there were any.

    They are not constant, so ONNX Runtime would neither fold the next batch norm nor run the layer in integers.
    """
    nodes, has_dropped = model.graph.node, False
    makers = {output: node for node in nodes for output in node.output}
    for convolution in (node for node in nodes if node.op_type == "Conv" and len(node.input) > 2):
        zeros = makers.get(convolution.input[2])
        cast = makers.get(zeros.input[0]) if zeros and zeros.op_type == "Expand" else None
        if cast and cast.op_type == "CastLike":
            del convolution.input[2]
            has_dropped = True
    read = {output.name for output in model.graph.output}
    for index in reversed(range(len(nodes))) if has_dropped else ():
        if read.isdisjoint(nodes[index].output):
            del nodes[index]
        else:
            read.update(nodes[index].input)
    return has_dropped


def _with_batch_norms_folded(model: onnx.ModelProto, path: Path) -> onnx.ModelProto:
    """Return the graph with each batch norm folded into the convolution before it."""
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_ENABLE_BASIC  # Its result is portable.
    options.optimized_model_filepath, options.log_severity_level = str(path), 4
    onnxruntime.InferenceSession(model.SerializeToString(), options, providers=["CPUExecutionProvider"])
    folded = onnx.load(path)
    del folded.opset_import[:]  # ONNX Runtime lists each of its own domains, though none is used.
    folded.opset_import.extend(model.opset_import)
    _share_equal_weights(folded)
    return folded


def _share_equal_weights(model: onnx.ModelProto) -> None:
    """Keep one copy of each weight. Folding makes another for each time that a layer is used."""
    first_names: dict[tuple[object, ...], str] = {}
    copies = {}
    for name, tensor in _large_weights(model).items():
        key = (*tensor.dims, numpy_helper.to_array(tensor).tobytes())
        if first_names.setdefault(key, name) != name:
            copies[name] = first_names[key]
            model.graph.initializer.remove(tensor)
    for node in model.graph.node:
        node.input[:] = [copies.get(name, name) for name in node.input]


def _nodes_between(model: onnx.ModelProto, layers: list[str]) -> list[str]:
    """Return the simple nodes whose inputs all come from quantised convolutions, or from other such nodes."""
    quantised, names = set[str](), []
    for node in model.graph.node:
        if node.op_type == "Conv" and node.name in layers:
            quantised.update(node.output)
        elif node.op_type in _BETWEEN_CONVOLUTIONS and quantised.issuperset(node.input):
            quantised.update(node.output)
            names.append(node.name)
    return names


def _fold_weights(model: onnx.ModelProto) -> None:
    """Replace each transpose of a weight by the transposed weight.

    The quantiser finds a weight only where a product reads it directly, and the exporter transposes some first.
    """
    graph, weights = model.graph, _large_weights(model)
    for node in [node for node in graph.node if node.op_type == "Transpose" and node.input[0] in weights]:
        order = next((attribute.ints for attribute in node.attribute if attribute.name == "perm"), None)
        transposed = numpy_helper.to_array(weights[node.input[0]]).transpose(order)
        graph.initializer.append(numpy_helper.from_array(transposed, node.output[0]))
        graph.node.remove(node)
    read = {name for node in graph.node for name in node.input}
    for name in weights.keys() - read:
        graph.initializer.remove(weights[name])
