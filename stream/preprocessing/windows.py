"""The front end, which filters samples and cuts them into sliding windows."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from myorelay.stream.arrays import Floats, Ints, Mask
from myorelay.stream.preprocessing.filters import CausalFilter, Section
from myorelay.stream.preprocessing.ring import RingBuffer

LARGEST_VALUE = 1e18  # Beyond this a square overflows float32, so the sample counts as infinite.


class Window(NamedTuple):
    """One window of samples x channels. Its arrays are views, which are valid only until the next window is cut."""

    sample: int  # the index of its newest sample
    filtered: Floats
    raw: Floats
    nonfinite: Mask | None  # the channels in which a NaN or infinite sample was replaced, or None if there are none


class Frontend:
    """Cuts windows that end at samples `window - 1 + k * hop`.

    Samples wait until a window is complete and are then filtered as one block. The arithmetic is therefore the
    same, bit for bit, however the input is chunked.
    """

    def __init__(self, sections: Sequence[Section], channels: int, window: int, hop: int) -> None:
        self._window, self._hop = window, hop
        self._filter = CausalFilter(sections, channels)
        self._raw = RingBuffer(window, channels, np.float64)
        self._filtered = RingBuffer(window, channels, np.float32)
        self._pending = np.zeros((window + hop, channels))
        self.restart()

    def restart(self) -> None:
        """Begin a new stream, whose first sample is number 0."""
        self._last_nonfinite: Ints = np.full(self._pending.shape[1], -1)
        self._clean_from = 0
        self.received = 0
        self.reset()

    def reset(self) -> None:
        """Forget the past after a gap. The count and the windows' positions continue, and no window spans the gap."""
        self._filled = 0
        self._needed = self._window + -self.received % self._hop
        self._unsettled: Mask | None = np.ones(self._pending.shape[1], dtype=bool)

    def push(self, samples: Floats) -> Iterator[Window]:
        """Yield each window that these samples complete. The caller must run the iterator to its end."""
        while len(samples):
            taken = samples[: self._needed - self._filled]
            samples = samples[len(taken) :]
            self._pending[self._filled : self._filled + len(taken)] = taken
            self._filled += len(taken)
            self.received += len(taken)
            if self._filled == self._needed:
                block = self._pending[: self._filled]
                self._filled, self._needed = 0, self._hop
                yield self._advance(block)

    def _advance(self, block: Floats) -> Window:
        empty_channels = None if np.vdot(block, block) < LARGEST_VALUE**2 else self._replace_nonfinite(block)
        if self._unsettled is not None:
            self._filter.settle(block.mean(axis=0), self._unsettled)
        self._unsettled = empty_channels
        self._raw.write(block)
        self._filtered.write(self._filter.process(block))
        oldest = self.received - self._window
        nonfinite = self._last_nonfinite >= oldest if oldest < self._clean_from else None
        return Window(self.received - 1, self._filtered.newest(), self._raw.newest(), nonfinite)

    def _replace_nonfinite(self, block: Floats) -> Mask:
        """Replace non-finite samples, to protect the filters' state. Return the channels with no finite sample."""
        bad = ~(np.abs(block) < LARGEST_VALUE)
        good_count = (~bad).sum(axis=0)
        level = np.where(bad, 0, block).sum(axis=0) / np.maximum(good_count, 1)
        np.copyto(block, level, where=bad)
        newest_bad = self.received - 1 - bad[::-1].argmax(axis=0)
        self._last_nonfinite = np.where(bad.any(axis=0), newest_bad, self._last_nonfinite)
        self._clean_from = int(self._last_nonfinite.max()) + 1
        return np.asarray(good_count == 0)
