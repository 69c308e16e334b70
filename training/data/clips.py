"""Labelled data is held as clips. A clip is an unbroken stretch of one label, such as one repetition of a gesture."""

import hashlib
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from statistics import median_low
from typing import Self

import numpy as np

from myorelay.stream.arrays import Floats, Ints, Labels, Mask
from myorelay.stream.errors import MyorelayError
from myorelay.stream.inference.card import Card
from myorelay.stream.io.recording import Recording
from myorelay.training.data.folders import natural_order

UNLABELLED = ""  # the label of signal in which nothing is known to have been made
NO_LABEL = UNLABELLED, "nan"  # as files write it
_DIGEST_SAMPLES = 100  # A digest is made from this many samples at the end of a clip.


@dataclass(frozen=True)
class Clip:
    """An unbroken stretch of signal with one label.

    Attributes:
        samples: The unfiltered signal, samples x channels.
        repetition: The number of the repetition, from 1, or 0 if it is not known.
        admitted: For each sample, whether a window that begins there is trained on or scored. None admits all.
        marks: The faults that were found before resampling, samples x channels, or None.
        gap_s: The length of a gap since the previous clip, in seconds. It is 0 if unknown, and None without a gap.
        before: The unlabelled signal that leads up to the clip, or None. It shows how the movement began.
        after: The unlabelled signal that follows the clip, or None.
        targets: The continuous targets, samples x targets, or None. A value that is not known is NaN.
    """

    samples: Floats
    label: str
    person: str = ""
    session: str = ""
    repetition: int = 0
    admitted: Mask | None = None
    marks: Ints | None = None
    gap_s: float | None = None
    before: Floats | None = None
    after: Floats | None = None
    targets: Floats | None = None

    def part(self, start: int, end: int | None = None) -> Self:
        """Return the clip from sample `start` up to sample `end`. A side that is cut has no surroundings."""
        admitted = None if self.admitted is None else self.admitted[start:end]
        marks = None if self.marks is None else self.marks[start:end]
        before, after = None if start else self.before, self.after if end is None else None
        samples, targets = self.samples[start:end], None if self.targets is None else self.targets[start:end]
        return replace(
            self, samples=samples, admitted=admitted, marks=marks, before=before, after=after, targets=targets
        )

    def followed_by(self, *others: Self) -> Self:
        """Return one clip with this one's label, in which the others' samples come after its own."""
        arrays = {
            name: np.concatenate([getattr(clip, name) for clip in (self, *others)])
            for name in ("samples", "admitted", "marks", "targets")
            if getattr(self, name) is not None
        }
        return replace(self, after=(self, *others)[-1].after, **arrays)  # type: ignore[arg-type]

    def with_surroundings(self) -> tuple[Floats, slice]:
        """Return the clip's signal with `before` and `after` joined to it, and where the clip lies in that."""
        start = 0 if self.before is None else len(self.before)
        parts = [part for part in (self.before, self.samples, self.after) if part is not None]
        return np.concatenate(parts), slice(start, start + len(self.samples))

    def trimmed(self, count: int) -> Self:
        """Return the clip with its first `count` samples moved to `before`."""
        if not count:
            return self
        signal, labelled = self.with_surroundings()
        return replace(self.part(count), before=signal[: min(labelled.start + count, labelled.stop)].copy())

    def select(self, channel_indices: list[int]) -> Self:
        """Return the clip with only these channels, in this order."""
        marks = None if self.marks is None else self.marks[:, channel_indices]
        before, after = (None if side is None else side[:, channel_indices] for side in (self.before, self.after))
        return replace(self, samples=self.samples[:, channel_indices], marks=marks, before=before, after=after)

    @property
    def digest(self) -> str | None:
        """Return a hash that identifies the clip, even after it is renamed or its start is trimmed.

        Return None if the clip is too flat to be distinguished from another.
        """
        end = np.ascontiguousarray(self.samples[-_DIGEST_SAMPLES:], dtype="<f8")
        varies = np.count_nonzero(end[1:] != end[:-1]) >= _DIGEST_SAMPLES // 2
        return hashlib.sha256(end.tobytes()).hexdigest()[:12] if varies else None

    def admits(self, first_sample: int) -> bool:
        return self.admitted is None or bool(self.admitted[first_sample])


