"""Labelled data as clips: stretches of one label, each of which is one repetition."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np

from myorelay.stream.arrays import Floats, Ints, Labels, Mask
from myorelay.stream.errors import MyorelayError
from myorelay.stream.inference.card import Card
from myorelay.training.data.folders import natural_order

_DIGESTED = 100  # samples, from the end


@dataclass(frozen=True)
class Clip:
    """A window is trained on or scored only if its first sample is `admitted`. With None, every window is."""

    samples: Floats
    label: str
    person: str = ""
    session: str = ""
    repetition: int = 0  # from 1; 0 where it is not known
    admitted: Mask | None = None
    marks: Ints | None = None  # faults that were found before resampling
    gap_s: float | None = None  # If samples were lost since the clip before, this is for how long, or 0 if unknown.

    def part(self, start: int, end: int | None = None) -> Self:
        admitted = None if self.admitted is None else self.admitted[start:end]
        marks = None if self.marks is None else self.marks[start:end]
        return replace(self, samples=self.samples[start:end], admitted=admitted, marks=marks)

    def select(self, chosen: list[int]) -> Self:
        marks = None if self.marks is None else self.marks[:, chosen]
        return replace(self, samples=self.samples[:, chosen], marks=marks)

    @property
    def digest(self) -> str | None:
        """The same for the same recording, however it is named or trimmed. None if it is too flat to be told apart."""
        end = np.ascontiguousarray(self.samples[-_DIGESTED:], dtype="<f8")
        lively = np.count_nonzero(end[1:] != end[:-1]) >= _DIGESTED // 2
        return hashlib.sha256(end.tobytes()).hexdigest()[:12] if lively else None

    def admits(self, first_sample: int) -> bool:
        return self.admitted is None or bool(self.admitted[first_sample])


@dataclass(frozen=True)
class Clips:
    """Clips of one device. Each person's come in the order in which they were recorded."""

    name: str
    rate_hz: float
    channels: tuple[str, ...]
    items: tuple[Clip, ...]
    simulated: bool = False
    layout: str = "free"  # unless the user names one
    fixed_order: bool = False  # whether the user set the order of the channels, which a model then cannot change

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple(sorted({clip.label for clip in self.items}, key=natural_order))

    @property
    def digests(self) -> set[str]:
        return {digest for clip in self.items if (digest := clip.digest)}

    @cached_property
    def fingerprint(self) -> bytes:
        """The same only for the same samples, labels and people, in the same order."""
        digest = hashlib.sha256()
        for clip in self.items:
            digest.update(repr((clip.label, clip.person, len(clip.samples))).encode() + clip.samples.tobytes())
            digest.update(b"" if clip.admitted is None else clip.admitted.tobytes())
        return digest.digest()

    def seen_by(self, card: Card) -> bool:
        """Whether that model has learned from any of these."""
        return not self.digests.isdisjoint(card.provenance.clips)

    def trimmed(self, ms: float) -> Self:
        """Without the start of each clip, where the muscle has not yet followed the cue."""
        count = round(ms * self.rate_hz / 1000)
        return replace(self, items=tuple(clip.part(count) for clip in self.items))

    def check_fits(self, card: Card) -> None:
        if reason := card.incompatibility(self.name, self.rate_hz, len(self.channels)):
            raise MyorelayError(reason)


def runs(labels: Labels, gaps: Iterable[int] = ()) -> list[tuple[int, int]]:
    """The start and end of each stretch of one label, with no gap inside."""
    return list(pairwise([0, *sorted({*(np.flatnonzero(labels[1:] != labels[:-1]) + 1).tolist(), *gaps}), len(labels)]))
