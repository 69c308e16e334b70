"""The adaptation's one interface: an embedding goes in, and a verdict comes out.

Every family's card has the default recogniser's classes, so all are served alike. A trained model's own scores stand
while the band is where it was trained and its channels are sound. It knows nothing else, so otherwise those classes
stand in for it.
"""

import math
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

import numpy as np

from myorelay.stream.adaptation.base import Adapter, Estimate
from myorelay.stream.adaptation.drift import Drift
from myorelay.stream.adaptation.geometry import Placement
from myorelay.stream.adaptation.novelty import NoveltyLimit
from myorelay.stream.adaptation.rotation import RotationTracker
from myorelay.stream.adaptation.space import ClassSpace, DerivedMatrices, mean_squares
from myorelay.stream.arrays import Floats, Mask
from myorelay.stream.inference.card import AdaptedState

if TYPE_CHECKING:
    from myorelay.stream.inference.model import Model

_STRETCH_MS = 250  # learning takes the mean of this much movement at a time
_SMOOTHING_MS = 250  # strangeness is judged on a running mean, since one window is too noisy
_MOVING = 0.3  # the least effort that is learned from
_AGREEMENT = 0.8  # the share of a stretch that must have one label


_SHARED_MATRICES: WeakKeyDictionary["Model", DerivedMatrices] = WeakKeyDictionary()


