""" "EMGTTL: Transformers-Based Transfer Learning for Classification of ADL using Raw Surface EMG Signals".

A window is denoised with wavelets, compressed by the mu-law and cut into square patches, which a transformer encoder
reads beside a class token.

The paper leaves these open: the wavelet and its threshold (db4 and the universal one here), mu and the full scale,
the dropout, the learning rate and the weight decay. It filters and denoises whole recordings. Here the filters are
causal and each window is denoised by itself, as live use demands, and the notch takes the harmonics too.

The `live` preset departs from the paper. Its window fits the budget, and is cut into a few long patches, whatever the
rate. It is rectified, which spares the network from learning that sign means nothing. It is not denoised, since the
universal threshold takes a steady contraction for noise.
"""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
import torch
from pydantic import Field
from torch import Tensor, nn

from myorelay.models import wavelets
from myorelay.models.family import AS_WORN, Amount, Limit, Method, Positive, Preset, Schedule, Shape, Share
from myorelay.models.frames import frame_length, framed
from myorelay.models.graph import GraphBuilder
from myorelay.models.network import Network, dense
from myorelay.stream.frontend.design import FilterChoices

# The paper's four variants: the embedding's width, layers, the hidden width, and heads.
SIZES = {1: (64, 3, 256, 8), 2: (72, 4, 512, 12), 3: (128, 6, 256, 16), 4: (128, 6, 512, 32)}
_HEAD = (256, 64)
_MOST_ATTENTION = 1 << 24  # values in one layer, which grow with the square of the patches
_FULL_SCALE = 32.0  # mean amplitudes; the mu-law takes this to 1


@dataclass(frozen=True)
class Emgttl(Method):
    size: Annotated[int, Field(ge=1, le=len(SIZES))] = 1
    denoise: Amount = 1.0  # as a multiple of the universal threshold; 0 for none
    wavelet: str = "db4"
    mu: Positive = 255.0
    rectify: bool = False
    patches: Limit = 0  # with 0, a patch has as many samples as there are channels
    dropout: Share = 0.1

    def front(self, graph: GraphBuilder, x: str, shape: Shape) -> str:
        """Gives batch x patches x (samples x channels)."""
        if self.denoise:
            x = wavelets.denoise(graph, x, shape.window, shape.channels, self.wavelet, strength=self.denoise)
        size = graph.op("Log", graph.op("Add", graph.op("Mul", graph.op("Abs", x), self.mu / _FULL_SCALE), 1.0))
        size = graph.op("Div", size, np.log1p(self.mu))
        x = size if self.rectify else graph.op("Mul", graph.op("Sign", x), size)
        return framed(graph, x, shape, self._patch_length(shape))

    def network(self, shape: Shape) -> Network:
        length = self._patch_length(shape)
        return _Transformer(self, shape.window // length, length * shape.channels, shape.classes)

    def _patch_length(self, shape: Shape) -> int:
        return frame_length(shape, self.patches) if self.patches else min(shape.channels, shape.window)


class _Transformer(Network):
    def __init__(self, options: Emgttl, patches: int, values: int, classes: int) -> None:
        super().__init__()
        width, layers, hidden, heads = SIZES[options.size]
        self.most_at_once = max(1, _MOST_ATTENTION // (heads * (patches + 1) ** 2))
        self.embedding = nn.Linear(values, width)
        self.token = nn.Parameter(0.02 * torch.randn(1, 1, width))
        self.positions = nn.Parameter(0.02 * torch.randn(1, patches + 1, width))
        self.encoder = nn.Sequential(
            *(
                nn.TransformerEncoderLayer(
                    width, heads, hidden, options.dropout, "gelu", batch_first=True, norm_first=True
                )
                for _ in range(layers)
            )
        )
        self.head = nn.Sequential(nn.LayerNorm(width), *dense((width, *_HEAD), nn.GELU, options.dropout))
        self.classifier = nn.Linear(_HEAD[-1], classes)

    def encode(self, x: Tensor) -> Tensor:
        tokens = torch.cat((self.token.expand(x.shape[0], -1, -1), self.embedding(x)), dim=1)
        code: Tensor = self.head(self.encoder(tokens + self.positions)[:, 0])
        return code


PRESETS = {
    "live": Preset(
        Emgttl(denoise=0, rectify=True, patches=5, dropout=0),
        Schedule(epochs=20, steps=100, learning_rate=1e-3, tuning_epochs=20),
        AS_WORN,
    ),
    "paper": Preset(
        Emgttl(),
        Schedule(epochs=100, steps=0, batch=512, learning_rate=1e-3, patience=20, tuning_epochs=100, tuning_rate=5e-4),
        window_ms=500,
        hop_ms=250,
        filters=FilterChoices(lowpass_hz=500, mains_hz=50),
    ),
}
