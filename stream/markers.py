"""Markers, such as those of a program that shows cues, and their places among a recording's samples."""

import math
from collections import deque
from typing import NamedTuple

from myorelay.stream.sources.base import Chunk, SourceInfo
from myorelay.stream.timing.clocks import CLOCK_TOLERANCE_S, SenderClock

_MAX_WAITING = 100_000
_MAX_BACKDATING_S = 10.0  # A marker that is older by its stamp has a wrong clock, and is timed by its arrival.
_SAME_CLOCK_S = 0.5


class Marker(NamedTuple):
    """A text from the stream of that name. `stated_at` is the instant that its sender gave it, on this machine."""

    stream: str
    text: str
    stated_at: float
    arrived_at: float


class PlacedMarker(NamedTuple):
    """A marker with a stamp on the signal's clock, and the index of the first sample that is no older."""

    marker: Marker
    stamp: float
    sample: int


class MarkerPlacer:
    """Holds each marker until the signal has reached its time. Any thread may call `add`, and one thread the rest."""

    def __init__(self) -> None:
        self._new: deque[Marker] = deque(maxlen=_MAX_WAITING)
        self._stamped: list[tuple[float, Marker]] = []
        self._chunks: deque[tuple[float, int, int]] = deque()  # the newest stamp, and the first and last sample
        self._clock, self._clock_of = SenderClock(), (0, 1.0)

    def add(self, marker: Marker) -> None:
        self._new.append(marker)

    def place(self, chunk: Chunk, source: SourceInfo, first_sample: int) -> list[PlacedMarker]:
        """Take the next chunk, and return the markers that lie in it or before it."""
        rate_hz, newest = (source.rate_hz or 1) * source.speed, chunk.newest_stamp
        sender = source.sender, source.stamp_unit_s
        if sender != self._clock_of or (chunk.after_gap and chunk.repeated) or not first_sample:
            self._new.extendleft(marker for _, marker in reversed(self._stamped))
            self._clock, self._clock_of, self._stamped = SenderClock(), sender, []
            self._chunks.clear()
        self._clock.update(chunk, len(chunk.samples) / rate_hz)
        self._chunks.append((newest, first_sample, first_sample + len(chunk.samples) - 1))
        while self._chunks[0][2] < first_sample - 2 * _MAX_BACKDATING_S * rate_hz:
            self._chunks.popleft()
        for _ in range(len(self._new)):
            marker = self._new.popleft()
            self._stamped.append((self._stamp(marker, chunk) + source.delay_s / source.speed, marker))
        due = sorted((each for each in self._stamped if each[0] <= newest), key=lambda each: each[0])
        self._stamped = [each for each in self._stamped if not each[0] <= newest]
        return [PlacedMarker(marker, stamp, self._sample_at(stamp, rate_hz)) for stamp, marker in due]

    def remaining(self, samples: int) -> list[PlacedMarker]:
        """Return the markers that came after the last of these many samples."""
        if not self._chunks:
            return []
        stamped = self._stamped + [(marker.arrived_at - self._clock.offset_s, marker) for marker in self._new.copy()]
        return [PlacedMarker(marker, stamp, samples) for stamp, marker in stamped]

    def _stamp(self, marker: Marker, chunk: Chunk) -> float:
        as_stated, by_arrival = marker.stated_at - chunk.clock_offset_s, marker.arrived_at - self._clock.offset_s
        if -CLOCK_TOLERANCE_S <= marker.arrived_at - marker.stated_at <= _MAX_BACKDATING_S and self._clock.is_trusted:
            return as_stated
        # If one program sends both the markers and the signal, their clock is the same, however wrong it is.
        has_own_stamp = marker.stated_at != marker.arrived_at
        return as_stated if has_own_stamp and abs(as_stated - by_arrival) < _SAME_CLOCK_S else by_arrival

    def _sample_at(self, stamp: float, rate_hz: float) -> int:
        newest, first, last = next(chunk for chunk in self._chunks if chunk[0] >= stamp)
        return max(first, last - math.floor(min(last, (newest - stamp) * rate_hz + 1e-3)))
