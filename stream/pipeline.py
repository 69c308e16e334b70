"""The one way from samples to predictions, for evaluation, `predict` and `serve` alike."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike

from myorelay.stream.adaptation.gaussian import GaussianAdapter
from myorelay.stream.adaptation.space import DerivedMatrices
from myorelay.stream.arrays import Floats, Ints
from myorelay.stream.decoding.effort import EffortMeter
from myorelay.stream.decoding.gestures import DEFAULT_CAUTION, Evidence, HeldGestureDecoder, State
from myorelay.stream.decoding.wake import WakeLock
from myorelay.stream.errors import MyorelayError, unknown_name
from myorelay.stream.inference.model import Model
from myorelay.stream.preprocessing.quality.monitor import QualityMonitor
from myorelay.stream.preprocessing.windows import Frontend, Window

Steering: TypeAlias = Literal["freeze", "resume", "reset"]

_DERIVED: WeakKeyDictionary[Model, DerivedMatrices] = WeakKeyDictionary()
_STRENGTH_SLOPE = 0.7  # a gesture at its calibrated effort has strength 0.6, which leaves room to push harder


@dataclass(frozen=True, slots=True, kw_only=True)
class Prediction:
    """What one window shows, and what a device should do. docs/wire.md describes each field."""

    sample: int
    label: str | None
    confidence: float
    scores: dict[str, float]
    state: State
    gesture: str | None
    strength: float
    faults: dict[str, str]
    awake: bool
    withheld: str | None = None


class Pipeline:
    """Takes samples and gives predictions. It knows no clock, and answers the same however its input is chunked.

    `adapt=False` freezes learning and band tracking. `caution` runs from 0, quick, to 1, careful. With `wake`, no
    command is given until that gesture has been held.
    """

    def __init__(
        self, model: Model, *, adapt: bool = True, caution: float = DEFAULT_CAUTION, wake: str | None = None
    ) -> None:
        card = model.card
        if wake is not None and wake not in card.gestures:
            raise unknown_name("gesture", wake, card.gestures)
        self.model = model
        self._caution, self._wake = caution, wake
        self._card = card
        self._frontend = Frontend(card.filters.sections, len(card.channels), card.window, card.hop)
        self._run = model.graph.bind((card.window, len(card.channels)), *card.classes.means.shape)
        self._quality = QualityMonitor(card)
        self._effort = EffortMeter(card)
        self.adapter = GaussianAdapter(card, frozen=not adapt, shared=_DERIVED.setdefault(model, DerivedMatrices()))
        self._decider = HeldGestureDecoder(card.rest_index, caution)
        self._lock = None if wake is None else WakeLock(card.labels.index(wake))
        self._last_sample = -1

    def push(self, samples: ArrayLike) -> list[Prediction]:
        """Take any number of samples x channels, and give a prediction for each window that they complete."""
        try:
            array = np.asarray(samples, dtype=np.float64)
        except (TypeError, ValueError) as error:
            raise MyorelayError("Samples must be an array of numbers, samples x channels.") from error
        if not array.size:
            return []
        if array.ndim != 2 or array.shape[1] != len(self._card.channels):
            raise MyorelayError(f"The model takes samples x {len(self._card.channels)} channels, not {array.shape}.")
        return [self.predict(window) for window in self.windows(array)]

    @property
    def adapt(self) -> bool:
        """Set it to False to freeze what has been learned, and to True to go on."""
        return not self.adapter.frozen

    @adapt.setter
    def adapt(self, on: bool) -> None:
        if on:
            self.adapter.frozen = False
        else:
            self.adapter.freeze()

    def reset_adaptation(self) -> None:
        """Forget what has been learned since the model file was saved. Any command ends."""
        self.adapter.reset()
        self.interrupt()

    def steer(self, action: Steering) -> None:
        if action == "reset":
            self.reset_adaptation()
        else:
            self.adapt = action == "resume"

    @property
    def settings(self) -> dict[str, Any]:
        """The arguments that make another like it."""
        return {"adapt": self.adapt, "caution": self._caution, "wake": self._wake}

    @property
    def scale_warning(self) -> str | None:
        return self._quality.scale_warning

    @property
    def received(self) -> int:
        return self._frontend.received

    def gap(self, skip: int = 0, *, seconds: float = 0.0) -> None:
        """Declare that samples were lost. Any command ends, and no window spans the gap. What was learned stays.

        `skip` samples are added to the count. They, and the gap's length in `seconds`, count as idle time for the
        wake lock.
        """
        self.idle(max(seconds, skip / self._card.rate_hz))
        self._frontend.received += skip
        self._frontend.reset()
        self._quality.reset()
        self.interrupt()

    def idle(self, seconds: float) -> None:
        """Tell the wake lock of time that passed without samples. An infinite time always puts it to sleep."""
        if self._lock:
            self._lock.idle(1000 * seconds)

    def windows(self, samples: Floats, marks: Ints | None = None) -> Iterator[Window]:
        """The first half of `push`, for the live engine, which times the halves and may skip a window.

        `marks` are the faults that were found before the samples were resampled.
        """
        if marks is not None:
            self._quality.expect(self.received, marks)
        return self._frontend.push(samples)

    def interrupt(self) -> None:
        """End any command, as when samples are late but not lost."""
        self.adapter.interrupt()
        self._decider.interrupt()

    def run_graph(self, window: Window) -> tuple[Floats, Floats]:
        return self._run(window.filtered)

    def predict(self, window: Window, outputs: tuple[Floats, Floats] | None = None) -> Prediction:
        """The second half of `push`. `outputs` are those of `run_graph`, if it has been called already."""
        card, quality = self._card, self._quality
        # Windows that were skipped are no evidence, or one slow window could start a command alone.
        elapsed_ms = min(2 * card.hop, window.sample - self._last_sample) * 1000 / card.rate_hz
        self._last_sample = window.sample
        graph_scores, embedding = outputs or self.run_graph(window)
        if quality.update(window, embedding):
            # With too few sound channels nothing is commanded, and the label is a best guess from all of them.
            channels = quality.good_channels if quality.enough else np.ones_like(quality.good_channels)
            self.adapter.use_channels(channels)
            self._effort.use_channels(channels)
            quality.noise.use_channels(channels)
        # A softmax spreads any NaN to every score.
        if (window.nonfinite is not None and not quality.enough) or not math.isfinite(graph_scores[0]):
            return self._without_signal(window, None, {}, elapsed_ms)

        probabilities, label, novelty = self.adapter.predict(graph_scores, embedding)
        scores = dict(zip(card.labels, probabilities, strict=True))
        name = card.labels[label]
        if not quality.enough:
            return self._without_signal(window, name, scores, elapsed_ms)

        level = self._effort.level(window.filtered)
        effort = self._effort.relative(level, label)
        self.adapter.update(embedding, label, effort)
        evidence = Evidence(label, scores[name], effort, novelty, self._effort.relative(level))
        self._decider.step(evidence, elapsed_ms, lambda: quality.noise.could_be_noise(window.filtered, embedding))
        state, gesture = self._decider.state, self._decider.gesture
        if gesture is not None:
            effort = self._effort.relative(level, gesture)
        withheld = None
        if self._lock and self._lock.admit(gesture, elapsed_ms) is None and gesture is not None:
            withheld = card.labels[gesture]
            state, gesture = "rest", None
        return Prediction(
            sample=window.sample,
            label=name,
            confidence=scores[name],
            scores=scores,
            state=state,
            gesture=None if gesture is None else card.labels[gesture],
            strength=math.tanh(_STRENGTH_SLOPE * effort),
            faults=quality.faults,
            awake=self._lock is None or self._lock.awake,
            withheld=withheld,
        )

    def _without_signal(
        self, window: Window, label: str | None, scores: dict[str, float], elapsed_ms: float
    ) -> Prediction:
        self.interrupt()
        self.idle(elapsed_ms / 1000)
        return Prediction(
            sample=window.sample,
            label=label,
            confidence=max(scores.values(), default=0.0),
            scores=scores,
            state="no_signal",
            gesture=None,
            strength=0.0,
            faults=self._quality.faults,
            awake=self._lock is None or self._lock.awake,
        )
