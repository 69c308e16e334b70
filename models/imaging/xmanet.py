""" "Time Frequency Analysis of EMG Signal for Gesture Recognition using Fine-grained Features" (XMANet).

An expert reads each of a backbone's last stages, and its class activation map proposes a crop of the picture. The
experts learn in turn, from deep to shallow, from each other's crops. To classify, the network looks at the picture and
then at the crop that the experts propose together. `experts=0` is the plain backbone, the paper's baseline.

docs/training.md lists where the `paper` preset departs from the paper, and what the paper leaves open.

The `live` preset departs from the paper to fit the budget. Its picture is small, its backbone is three stages of
ResNet18, and its experts are narrow. Its scaling is fixed and logarithmic, since stretching each channel by itself
hides which muscles are working. For the same reason its rows are neither pooled nor cropped.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import Annotated, Literal

import torch
from pydantic import Field
from torch import Tensor, nn
from torch.nn import functional

from myorelay.models.base import AS_WORN, ATTENTION, CROP, PLAIN, Preset, Schedule, Shape, Share, Width
from myorelay.models.imaging.backbones import STAGES
from myorelay.models.imaging.crops import WHOLE, bounding_box, cropped
from myorelay.models.imaging.method import BackboneNetwork, ImageMethod, PooledBackbone
from myorelay.models.networks.base import Loss, Network
from myorelay.stream.errors import MyorelayError
from myorelay.stream.preprocessing.filter_design import FilterChoices

_MARGIN = 0.1
_EPSILON = 1e-6  # keeps a map of one value from dividing by zero


@dataclass(frozen=True)
class Xmanet(ImageMethod):
    backbone: Literal["resnet50", "densenet121", "mobilenet-v3", "efficientnet-b0", "resnet18"] = "resnet50"
    experts: Annotated[int, Field(ge=0, le=STAGES)] = 3
    width: Width = 1024
    threshold: Share = 0.5

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.experts > self.stages:
            raise MyorelayError(f"Each expert reads a stage, so with stages={self.stages}, lower experts to match.")

    def network(self, shape: Shape) -> Network:
        return _Experts(self, shape.outputs) if self.experts else PooledBackbone(self, shape.outputs)


class _Experts(BackboneNetwork):
    """XMANet's network. `classifier` has a layer for each expert, from shallow to deep, then one for all of them."""

    classifier: nn.ModuleList
    discontinuous = True

    def __init__(self, options: Xmanet, outputs: int) -> None:
        super().__init__(options)
        self._threshold, self._first = options.threshold, options.stages - options.experts
        self.updates = options.experts + 2
        self.extra_outputs = {ATTENTION: options.size, CROP: (len(WHOLE),)}
        sizes, width = self.backbone.sizes[self._first :], options.width
        half = -(-width // 2)
        self.experts = nn.ModuleList(nn.Sequential(*_block(c, half, 1), *_block(half, width, 3)) for c, _, _ in sizes)
        codes = [width * rows if options.keep_rows else width for _, rows, _ in sizes]
        self.classifier = nn.ModuleList(nn.Linear(code, outputs) for code in (*codes, sum(codes)))

    def forward(self, x: Tensor) -> tuple[Tensor, ...]:
        maps = self._maps(x)
        first, code = self._scores(maps)
        attention = self._attention(maps, first)[-1]
        box = self._box(attention)
        second, _ = self._scores(self._maps(cropped(x, box)))
        return torch.stack((*first, *second)).mean(dim=0), code, attention, box

    def losses(self, x: Tensor, targets: Tensor, loss: Loss = functional.cross_entropy) -> Iterator[Tensor]:
        x, count = self.vary(x), len(self.experts)
        maps = self._maps(x)
        scores, _ = self._scores(maps)
        with torch.no_grad():
            *boxes, overall = map(self._box, self._attention(maps, scores))
        yield loss(scores[count - 1], targets)
        for n in reversed(range(count - 1)):
            pool = torch.stack([x.new_tensor(WHOLE).expand_as(overall), *boxes[:n], *boxes[n + 1 :]])
            drawn = pool[torch.randint(count, (len(x),)), torch.arange(len(x))]
            expert_maps = self.experts[n](next(islice(self.backbone.maps(cropped(x, drawn)), self._first + n, None)))
            yield loss(self.classifier[n](self._code(expert_maps)), targets)
        scores, _ = self._scores(self._maps(cropped(x, overall)))
        yield torch.stack([loss(each, targets) for each in scores]).sum()
        yield loss(self._scores(self._maps(x))[0][-1], targets)

    def _maps(self, x: Tensor) -> list[Tensor]:
        stages = islice(self.backbone.maps(x), self._first, None)
        return [expert(maps) for expert, maps in zip(self.experts, stages, strict=True)]

    def _code(self, maps: Tensor) -> Tensor:
        return maps.amax(dim=3 if self._options.keep_rows else (2, 3)).flatten(1)

    def _scores(self, maps: list[Tensor]) -> tuple[list[Tensor], Tensor]:
        """Return each classifier's logits, and the experts' joined code."""
        codes = [self._code(each) for each in maps]
        codes.append(torch.cat(codes, dim=1))
        return [layer(code) for layer, code in zip(self.classifier, codes, strict=True)], codes[-1]

    def _attention(self, maps: list[Tensor], scores: list[Tensor]) -> list[Tensor]:
        """Return each expert's class activation map for the class that it chose, then their sum, each from 0 to 1."""
        activations = []
        for expert_maps, layer, logits in zip(maps, self.classifier, scores, strict=False):
            weights = torch.unflatten(
                layer.get_parameter("weight")[logits.argmax(dim=1)], 1, (expert_maps.shape[1], -1, 1)
            )
            small = (weights * expert_maps).sum(dim=1, keepdim=True)
            activations.append(
                _min_max_scaled(functional.interpolate(small, self._options.size, mode="bilinear")[:, 0])
            )
        return [*activations, _min_max_scaled(torch.stack(activations).sum(dim=0))]

    def _box(self, attention: Tensor) -> Tensor:
        if self._options.keep_rows:
            attention = attention.amax(dim=1, keepdim=True)
        return bounding_box(attention, self._threshold, _MARGIN)


def _block(inputs: int, outputs: int, kernel: int) -> list[nn.Module]:
    return [nn.Conv2d(inputs, outputs, kernel, padding=kernel // 2, bias=False), nn.BatchNorm2d(outputs), nn.ELU()]


def _min_max_scaled(maps: Tensor) -> Tensor:
    above = maps - maps.amin(dim=(1, 2), keepdim=True)
    return above / (above.amax(dim=(1, 2), keepdim=True) + _EPSILON)


_PAPER = Xmanet(wavelet="mexh", scales=128, spacing="linear", power=True, zoom=0.2, mirror=True)
PRESETS = {
    "live": Preset(
        replace(
            _PAPER,
            scales=0,
            spacing="log",
            top_hz=450,
            scaling="fixed",
            size=(64, 32),
            backbone="resnet18",
            stages=3,
            keep_rows=True,
            zoom=0.0,
            width=64,
        ),
        Schedule(epochs=4, steps=30, batch=32, learning_rate=1e-3, tuning_epochs=2),
        AS_WORN,
    ),
    "paper": Preset(
        _PAPER,
        replace(PLAIN, batch=32, learning_rate=1e-4, keep="loss", patience=5, tuning_rate=1e-4),
        window_ms=250,
        hop_ms=125,
        # The high-pass is 20 Hz by default, wherever the rate allows.
        filters=FilterChoices(lowpass_hz=450, mains_hz=0),
    ),
}
