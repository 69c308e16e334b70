"""A recording, played at its own pace or faster."""

import time
from collections.abc import Generator
from dataclasses import replace
from itertools import count

import numpy as np

from myorelay.stream.arrays import Floats, Ints
from myorelay.stream.errors import MyorelayError
from myorelay.stream.io.lazy import Block, LazyRecording
from myorelay.stream.preprocessing.quality.marks import NEW_LAP
from myorelay.stream.sources.base import Chunk, SourceInfo
from myorelay.stream.sources.pacing import Pacer, usual_chunks

ENDED = "the recording has ended"

_MOST_AT_ONCE = 1 << 18  # values
_FASTEST = 1000
_GAP_S = 0.15  # long enough to show in the stamps of an LSL stream


class ReplaySource:
    """Plays `loops` times, or for ever if that is None. The laps join with no sample lost or doubled."""

    def __init__(
        self,
        lazy: LazyRecording,
        info: SourceInfo,
        *,
        chunks: tuple[int, int] | None = None,
        speed: float = 1.0,
        loops: int | None = 1,
    ) -> None:
        if not 0 < speed <= _FASTEST:
            raise MyorelayError(f"The speed must be above 0 and at most {_FASTEST}, not {speed:g}.")
        assert info.rate_hz
        self.info = replace(info, speed=speed)
        self.problem: str | None = None
        first, every = chunks or usual_chunks(info.rate_hz)
        self._pacer, self._every = Pacer(info.rate_hz * speed, first, every), every
        self._segments = _laps(lazy, loops)
        self._ready: Floats = np.empty((0, len(info.channels)))
        self._marks: Ints = np.empty(self._ready.shape, np.int8)
        self._beyond_gap: Block | None = None
        self._after_gap, self._why_no_more = False, ENDED

    def read(self, timeout_s: float) -> Chunk | None:
        self._read_ahead()
        if not len(self._ready):
            if self.problem:
                time.sleep(timeout_s)
            self.problem = self._why_no_more
            return None
        due = self._pacer.wait(timeout_s, len(self._ready))
        if not len(due):
            return None
        samples, self._ready = self._ready[: len(due)], self._ready[len(due) :]
        marks, self._marks = self._marks[: len(due)], self._marks[len(due) :]
        after_gap, self._after_gap = self._after_gap, False
        return Chunk(samples, due, after_gap, marks=marks if np.count_nonzero(marks) else None)

    def close(self) -> None:
        self._segments.close()

    def _read_ahead(self) -> None:
        """As far as the next gap, and enough for all that may be due."""
        if not len(self._ready) and self._beyond_gap is not None:
            self._append(self._beyond_gap)
            self._beyond_gap, self._after_gap = None, True
            self._pacer.pause(_GAP_S / self.info.speed)
        wanted = min(self._pacer.overdue, _MOST_AT_ONCE // self._ready.shape[1]) + self._every
        while len(self._ready) < wanted and self._beyond_gap is None:
            try:
                block, after_gap = next(self._segments)
            except StopIteration:
                return
            except MyorelayError as error:  # the file has changed since it was opened
                self._why_no_more = str(error)
                return
            if after_gap:
                self._beyond_gap = block
                self._read_ahead()
                return
            self._append(block)

    def _append(self, block: Block) -> None:
        marks = np.zeros(block.samples.shape, np.int8) if block.marks is None else block.marks
        self._ready, self._marks = np.concatenate((self._ready, block.samples)), np.concatenate((self._marks, marks))


def _laps(lazy: LazyRecording, loops: int | None) -> Generator[tuple[Block, bool], None, None]:
    """Yield the tape's stretches again and again, with a mark on the first sample of each later lap."""
    for lap in count() if loops is None else range(loops):
        for number, (block, after_gap) in enumerate(lazy.segments()):
            if lap and not number:
                marks = np.zeros(block.samples.shape, np.int8) if block.marks is None else block.marks.copy()
                marks[0] |= NEW_LAP
                block = block._replace(marks=marks)
            yield block, after_gap
