"""A transformer encoder that reads patches beside a class token."""

from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor, nn

from myorelay.models.networks.base import Network, dense

_MAX_ATTENTION_VALUES = 1 << 24  # attention values in one layer, whose number grows with the square of the patches


class Sizes(NamedTuple):
    width: int
    layers: int
    hidden: int
    heads: int


class Transformer(Network):
    """Classifies batch x patches x values, with pre-norm encoder layers and learned position embeddings."""

    def __init__(
        self, patches: int, values: int, sizes: Sizes, head: Sequence[int], dropout: float, outputs: int
    ) -> None:
        super().__init__()
        width, layers, hidden, heads = sizes
        self.max_batch = max(1, _MAX_ATTENTION_VALUES // (heads * (patches + 1) ** 2))
        self.embedding = nn.Linear(values, width)
        self.token = nn.Parameter(0.02 * torch.randn(1, 1, width))
        self.positions = nn.Parameter(0.02 * torch.randn(1, patches + 1, width))
        self.encoder = nn.Sequential(
            *(
                nn.TransformerEncoderLayer(width, heads, hidden, dropout, "gelu", batch_first=True, norm_first=True)
                for _ in range(layers)
            )
        )
        self.head = nn.Sequential(nn.LayerNorm(width), *dense((width, *head), nn.GELU, dropout))
        self.classifier = nn.Linear(head[-1], outputs)

    def encode(self, x: Tensor) -> Tensor:
        tokens = torch.cat((self.token.expand(x.shape[0], -1, -1), self.embedding(x)), dim=1)
        code: Tensor = self.head(self.encoder(tokens + self.positions)[:, 0])
        return code
