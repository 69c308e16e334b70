"""A user's torch module as a network, and a user's torch function as a feature. Both must export to ONNX."""

import io
import logging
from contextlib import redirect_stderr
from functools import lru_cache

import numpy as np
import onnx
import torch
from torch import Tensor, nn

from myorelay.models.base import Shape
from myorelay.models.networks.base import Network
from myorelay.models.networks.tracing import traced
from myorelay.models.user.functions import UserFunction, explaining
from myorelay.stream.arrays import Floats
from myorelay.stream.errors import MyorelayError

log = logging.getLogger(__name__)

_EXPORT_REMEDY = (
    "It must use torch's own operations alone: no NumPy, no .item(), and no branch that depends on the signal."
)


class UserNetwork(Network):
    """Gives a plain module the methods that training calls. A trial run checks its shapes."""

    def __init__(self, name: str, module: nn.Module, shape: Shape) -> None:
        super().__init__()
        self.name, self.module, self.classifier = name, module, nn.Identity()
        example = example_windows(shape.samples, shape.channels)
        taken = f"batch x samples x channels, here {example.shape}"
        with explaining(f"The module from {name} failed", f"It must take {taken}."), torch.no_grad():
            logits = module.eval()(torch.from_numpy(example))
        if not isinstance(logits, Tensor) or logits.shape != (len(example), shape.outputs):
            given = tuple(logits.shape) if isinstance(logits, Tensor) else f"a {type(logits).__name__}"
            raise MyorelayError(
                f"The module from {name} must return batch x outputs, here {len(example), shape.outputs}, "
                f"but returns {given}. It is given {taken}."
            )
        if not any(parameter.requires_grad for parameter in module.parameters()):
            raise MyorelayError(f"The module from {name} has no weights to train. `myorelay import` wraps a fixed one.")
        self.gives_probabilities = shape.outputs > 1 and logits.min() > 0 and (logits.sum(1) - 1).abs().max() < 1e-5

    def encode(self, x: Tensor) -> Tensor:
        logits: Tensor = self.module(x)
        return logits

    def to_onnx(self, example: Floats) -> onnx.ModelProto:
        return _exported(f"The module from {self.name}", self, example)


def check_module(name: str, module: nn.Module, shape: Shape) -> None:
    """Refuse a module that does not fit the shape or cannot be exported, before any time goes into training it."""
    network = UserNetwork(name, module, shape)
    if network.gives_probabilities:
        log.warning("The module from %s ends in a softmax. Leave that out: training and export add their own.", name)
    network.to_onnx(example_windows(shape.samples, shape.channels))


class _Feature(nn.Module):
    def __init__(self, function: UserFunction) -> None:
        super().__init__()
        self._function = function.function

    def forward(self, x: Tensor) -> Tensor:
        values: Tensor = self._function(x)
        return values.reshape(x.shape[0], -1).float()


@lru_cache(maxsize=32)
def feature_graph(function: UserFunction, samples: int, channels: int) -> onnx.ModelProto:
    """Return the graph of a function that takes batch x samples x channels, with its result as batch x values."""
    example = example_windows(samples, channels)
    expected = f"It must take a tensor of batch x samples x channels, here {example.shape}, and return batch x values."
    with explaining(f"The feature {function.name} failed", expected):
        values = function.function(torch.from_numpy(example))
    if not isinstance(values, Tensor) or values.shape[:1] != example.shape[:1]:
        given = tuple(values.shape) if isinstance(values, Tensor) else f"a {type(values).__name__}"
        raise MyorelayError(f"The feature {function.name} returns {given}. {expected}")
    return _exported(f"The feature {function.name}", _Feature(function), example)


def example_windows(samples: int, channels: int) -> Floats:
    """Return noise, in a batch whose size cannot be mistaken for that of another axis."""
    count = min({2, 3, 5} - {samples, channels})
    return np.random.default_rng(0).standard_normal((count, samples, channels), np.float32)


def _exported(what: str, module: nn.Module, example: Floats) -> onnx.ModelProto:
    # When tracing fails, torch prints the part of the graph that it has.
    with explaining(f"{what} cannot be exported to ONNX", _EXPORT_REMEDY), redirect_stderr(io.StringIO()):
        return traced(module, example)
