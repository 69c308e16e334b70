"""A recording, played at its own pace or faster."""

import math
import time
from dataclasses import replace

import numpy as np

from myorelay.stream.arrays import Floats
from myorelay.stream.errors import MyorelayError
from myorelay.stream.sources.pacing import Pacer, usual_chunks
from myorelay.stream.sources.source import Chunk, SourceInfo

_MOST_AT_ONCE = 1 << 16  # samples
_FASTEST = 1000


class Replay:
    """Plays `loops` times, or for ever if that is None. The laps join with no sample lost or doubled."""

    def __init__(
        self,
        samples: Floats,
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
        self._samples = samples
        self._total = math.inf if loops is None else loops * len(samples)
        self._pacer = Pacer(info.rate_hz * speed, *(chunks or usual_chunks(info.rate_hz)))

    def read(self, timeout_s: float) -> Chunk | None:
        first = self._pacer.released
        if first >= self._total:
            if self.problem:
                time.sleep(timeout_s)
            self.problem = "the recording has ended"
            return None
        due = self._pacer.wait(timeout_s, int(min(self._total - first, _MOST_AT_ONCE)))
        if not len(due):
            return None
        return Chunk(self._samples[np.arange(first, first + len(due)) % len(self._samples)], due)

    def close(self) -> None:
        """There is nothing to release."""
