"""Finding a stream's true rate, the unit of its stamps, and its lost or repeated samples."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from myorelay.stream.arrays import Floats

_JITTER_S = 0.05
_HISTORY_S = 3.0
_CHECKPOINT_EVERY_S = 0.25
_MIN_RATE_SPAN_S, _MAX_RATE_SPAN_S = 2.0, 6.0  # the time over which the rate is measured
_UNIT_SPAN_S = 0.5  # long enough to reach from one burst of samples into the next
_TOO_FAST_FOR_SECONDS = 100  # Stamps that advance this many times too fast are in a smaller unit than seconds.


class RateMeter:
    """Measures samples per second by the receiver's clock, so that wrong stamps have no effect."""

    def __init__(self) -> None:
        self._checkpoints: deque[tuple[float, int]] = deque()  # an instant, and the number of samples before it
        self._count = 0
        self.rate_hz: float | None = None

    def add(self, count: int, arrived: float) -> None:
        # The first chunk after a pause starts a burst, so checkpoints that are spaced apart enclose whole bursts.
        if not self._checkpoints or arrived - self._checkpoints[-1][0] >= _CHECKPOINT_EVERY_S:
            self._checkpoints.append((arrived, self._count))
            while arrived - self._checkpoints[0][0] > _MAX_RATE_SPAN_S:
                self._checkpoints.popleft()
            first_arrived, first_count = self._checkpoints[0]
            if arrived - first_arrived >= _MIN_RATE_SPAN_S:
                self.rate_hz = round((self._count - first_count) / (arrived - first_arrived), 1)
        self._count += count


class StampUnit:
    """Detects stamps that are in milliseconds or a smaller unit, from how fast they advance.

    `seconds` is the length of the unit.
    """

    def __init__(self, rate_hz: float) -> None:
        self.seconds = 1.0
        self._rate_hz = rate_hz
        self._span = max(2, round(_UNIT_SPAN_S * rate_hz))
        self._count = 0
        self._span_starts: deque[float] = deque(maxlen=3)  # the stamps at which the latest spans began

    def update(self, stamps: Floats) -> bool:
        """Take the next stamps as they were sent, and return whether the unit has changed."""
        span_starts = stamps[-self._count % self._span :: self._span].tolist()
        self._count += len(stamps)
        self._span_starts.extend(span_starts)
        if not span_starts or len(self._span_starts) < 3:
            return False
        first, second, third = self._span_starts
        shorter_span = min(second - first, third - second)  # A single long span may just contain a gap.
        pace = shorter_span * self.seconds * self._rate_hz / self._span
        if not _TOO_FAST_FOR_SECONDS <= pace < math.inf:
            return False
        self.seconds /= 1000 ** round(math.log(pace, 1000))
        return True


class Segment(NamedTuple):
    """A run of samples with no gap inside it."""

    samples: Floats
    stamps: Floats
    after_gap: bool
    repeated: bool  # whether its stamps went backwards


class GapDetector:
    """Finds gaps and repeats in a sender's stamps.

    Real stamps jitter, come in bunches that share one value, and overlap when a sender catches up. So a step counts
    as a gap only if it is much longer than the bunch before it lasts. In an even stream that is about 100 ms.
    """

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._history: deque[tuple[Floats, Floats]] = deque()
        self._history_samples = 0

    def split(self, samples: Floats, stamps: Floats) -> list[Segment]:
        """Split the next samples into segments without gaps, and drop exact copies of earlier samples."""
        last = float(self._history[-1][1][-1] if self._history else stamps[0])
        stamp_list = stamps.tolist()  # On a few values, Python is quicker than NumPy.
        if last < min(stamp_list) and stamp_list[-1] - last < 2 * _JITTER_S:
            self._remember(samples, stamps)
            return [Segment(samples, stamps, False, False)]
        steps = np.diff(stamps, prepend=last)
        cuts = np.flatnonzero((steps[1:] > _JITTER_S) | (steps[1:] < 0)) + 1
        return [self._to_segment(*piece) for piece in zip(np.split(samples, cuts), np.split(stamps, cuts), strict=True)]

    def _to_segment(self, samples: Floats, stamps: Floats) -> Segment:
        gap = repeated = False
        if self._history:
            known_stamps = np.concatenate([known for _, known in self._history])
            last = known_stamps[-1]
            if stamps[0] < last or (stamps[0] == last and len(stamps) > 1):
                copies = self._count_copies(samples, stamps, known_stamps)
                samples, stamps, repeated = samples[copies:], stamps[copies:], copies > 0
            if len(stamps) and stamps[-1] < last - _JITTER_S:
                gap = repeated = True
            elif len(stamps):
                bunch = np.count_nonzero(np.abs(known_stamps - last) < _JITTER_S)
                gap = bool(stamps[0] - last > _JITTER_S + 1.2 * bunch / self._rate_hz)
        if len(stamps):
            self._remember(samples, stamps)
        return Segment(samples, stamps, gap, repeated)

    def _count_copies(self, samples: Floats, stamps: Floats, known_stamps: Floats) -> int:
        """Return how many of the first samples have arrived before, in the same order and with the same stamps."""
        for start in np.flatnonzero(np.abs(known_stamps - stamps[0]) < 1e-7)[:1]:
            known = np.concatenate([known for known, _ in self._history])[start : start + len(samples)]
            same_stamps = np.abs(known_stamps[start : start + len(known)] - stamps[: len(known)]) < 1e-7
            # Within one bunch, equal values are only a flat signal.
            older = stamps[0] < known_stamps[-1]
            if older and same_stamps.all() and np.array_equal(known, samples[: len(known)], equal_nan=True):
                return len(known)
        return 0

    def _remember(self, samples: Floats, stamps: Floats) -> None:
        self._history.append((samples, stamps))
        self._history_samples += len(stamps)
        while self._history_samples - len(self._history[0][1]) > _HISTORY_S * self._rate_hz:
            self._history_samples -= len(self._history.popleft()[1])
