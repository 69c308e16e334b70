"""What a stream's timing gives away: its true rate, lost samples and repeated ones."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from myorelay.stream.arrays import Floats

_JITTER_S = 0.05
_HISTORY_S = 3.0
_MARK_EVERY_S = 0.25
_RATE_OVER_S = (2.0, 6.0)  # at least, and at most
_UNIT_SPAN_S = 0.5  # long enough to reach from one burst of samples into the next
_TOO_FAST_FOR_SECONDS = 100


class RateMeter:
    """Samples a second by the receiver's clock, so that no stamp can mislead it."""

    def __init__(self) -> None:
        self._marks: deque[tuple[float, int]] = deque()
        self._count = 0
        self.rate_hz: float | None = None

    def add(self, count: int, arrived: float) -> None:
        # After a pause comes the start of a burst, so marks that lie apart enclose whole bursts.
        if not self._marks or arrived - self._marks[-1][0] >= _MARK_EVERY_S:
            self._marks.append((arrived, self._count))
            while arrived - self._marks[0][0] > _RATE_OVER_S[1]:
                self._marks.popleft()
            then, before = self._marks[0]
            if arrived - then >= _RATE_OVER_S[0]:
                self.rate_hz = round((self._count - before) / (arrived - then), 1)
        self._count += count


class StampUnit:
    """Finds out whether a sender's stamps are in milliseconds or a smaller unit, from how fast they advance."""

    def __init__(self, rate_hz: float) -> None:
        self.seconds = 1.0
        self._rate_hz = rate_hz
        self._span = max(2, round(_UNIT_SPAN_S * rate_hz))
        self._count = 0
        self._marks: deque[float] = deque(maxlen=3)  # the stamps at which the latest spans began

    def update(self, stamps: Floats) -> bool:
        """Take the next stamps as they were sent, and return whether the unit has changed."""
        marks = stamps[-self._count % self._span :: self._span].tolist()
        self._count += len(stamps)
        self._marks.extend(marks)
        if not marks or len(self._marks) < 3:
            return False
        first, second, third = self._marks
        lesser = min(second - first, third - second)  # One span alone may only hold a long gap.
        pace = lesser * self.seconds * self._rate_hz / self._span
        if not _TOO_FAST_FOR_SECONDS <= pace < math.inf:
            return False
        self.seconds /= 1000 ** round(math.log(pace, 1000))
        return True


class Segment(NamedTuple):
    samples: Floats
    stamps: Floats
    after_gap: bool
    repeated: bool  # its stamps went back


class GapDetector:
    """Finds holes and repeats in a sender's stamps.

    Real stamps jitter, come in bunches that share one value, and overlap when a sender catches up. So a step counts
    as a hole only when it is well beyond the bunch before it: about 100 ms in an even stream.
    """

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._history: deque[tuple[Floats, Floats]] = deque()
        self._kept = 0

    def sift(self, samples: Floats, stamps: Floats) -> list[Segment]:
        """The samples in pieces, none of which has a gap inside."""
        last = float(self._history[-1][1][-1] if self._history else stamps[0])
        listed = stamps.tolist()  # on a few values, Python is quicker than NumPy
        if last < min(listed) and listed[-1] - last < 2 * _JITTER_S:
            self._remember(samples, stamps)
            return [Segment(samples, stamps, False, False)]
        steps = np.diff(stamps, prepend=last)
        cuts = np.flatnonzero((steps[1:] > _JITTER_S) | (steps[1:] < 0)) + 1
        return [self._judge(*piece) for piece in zip(np.split(samples, cuts), np.split(stamps, cuts), strict=True)]

    def _judge(self, samples: Floats, stamps: Floats) -> Segment:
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
        """How many of the first samples have come before, in the same order and with the same stamps."""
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
        self._kept += len(stamps)
        while self._kept - len(self._history[0][1]) > _HISTORY_S * self._rate_hz:
            self._kept -= len(self._history.popleft()[1])
