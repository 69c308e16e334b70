"""Moslhi, Aly and ElMessiery, "The Impact of Feature Extraction on Classification Accuracy Examined by Employing a
Signal Transformer to Classify Hand Gestures Using Surface Electromyography Signals".

Each channel of a window becomes one value. The values are laid out as a small matrix, which is enlarged to a picture,
and a vision transformer reads its patches.

docs/training.md lists where the `paper` preset departs from the paper, and what the paper leaves open.

The `live` preset departs from the paper. Its window fits the budget and has no low-pass, which would add 140 ms. It
takes logarithms, and its picture and its transformer are small. Its pictures are not mirrored or rotated, which would
put one electrode in another's place.
"""

import math
from dataclasses import dataclass, replace
from typing import Annotated, Literal

from pydantic import Field
from torch import Tensor, nn

from myorelay.models.base import (
    AS_WORN,
    IMAGE,
    PLAIN,
    UNFILTERED,
    Amount,
    Method,
    Preset,
    Schedule,
    Shape,
    Share,
    Width,
    Widths,
)
from myorelay.models.graph import GraphBuilder
from myorelay.models.imaging import pictures, transforms
from myorelay.models.imaging.crops import varied
from myorelay.models.imaging.mothers import Mother
from myorelay.models.networks.base import Network
from myorelay.models.networks.transformer import Sizes, Transformer
from myorelay.stream.errors import MyorelayError

_SmallCount = Annotated[int, Field(ge=1, le=256)]


@dataclass(frozen=True)
class SignalTransformer(Method):
    input: Literal["raw", "fft", "cwt"] = "raw"
    wavelet: Mother = "mexh"
    scales: _SmallCount = 10  # the scales run from 1 up to this
    log: bool = False
    size: _SmallCount = 72
    patch: _SmallCount = 6
    width: Width = 64
    layers: _SmallCount = 8
    heads: _SmallCount = 8
    widths: Widths = (2048, 1024)
    dropout: Share = 0.1
    mirror: bool = True
    tilt_deg: Amount = 7.0

    def __post_init__(self) -> None:
        for whole, part in ("size", "patch"), ("width", "heads"):
            large, small = getattr(self, whole), getattr(self, part)
            if large % small:
                raise MyorelayError(f"The option {whole}, {large}, must be a multiple of {part}, {small}.")

    def front(self, graph: GraphBuilder, x: str, shape: Shape) -> str:
        """Add the picture, which is batch x 1 x size x size."""
        if self.input == "raw":
            planes = transforms.samples(graph, graph.op("Abs", x), shape)
        elif self.input == "fft":
            planes = transforms.fft(graph, x, shape)
        else:
            planes = transforms.cwt(graph, x, shape, range(1, self.scales + 1), self.wavelet)
        rows, columns = _matrix_size(shape)
        values = graph.op("Reshape", graph.op("ReduceMean", planes.name, [2, 3]), [0, 1, rows, columns])
        matrix = transforms.Planes(values, 1, rows, columns)
        matrix = pictures.logarithm(graph, matrix) if self.log else matrix
        return graph.op("Identity", pictures.resized(graph, matrix, self.size, self.size, "linear").name, name=IMAGE)

    def picture_size(self, shape: Shape) -> tuple[int, int, int]:
        return 1, self.size, self.size

    def network(self, shape: Shape) -> Network:
        return _VisionTransformer(self, shape.outputs)


def _matrix_size(shape: Shape) -> tuple[int, int]:
    """Return the layout's rows and columns. A single row is folded as nearly square as possible: 10 becomes 2 x 5."""
    rows = shape.layout.rows
    if rows == 1:
        rows = max(n for n in range(1, math.isqrt(shape.channels) + 1) if shape.channels % n == 0)
    return rows, shape.channels // rows


class _VisionTransformer(Transformer):
    def __init__(self, options: SignalTransformer, outputs: int) -> None:
        sizes = Sizes(options.width, options.layers, 2 * options.width, options.heads)
        patches = (options.size // options.patch) ** 2
        super().__init__(patches, options.patch**2, sizes, options.widths, options.dropout, outputs)
        self._options = options
        self.standard = nn.BatchNorm2d(1, affine=False)

    def vary(self, x: Tensor) -> Tensor:
        return varied(x, mirror=self._options.mirror, tilt_deg=self._options.tilt_deg)

    def encode(self, x: Tensor) -> Tensor:
        side = self._options.patch
        count = self._options.size // side
        tiles = self.standard(x).reshape(-1, count, side, count, side).transpose(2, 3)
        return super().encode(tiles.reshape(-1, count**2, side**2))


_SMALL = SignalTransformer(size=16, patch=8, layers=2, heads=4, widths=(128, 64), dropout=0)
PRESETS = {
    "live": Preset(
        replace(_SMALL, log=True, mirror=False, tilt_deg=0),
        Schedule(epochs=20, steps=100, learning_rate=2e-3),
        AS_WORN,
    ),
    "paper": Preset(
        SignalTransformer(),
        replace(
            PLAIN,
            optimiser="adamw",
            balance="rest",
            epochs=8,
            batch=55,
            learning_rate=1e-4,
            weight_decay=1e-4,
            tuning_rate=1e-4,
        ),
        window_ms=320,
        hop_ms=220,
        filters=replace(UNFILTERED, smoothing_hz=1),
    ),
}
