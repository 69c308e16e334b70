"""A ring buffer whose newest samples are always one contiguous view."""

import numpy as np
from numpy.typing import DTypeLike

from myorelay.stream.arrays import Floats

_CAPACITY = 4  # times the length that is held


class RingBuffer:
    """Holds the last `length` samples in memory that is allocated once.

    Writing runs on through a buffer of several lengths, and at its end the newest samples move to the front.
    So reading never copies, and writing seldom does.
    """

    def __init__(self, length: int, channels: int, dtype: DTypeLike) -> None:
        self._length = length
        self._buffer: Floats = np.zeros((_CAPACITY * length, channels), dtype)
        self._end = length

    def write(self, samples: Floats) -> None:
        samples = samples[-self._length :]
        if self._end + len(samples) > len(self._buffer):
            self._buffer[: self._length] = self.newest()
            self._end = self._length
        self._buffer[self._end : self._end + len(samples)] = samples
        self._end += len(samples)

    def newest(self) -> Floats:
        """Return the last `length` samples, as a view that the next write may change."""
        return self._buffer[self._end - self._length : self._end]
