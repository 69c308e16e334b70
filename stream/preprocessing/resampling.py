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

_LOBES = 6  # on either side of the sinc's centre; each adds one period of the lower rate to the delay
_MAX_RATIO = 1000
_MAX_BATCH_VALUES = 1 << 20


class Resampler:
    """A causal windowed-sinc resampler that cuts off at half of the lower rate."""

    def __init__(self, from_hz: float, to_hz: float) -> None:
        if not 1 / _MAX_RATIO <= from_hz / to_hz <= _MAX_RATIO:
            raise MyorelayError(f"{from_hz:g} Hz and {to_hz:g} Hz are too far apart to resample. Check --rate.")
        self._step = Fraction(from_hz / to_hz).limit_denominator(100_000)  # input samples per output sample
        self._period = max(1.0, float(self._step))
        self._taps = int(2 * _LOBES * self._period) + 1
        self.delay_ms = 1000 * _LOBES * self._period / from_hz
        self._input_count = 0
        self._past: Floats | None = None

    def count(self, input_samples: int) -> int:
        """Return the number of output samples that this many input samples give."""
        return -(-input_samples // self._step)

    def source_rows(self, input_samples: int) -> Ints:
        """Return, for each output sample of a whole signal of this length, the input sample that completes it."""
        return np.arange(self.count(input_samples)) * self._step.numerator // self._step.denominator

    def reset(self) -> None:
        """Forget the past samples, as after a gap. The count of samples continues."""
        self._past = None

    def push(self, samples: Floats) -> tuple[Floats, Ints]:
        """Return the output samples, and for each the row of `samples` that completed it."""
        if not len(samples):
            return samples, np.empty(0, dtype=int)
        past = np.repeat(samples[:1], self._taps - 1, axis=0) if self._past is None else self._past
        joined, lags = np.concatenate((past, samples)), np.arange(self._taps)
        first, last = self.count(self._input_count), self.count(self._input_count + len(samples))
        start = (first * self._step - self._input_count) * self._step.denominator
        positions = int(start) + np.arange(last - first) * self._step.numerator
        rows, remainders = np.divmod(positions, self._step.denominator)
        output = np.empty((len(rows), samples.shape[1]))
        batch_size = max(1, _MAX_BATCH_VALUES // (self._taps * samples.shape[1]))
        for batch in (slice(i, i + batch_size) for i in range(0, len(rows), batch_size)):
            offsets = (lags + remainders[batch, None] / self._step.denominator) / self._period - _LOBES
            weights = np.sinc(offsets) * np.cos(np.pi / 2 * np.clip(offsets / _LOBES, -1, 1)) ** 2
            inputs = joined[rows[batch, None] + self._taps - 1 - lags]
            # The sum is taken relative to the newest value, so that a flat or pinned channel stays exactly constant.
            with np.errstate(invalid="ignore", over="ignore"):
                correction = weights[:, None] / weights.sum(axis=1)[:, None, None] @ (inputs - inputs[:, :1])
                output[batch] = inputs[:, 0] + correction[:, 0]
        self._past, self._input_count = joined[len(samples) :], self._input_count + len(samples)
        return output, rows


class MarkingResampler(Resampler):
    """Resamples a stream that may have gaps, and marks the faults that resampling would hide.

    Live sources and recordings are both resampled by `process`. Set `envelope` if the signal is an envelope.
    """

    def __init__(self, from_hz: float, to_hz: float, channels: int, envelope: bool) -> None:
        super().__init__(from_hz, to_hz)
        self._marker = FaultMarker(from_hz, channels, envelope)

    def process(self, samples: Floats, after_gap: bool = False) -> tuple[Floats, Ints, Ints | None]:
        """Return the output samples, the row of `samples` that completed each, and their marks."""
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

    resampler = Resampler(from_hz, to_hz)
    count, repetitions = resampler.count, metadata.repetitions
    if repetitions is not None:
        repetitions = repetitions[resampler.source_rows(recording.length)]
    gaps = tuple(sorted({count(gap) for gap in metadata.gaps} - {count(recording.length)}))
    gap_seconds = {count(gap): seconds for gap, seconds in metadata.gap_seconds.items()}
    changed = replace(metadata, rate_hz=to_hz, gaps=gaps, gap_seconds=gap_seconds, repetitions=repetitions)
    return LazyRecording(changed, count(recording.length), blocks), to_hz
