"""The Adapter seam: what a session learns about its wearer without labels."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

from myorelay.stream.adaptation.geometry import Placements
from myorelay.stream.arrays import Floats, Mask
from myorelay.stream.inference.card import AdaptedState

if TYPE_CHECKING:
    from myorelay.stream.inference.model import Model


class Estimate(NamedTuple):
    """One window's scores, after adaptation."""

    scores: list[float]
    label: int  # the index of the highest score
    novelty: float  # Above 1, the movement is unlike the label's calibration. It is infinite if the band is in doubt.


class Adapter:
    """Turns a graph's outputs into an `Estimate`, and learns from the stream unless it is `frozen`.

    This class is the kind `none`: it passes the scores on, learns nothing and rejects nothing. Other kinds override
    what they need.
    """

    def __init__(self, model: "Model", frozen: bool) -> None:
        self._card = model.card
        self.frozen = frozen
        self.placements = model.card.placements  # the best guess for each band
        # A slow test, which returns False for everyday activity, since that must teach nothing. None passes everything.
        self.is_deliberate: Callable[[Placements], bool] | None = None

    def predict(self, scores: Floats, embedding: Floats) -> Estimate:
        return Estimate(scores.tolist(), int(scores.argmax()), 0.0)

    def update(self, embedding: Floats, label: int, effort: float) -> None:
        """Learn from the window that `predict` has just seen. An effort of 1 is that of the label's calibration."""

    def use_channels(self, good_channels: Mask) -> None:
        """Rely on these channels alone from now on."""

    def interrupt(self) -> None:
        """Note that the next window does not follow on from the last. What has been learned stays."""

    def idle(self, seconds: float) -> None:
        """Count time that passed without a usable signal, in which the band may have been taken off."""

    def freeze(self) -> None:
        """Stop learning until `frozen` is set to False."""
        self.frozen = True

    def reset(self) -> None:
        """Return to the state in which the model file was saved."""

    def adapted(self) -> AdaptedState:
        """Return what has been learned and is trusted, in the form in which a model file keeps it."""
        return self._card.adapted

    @property
    def saving_warning(self) -> str | None:
        """What a user who saves the adapted model now should know, if anything."""
        return None

    @property
    def advice(self) -> str | None:
        """Why commands are being held back, and what the wearer can do about it. It is None while none are."""
        return None

    @property
    def gentle_label(self) -> int | None:
        """The gesture of which the present hold is a weaker form, whatever its windows are labelled, or None."""
        return None

    @property
    def standing_in(self) -> bool:
        """Whether the default recogniser answers in place of a trained model."""
        return False

    def summary(self) -> dict[str, Any]:
        """Return the `adaptation` field of a status message."""
        return {
            "frozen": self.frozen,
            "band": None,
            "drift": 0.0,
            "standing_in": self.standing_in,
            "advice": self.advice,
        }
