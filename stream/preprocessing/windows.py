"""The front end, which filters samples and cuts them into sliding windows."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import repeat
from typing import NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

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


class WindowBatch(NamedTuple):
    """Windows that hold no NaN or infinity, together with their arrays as windows x samples x channels."""

    windows: list[Window]
    filtered: Floats
    raw: Floats

    @classmethod
    def of(cls, samples: Iterable[int], filtered: Floats, raw: Floats) -> Self:
        return cls(list(map(Window, samples, filtered, raw, repeat(None))), filtered, raw)


class Frontend:
    """Cuts windows that end at samples `window - 1 + k * hop`.

    Samples wait until a window is complete and are then filtered as one block. The arithmetic is therefore the
    same, bit for bit, however the input is chunked, and whether or not windows are cut as a batch.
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
        self.missing = self._window + -self.received % self._hop  # the samples that the next window still needs
        self._unsettled: Mask | None = np.ones(self._pending.shape[1], dtype=bool)

    def push(self, samples: Floats) -> Iterator[Window]:
        """Yield each window that these samples complete. The caller must run the iterator to its end."""
        return map(self.cut, self.blocks(samples))

    def blocks(self, samples: Floats) -> Iterator[Floats]:
        """Yield each block of samples that completes a window. Cut that window before taking the next block."""
        if len(samples) == self.missing and not self._filled and self._unsettled is None:  # the usual chunk, live
            self.received += self.missing
            yield samples
            return
        while len(samples):
            taken, samples = samples[: self.missing], samples[self.missing :]
            self._pending[self._filled : self._filled + len(taken)] = taken
            self._filled += len(taken)
            self.received += len(taken)
            self.missing -= len(taken)
            if not self.missing:
                block = self._pending[: self._filled]
                self._filled, self.missing = 0, self._hop
                yield block

    def cut(self, block: Floats) -> Window:
        """Filter the latest block, and return the window that it completes."""
        empty_channels = None
        if not _is_finite(block):
            empty_channels = self._replace_nonfinite(block := np.array(block, np.float64, order="C"))
        if self._unsettled is not None:
            self._filter.settle(block.mean(axis=0), self._unsettled)
        self._unsettled = empty_channels
        self._raw.write(block)
        self._filtered.write(self._filter.process(block))
        oldest = self.received - self._window
        nonfinite = self._last_nonfinite >= oldest if oldest < self._clean_from else None
        return Window(self.received - 1, self._filtered.newest, self._raw.newest, nonfinite)

    @property
    def is_steady(self) -> bool:
        """Whether windows may be cut as a batch, because there has been no gap or NaN for a window's length."""
        return self._unsettled is None and self.received - self._window >= self._clean_from

    def cut_run(self, samples: Floats) -> WindowBatch | None:
        """Take a whole number of hops, and return their windows. Return None, and take nothing, if that cannot be."""
        if self._filled or not self.is_steady or not _is_finite(samples):
            return None
        hop, first = self._hop, self.received + self._hop - 1
        filtered = self._filter.process_each(samples.reshape(-1, hop, samples.shape[1])).reshape(samples.shape)
        self.received += len(samples)

        def slide(ring: RingBuffer, added: Floats) -> Floats:
            signal = np.concatenate((ring.newest, added), dtype=ring.newest.dtype)
            signal = np.ascontiguousarray(signal)
            ring.write(added)
            return sliding_window_view(signal, self._window, axis=0)[hop::hop].swapaxes(1, 2)

        ends = range(first, self.received, hop)
        return WindowBatch.of(ends, slide(self._filtered, filtered), slide(self._raw, samples))

    @staticmethod
    def cut_together(frontends: Sequence["Frontend"], blocks: Sequence[Floats]) -> WindowBatch | None:
        """Do what `cut` does for steady front ends of one model. Return None, and do nothing, if a block has a NaN."""
        if not _is_finite(added := np.array(blocks)):
            return None
        filtered = CausalFilter.process_together([each._filter for each in frontends], added)

        def slide(rings: list[RingBuffer], added: Floats) -> Floats:
            length, dtype = frontends[0]._window, rings[0].newest.dtype
            windows = np.concatenate(([ring.newest for ring in rings], added), axis=1, dtype=dtype)[:, -length:]
            for ring, window in zip(rings, windows, strict=True):
                ring.replace(window)
            return windows

        return WindowBatch.of(
            [each.received - 1 for each in frontends],
            slide([each._filtered for each in frontends], filtered),
            slide([each._raw for each in frontends], added),
        )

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


def _is_finite(samples: Floats) -> bool:
    return bool(np.vdot(samples, samples) < LARGEST_VALUE**2)
