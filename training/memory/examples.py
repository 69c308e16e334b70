"""Turns a calibration's clips and background recordings into the frames that a model keeps."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from myorelay.stream.adaptation.geometry import Placements
from myorelay.stream.arrays import Floats
from myorelay.stream.inference.card import Card
from myorelay.stream.memory.frames import measure_frames, turning_matrix
from myorelay.stream.memory.stored import Example, Examples, Frames
from myorelay.stream.preprocessing.filters import CausalFilter
from myorelay.stream.preprocessing.windows import LARGEST_VALUE
from myorelay.training.data.clips import Clips, runs

_SURROUNDINGS_S = 1.5
_MAX_REPETITIONS = 40  # of each label; the newest are kept
_MAX_CLIP_S = 10.0
_MIN_BACKGROUND_S = 0.25


def labelled_examples(card: Card, clips: Clips) -> tuple[Example, ...]:
    """Return an example of each clip. It ends at a sample that is not finite."""
    margin, longest = round(_SURROUNDINGS_S * card.rate_hz), round(_MAX_CLIP_S * card.rate_hz)
    examples = []
    for clip in clips.items:
        signal, labelled = clip.part(0, longest if len(clip.samples) > longest else None).with_surroundings()
        for first, last in _finite_stretches(signal):
            first, last = max(first, labelled.start - margin), min(last, labelled.stop + margin)
            count = (last - first - 1) // card.hop
            start, end = (count - (last - edge) // card.hop for edge in (labelled.start, labelled.stop))
            if (start := max(0, start)) < (end := min(count, end)):
                frames = Frames.of(_frames(card, signal[first:last]))
                examples.append(Example(label=clip.label, frames=frames, start=start, end=end))
                break
    return newest_examples(examples)


def newest_examples(examples: Sequence[Example]) -> tuple[Example, ...]:
    """Return the last examples of each label, as many as a model keeps."""
    left = Counter(example.label for example in examples)
    kept = []
    for example in examples:
        left[example.label] -= 1
        if left[example.label] < _MAX_REPETITIONS:
            kept.append(example)
    return tuple(kept)


def background_frames(card: Card, recordings: Sequence[Floats]) -> tuple[Frames, ...]:
    """Return the frames of each finite stretch. The band is taken to have been where the card last had it."""
    back = turning_matrix(card.layout, card.placements).T
    shortest = max(card.hop + 1, _MIN_BACKGROUND_S * card.rate_hz)
    return tuple(
        Frames.of(np.maximum(_frames(card, samples[first:last]) @ back, 0))
        for samples in recordings
        for first, last in _finite_stretches(samples)
        if last - first >= shortest
    )


def turned_examples(card: Card, examples: Examples, placements: Placements) -> Examples:
    """Return the examples as they would have been with the band at another placement."""
    turning = turning_matrix(card.layout, placements)

    def turned(frames: Frames) -> Frames:
        return Frames.of(np.maximum(frames.values() @ turning, 0))

    return Examples(
        labelled=tuple(each.model_copy(update={"frames": turned(each.frames)}) for each in examples.labelled),
        background=tuple(map(turned, examples.background)),
        corrections=tuple(map(turned, examples.corrections)),
    )


def _finite_stretches(samples: Floats) -> Iterator[tuple[int, int]]:
    finite = np.asarray((np.abs(samples) < LARGEST_VALUE).all(axis=1))
    return ((first, last) for first, last in runs(finite) if last > first and finite[first])


def _frames(card: Card, samples: Floats) -> Floats:
    filters = CausalFilter(card.filters.sections, len(card.channels))
    filters.settle(samples[: card.window].mean(axis=0), np.ones(len(card.channels), dtype=bool))
    return measure_frames(filters.process(samples), card.hop) / card.levels.scale
