"""Marking the faults that resampling would hide.

Interpolation rounds off a clipped signal, and turns exact repeats into inexact ones. So both are looked for in the
original samples, and the findings accompany the resampled ones as marks. Marks are an array of samples x channels that
holds the flags below, or None if nothing was found.
"""

from itertools import groupby

import numpy as np

from myorelay.stream.arrays import Floats, Ints
from myorelay.stream.preprocessing.quality.clipping import pinned_channels
from myorelay.stream.preprocessing.quality.repeats import RepeatDetector
from myorelay.stream.preprocessing.ring import RingBuffer

PINNED, REPEATING = 1, 2
NEW_LAP = 4  # A looped replay starts again here. That is no fault, and must not be taken for a hung driver.

_INSPECT_EVERY_S = 0.05
_SPAN_S = 0.2
_MIN_SPAN_SAMPLES = 8


def as_runs(marks: Ints) -> list[tuple[int, list[int]]]:
    """Return marks in the compact form that a journal keeps: for each run of equal rows, its length and its flags."""
    return [(len(list(rows)), flags) for flags, rows in groupby(marks.tolist())]


def from_runs(runs: list[tuple[int, list[int]]]) -> Ints:
    lengths, flags = zip(*runs, strict=True)
    return np.repeat(np.array(flags, np.int8), lengths, axis=0)


class FaultMarker:
    """Inspects the original samples at fixed intervals, so that chunking changes nothing."""

    def __init__(self, rate_hz: float, channels: int, envelope: bool) -> None:
        self._inspect_every = max(1, round(_INSPECT_EVERY_S * rate_hz))
        self._span = max(_MIN_SPAN_SAMPLES, round(_SPAN_S * rate_hz))
        self._envelope = envelope
        self._recent = RingBuffer(self._span, channels, np.float64)
        self._repeats = RepeatDetector(rate_hz, channels)
        self._flags: Ints = np.zeros(channels, np.int8)
        self._count = 0

    def mark(self, samples: Floats) -> Ints | None:
        """Return the marks of the next samples. Each sample has the flags that the latest inspection gave."""
        marks, start = np.empty(samples.shape, np.int8), 0
        while len(part := samples[start : start + self._inspect_every - self._count % self._inspect_every]):
            marks[start : start + len(part)] = self._flags
            self._recent.write(part)
            self._repeats.add(part.astype(np.float64))
            self._count, start = self._count + len(part), start + len(part)
            if self._count % self._inspect_every == 0 and self._count >= self._span:
                marks[start - 1] = self._flags = self._inspect()
        return marks if marks.any() else None

    def _inspect(self) -> Ints:
        raw = self._recent.newest
        pinned = pinned_channels(raw, raw.max(axis=0), None if self._envelope else raw.min(axis=0))
        return (PINNED * pinned + REPEATING * self._repeats.is_repeating(raw)).astype(np.int8)
