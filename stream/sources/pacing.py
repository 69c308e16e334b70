"""Letting out samples at the pace of a device."""

import time

import numpy as np

from myorelay.stream.arrays import Floats

_LONGEST_CHUNK_S = 0.025


class Pacer:
    """Says which samples are due. It keeps to the clock however slowly it is asked.

    Chunks end at `first + k * every` samples. Given a model's window and hop, no window waits for its chunk.
    """

    def __init__(self, rate_hz: float, first: int, every: int) -> None:
        self._rate_hz, self._first, self._every = rate_hz, first, every
        self._began: float | None = None
        self.released = 0

    @property
    def overdue(self) -> int:
        if self._began is None:
            return 0
        return max(0, int((time.perf_counter() - self._began) * self._rate_hz) - self.released)

    def pause(self, seconds: float) -> None:
        """Put off all that is still to come."""
        if self._began is not None:
            self._began += seconds

    def wait(self, timeout_s: float, most: int) -> Floats:
        """The instants at which the next samples fell due. Empty if none does within the timeout."""
        if self._began is None:
            self._began = time.perf_counter()
        count = min((self._first - self.released - 1) % self._every + 1, most)
        wait_s = self._began + (self.released + count) / self._rate_hz - time.perf_counter()
        if wait_s > 0:
            time.sleep(min(wait_s, timeout_s))
        due = self.overdue
        # A long hop must not look like a stall, so at the timeout whatever is due goes out.
        count = min(most, due if wait_s > timeout_s else count + max(0, due - count) // self._every * self._every)
        self.released += count
        return self._began + np.arange(self.released - count + 1, self.released + 1) / self._rate_hz


def usual_chunks(rate_hz: float) -> tuple[int, int]:
    """`first` and `every` where there is no model to keep step with."""
    count = max(1, int(rate_hz * _LONGEST_CHUNK_S))
    return count, count
