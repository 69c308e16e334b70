"""A method that draws each window as a colour picture, and gives it to a backbone."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Literal, TypeAlias

import numpy as np
from pydantic import Field
from torch import Tensor, nn

from myorelay.models.base import IMAGE, Amount, Method, Shape, Share
from myorelay.models.graph import GraphBuilder
from myorelay.models.imaging import pictures, transforms
from myorelay.models.imaging.backbones import STAGES, Backbone
from myorelay.models.imaging.crops import varied
from myorelay.models.imaging.mothers import Mother, scale_for
from myorelay.models.imaging.weights import IMAGENET, local_file
from myorelay.models.networks.base import Network

Side: TypeAlias = Annotated[int, Field(ge=8, le=1024)]

_SEGMENTS = 4  # a spectrogram's segments that fit end to end in a window, and also the hops in one segment
_MIN_SCALES = 4
_MIN_CYCLES = 2  # in a window, at the coarsest scale
_MAX_FREQUENCY = 0.4  # cycles a sample at the finest scale, which keeps most of the wavelet under the Nyquist frequency
_MAX_PIXELS = 1 << 20  # in one piece of a batch


@dataclass(frozen=True)
class ImageMethod(Method):
    """The options of the image methods, and the front that draws their picture.

    Each channel is a horizontal band of the picture, with the first on top. Within a band, high frequencies are at the
    top and time runs to the right.
    """

    input: Literal["raw", "stft", "cwt"] = "cwt"
    wavelet: Mother = "amor"
    scales: Annotated[int, Field(ge=0, le=512)] = 137  # 0 uses as many as the picture has rows for
    spacing: Literal["log", "linear"] = "log"  # linear takes the scales 1, 2, 3 and so on
    top_hz: Amount = 0.0  # the highest frequency that is drawn; 0 means no limit
    power: bool = False  # a scalogram's magnitudes are squared
    scaling: pictures.Scaling = "channel"
    colours: str = "jet"
    size: tuple[Side, Side] = (224, 224)
    resizing: pictures.Resizing = "linear"
    backbone: str = "resnet18"
    weights: Annotated[str, Field(min_length=1)] = IMAGENET
    stages: Annotated[int, Field(ge=1, le=STAGES)] = STAGES
    tuned: Annotated[int, Field(ge=0, le=STAGES)] = STAGES
    keep_rows: bool = False  # pool over time only, so that a feature's row still identifies its channel
    zoom: Share = 0.0
    mirror: bool = False
    image_noise: Amount = 0.0

    def __post_init__(self) -> None:
        pictures.colour_table(self.colours)  # refuses a misspelt name before any data is read

    @property
    def files(self) -> tuple[Path, ...]:
        return (path,) if (path := local_file(self.weights)) else ()

    def front(self, graph: GraphBuilder, x: str, shape: Shape) -> str:
        """Add the picture, which is batch x 3 x rows x columns, with values from 0 to 1."""
        planes = self._transformed(graph, x, shape)
        planes = pictures.resized(graph, planes, planes.rows, min(planes.columns, self.size[1]), "linear")
        if self.scaling == "fixed" or self.input == "stft":
            planes = pictures.logarithm(graph, planes)
        if self.scaling != "fixed":
            planes = pictures.min_max_scaled(graph, planes, together=self.scaling == "window")
        picture = pictures.coloured(graph, pictures.stacked(graph, planes), self.colours)
        return graph.op("Clip", pictures.resized(graph, picture, *self.size, self.resizing).name, 0.0, 1.0, name=IMAGE)

    def picture_size(self, shape: Shape) -> tuple[int, int, int]:
        return 3, *self.size

    def network(self, shape: Shape) -> Network:
        return PooledBackbone(self, shape.outputs)

    def _transformed(self, graph: GraphBuilder, x: str, shape: Shape) -> transforms.Planes:
        if self.input == "raw":
            return transforms.samples(graph, graph.op("Abs", x) if self.scaling == "fixed" else x, shape)
        top = min(0.5, max(self.top_hz / shape.rate_hz, _MIN_CYCLES / shape.window)) if self.top_hz else 0.5
        if self.input == "stft":
            length = max(_SEGMENTS, shape.window // _SEGMENTS)
            return transforms.stft(graph, x, shape, length, length // _SEGMENTS, top)
        count = self.scales or max(_MIN_SCALES, self.size[0] // shape.channels)
        scales, hop = np.arange(1.0, count + 1), 1
        if self.spacing == "log":
            ends = (
                scale_for(self.wavelet, min(cycles, _MAX_FREQUENCY)) for cycles in (top, _MIN_CYCLES / shape.window)
            )
            scales, hop = np.geomspace(next(ends), next(ends), count), int(0.5 / top)
        planes = transforms.cwt(graph, x, shape, scales.tolist(), self.wavelet, hop)
        squared = self.power and self.scaling != "fixed"
        return replace(planes, name=graph.op("Mul", planes.name, planes.name)) if squared else planes


class BackboneNetwork(Network):
    """A network that is built on a backbone, and whose pictures are augmented in training."""

    def __init__(self, options: ImageMethod) -> None:
        super().__init__()
        self._options = options
        self.max_batch = max(1, _MAX_PIXELS // (options.size[0] * options.size[1]))
        self.backbone = Backbone(options.backbone, options.weights, options.stages, options.tuned, options.size)

    def load_pretrained(self) -> None:
        self.backbone.load_pretrained()

    def vary(self, x: Tensor) -> Tensor:
        return varied(x, zoom=self._options.zoom, mirror=self._options.mirror, noise=self._options.image_noise)


class PooledBackbone(BackboneNetwork):
    """A backbone with global average pooling of its last stage, and one linear layer."""

    def __init__(self, options: ImageMethod, outputs: int) -> None:
        super().__init__(options)
        width, rows, _ = self.backbone.sizes[-1]
        self.classifier = nn.Linear(width * rows if options.keep_rows else width, outputs)

    def encode(self, x: Tensor) -> Tensor:
        *_, maps = self.backbone.maps(x)
        return maps.mean(dim=3 if self._options.keep_rows else (2, 3)).flatten(1)
