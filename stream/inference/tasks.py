"""The Task seam: what a model's outputs mean, and so how they are trained and decoded."""

from typing import TYPE_CHECKING, Protocol

import numpy as np

from myorelay.stream.arrays import Floats, Ints
from myorelay.stream.decoding.axes import AxisDecoder
from myorelay.stream.decoding.base import Decoder
from myorelay.stream.decoding.deliberate import DeliberateGestureDecoder
from myorelay.stream.decoding.gestures import HeldGestureDecoder
from myorelay.stream.decoding.triggers import TriggerDecoder
from myorelay.stream.inference.card import Card

if TYPE_CHECKING:
    from torch import Tensor


class Task(Protocol):
    """A network has one output for each of the card's `outputs`. Serving a task needs no torch."""

    has_classes: bool  # whether the highest score names the window's label
    activation: str  # the ONNX operator that turns a network's outputs into scores

    def activate(self, outputs: "Tensor") -> "Tensor":
        """Apply `activation` in torch, to batch x outputs."""

    def loss(self, outputs: "Tensor", targets: "Tensor") -> "Tensor":
        """Return the mean loss of a batch, from the network's outputs before the activation."""

    def metric(self, scores: Floats, targets: Ints | Floats) -> float:
        """Return the validation score by which training stops early, from 0 for the worst to 1 for the best."""

    def decoders(self, card: Card, caution: float) -> list[Decoder]:
        """Return new decoders for one session, in the order in which they run."""


class Classification:
    """Each score is the probability of one class. The classes are held gestures and rest."""

    has_classes = True
    activation = "Softmax"

    def activate(self, outputs: "Tensor") -> "Tensor":
        return outputs.softmax(dim=1)

    def loss(self, outputs: "Tensor", targets: "Tensor") -> "Tensor":
        from torch.nn.functional import cross_entropy

        return cross_entropy(outputs, targets)

    def metric(self, scores: Floats, targets: Ints | Floats) -> float:
        """Return the probability that is given to the true class, as a mean over the classes.

        Accuracy is too coarse to stop by, and the loss is swayed by a few windows that are confidently wrong.
        """
        of_true_class = scores[np.arange(len(targets)), targets.astype(int)]
        return float(np.mean([of_true_class[targets == k].mean() for k in np.unique(targets)]))

    def decoders(self, card: Card, caution: float) -> list[Decoder]:
        decoders: list[Decoder] = []
        if card.gestures:
            held = (
                DeliberateGestureDecoder(card, caution)
                if card.memory
                else HeldGestureDecoder(card.rest_index, caution, card.min_confidence)
            )
            decoders.append(AxisDecoder(card, held) if card.pairs else held)
        if card.triggers:
            decoders.append(TriggerDecoder(card, caution))
        return decoders


class TargetRegression:
    """Each score estimates one continuous target, on the scale of `TargetScale`. Nothing is ever commanded."""

    has_classes = False
    activation = "Identity"

    def activate(self, outputs: "Tensor") -> "Tensor":
        return outputs

    def loss(self, outputs: "Tensor", targets: "Tensor") -> "Tensor":
        from torch.nn.functional import mse_loss

        return mse_loss(outputs, targets)

    def metric(self, scores: Floats, targets: Ints | Floats) -> float:
        return float(1 / (1 + np.mean((scores - targets) ** 2)))

    def decoders(self, card: Card, caution: float) -> list[Decoder]:
        return []


TASKS: dict[str, Task] = {"classes": Classification(), "targets": TargetRegression()}
