"""The `targets` adapter, which turns a graph's scores into smooth values in the targets' own units."""

import math
from typing import TYPE_CHECKING

from myorelay.stream.adaptation.base import Adapter, Estimate
from myorelay.stream.arrays import Floats, Mask
from myorelay.stream.inference.targets import TargetScale

if TYPE_CHECKING:
    from myorelay.stream.inference.model import Model


class TargetAdapter(Adapter):
    """The scores of its `Estimate` are the targets' values. It learns nothing, and does not track the band."""

    def __init__(self, model: "Model", frozen: bool) -> None:
        super().__init__(model, frozen)
        card = self._card
        assert card.regression
        smoothing_ms = card.regression.smoothing_ms
        self._rate = 1 - math.exp(-card.hop_ms / smoothing_ms) if smoothing_ms else 1.0
        self._scale = TargetScale(card.targets)
        self._smoothed: Floats | None = None
        self._lacks_channels = False

    def predict(self, scores: Floats, embedding: Floats) -> Estimate:
        scores = self._scale.limited(scores)
        self._smoothed = scores if self._smoothed is None else self._smoothed + self._rate * (scores - self._smoothed)
        return Estimate(self._scale.values(self._smoothed).tolist(), 0, 0.0)

    def use_channels(self, good_channels: Mask) -> None:
        self._lacks_channels = self._card.levels.lacks_any(good_channels)

    def interrupt(self) -> None:
        self._smoothed = None

    @property
    def standing_in(self) -> bool:
        return self._card.training is not None and self._lacks_channels
