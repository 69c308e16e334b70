"""The default regressor: a perceptron on the logarithms of running amplitudes."""

from collections.abc import Sequence

from myorelay.models.base import Method, Preset
from myorelay.models.graph import GraphBuilder
from myorelay.stream.memory.frames import FLOOR
from myorelay.stream.memory.stored import Layer

FAMILY = "perceptron"
PRESETS = dict.fromkeys(("live", "paper"), Preset(Method()))  # It has no paper and no options.


def add_regressor(graph: GraphBuilder, layers: Sequence[Layer], output: str) -> None:
    """Add the input `amplitudes`, and the layers that compute the named output from it."""
    amplitudes = graph.add_input("amplitudes", len(layers[0].weights))
    x = graph.op("Log", graph.op("Add", graph.op("Relu", amplitudes), FLOOR))
    for layer in layers[:-1]:
        x = graph.op("Relu", graph.op("Gemm", x, layer.weights, layer.biases))
    graph.op("Gemm", x, layers[-1].weights, layers[-1].biases, name=output)
