"""Cutting a dataset's file into clips."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from myorelay.stream.errors import MyorelayError
from myorelay.stream.io.recording import Recording
from myorelay.training.data.clips import Clip, runs


def cut(recording: Recording) -> Iterator[Clip]:
    """Each labelled stretch. A gesture's repetition is the file's own number for it, or else a count of its stretches.

    A rest belongs to the repetition of the movement before it.
    """
    if recording.labels is None:
        raise MyorelayError("it has no labels.")
    samples, stated = recording.samples.astype(np.float32, copy=False), recording.repetitions
    seen: Counter[str] = Counter()
    repetition = 1
    for start, end in runs(recording.labels):
        if not (label := str(recording.labels[start])):
            continue
        if label != "rest":
            seen[label] += 1
            repetition = (0 if stated is None else int(stated[start:end].max())) or seen[label]
        yield Clip(samples[start:end], label, repetition=repetition)


def cut_trials(recording: Recording) -> Iterator[Clip]:
    """For trials that were joined, and whose rests are numbered too: no clip runs from one repetition into the next."""
    if recording.labels is None or recording.repetitions is None:
        raise MyorelayError("it has no labels.")
    samples, labels, repetitions = recording.samples.astype(np.float32), recording.labels, recording.repetitions
    changes = (labels[1:] != labels[:-1]) | (repetitions[1:] != repetitions[:-1])
    for start, end in pairwise([0, *(np.flatnonzero(changes) + 1), len(samples)]):
        if labels[start]:
            yield Clip(samples[start:end], str(labels[start]), repetition=int(repetitions[start]))


def having(labels: Iterable[str], clips: Iterable[Clip]) -> list[Clip]:
    """The clips of a file that should hold every one of these labels."""
    clips = list(clips)
    found = {clip.label for clip in clips}
    if missing := [label for label in labels if label not in found]:
        raise MyorelayError(f"it lacks the class{'es' * (len(missing) > 1)} {', '.join(missing)}.")
    return clips


def settling(clip: Clip, samples: int) -> Clip:
    """Not admitted at first, where the muscle has yet to follow the cue."""
    return replace(clip, admitted=np.arange(len(clip.samples)) >= samples)


def renamed(recording: Recording, names: dict[str, str]) -> Recording:
    """With names for the numbers in its column of labels."""
    if recording.labels is None:
        return recording
    numbers, which = np.unique(recording.labels, return_inverse=True)
    if strange := [number for number in numbers.tolist() if number not in names]:
        raise MyorelayError(f"it has the label {strange[0]!r}, which is none of this set's.")
    return replace(recording, labels=np.array([names[number] for number in numbers])[which])
