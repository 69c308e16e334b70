"""The `gaussian` adapter, which tracks the band's rotation and the classes' drift, and measures novelty.

The card of every family holds the Gaussian classes of the default recogniser (shrinkage LDA), so all families adapt in
the same way. A trained model's own scores are used while the band is where it was in training and no channel has
failed. The model has seen nothing else, so otherwise the Gaussian classes stand in for it.
"""

import math
from collections import deque
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

import numpy as np

from myorelay.stream.adaptation.bands import BandTracker
from myorelay.stream.adaptation.base import Adapter, Estimate
from myorelay.stream.adaptation.drift import DriftTracker
from myorelay.stream.adaptation.fit import FitMonitor
from myorelay.stream.adaptation.gentle import GentleHoldFinder
from myorelay.stream.adaptation.geometry import Placement
from myorelay.stream.adaptation.novelty import NoveltyLimit
from myorelay.stream.adaptation.rest import RestTracker
from myorelay.stream.adaptation.space import ClassSpace, DerivedMatrices, mean_squares
from myorelay.stream.arrays import Floats, Mask
from myorelay.stream.inference.card import AdaptedState

if TYPE_CHECKING:
    from myorelay.stream.inference.model import Model

_STRETCH_MS = 250  # Learning takes the mean of this much movement at a time.
_SMOOTHING_MS = 250  # Novelty is measured on a running mean, since one window is too noisy.
_MIN_EFFORT = 0.3  # Nothing is learned from a weaker movement.
_MIN_AGREEMENT = 0.8  # the share of a stretch that must have one label
_HOLD_STRETCHES = 6  # A hold is judged by the mean of its newest stretches, less the oldest, which may be its onset.
_MIN_FIT_EFFORT = 0.5  # A weaker hold fits badly on anyone.
# These widen the limit of novelty in a model with pairs. A real pair lies far from a class that was only inferred, and
# a gesture is often made with a little of another.
_INFERRED_LEEWAY, _RECORDED_LEEWAY = 2.5, 1.5
_BAND_OFF_S = 2.0  # After this long without a signal, the band may have been taken off.

_SHARED_MATRICES: WeakKeyDictionary["Model", list[DerivedMatrices]] = WeakKeyDictionary()


def _mean(embeddings: Sequence[Floats]) -> Floats:
    return np.asarray(np.add.reduce(embeddings, dtype=np.float64) / len(embeddings))


