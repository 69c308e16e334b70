"""The one path from samples to predictions: filters, windows, runner, adapter, memory and decoders."""

import math
from collections.abc import Generator, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from myorelay.stream.adaptation.registry import ADAPTERS
from myorelay.stream.arrays import Floats, Ints, Mask
from myorelay.stream.batching import Step, single_steps, steps_in_runs
from myorelay.stream.decoding.axes import AxisMeter
from myorelay.stream.decoding.base import Decision, Evidence, State
from myorelay.stream.decoding.effort import AssumedEffort, EffortMeter
from myorelay.stream.decoding.gestures import DEFAULT_CAUTION
from myorelay.stream.decoding.wake import WakeLock
from myorelay.stream.errors import MyorelayError, unknown_name
from myorelay.stream.inference.model import Model
from myorelay.stream.memory.network import MemoryNetwork
from myorelay.stream.preprocessing.quality.monitor import QualityMonitor, scale_warning
from myorelay.stream.preprocessing.windows import Frontend, Window

AdaptationAction: TypeAlias = Literal["freeze", "resume", "reset"]

_STRENGTH_SLOPE = 0.7  # A gesture at its calibrated effort has strength 0.6, which leaves room to push harder.
_MAX_GENTLE_EFFORT = 0.6  # A firmer window speaks for itself.


@dataclass(slots=True, kw_only=True)
class Prediction:
    """What one window shows, and what a device should do. docs/wire.md describes the same fields as JSON.

    Attributes:
        sample: The index of the window's newest sample, counted from 0.
        label: The most likely class of this window alone, or None if the window cannot be classified. A model of
            targets has no classes: its label is None, and its state is `rest` whenever it has a signal.
        confidence: The highest score, from 0 to 1.
        scores: The probability of each class.
        state: `rest`, `active`, `unknown` for a movement that is not recognised, or `no_signal`.
        gesture: The gesture that a device should obey now, or None. Drive a device with this, never with `label`.
        strength: How hard the arm is working, from 0 to 1. A gesture at its calibrated effort gives 0.6.
        faults: The fault of each bad channel, by the channel's name.
        awake: False while the wake lock is asleep.
        withheld: The gesture that the wake lock keeps from being a command, or None.
        trigger: The trigger that has just been made, or None. Each trigger is in one prediction only.
        values: The value of each axis or target, by its name. An axis runs from -1 to 1, and is exactly 0 when it is
            idle. A target has its own unit. While `state` is `no_signal` it may be missing, and must not be trusted.
    """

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
    trigger: str | None = None
    values: dict[str, float] = field(default_factory=dict)

    def without_command(self) -> "Prediction":
        """Return the prediction as one that must move nothing. Its label stays, and so do the values of targets."""
        values = self.values if self.label is None else dict.fromkeys(self.values, 0.0)
        return replace(self, state="no_signal", gesture=None, strength=0.0, withheld=None, trigger=None, values=values)


@dataclass(frozen=True)
class PipelineSettings:
    """The keyword arguments of `Pipeline`, which outlive a change of model."""

    adapt: bool = True
    caution: float = DEFAULT_CAUTION
    wake: str | None = None

    def pipeline(self, model: Model) -> "Pipeline":
        return Pipeline(model, adapt=self.adapt, caution=self.caution, wake=self.wake)


