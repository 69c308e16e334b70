"""Exports a torch network into a model's graph, and reads its weights back from a model file."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import onnx
from onnx import numpy_helper

from myorelay.models.graph import OPSET, GraphBuilder
from myorelay.stream.arrays import Floats
from myorelay.stream.extras import import_extra
from myorelay.stream.inference.model import Model

if TYPE_CHECKING:
    from myorelay.models.networks.base import Network

PREFIX = "network/"  # begins the name of each of the network's nodes and weights


def add_network(graph: GraphBuilder, network: "Network", x: str, example: Floats) -> list[str]:
    """Add the network after `x`, and return the names of its outputs.

    `example` is a batch of two or more inputs, since a batch of one would fix the batch's size.
    """
    torch = import_extra("torch", "train")
    import_extra("onnxscript", "train")
    with suppress_warnings():
        program = torch.onnx.export(
            network.eval(),
            (torch.from_numpy(example),),
            dynamic_shapes=({0: torch.export.Dim("batch")},),
            opset_version=OPSET,
            optimize=False,  # so each weight keeps its name and its form; ONNX Runtime optimises as it loads
            verbose=False,
        )
    return graph.include(program.model_proto, x, PREFIX)


def stored_weights(model: Model) -> dict[str, Floats]:
    """Return the network's weights, by the names that torch gave them."""
    tensors = onnx.load_from_string(model.content).graph.initializer
    return {t.name.removeprefix(PREFIX): numpy_helper.to_array(t) for t in tensors if t.name.startswith(PREFIX)}


@contextmanager
def suppress_warnings() -> Iterator[None]:
    """Silence warnings. The exporter and the quantiser warn about their own internals, which a user cannot change."""
    logging.disable(logging.WARNING)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logging.disable(logging.NOTSET)
