"""Functions that cut the recording in a dataset's file into clips, at any sampling rate."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from myorelay.stream.errors import MyorelayError
from myorelay.stream.io.recording import Recording
from myorelay.training.data.clips import Clip, runs


def cut(recording: Recording) -> Iterator[Clip]:
    """Yield a clip for each labelled stretch.

    A gesture's repetition is the file's own number for it, or else a count of its stretches. A rest belongs to the
    repetition of the movement before it.
    """
    if recording.labels is None:
        raise MyorelayError("it has no labels.")
    whole, numbers = _as_clip(recording), recording.repetitions
    counts: Counter[str] = Counter()
    repetition = 1
    for start, end in runs(recording.labels):
        if not (label := str(recording.labels[start])):
            continue
        if label != "rest":
            counts[label] += 1
            repetition = (0 if numbers is None else int(numbers[start:end].max())) or counts[label]
        yield replace(whole.part(start, end), label=label, repetition=repetition)


def cut_trials(recording: Recording) -> Iterator[Clip]:
    """Cut trials that were joined and whose rests are numbered too, so that no clip spans two repetitions."""
    if recording.labels is None or recording.repetitions is None:
        raise MyorelayError("it has no labels.")
    whole, labels, repetitions = _as_clip(recording), recording.labels, recording.repetitions
    changes = (labels[1:] != labels[:-1]) | (repetitions[1:] != repetitions[:-1])
    for start, end in pairwise([0, *(np.flatnonzero(changes) + 1), len(labels)]):
        if labels[start]:
            yield replace(whole.part(start, end), label=str(labels[start]), repetition=int(repetitions[start]))


def require_labels(labels: Iterable[str], clips: Iterable[Clip]) -> list[Clip]:
    """Return the clips of a file, or raise if one of these labels is missing from them."""
    clips = list(clips)
    found = {clip.label for clip in clips}
    if missing := [label for label in labels if label not in found]:
        raise MyorelayError(f"it lacks the {'classes' if len(missing) > 1 else 'class'} {', '.join(missing)}.")
    return clips


def exclude_settling(clips: Iterable[Clip], settling_s: float, rate_hz: float | None) -> list[Clip]:
    """Admit no window that starts in the first `settling_s` of a clip, where the muscle has yet to follow the cue."""
    assert rate_hz
    first = round(settling_s * rate_hz)
    return [replace(clip, admitted=np.arange(len(clip.samples)) >= first) for clip in clips]


def rename_labels(recording: Recording, names: dict[str, str]) -> Recording:
    """Replace the numbers that label a recording by their names."""
    if recording.labels is None:
        return recording
    numbers, indices = np.unique(recording.labels, return_inverse=True)
    if unknown := [number for number in numbers.tolist() if number not in names]:
        raise MyorelayError(f"it has the label {unknown[0]!r}, which is none of this set's.")
    return replace(recording, labels=np.array([names[number] for number in numbers])[indices])


def _as_clip(recording: Recording) -> Clip:
    return Clip(recording.samples.astype(np.float32, copy=False), "", marks=recording.marks)