class Pipeline:
    """Turns one stream of samples into predictions, with the same code that `myorelay serve` runs.

    It uses no clock, and gives the same predictions however its input is chunked.

    Args:
        model: The model. Samples must have its sampling rate, its unit, and its channels in its order.
        adapt: Whether to track the band's rotation and to follow drift.
        caution: From 0, which obeys a gesture quickly, to 1, which waits for more evidence.
        wake: A gesture that must be held, or a trigger that must be made, before any command is given. None gives
            commands from the start.

    Example:
        >>> pipeline = myorelay.Pipeline(myorelay.load_model("me.onnx"))
        >>> for prediction in pipeline.push(myorelay.read_recording("session.csv").samples):
        ...     print(prediction.gesture, prediction.strength)
    """

    def __init__(
        self, model: Model, *, adapt: bool = True, caution: float = DEFAULT_CAUTION, wake: str | None = None
    ) -> None:
        card = model.card
        if wake is not None and card.targets:
            raise MyorelayError("A model of continuous targets knows no gesture that could wake it. Leave out --wake.")
        if wake is not None and wake not in card.commands:
            raise unknown_name("gesture", wake, card.commands)
        if not 0 <= caution <= 1:
            raise MyorelayError(f"Caution must be from 0 to 1, not {caution:g}.")
        self.model, self._card, self._outputs = model, card, card.outputs
        self._caution, self._wake = caution, wake
        self._frontend = Frontend(card.filters.sections, len(card.channels), card.window, card.hop)
        self._quality = QualityMonitor(card)
        self._effort = EffortMeter(card) if card.levels.measured else AssumedEffort(card)
        self._memory = MemoryNetwork(card, card.memory) if card.memory else None
        self._axes = AxisMeter(card) if card.axes else None
        self._last_sample = -1
        self._held: int | None = None  # the gesture that is commanded or withheld
        # The card names the kind of each seam.
        self.runner = model.new_runner()
        self.adapter = ADAPTERS[card.adapter](model, not adapt)
        self._decoders = model.task.decoders(card, caution)
        if wake is not None:
            pairs = {card.labels.index(label) for label, parts in card.pairs.items() if wake in parts}
            self._decoders.append(WakeLock(wake if wake in card.triggers else card.labels.index(wake), pairs))

    def push(self, samples: ArrayLike) -> list[Prediction]:
        """Take any number of samples x channels, and return a prediction for each window that they complete.

        Raises:
            MyorelayError: The samples are not numbers, or do not have the model's number of channels.
        """
        try:
            array = np.asarray(samples, dtype=np.float64)
        except (TypeError, ValueError) as error:
            raise MyorelayError("Samples must be an array of numbers, samples x channels.") from error
        if not array.size:
            return []
        if array.ndim != 2 or array.shape[1] != len(self._card.channels):
            raise MyorelayError(f"The model takes samples x {len(self._card.channels)} channels, not {array.shape}.")
        return list(map(self.predict, self.steps(array)))

    def gap(self, skip: int = 0, *, seconds: float = 0.0) -> None:
        """Declare that samples were lost. Any command ends, and no window spans the gap. What was learned stays.

        Args:
            skip: The number of samples to add to the count by which predictions are numbered.
            seconds: The length of the gap. The wake lock counts this, or the skipped samples, as idle time.
        """
        self.idle(max(seconds, skip / self._card.rate_hz))
        self._frontend.received += skip
        self._frontend.reset()
        self._quality.reset()
        self.runner.reset()
        if self._memory:
            self._memory.reset()
        self.interrupt()

    @property
    def adapt(self) -> bool:
        """Whether the pipeline is learning. Set it to False to freeze what has been learned, and to True to go on."""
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

    # The rest is for the session loop, and is not public.

    @property
    def settings(self) -> PipelineSettings:
        return PipelineSettings(self.adapt, self._caution, self._wake)

    @property
    def scale_warning(self) -> str | None:
        return scale_warning(self._quality.faults)

    @property
    def received(self) -> int:
        """The number of samples so far."""
        return self._frontend.received

    def idle(self, seconds: float) -> Decision:
        """Count time without a usable signal. An infinite time always puts the wake lock to sleep."""
        self.adapter.idle(seconds)
        decision = Decision("no_signal")
        for decoder in self._decoders:
            decoder.idle(1000 * seconds, decision)
        return decision

    def interrupt(self) -> None:
        """End any command, as when samples are late but not lost."""
        self.adapter.interrupt()
        for decoder in self._decoders:
            decoder.reset()

    def steps(self, samples: Floats, marks: Ints | None = None, *, in_runs: bool = True) -> Iterator[Step]:
        """Yield a step for each window of the samples. Give each to `predict`, or else to `skip`.

        `marks` are the faults that were found before the samples were resampled. With `in_runs`, later windows are
        computed together with the first, which is quicker in all but delays that one.
        """
        if marks is not None:
            self._quality.expect(self.received, marks)
        in_runs = in_runs and len(samples) > self._card.hop
        return (steps_in_runs if in_runs else single_steps)(self.model, self._frontend, self._quality, samples)

    def skip(self, step: Step) -> None:
        """Take note of a window that gets no prediction, because a newer one is waiting."""
        window = step.cut()
        self.runner.skip(window.filtered)
        if self._memory:
            self._memory.add(window.filtered)

    def predict(self, step: Step) -> Prediction:
        """Return the prediction for the next window."""
        stages = self.predict_in_stages(step)
        try:
            while True:
                next(stages)
        except StopIteration as end:
            prediction: Prediction = end.value
            return prediction

    def predict_in_stages(self, step: Step) -> Generator[None, None, Prediction]:
        """Do what `predict` does, but pause after each stage, so that sessions can run in step."""
        card, quality, meter, memory, window = self._card, self._quality, self._effort, self._memory, step.cut()
        # Skipped windows are no evidence, or else one slow window could start a command alone.
        elapsed_ms = min(2 * card.hop, window.sample - self._last_sample) * 1000 / card.rate_hz
        self._last_sample = window.sample
        graph_scores, embedding = step.outputs or self.runner.run(window.filtered)
        if quality.update(window, embedding, step.is_clear):
            self._use_channels(quality.channels_in_use)
        enough_channels = quality.enough_channels
        yield None

        if (window.nonfinite is not None and not enough_channels) or not math.isfinite(sum(graph_scores.tolist())):
            return self._without_signal(window, None, {}, elapsed_ms)
        values, best, novelty = self.adapter.predict(graph_scores, embedding)
        scores = dict(zip(self._outputs, values, strict=True))
        if not self.model.task.has_classes:
            return self._of_targets(window, scores, elapsed_ms)
        label = card.labels[best]
        if not enough_channels:
            return self._without_signal(window, label, scores, elapsed_ms)
        level = meter.level(window.filtered, step.amplitudes)
        effort = meter.relative(level, best)
        could_be_noise = partial(quality.could_be_noise, window.filtered, embedding)
        evidence, decision = Evidence(values, best, effort, novelty, meter.relative(level), could_be_noise), Decision()
        if (gentle := self.adapter.gentle_label) is not None and best != card.rest_index:
            self._consider_gentle_hold(evidence, gentle, meter.relative(level, gentle))
        if memory:
            memory.add(window.filtered)
            evidence.log_odds = memory.log_odds(self.adapter.placements)
            evidence.is_common_mode = partial(quality.is_common_mode, embedding)
            self.adapter.is_deliberate = memory.sees_held_gesture if self._held is None else None
        yield None

        self.adapter.update(embedding, best, effort)
        yield None

        for decoder in self._decoders:
            decoder.decode(evidence, elapsed_ms, decision)
        gesture, withheld = decision.gesture, decision.withheld
        held = self._held = withheld if gesture is None else gesture
        if held is not None and held != best:
            effort = meter.relative(level, held)
        return Prediction(
            sample=window.sample,
            label=label,
            confidence=values[best],
            scores=scores,
            state=decision.state,
            gesture=None if gesture is None else card.labels[gesture],
            strength=math.tanh(_STRENGTH_SLOPE * effort),
            faults=quality.faults,
            awake=decision.awake,
            withheld=None if withheld is None else card.labels[withheld],
            trigger=decision.trigger,
            values=self._axes.values(gesture, effort, values) if self._axes else {},
        )

    def _use_channels(self, good_channels: Mask) -> None:
        for stage in self.runner, self.adapter, self._effort, self._memory:
            if stage:
                stage.use_channels(good_channels)

    def _of_targets(self, window: Window, values: dict[str, float], elapsed_ms: float) -> Prediction:
        if not self._quality.enough_channels:
            return replace(self._without_signal(window, None, {}, elapsed_ms), values=values)
        return Prediction(
            sample=window.sample,
            label=None,
            confidence=0.0,
            scores={},
            state="rest",
            gesture=None,
            strength=math.tanh(_STRENGTH_SLOPE * self._effort.relative(self._effort.level(window.filtered))),
            faults=self._quality.faults,
            awake=True,
            values=values,
        )

    def _consider_gentle_hold(self, evidence: Evidence, label: int, effort: float) -> None:
        """Let a gentle hold stand in for the window's label. It never displaces another gesture that is fading."""
        if effort < _MAX_GENTLE_EFFORT and self._held in (None, label):
            evidence.scores = [float(k == label) for k in range(len(evidence.scores))]
            evidence.label, evidence.effort, evidence.novelty, evidence.is_gentle = label, effort, 0.0, True

    def _without_signal(
        self, window: Window, label: str | None, scores: dict[str, float], elapsed_ms: float
    ) -> Prediction:
        self.interrupt()
        self.runner.reset()
        if self._memory:
            self._memory.reset()
        return Prediction(
            sample=window.sample,
            label=label,
            confidence=max(scores.values(), default=0.0),
            scores=scores,
            state="no_signal",
            gesture=None,
            strength=0.0,
            faults=self._quality.faults,
            awake=self.idle(elapsed_ms / 1000).awake,
            values=dict.fromkeys(self._card.axes, 0.0),
        )