@dataclass(frozen=True)
class Clips:
    """The clips of one device. Each person's clips are in the order in which they were recorded."""

    name: str
    rate_hz: float
    channels: tuple[str, ...]
    items: tuple[Clip, ...]
    simulated: bool = False
    layout: str = "free"  # the electrode layout to use if the user names none
    fixed_order: bool = False  # whether the user set the order of the channels, which a model then cannot change
    target_names: tuple[str, ...] = ()  # If there are any, each clip has `targets`, and its label is not learned.

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple(sorted({clip.label for clip in self.items}, key=natural_order))

    @property
    def digests(self) -> set[str]:
        return {digest for clip in self.items if (digest := clip.digest)}

    @cached_property
    def fingerprint(self) -> bytes:
        """Return a hash of the samples, labels, targets, people and admitted windows, in their order."""
        digest = hashlib.sha256()
        for clip in self.items:
            digest.update(repr((clip.label, clip.person, len(clip.samples))).encode() + clip.samples.tobytes())
            digest.update(b"" if clip.admitted is None else clip.admitted.tobytes())
            digest.update(b"" if clip.targets is None else repr((self.target_names, clip.gap_s)).encode())
            digest.update(b"" if clip.targets is None else clip.targets.tobytes())
        return digest.digest()

    def seen_by(self, card: Card) -> bool:
        """Return whether the model with this card was fitted to any of these clips."""
        return not self.digests.isdisjoint(card.provenance.clips)

    def trimmed(self, ms: float) -> Self:
        """Return the clips without the first `ms` of each, in which the muscle has not yet followed the cue."""
        count = round(ms * self.rate_hz / 1000)
        return replace(self, items=tuple(clip.trimmed(count) for clip in self.items))

    def with_targets_as(self, names: tuple[str, ...], owner: str) -> Self:
        """Return the clips with their targets in the order of `names`, which are those of the named file or model."""
        if names == self.target_names:
            return self
        order = target_order(self.target_names, self.name, names, owner)
        items = (replace(clip, targets=clip.targets[:, order]) for clip in self.items if clip.targets is not None)
        return replace(self, items=tuple(items), target_names=names)

    def check_fits(self, card: Card) -> None:
        """Raise an error unless the clips have the model's sampling rate and number of channels."""
        if reason := card.incompatibility(self.name, self.rate_hz, len(self.channels)):
            raise MyorelayError(reason)


def labels_in(recording: Recording) -> set[str]:
    return set() if recording.labels is None else {*map(str, np.unique(recording.labels))} - {*NO_LABEL}


def target_order(names: tuple[str, ...], owner: str, wanted: tuple[str, ...], wanted_by: str) -> list[int]:
    """Return the indices that put the targets of one file or model in the order of another's, if both have the same."""
    if {*names} != {*wanted}:
        here, there = (", ".join(each) or "none" for each in (names, wanted))
        raise MyorelayError(f"The targets of {owner} are {here}, but those of {wanted_by} are {there}.")
    return [names.index(name) for name in wanted]


def numbered(clips: Sequence[Clip]) -> Iterator[Clip]:
    """Yield the clips of one session, and give a repetition number to each that has none.

    A label that comes more often than the others, as rest does, has several clips in each repetition.
    """
    counts, seen = Counter(clip.label for clip in clips), Counter[str]()
    usual_count = median_low(counts.values())
    for clip in clips:
        repetitions = min(usual_count, counts[clip.label])
        yield replace(clip, repetition=clip.repetition or seen[clip.label] * repetitions // counts[clip.label] + 1)
        seen[clip.label] += 1


def runs(labels: Labels | Mask, gaps: Iterable[int] = ()) -> list[tuple[int, int]]:
    """Return the start and end of each stretch of one label. A stretch also ends at each sample index in `gaps`."""
    label_changes = (np.flatnonzero(labels[1:] != labels[:-1]) + 1).tolist()
    return list(pairwise([0, *sorted({*label_changes, *gaps}), len(labels)]))
