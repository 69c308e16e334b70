"""Tracing a torch module into an ONNX graph."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import onnx

from myorelay.models.graph import OPSET
from myorelay.stream.arrays import Floats
from myorelay.stream.extras import import_extra

if TYPE_CHECKING:
    from torch import nn


def traced(module: "nn.Module", example: Floats) -> onnx.ModelProto:
    """Return the module's graph. `example` is a batch of two or more inputs, since one would fix the batch's size."""
    torch = import_extra("torch", "train")
    import_extra("onnxscript", "train")
    with suppress_warnings():
        program = torch.onnx.export(
            module.eval(),
            (torch.from_numpy(example),),
            dynamic_shapes=({0: torch.export.Dim("batch")},),
            opset_version=OPSET,
            optimize=False,  # so each weight keeps its name and its form; ONNX Runtime optimises as it loads
            verbose=False,
        )
    graph: onnx.ModelProto = program.model_proto
    return graph


@contextmanager
def suppress_warnings() -> Iterator[None]:
    """Silence warnings. The exporter and the quantiser warn about their own internals, which a user cannot change."""
    logging.disable(logging.WARNING)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logging.disable(logging.NOTSET)
