"""What every family's network has in common."""

from collections.abc import Sequence
from itertools import pairwise

from torch import Tensor, nn


class Network(nn.Module):
    """Gives logits, and the code that `classifier` makes them from. A transfer to other labels renews that layer."""

    classifier: nn.Linear
    most_at_once = 4096  # windows; a larger batch is taken in pieces, to bound memory

    def encode(self, x: Tensor) -> Tensor:
        """From what the front gives to batch x code."""
        raise NotImplementedError

    def forward(self, x: Tensor) -> tuple[Tensor, Tensor]:
        code = self.encode(x)
        return self.classifier(code), code

    def tuning_passes(self) -> list[list[nn.Module]]:
        """For each pass of fine-tuning, the layers that it leaves frozen."""
        return [[]]


def dense(widths: Sequence[int], activation: type[nn.Module], dropout: float) -> list[nn.Module]:
    """A fully connected layer from each width to the next."""
    return [nn.Sequential(nn.Linear(a, b), activation(), nn.Dropout(dropout)) for a, b in pairwise(widths)]