class GaussianAdapter(Adapter):
    """Scores each window against the adapted classes, and learns from steady stretches unless it is `frozen`.

    A run is a series of windows with the same label. Novelty is the squared Mahalanobis distance from the run's mean
    to its class, divided by the limit for that class.
    """

    def __init__(self, model: "Model", frozen: bool) -> None:
        super().__init__(model, frozen)
        card = self._card
        self._rest = card.rest_index
        bands = card.layout.bands
        shared = _SHARED_MATRICES.setdefault(model, [DerivedMatrices() for _ in range(1 + len(bands))])
        self._space = ClassSpace(card, shared[0])
        self._band_spaces = [self._space]
        if len(bands) > 1:
            self._band_spaces = [ClassSpace(card, cache, band) for cache, band in zip(shared[1:], bands, strict=True)]
        self._as_calibrated = (Placement(),) * len(bands)
        self._spread: list[float] = card.gaussian_classes.spread.tolist()
        self._log_priors = card.log_priors
        leeway = _RECORDED_LEEWAY if card.pairs else 1.0
        self._leeways = [_INFERRED_LEEWAY if label in card.inferred_pairs else leeway for label in card.labels]
        self._stretch_windows = max(1, round(_STRETCH_MS / card.hop_ms))
        self._stretch_s = self._stretch_windows * card.hop_ms / 1000
        self._smoothing_windows = max(1.0, _SMOOTHING_MS / card.hop_ms)
        self._hop_share = card.hop / card.window
        self._novelty_limit = NoveltyLimit()
        self._gestures = [k for k in range(len(card.labels)) if k != self._rest]
        self._resting = None if self._rest is None else RestTracker(card, self._space, self._rest)
        self._gentle = None if self._rest is None else GentleHoldFinder(self._rest, self._gestures)
        self._judged = self._gestures if len(self._gestures) > 1 else list(range(len(card.labels)))
        judged_labels = [card.labels[k] for k in self._judged]
        self._fit = FitMonitor([card.pairs.get(x, (x,)) for x in judged_labels], has_memory=card.memory is not None)
        self._lacks_channels = False
        self._silent_s: float | None = None  # the time since the last window, or None before the first
        self.reset()
        if not frozen:
            self._bands.prepare()

    def reset(self) -> None:
        """Return to the state in which the model file was saved."""
        card, space = self._card, self._space
        self.placements = self._drift_placements = card.placements
        self._bands = BandTracker(self._band_spaces, self._gestures, self.placements)
        self._drift = DriftTracker(
            card.gaussian_classes.means, space.whitener(Placement()), self._rest, card.gaussian_classes.separability
        )
        if card.adapted.drift is not None:
            self._drift.offsets = card.adapted.drift
        self._novelty_limit.reset()
        self._forget_wearer(is_in_place=True)
        self.interrupt()
        self._apply_placement()

    def freeze(self) -> None:
        """Stop learning, and keep the trusted placement rather than a guess."""
        self.frozen = True
        self._fit.reset()
        self._bands.return_to_trusted()
        if not self._bands.placements == self.placements == self._drift_placements:
            self.placements = self._drift_placements = self._bands.placements
            self._apply_placement()

    def interrupt(self) -> None:
        """End the present stretch and run, since the next window does not follow on from the last."""
        self._stretch: list[tuple[Floats, int]] = []
        self._recent: list[tuple[Floats, int]] = []
        self._hold: deque[Floats] = deque(maxlen=_HOLD_STRETCHES)
        self._hold_label = -1
        if self._gentle:
            self._gentle.reset()
        self._run_label, self._run_length = -1, 0
        self._run_mean: Floats = np.empty(0)

    def idle(self, seconds: float) -> None:
        if self._silent_s is None or self.frozen:
            return
        if self._silent_s < _BAND_OFF_S <= self._silent_s + seconds:
            # Only a held gesture can show where the band is, so a model that has none must assume that it is in place.
            self._forget_wearer(is_in_place=not self._card.gestures)
        self._silent_s += seconds

    def use_channels(self, good_channels: Mask) -> None:
        self._space.use_channels(good_channels)
        self._lacks_channels = self._card.levels.lacks_any(good_channels)
        self._bands.use_channels(good_channels)
        if self._resting:
            self._resting.reset()
        self.interrupt()
        self._apply_placement()

    @property
    def settled(self) -> bool:
        """False while the band seems to have moved, and no second gesture has confirmed that."""
        return self._bands.settled

    @property
    def advice(self) -> str | None:
        if not self._fit.fits:
            return (
                "This model does not fit these movements, so it commands nothing. It may be another person's. "
                "Calibrate, or hold each gesture in turn to show that it does fit."
            )
        if self.settled:
            return None
        telling = " and then ".join(self._card.labels[k] for k in self._bands.telling_gestures)
        return f"The band may have moved, so nothing is commanded. Hold {telling} for a second, to show where it is."

    @property
    def gentle_label(self) -> int | None:
        label = self._gentle.label if self._gentle else None
        return label if label is not None and self.settled and self._fit.fits else None

    @property
    def standing_in(self) -> bool:
        """Whether the default recogniser answers in place of a trained model."""
        return self._card.training is not None and (
            self._lacks_channels or not self._bands.is_near(self._as_calibrated)
        )

    def predict(self, scores: Floats, embedding: Floats) -> Estimate:
        whitened = self._whiten(embedding)
        if self._card.training and not self.standing_in:
            label = int(scores.argmax())
            return Estimate(scores.tolist(), label, self._novelty(whitened, label))
        discriminants = self._whitened_means.dot(whitened) + self._bias
        logits: list[float] = discriminants.tolist()  # On so few values, Python is quicker than NumPy.
        max_logit = max(logits)
        if self._resting and (louder_rest := self._resting.logit(embedding, whitened, max_logit)) is not None:
            logits[self._resting.label] = max_logit = louder_rest
        weights = [math.exp(value - max_logit) for value in logits]
        label, total = logits.index(max_logit), sum(weights)
        return Estimate([weight / total for weight in weights], label, self._novelty(whitened, label))

    def update(self, embedding: Floats, label: int, effort: float) -> None:
        self._silent_s = 0.0
        self._recent.append((embedding, label))
        if len(self._recent) == self._stretch_windows:
            self._follow_quiet_signal()
        if self.frozen or label == self._rest or effort < _MIN_EFFORT:
            self._hold.clear()
            self._stretch.clear()
            return
        self._stretch.append((embedding, label))
        if len(self._stretch) < self._stretch_windows:
            return
        embeddings, labels = zip(*self._stretch, strict=True)
        self._stretch.clear()
        if self.gentle_label not in (None, label) or (self.is_deliberate and not self.is_deliberate(self.placements)):
            return
        mean, seconds = _mean(embeddings), self._stretch_s
        self._check_hold(mean, label, effort)
        if self._track_rotation(mean, seconds):
            return
        if labels.count(label) >= _MIN_AGREEMENT * len(labels):
            self._novelty_limit.update(label, self._mahalanobis_sq(self._whitened_calibrated_means, label), seconds)
            if self._run_novelty <= 1:
                residual = (mean - self._calibrated_means[label] - self._drift.offsets[label]) * self._space.usable
                self._drift.update(label, residual, seconds, self._whitener_f32)
            self._apply_drift()

    def adapted(self) -> AdaptedState:
        """Return what has been learned and is trusted, in the form in which a model file keeps it."""
        return AdaptedState.of(self._bands.trusted, self._drift.offsets)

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
        """Return the `adaptation` field of a status message."""
        bands = [
            {"turn_deg": self._card.layout.degrees(turn), "mirrored": mirrored, "settled": self.settled}
            for turn, mirrored in (self._bands.trusted if self._bands.is_tracking else ())
        ]
        drift = math.sqrt(max(mean_squares(self._whitened_means - self._whitened_calibrated_means).tolist()))
        summary = super().summary() | {"band": bands[0] if bands else None, "drift": round(drift, 3)}
        return summary | {"bands": bands} if len(bands) > 1 else summary

    def _whiten(self, embedding: Floats) -> Floats:
        """Whiten in float32. With a float64 vector, NumPy would first convert the whole matrix."""
        # On arrays this small, `dot` takes half the time of `@`.
        return np.asarray(np.asarray(embedding, np.float32).dot(self._whitener_f32), np.float64)

    def _forget_wearer(self, *, is_in_place: bool) -> None:
        """Drop what held only while the band stayed on one arm. The placement and the drift stay, as first guesses."""
        self._bands.forget_movements(is_in_place=is_in_place)
        self._fit.reset()
        if self._resting:
            self._resting.reset()

    def _follow_quiet_signal(self) -> None:
        """Give the newest windows, whatever their labels and effort, to the trackers of rest and of gentle holds."""
        embeddings, labels = zip(*self._recent, strict=True)
        self._recent.clear()
        if not (self._resting and self._gentle):
            return
        mean = _mean(embeddings)
        if not self.frozen:
            self._resting.update(mean, self._stretch_s)
        if len(labels) - labels.count(self._rest) >= _MIN_AGREEMENT * len(labels):
            self._gentle.update(self._whiten(mean), self._whitened_means)
        else:
            self._gentle.reset()

    def _check_hold(self, stretch: Floats, label: int, effort: float) -> None:
        """Judge whether a turned band would explain the present hold better, and whether the model fits it at all."""
        if label != self._hold_label:
            self._hold.clear()
        self._hold_label = label
        self._hold.append(stretch)
        hold = _mean(list(self._hold)[1:] or [stretch])
        if self._bands.is_tracking:
            distances = self._bands.check_hold(hold, len(self._hold) * self._stretch_s)
        is_weak = effort < _MIN_FIT_EFFORT or (self._gentle is not None and self._gentle.is_gentle)
        if self._fit.is_proven or len(self._hold) == 1 or is_weak:
            return
        if not self._bands.is_tracking:
            distances = mean_squares(self._whiten(hold) - self._whitened_calibrated_means)[None]
        self._fit.update(distances[:, self._judged], self._stretch_s)

    def _track_rotation(self, embedding: Floats, seconds: float) -> bool:
        """Update the placements. Return whether a band has moved or is in doubt, in which case no drift is learned."""
        bands = self._bands
        bands.update(embedding, seconds)
        if bands.placements == self.placements and (not bands.is_steady or self.placements == self._drift_placements):
            return not bands.is_steady
        self.placements = bands.placements
        if bands.is_steady:
            if not bands.is_near(self._drift_placements):
                self._drift.reset()
                self._novelty_limit.reset()
            self._drift_placements = self.placements
        self._apply_placement()
        return True

    def _apply_placement(self) -> None:
        whitener = self._space.whitener(*self.placements)
        self._whitener_f32 = self._space.whitener_f32(*self.placements)
        self._calibrated_means = self._space.means(*self.placements)
        self._whitened_calibrated_means = self._calibrated_means @ whitener
        self._run_label = -1
        if self._resting:
            self._resting.place(self._calibrated_means, self._whitened_calibrated_means, self._whitener_f32)
        self._apply_drift()

    def _apply_drift(self) -> None:
        self._whitened_means = self._whitened_calibrated_means
        if self._bands.is_near(self._drift_placements):
            self._whitened_means = self._whitened_means + self._drift.whitened(self._whitener_f32)
        self._drifted = bool(np.count_nonzero(self._whitened_means != self._whitened_calibrated_means))
        self._bias = self._log_priors - 0.5 * np.vecdot(self._whitened_means, self._whitened_means)
        self._limits = [
            leeway * self._novelty_limit.limit(self._drift.uncertainty(k)) for k, leeway in enumerate(self._leeways)
        ]

    def _novelty(self, whitened: Floats, label: int) -> float:
        if label != self._run_label:
            self._run_label, self._run_length, self._run_mean = label, 1, whitened
        else:
            self._run_length += 1
            self._run_mean += (whitened - self._run_mean) / min(self._run_length, self._smoothing_windows)
        # The calibrated gesture stays familiar, however far its mean has drifted.
        distance_sq = self._mahalanobis_sq(self._whitened_means, label)
        if self._drifted and distance_sq > self._limits[label]:
            distance_sq = min(distance_sq, self._mahalanobis_sq(self._whitened_calibrated_means, label))
        self._run_novelty = distance_sq / self._limits[label] if self.settled else math.inf
        # Drift is still learned while the model does not fit, since it may be the owner's on a bad day.
        return self._run_novelty if self._fit.fits else math.inf

    def _mahalanobis_sq(self, means: Floats, label: int) -> float:
        """Return the squared Mahalanobis distance per feature from the run's mean to a class mean.

        The part that is expected from the noise in a mean of so few windows is subtracted.
        """
        difference = self._run_mean - means[label]
        independent_windows = 1 + (min(self._run_length, 2 * self._smoothing_windows) - 1) * self._hop_share
        return float(difference.dot(difference)) / len(difference) - self._spread[label] / independent_windows
