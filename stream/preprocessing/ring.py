"""A ring buffer whose newest samples are always one contiguous view."""

import numpy as np
from numpy.typing import DTypeLike

from myorelay.stream.arrays import Floats

_CAPACITY = 4  # times the length that is held


class RingBuffer:
    """Holds the last `length` samples in memory that is allocated once.

    Writing runs on through a buffer of several lengths, and at its end the newest samples move to the front.
    So reading never copies, and writing seldom does.

    Attributes:
        newest: The last `length` samples, as a view that the next write may change.
    """

    def __init__(self, length: int, channels: int, dtype: DTypeLike) -> None:
        self._length = length
        self._buffer: Floats = np.zeros((_CAPACITY * length, channels), dtype)
        self._end = length
        self.newest = self._buffer[:length]

    def write(self, samples: Floats) -> None:
        length, start = self._length, self._end
        if len(samples) > length:
            samples = samples[-length:]
        if start + len(samples) > _CAPACITY * length:
            self._buffer[:length], start = self.newest, length
        self._end = end = start + len(samples)
        self._buffer[start:end] = samples
        self.newest = self._buffer[end - length : end]

    def replace(self, newest: Floats) -> None:
        """Hold these `length` samples in place of its own. They are not copied until the next write."""
        self.newest, self._end = newest, _CAPACITY * self._length