class GaussianAdapter(Adapter):
    """Scores each window against the adapted classes, and learns from steady stretches unless it is `frozen`."""

    def __init__(self, model: "Model", frozen: bool) -> None:
        super().__init__(model, frozen)
        card = self._card
        self._rest = card.rest_index
        self._space = ClassSpace(card, _SHARED_MATRICES.setdefault(model, DerivedMatrices()))
        self._spread: list[float] = card.gaussian_classes.spread.tolist()
        self._stretch_windows = max(1, round(_STRETCH_MS / card.hop_ms))
        self._smoothing_windows = max(1.0, _SMOOTHING_MS / card.hop_ms)
        self._overlap = card.hop / card.window
        self._novelty_limit = NoveltyLimit()
        self._lacks_channels = False
        self.reset()
        if self._band and not frozen:
            self._band.prepare()

    def reset(self) -> None:
        """Return to the state in which the model file was saved."""
        card, space = self._card, self._space
        self.placement = self._drift_placement = Placement(card.adapted.turn, card.adapted.mirrored)
        gestures = [k for k in range(len(card.labels)) if k != self._rest]
        self._band = RotationTracker(space, space.geometry, gestures, self.placement) if space.geometry else None
        self._drift = Drift(
            card.gaussian_classes.means, space.whitener(Placement()), self._rest, card.gaussian_classes.separability
        )
        if card.adapted.drift is not None:
            self._drift.offsets = card.adapted.drift
        self._novelty_limit.reset()
        self.interrupt()
        self._place()

    def freeze(self) -> None:
        """Stop learning, and keep the trusted placement rather than a guess."""
        self.frozen = True
        if self._band:
            self._band.return_to_trusted()
            if (trusted := self._band.trusted) != self.placement or trusted != self._drift_placement:
                self.placement = self._drift_placement = trusted
                self._place()

    def interrupt(self) -> None:
        """The next window does not follow on from the last."""
        self._stretch: list[tuple[Floats, int]] = []
        self._run_label, self._run_length = -1, 0
        self._run_mean: Floats = np.empty(0)

    def use_channels(self, good_channels: Mask) -> None:
        self._space.use_channels(good_channels)
        self._lacks_channels = bool((~good_channels & self._card.levels.active_channels).any())
        if self._band:
            self._band.forget()
        self.interrupt()
        self._place()

    @property
    def settled(self) -> bool:
        return self._band is None or self._band.settled

    @property
    def trusted_placement(self) -> Placement:
        """The placement that the wire shows, a freeze keeps and a saved model holds."""
        return self._band.trusted if self._band else self.placement

    @property
    def standing_in(self) -> bool:
        """Whether the default recogniser answers in place of a trained model."""
        moved = self._band is not None and not self._band.is_near(Placement())
        return self._card.training is not None and (moved or self._lacks_channels)

    def predict(self, scores: Floats, embedding: Floats) -> Estimate:
        """Take a graph's outputs for one window. On arrays this small, `dot` takes half the time of `@`."""
        whitened = embedding.dot(self._quick_whitener).astype(np.float64)
        if self._card.training and not self.standing_in:
            label = int(scores.argmax())
            return Estimate(scores.tolist(), label, self._novelty(whitened, label))
        odds = self._whitened_means.dot(whitened) + self._bias
        listed: list[float] = odds.tolist()  # on so few values, Python is quicker than NumPy
        best = max(listed)
        weights = [math.exp(value - best) for value in listed]
        label, total = listed.index(best), sum(weights)
        return Estimate([weight / total for weight in weights], label, self._novelty(whitened, label))

    def update(self, embedding: Floats, label: int, effort: float) -> None:
        """Take the window that was just judged, with its effort relative to the label's calibration."""
        if self.frozen or label == self._rest or effort < _MOVING:
            self._stretch.clear()
            return
        self._stretch.append((embedding, label))
        if len(self._stretch) < self._stretch_windows:
            return
        embeddings, labels = zip(*self._stretch, strict=True)
        self._stretch.clear()
        mean = np.add.reduce(embeddings, dtype=np.float64) / len(embeddings)
        seconds = len(embeddings) * self._card.hop_ms / 1000
        if self._band and self._follow_band(self._band, mean, seconds):
            return
        if labels.count(label) >= _AGREEMENT * len(labels):
            self._novelty_limit.update(label, self._mahalanobis_sq(self._whitened_anchors, label), seconds)
            if self._run_novelty <= 1:
                residual = (mean - self._anchors[label] - self._drift.offsets[label]) * self._space.usable
                self._drift.update(label, residual, seconds, self._quick_whitener)
            self._apply_drift()

    def adapted(self) -> AdaptedState:
        """What has been learned and is trusted, in the form in which a model file keeps it."""
        turn, mirrored = self.trusted_placement
        return AdaptedState(turn=turn, mirrored=mirrored, drift=self._drift.offsets)

    @property
    def saving_warning(self) -> str | None:
        """What a user who saves the adapted model now should know."""
        if self.settled:
            return None
        return (
            "The band's placement is in doubt, so the model is saved with the last trusted one. "
            "If the band has moved, make two different gestures and save again."
        )

    def summary(self) -> dict[str, Any]:
        """The state as the wire shows it."""
        band = None
        if self._space.geometry:
            turn, mirrored = self.trusted_placement
            band = {"turn_deg": self._card.layout.degrees(turn), "mirrored": mirrored, "settled": self.settled}
        drift = math.sqrt(max(mean_squares(self._whitened_means - self._whitened_anchors).tolist()))
        return {"frozen": self.frozen, "band": band, "drift": round(drift, 3), "standing_in": self.standing_in}

    def _follow_band(self, band: RotationTracker, embedding: Floats, seconds: float) -> bool:
        """Returns whether the band moved or is in doubt, so that this stretch says nothing of drift."""
        band.update(embedding, seconds)
        if band.placement == self.placement and (not band.settled or band.placement == self._drift_placement):
            return not band.settled
        self.placement = band.placement
        if band.settled:
            if not band.is_near(self._drift_placement):
                self._drift.reset()
                self._novelty_limit.reset()
            self._drift_placement = self.placement
        self._place()
        return True

    def _place(self) -> None:
        whitener = self._space.whitener(self.placement)
        self._quick_whitener = whitener.astype(np.float32)  # on a large array, reading it is most of a step
        self._anchors = self._space.means(self.placement)
        self._whitened_anchors = self._anchors @ whitener
        self._run_label = -1
        self._apply_drift()

    def _apply_drift(self) -> None:
        self._whitened_means = self._whitened_anchors
        if self._band is None or self._band.is_near(self._drift_placement):
            self._whitened_means = self._whitened_means + self._drift.whitened(self._quick_whitener)
        self._drifted = bool(np.count_nonzero(self._whitened_means != self._whitened_anchors))
        self._bias = -0.5 * np.vecdot(self._whitened_means, self._whitened_means)
        self._limits = [self._novelty_limit.limit(self._drift.doubt(k)) for k in range(len(self._bias))]

    def _novelty(self, whitened: Floats, label: int) -> float:
        if label != self._run_label:
            self._run_label, self._run_length, self._run_mean = label, 1, whitened
        else:
            self._run_length += 1
            self._run_mean += (whitened - self._run_mean) / min(self._run_length, self._smoothing_windows)
        # The calibrated gesture stays familiar wherever drift has gone.
        mahalanobis_sq = self._mahalanobis_sq(self._whitened_means, label)
        if self._drifted and mahalanobis_sq > self._limits[label]:
            mahalanobis_sq = min(mahalanobis_sq, self._mahalanobis_sq(self._whitened_anchors, label))
        self._run_novelty = mahalanobis_sq / self._limits[label] if self.settled else math.inf
        return self._run_novelty

    def _mahalanobis_sq(self, means: Floats, label: int) -> float:
        """How far the run's mean lies from a class, less the part that the noise of so few windows explains."""
        apart = self._run_mean - means[label]
        independent = 1 + (min(self._run_length, 2 * self._smoothing_windows) - 1) * self._overlap
        return float(apart.dot(apart)) / len(apart) - self._spread[label] / independent
