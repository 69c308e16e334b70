"""What every family's network has in common."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import pairwise
from types import MappingProxyType

from torch import Tensor, nn

Loss = Callable[[Tensor, Tensor], Tensor]  # from outputs and targets to a scalar


class Network(nn.Module):
    """Gives logits, and the code that `classifier` makes them from. A transfer to other labels renews that layer."""

    classifier: nn.Module
    most_at_once = 4096  # windows; a larger batch is taken in pieces, to bound memory
    updates = 1  # of the weights, for each batch
    jumps = False  # whether it makes a choice inside, which rounding may flip
    shows: Mapping[str, tuple[int, ...]] = MappingProxyType({})  # further outputs, and their sizes for one window

    def load_pretrained(self) -> None:
        """Called before training, unless that starts from another model."""

    def encode(self, x: Tensor) -> Tensor:
        """From what the front gives to batch x code."""
        raise NotImplementedError

    def forward(self, x: Tensor) -> tuple[Tensor, ...]:
        code = self.encode(x)
        return self.classifier(code), code

    def vary(self, x: Tensor) -> Tensor:
        """Random changes to what the front gives, for training."""
        return x

    def losses(self, x: Tensor, targets: Tensor, loss: Loss = nn.functional.cross_entropy) -> Iterator[Tensor]:
        """One for each update. The weights have changed by the time that the next is asked for."""
        yield loss(self(self.vary(x))[0], targets)

    def tuning_passes(self) -> list[list[nn.Module]]:
        """For each pass of fine-tuning, the layers that it leaves frozen."""
        return [[]]


def dense(widths: Sequence[int], activation: type[nn.Module], dropout: float) -> list[nn.Module]:
    """A fully connected layer from each width to the next."""
    return [nn.Sequential(nn.Linear(a, b), activation(), nn.Dropout(dropout)) for a, b in pairwise(widths)]
