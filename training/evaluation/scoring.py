"""Scoring a model as it will be used: the exported file, run through the pipeline."""

from collections import Counter
from dataclasses import dataclass
from itertools import chain
from time import perf_counter
from typing import Any

import numpy as np

from myorelay.stream.arrays import Floats
from myorelay.stream.errors import MyorelayError
from myorelay.stream.inference.model import Model
from myorelay.stream.pipeline import Pipeline
from myorelay.training.data.clips import Clips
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


def score_clips(model: Model, clips: Clips) -> Accuracy:
    """Each clip by itself, with adaptation off."""
    pipeline = Pipeline(model, adapt=False)
    counts: Counter[tuple[str, str | None]] = Counter()
    for clip in clips.items:
        pipeline.gap(skip=-pipeline.received % model.card.hop)
        first_end = pipeline.received + model.card.window - 1
        counts.update((clip.label, p.label) for p in pipeline.push(clip.samples) if clip.admits(p.sample - first_end))
    return Accuracy(counts)


@dataclass(frozen=True)
class StreamScore:
    accuracy: Accuracy  # on the windows that lie within a clip
    commands: dict[str, float | None]  # what a device would be told
    untaught_labels: list[str]
    steps_ms: Floats  # the pipeline's time for each window
    stood_in: float  # the share of windows that the default recogniser answered in a trained model's place

    def summary(self) -> dict[str, Any]:
        return self.accuracy.summary() | {"untaught_labels": self.untaught_labels, "commands": self.commands}


def score_stream(pipeline: Pipeline, clips: Clips, *, align: bool = False) -> StreamScore:
    """The clips as one stream. With `align`, each is cut to whole hops, so its windows are those that training cuts."""
    card = pipeline.model.card
    items = [clip.part(0, len(clip.samples) // card.hop * card.hop) for clip in clips.items] if align else clips.items
    samples, lengths = np.concatenate([clip.samples for clip in items]), [len(clip.samples) for clip in items]
    clip_at, starts = np.repeat(np.arange(len(items)), lengths), np.cumsum([0, *lengths])
    counts: Counter[tuple[str, str | None]] = Counter()
    commands, steps_s, stood_in, began = [], [], 0, perf_counter()
    for window in chain.from_iterable(pipeline.windows(clip.samples, clip.marks) for clip in items):
        prediction = pipeline.predict(window)
        steps_s.append(perf_counter() - began)
        commands.append((window.sample, prediction.gesture))
        stood_in += pipeline.adapter.standing_in
        clip, first = items[at := clip_at[window.sample]], window.sample - card.window + 1
        if first >= starts[at] and clip.label in card.labels and clip.admits(first - starts[at]):
            counts[clip.label, prediction.label] += 1
        began = perf_counter()
    if not counts:
        raise MyorelayError(
            f"{clips.name} has no whole window of a label that the model knows. "
            f"It has {', '.join(clips.labels)}, and the model has {', '.join(card.labels)}."
        )
    return StreamScore(
        Accuracy(counts),
        stream_metrics(samples, np.array([clip.label for clip in items])[clip_at], commands, card, starts),
        [label for label in clips.labels if label not in card.labels],
        1000 * np.array(steps_s),
        stood_in / len(commands),
    )
