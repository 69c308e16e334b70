"""Scoring a model as it will be used: the exported file, run through the pipeline."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from myorelay.stream.arrays import Floats
from myorelay.stream.errors import MyorelayError
from myorelay.stream.inference.model import Model
from myorelay.stream.pipeline import Pipeline, Prediction
from myorelay.stream.session import Session, WindowAge
from myorelay.stream.sources.base import SourceInfo
from myorelay.training.data.clips import Clip, Clips
from myorelay.training.evaluation.stream_metrics import stream_metrics

_CONFUSED = 0.05  # the share of a class's windows from which a mix-up is worth naming


@dataclass(frozen=True)
class Accuracy:
    """`counts[true, said]` is a number of windows. A window without a label is said to be None, and is wrong."""

    counts: Counter[tuple[str, str | None]]

    @property
    def totals(self) -> Counter[str]:
        totals: Counter[str] = Counter()
        for (true, _), count in self.counts.items():
            totals[true] += count
        return totals

    @property
    def recalls(self) -> dict[str, float]:
        """In per cent."""
        return {label: 100 * self.counts[label, label] / total for label, total in self.totals.items()}

    @property
    def balanced(self) -> float:
        return float(np.mean(list(self.recalls.values())))

    @property
    def overall(self) -> float:
        return 100 * sum(self.counts[label, label] for label in self.totals) / self.counts.total()

    @property
    def macro_f1(self) -> float:
        """Over the labels that occur."""
        said: Counter[str | None] = Counter()
        for (_, label), count in self.counts.items():
            said[label] += count
        return float(np.mean([200 * self.counts[k, k] / (total + said[k]) for k, total in self.totals.items()]))

    @property
    def confusions(self) -> list[tuple[str, str, float]]:
        """The true label, the one that it was taken for, and how often in per cent. The worst comes first."""
        totals = self.totals
        shares = [(true, said, n / totals[true]) for (true, said), n in self.counts.items() if said and said != true]
        return [
            (true, said, 100 * share) for true, said, share in sorted(shares, key=lambda s: -s[2]) if share >= _CONFUSED
        ]

    def summary(self) -> dict[str, Any]:
        return {
            "accuracy": round(self.overall, 2),
            "balanced_accuracy": round(self.balanced, 2),
            "macro_f1": round(self.macro_f1, 2),
            "windows": self.counts.total(),
            "recalls": {label: round(recall, 2) for label, recall in self.recalls.items()},
            "confusions": [{"true": t, "taken_for": s, "percent": round(p, 1)} for t, s, p in self.confusions],
        }


@dataclass(frozen=True)
class StreamScore:
    accuracy: Accuracy  # on the windows that lie within a clip
    commands: dict[str, float | None]  # what a device would be told
    untaught_labels: list[str]
    steps_ms: Floats  # the pipeline's time for each window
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
    items = [clip.part(0, len(clip.samples) // card.hop * card.hop) for clip in clips.items] if align else clips.items
    for clip in items:
        if clip.gap_s is not None:
            run.session.gap(clip.gap_s)
        run.feed(clip)
    accuracy, lengths = run.accuracy(), [len(clip.samples) for clip in items]
    samples = np.concatenate([clip.samples for clip in items])
    labels = np.repeat([clip.label for clip in items], lengths)
    return StreamScore(
        accuracy,
        stream_metrics(samples, labels, run.commands, card, np.cumsum([0, *lengths])),
        [label for label in clips.labels if label not in card.labels],
        1000 * np.array(run.steps_s),
        run.stood_in / len(run.steps_s),
    )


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
        self.steps_s: list[float] = []
        self.stood_in = 0

    def feed(self, clip: Clip) -> None:
        self._clip, self._clip_start = clip, self.session.samples
        self.session.feed(clip.samples, clip.marks)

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
        self.steps_s.append(done - began)
        self.commands.append((prediction.sample, prediction.gesture))
        self.stood_in += self._pipeline.adapter.standing_in
        clip, first = self._clip, prediction.sample - self._card.window + 1 - self._clip_start
        if first >= 0 and clip.label in self._card.labels and clip.admits(first):
            self._counts[clip.label, prediction.label] += 1

    def on_signal_lost(self, reason: str) -> None:
        if self.commands:
            self.commands.append((self.session.samples - 1, None))
