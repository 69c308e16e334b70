"""torchvision's networks without their classifiers, each cut into four stages from shallow to deep."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, Self

import torch
from torch import Tensor, nn

from myorelay.models.imaging.weights import NONE, load_into
from myorelay.stream.errors import MyorelayError
from myorelay.stream.extras import import_extra

STAGES = 4

_IMAGENET = (0.485, 0.456, 0.406), (0.229, 0.224, 0.225)


@dataclass(frozen=True)
class _Plan:
    """How to build one of torchvision's networks and cut it into stages."""

    name: str  # in torchvision
    cuts: tuple[int, int, int]  # the layers at which the second, third and fourth stages begin
    layers: Callable[[Any], list[nn.Module]] = lambda model: [*model.features]
    unused: tuple[str, ...] = ("classifier.",)
    arguments: dict[str, bool] = field(default_factory=dict)
    colours: tuple[tuple[float, ...], tuple[float, ...]] = _IMAGENET  # the means and deviations that its weights expect


def _resnet(name: str) -> _Plan:
    return _Plan(name, (5, 6, 7), lambda model: [*model.children()][:8], ("fc.",))


def _alexnet(model: Any) -> list[nn.Module]:
    return [*model.features, model.avgpool, nn.Flatten(), *model.classifier[:-1], nn.Unflatten(1, (-1, 1, 1))]


_PLANS = {
    "resnet18": _resnet("resnet18"),
    "resnet50": _resnet("resnet50"),
    "densenet121": _Plan("densenet121", (5, 7, 9), lambda model: [*model.features, nn.ReLU()]),
    "mobilenet-v3": _Plan("mobilenet_v3_large", (4, 7, 13)),
    "efficientnet-b0": _Plan("efficientnet_b0", (3, 4, 6)),
    "squeezenet": _Plan("squeezenet1_1", (5, 8, 11)),
    "alexnet": _Plan("alexnet", (2, 5, 12), _alexnet, ("classifier.6.",)),
    "googlenet": _Plan(
        "googlenet",
        (4, 7, 13),
        lambda model: [*model.children()][:16],
        ("fc.", "aux"),
        {"aux_logits": False, "init_weights": False},
        ((0.5,) * 3, (0.5,) * 3),
    ),
}


class Backbone(nn.Module):
    """A network's first `stages` stages. The last `tuned` of them learn, or all if none is pretrained."""

    mean: Tensor
    spread: Tensor

    def __init__(self, name: str, weights: str, stages: int, tuned: int, size: tuple[int, int]) -> None:
        super().__init__()
        self._plan, self._weights = _PLANS[name], weights
        self._frozen = 0 if weights == NONE else max(0, stages - tuned)
        self.stages = self._cut(self._model())[:stages]
        for buffer, values in zip(("mean", "spread"), self._plan.colours, strict=True):
            self.register_buffer(buffer, torch.tensor(values).view(3, 1, 1))
        try:
            with torch.no_grad():
                self.sizes = [tuple(maps.shape[1:]) for maps in self.maps(torch.zeros(1, 3, *size))]
        except (RuntimeError, ValueError) as error:
            raise MyorelayError(
                f"A picture of {size[0]} x {size[1]} is too small for {stages} stages of {name}. Try size=64,64."
            ) from error

    def load_pretrained(self) -> None:
        if self._weights != NONE:
            load_into(model := self._model(), self._plan.name, self._weights, self._plan.unused)
            self.stages.load_state_dict(self._cut(model)[: len(self.stages)].state_dict())

    def maps(self, pictures: Tensor) -> Iterator[Tensor]:
        """Yield each stage's feature maps, for pictures with values from 0 to 1. A stage runs only when needed."""
        x = (pictures - self.mean) / self.spread
        if self.training:
            x = x.contiguous(memory_format=torch.channels_last)
        for depth, stage in enumerate(self.stages):
            x = torch.no_grad()(stage)(x) if self.training and depth < self._frozen else stage(x)
            yield x

    def train(self, mode: bool = True) -> Self:
        """Set the mode, but keep frozen stages in evaluation mode, so that their batch statistics stay fixed."""
        super().train(mode)
        self.stages[: self._frozen].eval()
        return self

    def _model(self) -> nn.Module:
        model: nn.Module = import_extra("torchvision.models", "vision").get_model(
            self._plan.name, **self._plan.arguments
        )
        return model

    def _cut(self, model: nn.Module) -> nn.ModuleList:
        layers = self._plan.layers(model)
        return nn.ModuleList(nn.Sequential(*layers[a:b]) for a, b in pairwise((0, *self._plan.cuts, len(layers))))
