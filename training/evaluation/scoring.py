"""Scores a model as it will be used, by running its exported file through the session loop."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from myorelay.stream.arrays import Floats
from myorelay.stream.errors import MyorelayError
from myorelay.stream.inference.model import Model
from myorelay.stream.pipeline import Pipeline, Prediction
from myorelay.stream.session import Session, WindowAge
from myorelay.stream.sources.base import SourceInfo
from myorelay.training.data.clips import UNLABELLED, Clip, Clips
from myorelay.training.evaluation.accuracy import Accuracy
from myorelay.training.evaluation.step_timer import StepTimer
from myorelay.training.evaluation.stream_metrics import stream_metrics, trigger_metrics


@dataclass(frozen=True)
class StreamScore:
    """The results of running labelled clips through a pipeline as one stream."""

    accuracy: Accuracy  # on the windows that lie within a clip
    commands: dict[str, float | None]  # the stream metrics, which measure the commands that a device would get
    untaught_labels: list[str]  # the labels of the clips that the model does not have
    steps_ms: Floats  # the pipeline's time for each of the first windows
    stood_in: float  # the share of windows that the default recogniser answered in a trained model's place

    def summary(self) -> dict[str, Any]:
        return self.accuracy.summary() | {"untaught_labels": self.untaught_labels, "commands": self.commands}


def score_clips(model: Model, clips: Clips) -> Accuracy:
    """Score each clip by itself, with adaptation off."""
    run = _LabelledRun(Pipeline(model, adapt=False), clips)
    for clip in clips.items:
        run.session.gap(skip=-run.session.samples % model.card.hop)  # so that a window begins where the clip does
        run.feed(clip)
    return run.accuracy()


def score_stream(pipeline: Pipeline, clips: Clips, *, align: bool = False) -> StreamScore:
    """Score the clips as one stream, in which only a recording's own gaps are gaps.

    With `align`, each clip is cut to whole hops, so that its windows are those that training cuts.
    """
    card, run = pipeline.model.card, _LabelledRun(pipeline, clips)
    commands = run.stream([c.part(0, len(c.samples) // card.hop * card.hop) if align else c for c in clips.items])
    untaught = [label for label in clips.labels if label not in (*card.labels, *card.triggers)]
    return StreamScore(run.accuracy(), commands, untaught, run.timer.steps_ms, run.stood_in / run.windows)


def score_commands(pipeline: Pipeline, clips: Clips) -> dict[str, float | None]:
    """Return the stream metrics alone, which need no window of a known label. So everyday activity can be scored."""
    return _LabelledRun(pipeline, clips).stream(clips.items)


def _in_context(clip: Clip) -> Iterator[Clip]:
    """Yield the clip between its unlabelled surroundings. Any gap comes before the first of them."""
    gap_s = clip.gap_s
    for samples in clip.before, clip.samples, clip.after:
        if samples is not None and len(samples):
            yield replace(clip if samples is clip.samples else Clip(samples, UNLABELLED), gap_s=gap_s)
            gap_s = None


class _LabelledRun:
    """Drives a session with labelled clips, and keeps what the scores need of each prediction."""

    def __init__(self, pipeline: Pipeline, clips: Clips) -> None:
        self._pipeline, self._card, self._clips = pipeline, pipeline.model.card, clips
        source = SourceInfo("file", clips.name, clips.rate_hz, clips.channels, fixed_order=clips.fixed_order)
        self.session = Session(source, pipeline, driver=self)
        if self.session.incompatibility:
            raise MyorelayError(self.session.incompatibility)
        self._counts: Counter[tuple[str, str | None]] = Counter()
        self.commands: list[tuple[int, str | None]] = []  # a sample, and the gesture from then on
        self._triggers: list[tuple[int, str]] = []
        self.timer = StepTimer(self._card.hop)
        self.windows = self.stood_in = 0

    def stream(self, items: Sequence[Clip]) -> dict[str, float | None]:
        """Feed the clips as one stream, and return its metrics."""
        card = self._card
        if card.memory:  # A memory knows a gesture by how it begins, which is before its label.
            items = [part for clip in items for part in _in_context(clip)]
        for clip in items:
            if clip.gap_s is not None:
                self.session.gap(clip.gap_s)
            self.feed(clip)
        lengths = [len(clip.samples) for clip in items]
        samples, boundaries = np.concatenate([clip.samples for clip in items]), np.cumsum([0, *lengths])
        labels = np.repeat([clip.label for clip in items], lengths)
        of_triggers = trigger_metrics(labels, self._triggers, card, boundaries) if card.triggers else {}
        return stream_metrics(samples, labels, self.commands, card, boundaries) | of_triggers

    def feed(self, clip: Clip) -> None:
        self._clip, self._clip_start = clip, self.session.samples
        self.timer.feed(self.session, clip)

    def accuracy(self) -> Accuracy:
        if not self._counts:
            raise MyorelayError(
                f"{self._clips.name} has no whole window of a label that the model knows. "
                f"It has {', '.join(self._clips.labels)}, and the model has {', '.join(self._card.labels)}."
            )
        return Accuracy(self._counts)

    def age_of(self, sample: int, now: float) -> WindowAge:
        return "fresh"

    def on_prediction(self, prediction: Prediction, stale: bool, began: float, filtered: float, done: float) -> None:
        self.timer.add(done - began)
        self.windows += 1
        self.commands.append((prediction.sample, prediction.gesture))
        if prediction.trigger:
            self._triggers.append((prediction.sample, prediction.trigger))
        self.stood_in += self._pipeline.adapter.standing_in
        clip, first = self._clip, prediction.sample - self._card.window + 1 - self._clip_start
        if first >= 0 and clip.label in self._card.labels and clip.admits(first):
            self._counts[clip.label, prediction.label] += 1

    def on_signal_lost(self, reason: str) -> None:
        if self.commands:
            self.commands.append((self.session.samples - 1, None))
