"""Exports a torch network into a model's graph, and reads its weights back from a model file."""

from typing import TYPE_CHECKING

import onnx
from onnx import numpy_helper

from myorelay.models.graph import GraphBuilder
from myorelay.stream.arrays import Floats
from myorelay.stream.inference.model import Model

if TYPE_CHECKING:
    from myorelay.models.networks.base import Network

PREFIX = "network/"  # begins the name of each of the network's nodes and weights


def add_network(graph: GraphBuilder, network: "Network", x: str, example: Floats) -> list[str]:
    """Add the network after `x`, and return the names of its outputs. `example` is a batch of two or more inputs."""
    return graph.include(network.to_onnx(example), x, PREFIX)


def stored_weights(model: Model) -> dict[str, Floats]:
    """Return the network's weights, by the names that torch gave them."""
    tensors = onnx.load_from_string(model.content).graph.initializer
    return {t.name.removeprefix(PREFIX): numpy_helper.to_array(t) for t in tensors if t.name.startswith(PREFIX)}
