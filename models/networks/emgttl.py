""" "EMGTTL: Transformers-Based Transfer Learning for Classification of ADL using Raw Surface EMG Signals".

A window is denoised with wavelets, compressed by the mu-law and cut into square patches, which a transformer encoder
reads beside a class token.

`paper` has the preprocessing for EMAHA-DB1, and `paper-db4` that for EMAHA-DB4. docs/training.md lists where they
depart from the paper, and what the paper leaves open.

The `live` preset departs from the paper. Its window fits the budget, and is cut into a few long patches, whatever the
rate. It is rectified, so the network need not learn that the sign is irrelevant. It is not denoised, since the
universal threshold removes a steady contraction as if it were noise.
"""

from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
from pydantic import Field

from myorelay.models.base import (
    AS_WORN,
    PLAIN,
    Amount,
    Limit,
    Method,
    Positive,
    Preset,
    Schedule,
    Shape,
    Share,
    as_in_emgttl,
)
from myorelay.models.features import wavelet_transforms
from myorelay.models.features.frames import frame_length, framed
from myorelay.models.graph import GraphBuilder
from myorelay.models.networks.base import Network
from myorelay.models.networks.transformer import Sizes, Transformer
from myorelay.stream.preprocessing.filter_design import FilterChoices

# The paper's four variants.
SIZES = {1: Sizes(64, 3, 256, 8), 2: Sizes(72, 4, 512, 12), 3: Sizes(128, 6, 256, 16), 4: Sizes(128, 6, 512, 32)}
_HEAD_WIDTHS = (256, 64)
_FULL_SCALE = 32.0  # in mean amplitudes; the mu-law maps this to 1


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
        """Add denoising, the mu-law and patching. The result is batch x patches x (samples x channels)."""
        if self.denoise:
            x = wavelet_transforms.denoise(graph, x, shape.window, shape.channels, self.wavelet, strength=self.denoise)
        level = graph.op("Log", graph.op("Add", graph.op("Mul", graph.op("Abs", x), self.mu / _FULL_SCALE), 1.0))
        level = graph.op("Div", level, np.log1p(self.mu))
        x = level if self.rectify else graph.op("Mul", graph.op("Sign", x), level)
        return framed(graph, x, shape, self._patch_length(shape))

    def network(self, shape: Shape) -> Network:
        length = self._patch_length(shape)
        patches, values = shape.window // length, length * shape.channels
        return Transformer(patches, values, SIZES[self.size], _HEAD_WIDTHS, self.dropout, shape.outputs)

    def _patch_length(self, shape: Shape) -> int:
        return frame_length(shape, self.patches) if self.patches else min(shape.channels, shape.window)


_PAPER = as_in_emgttl(
    Emgttl(), replace(PLAIN, epochs=100, batch=512, weight_decay=1e-3, tuning_epochs=100, tuning_rate=5e-4)
)
PRESETS = {
    "live": Preset(
        Emgttl(denoise=0, rectify=True, patches=5, dropout=0),
        Schedule(epochs=20, steps=100, learning_rate=1e-3, tuning_epochs=20),
        AS_WORN,
    ),
    "paper": _PAPER,
    "paper-db4": replace(_PAPER, method=Emgttl(denoise=0), filters=FilterChoices(highpass_hz=20, mains_hz=50)),
}
