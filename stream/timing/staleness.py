"""Estimating the age of each sample, so that a backlog of old samples never becomes a command."""

import math

from myorelay.stream.arrays import Floats
from myorelay.stream.sources.base import Chunk, SourceInfo

MAX_AGE_S = 0.2  # A window that is this much later than the stream's usual delay commands nothing.

_SPAN_S = 1.0  # The minimum lag is taken over spans of this length.
_MAX_CLOCK_DRIFT = 0.06  # in seconds per second; a lag that changes more slowly than this counts as steady
_MIN_STEADY_S, _MAX_STEADY_S = 2.0, 10.0  # how long a much longer lag must be steady before it is accepted
_GROWING_SPANS = 2  # If the lag grows for this many spans and was never steady, the sender's clock runs slow.


class ChunkTimer:
    """Finds pauses and stale samples in a source's chunks, from their stamps or else from their arrival times."""

    def __init__(self, stall_ms: float) -> None:
        self._stall_s = stall_ms / 1000
        self._delay, self._clock = DelayTracker(), (0, 1.0)
        self._newest_arrival = self._newest_stamp = math.nan
        self._stamps: Floats | None = None
        self._after_stall = False

    @property
    def warning(self) -> str | None:
        return self._delay.warning

    def update(self, chunk: Chunk, source: SourceInfo) -> float:
        """Take the next chunk, and return the seconds without a signal before it. They are NaN for the first chunk."""
        if (clock := (source.sender, source.stamp_unit_s)) != self._clock:
            self._delay, self._clock, self._newest_stamp = DelayTracker(), clock, math.nan
        pause_s = chunk.arrivals.item(0) - self._newest_arrival
        self._newest_arrival, self._stamps = chunk.arrivals.item(-1), chunk.stamps
        self._after_stall = pause_s > self._stall_s
        if chunk.stamps is None:
            return pause_s
        hole_s = float(chunk.stamps[0]) - self._newest_stamp if chunk.after_gap else 0.0
        self._newest_stamp = float(chunk.stamps[-1])
        self._delay.update(self._newest_arrival, self._newest_stamp)
        return max(pause_s, hole_s)

    def is_stale(self, behind: int, behind_s: float, now: float) -> bool:
        """Return whether a sample of the latest chunk is too old to command anything.

        The chunk has `behind` newer samples after that one, and they last `behind_s` seconds.
        """
        if self._stamps is None or (lag := self._delay.usual_lag) is None:
            return self._after_stall and behind_s > MAX_AGE_S
        return now - lag - float(self._stamps[-1 - behind]) > MAX_AGE_S


class DelayTracker:
    """Tracks a stream's lag, which is a sample's arrival on this machine's clock minus its stamp on the sender's.

    The usual lag is the recent minimum. It consists of the offset between the two clocks and any steady delay in the
    device, so any lag beyond it is time that the sample spent waiting.
    """

    def __init__(self) -> None:
        self._usual_lag: float | None = None
        self._added_s = 0.0  # the delay that has been accepted on top of the stream's initial lag
        self._span_began = self._last_arrival = self._usual_since = 0.0
        self._min_lag, self._previous_min_lag = math.inf, math.nan
        self._steady_s = self._silence_s = 0.0
        self._was_ever_steady, self._growing_spans = False, 0

    @property
    def usual_lag(self) -> float | None:
        """The seconds from a sample's stamp to the instant at which it was due, or None if that is unknown."""
        return None if self._runs_slow else self._usual_lag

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
        if self._usual_lag is None:
            self._usual_lag = lag
            self._span_began = self._last_arrival = self._usual_since = arrival
        # A stamp from the future shows a wrong clock, not a quicker path, so it counts only once it is steady.
        if (quicker_s := self._usual_lag - max(lag, 0.0)) > 0:
            self._usual_lag, self._added_s = self._usual_lag - quicker_s, max(0.0, self._added_s - quicker_s)
        is_old = lag - self._usual_lag > MAX_AGE_S
        self._silence_s = max(self._silence_s, arrival - self._last_arrival) if is_old else 0.0
        self._min_lag, self._last_arrival = min(self._min_lag, lag), arrival
        if arrival - self._span_began >= _SPAN_S:
            self._end_span(self._usual_lag, arrival)
            self._span_began, self._min_lag, self._previous_min_lag = arrival, math.inf, self._min_lag

    @property
    def _runs_slow(self) -> bool:
        return not self._was_ever_steady and self._growing_spans >= _GROWING_SPANS

    def _end_span(self, usual: float, now: float) -> None:
        """Accept a steady lag as the usual one. A backlog's lag is not steady: it shrinks as the sender catches up."""
        seconds = now - self._span_began
        drift = (self._min_lag - self._previous_min_lag) / seconds
        if not abs(drift) <= _MAX_CLOCK_DRIFT:
            self._steady_s = 0.0
            self._growing_spans = self._growing_spans + 1 if drift > 0 else 0
            return
        self._steady_s, self._was_ever_steady = self._steady_s + seconds, True
        step_s = self._min_lag - usual - max(drift, 0.0) * (now - self._usual_since)
        # If the lag has stepped up, the sender's clock may have stood still. The wait grows by the length of the
        # silence, so that any samples that were held up in it pass as stale.
        if step_s > MAX_AGE_S and self._steady_s < min(_MIN_STEADY_S + self._silence_s, _MAX_STEADY_S):
            return
        if abs(step_s) > MAX_AGE_S:
            self._added_s = max(0.0, self._added_s + step_s)
        self._usual_lag, self._usual_since, self._steady_s = self._min_lag, now, 0.0
