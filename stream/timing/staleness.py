"""Working out how old each sample is, so that a backlog cannot pass for news."""

import math

from myorelay.stream.arrays import Floats
from myorelay.stream.sources.base import Chunk, SourceInfo

MAX_AGE_S = 0.2  # beyond the stream's usual delay; a window that is older commands nothing

_SPAN_S = 1.0
_DRIFT = 0.06  # seconds a second by which a clock may be wrong, and its delay still count as steady
_LEAST_PATIENCE_S, _MOST_PATIENCE_S = 2.0, 10.0
_GROWING_SPANS = 2


class ChunkTimer:
    """Follows a source's chunks, by their stamps where it has them and otherwise by their arrival."""

    def __init__(self, stall_ms: float) -> None:
        self._stall_s = stall_ms / 1000
        self._delay, self._clock = DelayTracker(), (0, 1.0)
        self._newest_arrival = self._newest_stamp = math.nan
        self._stamps: Floats | None = None
        self._after_stall = False

    @property
    def warning(self) -> str | None:
        return self._delay.warning

    def take(self, chunk: Chunk, source: SourceInfo) -> float:
        """Return the seconds without a signal that came before this chunk. They are NaN for the first."""
        if (clock := (source.sender, source.stamp_unit_s)) != self._clock:
            self._delay, self._clock, self._newest_stamp = DelayTracker(), clock, math.nan
        pause_s = float(chunk.arrivals[0]) - self._newest_arrival
        self._newest_arrival, self._stamps = float(chunk.arrivals[-1]), chunk.stamps
        self._after_stall = pause_s > self._stall_s
        if chunk.stamps is None:
            return pause_s
        hole_s = float(chunk.stamps[0]) - self._newest_stamp if chunk.after_gap else 0.0
        self._newest_stamp = float(chunk.stamps[-1])
        self._delay.update(self._newest_arrival, self._newest_stamp)
        return max(pause_s, hole_s)

    def is_stale(self, behind: int, behind_s: float, now: float) -> bool:
        """Judge a sample of the last chunk, which has `behind` newer ones after it that span `behind_s`."""
        if self._stamps is None or (lag := self._delay.usual_lag) is None:
            return self._after_stall and behind_s > MAX_AGE_S
        return now - lag - float(self._stamps[-1 - behind]) > MAX_AGE_S


class DelayTracker:
    """Follows a stream's lag: the time of arrival on this machine's clock, less the stamp on the sender's.

    The usual lag is the least that has been seen lately. It holds the offset between the two clocks and any steady
    delay in the device, so whatever a sample's lag has beyond it is time that the sample spent waiting.
    """

    def __init__(self) -> None:
        self._usual: float | None = None
        self._added_s = 0.0  # the delay that has been accepted beyond the stream's first
        self._span_began = self._last_arrival = self._usual_since = 0.0
        self._least, self._least_before = math.inf, math.nan
        self._steady_s = self._silence_s = 0.0
        self._was_ever_steady, self._growing_spans = False, 0

    @property
    def usual_lag(self) -> float | None:
        """Add this to a stamp to get the instant at which its sample was due. None if the stamps cannot tell."""
        return None if self._runs_slow else self._usual

    @property
    def warning(self) -> str | None:
        if self._runs_slow:
            return "The stream's stamps fall ever further behind the clock, so the age of its samples is unknown."
        if self._added_s > MAX_AGE_S:
            return (
                f"By their stamps, the samples now arrive {self._added_s:.1f} s later than before. Restart the sender."
            )
        return None

    def update(self, arrival: float, stamp: float) -> None:
        """Take the arrival and the stamp of a chunk's newest sample."""
        if not math.isfinite(lag := arrival - stamp):
            return
        if self._usual is None:
            self._usual = lag
            self._span_began = self._last_arrival = self._usual_since = arrival
        # A stamp from the future shows a wrong clock, not a quicker path, so it must hold steady to be believed.
        if (quicker_s := self._usual - max(lag, 0.0)) > 0:
            self._usual, self._added_s = self._usual - quicker_s, max(0.0, self._added_s - quicker_s)
        is_old = lag - self._usual > MAX_AGE_S
        self._silence_s = max(self._silence_s, arrival - self._last_arrival) if is_old else 0.0
        self._least, self._last_arrival = min(self._least, lag), arrival
        if arrival - self._span_began >= _SPAN_S:
            self._end_span(self._usual, arrival)
            self._span_began, self._least, self._least_before = arrival, math.inf, self._least

    @property
    def _runs_slow(self) -> bool:
        return not self._was_ever_steady and self._growing_spans >= _GROWING_SPANS

    def _end_span(self, usual: float, now: float) -> None:
        """A lag that holds steady becomes the usual one. That of a backlog shrinks as the sender catches up."""
        seconds = now - self._span_began
        drift = (self._least - self._least_before) / seconds
        if not abs(drift) <= _DRIFT:
            self._steady_s = 0.0
            self._growing_spans = self._growing_spans + 1 if drift > 0 else 0
            return
        self._steady_s, self._was_ever_steady = self._steady_s + seconds, True
        step_s = self._least - usual - max(drift, 0.0) * (now - self._usual_since)
        # After a step up, the sender's clock may have stood still. Waiting out the silence lets its samples go by.
        if step_s > MAX_AGE_S and self._steady_s < min(_LEAST_PATIENCE_S + self._silence_s, _MOST_PATIENCE_S):
            return
        if abs(step_s) > MAX_AGE_S:
            self._added_s = max(0.0, self._added_s + step_s)
        self._usual, self._usual_since, self._steady_s = self._least, now, 0.0
