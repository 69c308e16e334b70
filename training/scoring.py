"""Scoring a model as it will be used: the exported file, run through the pipeline."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from myorelay.stream.errors import MyorelayError
from myorelay.stream.model.runtime import Model
from myorelay.stream.pipeline import Pipeline
from myorelay.training.clips import Clips
from myorelay.training.stream_metrics import stream_metrics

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
    def confusions(self) -> list[tuple[str, str, float]]:
        """The true label, the one that it was taken for, and how often in per cent. The worst comes first."""
        totals = self.totals
        shares = [(true, said, n / totals[true]) for (true, said), n in self.counts.items() if said and said != true]
        return [
            (true, said, 100 * share) for true, said, share in sorted(shares, key=lambda s: -s[2]) if share >= _CONFUSED
        ]

    def summary(self) -> dict[str, Any]:
        return {
            "balanced_accuracy": round(self.balanced, 2),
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
        counts.update((clip.label, prediction.label) for prediction in pipeline.push(clip.samples))
    return Accuracy(counts)


def score_stream(pipeline: Pipeline, clips: Clips) -> dict[str, Any]:
    """The clips as one stream: accuracy on the windows that lie within a clip, and what a device would be told."""
    card = pipeline.model.card
    samples = np.concatenate([clip.samples for clip in clips.items])
    clip_at = np.repeat(np.arange(len(clips.items)), [len(clip.samples) for clip in clips.items])
    labels = np.array([clip.label for clip in clips.items])[clip_at]
    predictions = pipeline.push(samples)
    counts = Counter(
        (str(labels[p.sample]), p.label)
        for p in predictions
        if clip_at[p.sample] == clip_at[p.sample - card.window + 1] and labels[p.sample] in card.labels
    )
    if not counts:
        raise MyorelayError(
            f"{clips.name} has no whole window of a label that the model knows. "
            f"It has {', '.join(clips.labels)}, and the model has {', '.join(card.labels)}."
        )
    commands = [(p.sample, p.gesture) for p in predictions]
    return Accuracy(counts).summary() | {
        "untaught_labels": [label for label in clips.labels if label not in card.labels],
        "commands": stream_metrics(samples, labels, commands, card),
    }
