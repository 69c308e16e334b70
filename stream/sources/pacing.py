"""Releasing samples at the pace of a real device."""

import time

import numpy as np

from myorelay.stream.arrays import Floats

_MAX_CHUNK_S = 0.025


class Pacer:
    """Works out which samples are due. It keeps to the clock, however seldom it is called.

    Chunks end after `first_end + k * chunk_size` samples. If those are a model's window and hop, every window ends with
    a chunk, and so never has to wait for one.
    """

    def __init__(self, rate_hz: float, first_end: int, chunk_size: int) -> None:
        self._rate_hz, self._first_end, self._chunk_size = rate_hz, first_end, chunk_size
        self._began: float | None = None
        self.released = 0

    @property
    def overdue(self) -> int:
        """The number of samples that are due and have not been released."""
        if self._began is None:
            return 0
        return max(0, int((time.perf_counter() - self._began) * self._rate_hz) - self.released)

    def begin_at(self, instant: float) -> None:
        """Count from this instant, rather than from the first wait."""
        self._began = instant

    def pause(self, seconds: float) -> None:
        """Postpone all later samples."""
        if self._began is not None:
            self._began += seconds

    def wait(self, timeout_s: float, max_samples: int) -> Floats:
        """Wait for the next samples, and return the instant at which each was due.

        The result is empty if no sample falls due within the timeout.
        """
        if self._began is None:
            self._began = time.perf_counter()
        count = min((self._first_end - self.released - 1) % self._chunk_size + 1, max_samples)
        wait_s = self._began + (self.released + count) / self._rate_hz - time.perf_counter()
        if wait_s > 0:
            time.sleep(min(wait_s, timeout_s))
        due = self.overdue
        # A long hop must not look like a stall, so at the timeout whatever is due is released.
        count = due if wait_s > timeout_s else count + max(0, due - count) // self._chunk_size * self._chunk_size
        count = min(max_samples, count)
        self.released += count
        return self._began + np.arange(self.released - count + 1, self.released + 1) / self._rate_hz


def default_chunks(rate_hz: float) -> tuple[int, int]:
    """Return a `Pacer`'s `first_end` and `chunk_size` for when there is no model to keep in step with."""
    count = max(1, int(rate_hz * _MAX_CHUNK_S))
    return count, count
