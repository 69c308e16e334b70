"""Changing a signal's rate causally, by any ratio."""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

import numpy as np

from myorelay.stream.arrays import Floats, Ints
from myorelay.stream.errors import MyorelayError
from myorelay.stream.io.lazy import Block, LazyRecording
from myorelay.stream.io.recording import same_rate
from myorelay.stream.preprocessing.quality.marks import FaultMarker

_LOBES = 6  # of the sinc on either side; each adds one period of the lower rate to the delay
_MOST_RATIO = 1000
_AT_ONCE = 1 << 20  # values


class Resampler:
    """A windowed sinc that cuts off at half of the lower rate. Each new sample reads only old ones that have come."""

    def __init__(self, from_hz: float, to_hz: float) -> None:
        if not 1 / _MOST_RATIO <= from_hz / to_hz <= _MOST_RATIO:
            raise MyorelayError(f"{from_hz:g} Hz and {to_hz:g} Hz are too far apart to resample. Check --rate.")
        self._step = Fraction(from_hz / to_hz).limit_denominator(100_000)  # old samples to a new one
        self._period = max(1.0, float(self._step))
        self._taps = int(2 * _LOBES * self._period) + 1
        self.delay_ms = 1000 * _LOBES * self._period / from_hz
        self._taken = 0
        self._past: Floats | None = None

    def count(self, old: int) -> int:
        """How many new samples so many old ones give."""
        return -(-old // self._step)

    def reset(self) -> None:
        """After a gap. The count goes on."""
        self._past = None

    def push(self, samples: Floats) -> tuple[Floats, Ints]:
        """The new samples, and for each the row of `samples` that completed it."""
        if not len(samples):
            return samples, np.empty(0, dtype=int)
        past = np.repeat(samples[:1], self._taps - 1, axis=0) if self._past is None else self._past
        joined, lags = np.concatenate((past, samples)), np.arange(self._taps)
        first, last = self.count(self._taken), self.count(self._taken + len(samples))
        start = (first * self._step - self._taken) * self._step.denominator
        rows, over = np.divmod(int(start) + np.arange(last - first) * self._step.numerator, self._step.denominator)
        made = np.empty((len(rows), samples.shape[1]))
        size = max(1, _AT_ONCE // (self._taps * samples.shape[1]))
        for some in (slice(i, i + size) for i in range(0, len(rows), size)):
            away = (lags + over[some, None] / self._step.denominator) / self._period - _LOBES
            weights = np.sinc(away) * np.cos(np.pi / 2 * np.clip(away / _LOBES, -1, 1)) ** 2
            read = joined[rows[some, None] + self._taps - 1 - lags]
            # Summed about the newest value, a flat or pinned channel stays exactly so.
            with np.errstate(invalid="ignore", over="ignore"):
                spread = weights[:, None] / weights.sum(axis=1)[:, None, None] @ (read - read[:, :1])
                made[some] = read[:, 0] + spread[:, 0]
        self._past, self._taken = joined[len(samples) :], self._taken + len(samples)
        return made, rows


class MarkingResampler(Resampler):
    """Resamples a stream that may have gaps, and marks the faults that resampling would hide.

    Live sources and recordings are both resampled by `process`. `envelope` says whether the signal is one.
    """

    def __init__(self, from_hz: float, to_hz: float, channels: int, envelope: bool) -> None:
        super().__init__(from_hz, to_hz)
        self._marker = FaultMarker(from_hz, channels, envelope)

    def process(self, samples: Floats, after_gap: bool = False) -> tuple[Floats, Ints, Ints | None]:
        """Return the new samples, the row of `samples` that completed each, and their marks."""
        if after_gap:
            self.reset()
        resampled, rows = self.push(samples)
        marks = self._marker.mark(samples)
        return resampled, rows, None if marks is None else marks[rows]


def resample_recording(
    recording: LazyRecording, from_hz: float, to_hz: float, *, envelope: bool
) -> tuple[LazyRecording, float]:
    """Return a recording at `to_hz`, and its rate. One that is within 1 % of that rate is returned as it is."""
    if same_rate(from_hz, to_hz):
        return recording, from_hz
    metadata = recording.metadata

    def blocks() -> Iterator[Block]:
        resampler = MarkingResampler(from_hz, to_hz, len(metadata.channels), envelope)
        for block, after_gap in recording.segments():
            samples, rows, marks = resampler.process(block.samples, after_gap)
            yield Block(samples, None if block.labels is None else block.labels[rows], marks)

    count = Resampler(from_hz, to_hz).count
    gaps = tuple(sorted({count(gap) for gap in metadata.gaps} - {count(recording.length)}))
    gap_seconds = {count(gap): seconds for gap, seconds in metadata.gap_seconds.items()}
    changed = replace(metadata, rate_hz=to_hz, gaps=gaps, gap_seconds=gap_seconds, repetitions=None)
    return LazyRecording(changed, count(recording.length), blocks), to_hz
