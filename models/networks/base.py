"""The base class of every family's network."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import pairwise
from types import MappingProxyType

import onnx
from torch import Tensor, nn

from myorelay.models.networks.tracing import traced
from myorelay.stream.arrays import Floats

Loss = Callable[[Tensor, Tensor], Tensor]  # from outputs and targets to a scalar


class Network(nn.Module):
    """A network that returns logits, and the code (the embedding) that `classifier` computes them from.

    Transfer to other labels replaces `classifier` with a new layer.
    """

    classifier: nn.Module
    max_batch = 4096  # windows; a larger batch is taken in pieces, to bound memory
    updates = 1  # the weight updates for each batch
    discontinuous = False  # whether it makes a discrete choice inside, which rounding may flip
    extra_outputs: Mapping[str, tuple[int, ...]] = MappingProxyType(
        {}
    )  # further outputs, and their sizes for one window

    def load_pretrained(self) -> None:
        """Load any pretrained weights. This is called before training, unless training starts from another model."""

    def encode(self, x: Tensor) -> Tensor:
        """Return the code (batch x values) for the front's output `x`."""
        raise NotImplementedError

    def forward(self, x: Tensor) -> tuple[Tensor, ...]:
        code = self.encode(x)
        return self.classifier(code), code

    def to_onnx(self, example: Floats) -> onnx.ModelProto:
        """Return the network as a graph, traced with a batch of two or more inputs."""
        return traced(self, example)

    def vary(self, x: Tensor) -> Tensor:
        """Augment the front's output at random, for training."""
        return x

    def losses(self, x: Tensor, targets: Tensor, loss: Loss = nn.functional.cross_entropy) -> Iterator[Tensor]:
        """Yield one loss for each of the `updates`. The caller updates the weights before it takes the next."""
        yield loss(self(self.vary(x))[0], targets)

    def tuning_passes(self) -> list[list[nn.Module]]:
        """Return the layers that each pass of fine-tuning leaves frozen."""
        return [[]]

    def subtuning_layers(self) -> list[nn.Module]:
        """Return the layers among which greedy subtuning chooses. With none, fine-tuning makes the `tuning_passes`."""
        return []


def dense(widths: Sequence[int], activation: type[nn.Module], dropout: float) -> list[nn.Module]:
    """Return a fully connected layer, with its activation and dropout, from each width to the next."""
    return [nn.Sequential(nn.Linear(a, b), activation(), nn.Dropout(dropout)) for a, b in pairwise(widths)]
