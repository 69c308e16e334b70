"""Working out when a source's samples were taken, on this machine's clock."""

import math
from collections import deque
from statistics import median

from myorelay.stream.sources.base import Chunk

CLOCK_TOLERANCE_S = 0.015
_MAX_DELAY_S = 0.1  # If no sample is ever younger than this by its stamp, the clock is wrong rather than the link slow.
_MAX_LAG_STEP_S = 0.05  # A lag that rises by more at once is a delay, since clocks drift slowly.
_LAG_SPAN_S = 2.0
_MAX_SMOOTHING_S = 1.0
_SMOOTHING_PER_JITTER = 2500  # Stamps that jitter by 0.1 ms are smoothed over 0.25 s.
_JITTER_CHUNKS = 15


class _RecentMinimum:
    """The least recent value. Time passes only while a stream flows at its pace, and not in a stall or a burst."""

    def __init__(self) -> None:
        self._rising: deque[tuple[float, float]] = deque()  # times and values
        self._time_s = 0.0

    def add(self, value: float, elapsed_s: float, span_s: float) -> float:
        self._time_s += max(0.0, elapsed_s)
        while self._rising and self._rising[-1][1] >= value:
            self._rising.pop()
        self._rising.append((self._time_s, value))
        while self._rising[0][0] < self._time_s - span_s:
            self._rising.popleft()
        return self._rising[0][1]


class SenderClock:
    """Relates a sender's stamps to this machine's clock.

    A chunk states the offset between the clocks, and that is believed if it makes the samples neither older than a link
    would, nor younger than their arrival. Otherwise the offset is the least recent lag of arrival behind stamp.

    Attributes:
        offset_s: What to add to a stamp.
        delay_s: The time that the quickest samples take to arrive, or 0 if that is unknown.
        is_trusted: Whether the stated offset is in use.
    """

    def __init__(self) -> None:
        self.offset_s = self.delay_s = 0.0
        self.is_trusted = True
        self._forget()

    def _forget(self) -> None:
        self._recent = _RecentMinimum()
        self._lag_s = self._least_lag_s = self._last_arrival = math.inf

    def update(self, chunk: Chunk, duration_s: float) -> None:
        """Take the next chunk, whose samples last this long."""
        if chunk.after_gap and chunk.repeated:  # The sender's clock has been set back.
            self._forget()
        arrival = float(chunk.arrivals[-1])
        elapsed_s, self._last_arrival = min(arrival - self._last_arrival, duration_s), arrival
        lag_s = self._recent.add(arrival - chunk.newest_stamp - chunk.clock_offset_s, elapsed_s, _LAG_SPAN_S)
        if lag_s - self._lag_s <= _MAX_LAG_STEP_S:
            self._lag_s, self._least_lag_s = lag_s, min(self._least_lag_s, lag_s)
        is_plausible = -CLOCK_TOLERANCE_S <= self._least_lag_s <= _MAX_DELAY_S
        self.delay_s = max(0.0, self._least_lag_s) if is_plausible else 0.0
        # Stamps that only count samples begin right, and then drift away.
        self.is_trusted = is_plausible and self._lag_s - self._least_lag_s <= CLOCK_TOLERANCE_S
        self.offset_s = chunk.clock_offset_s + (0.0 if self.is_trusted else self._lag_s - self.delay_s)


class SampleClock:
    """Times the evenly spaced samples of one sender.

    A stamp or an arrival can be late but not early, so the samples are timed by the earliest of the recent ones. The
    more they jitter, the more of them are needed. Exact stamps are taken as they are, so a small loss shows at once.
    """

    def __init__(self, rate_hz: float) -> None:
        self.sender = SenderClock()
        self._rate_hz = rate_hz
        self._starts = _RecentMinimum()  # estimates of the first sample's stamp
        self._steps_s = deque([math.inf], maxlen=_JITTER_CHUNKS)  # from each of those to the next
        self._count, self._last_start, self._last_arrival = 0, math.inf, math.inf

    def update(self, chunk: Chunk) -> float:
        """Take the next chunk, and return the instant at which its first sample was taken."""
        if chunk.after_gap:
            self._starts = _RecentMinimum()
        duration_s, arrival = len(chunk.samples) / self._rate_hz, float(chunk.arrivals[-1])
        self.sender.update(chunk, duration_s)
        first_s, self._count = self._count / self._rate_hz, self._count + len(chunk.samples)
        start = chunk.newest_stamp - (self._count - 1) / self._rate_hz
        span_s = min(_MAX_SMOOTHING_S, _SMOOTHING_PER_JITTER * median(self._steps_s))
        earliest = self._starts.add(start, min(arrival - self._last_arrival, duration_s), span_s)
        self._steps_s.append(abs(start - self._last_start))
        self._last_start, self._last_arrival = start, arrival
        return earliest + first_s + self.sender.offset_s
