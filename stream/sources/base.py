"""What the engine needs of a source. Instants are seconds of `time.perf_counter`."""

from collections import deque
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from myorelay.stream.arrays import Floats, Ints

_HIDDEN = ("fixed_order", "sender", "stamp_unit_s")


@dataclass(frozen=True)
class SourceInfo:
    """The rate and channels of a stream are unknown until it is found."""

    kind: str  # as the registry names it, or `file`
    name: str
    rate_hz: float | None = None
    channels: tuple[str, ...] = ()
    speed: float = 1.0
    simulated: bool = False
    replayed: bool = False
    resampled_from_hz: float | None = None
    # The rest is for the session and the engine, and is not shown.
    fixed_order: bool = False  # whether the channels keep their order, even if the model names them in another
    sender: int = 0  # counts the outlets or clients that have fed it
    stamp_unit_s: float = 1.0  # from which its stamps have been converted to seconds

    def summary(self) -> dict[str, Any]:
        shown = {name: value for name, value in vars(self).items() if name not in _HIDDEN}
        return shown | {"replayed": self.replayed or self.kind == "file"}


class Chunk(NamedTuple):
    samples: Floats
    arrivals: Floats  # when each sample reached this process or, in a replay, was due
    after_gap: bool = False  # samples were lost just before these
    repeated: bool = False  # some came with older stamps; exact copies have been left out
    stamps: Floats | None = None  # on the sender's clock, if it has one
    marks: Ints | None = None  # faults that were found before resampling


class Backlog:
    """Chunks with nothing between them are joined, so that the engine sees how long its backlog is."""

    def __init__(self) -> None:
        self._runs: deque[list[Chunk]] = deque()

    def __bool__(self) -> bool:
        return bool(self._runs)

    def add(self, chunk: Chunk) -> None:
        if not self._runs or chunk.after_gap or chunk.repeated:
            self._runs.append([])
        self._runs[-1].append(chunk)

    def take(self) -> Chunk | None:
        if not self._runs:
            return None
        first, *later = run = self._runs.popleft()
        if not later:
            return first
        samples, arrivals, _, _, stamps, _ = zip(*run, strict=True)
        joined = first._replace(samples=np.concatenate(samples), arrivals=np.concatenate(arrivals))
        return joined if first.stamps is None else joined._replace(stamps=np.concatenate(stamps))


class Source(Protocol):
    info: SourceInfo
    problem: str | None  # why there can be no samples at present

    def read(self, timeout_s: float) -> Chunk | None:
        """All the samples that are waiting, as soon as there is one."""

    def close(self) -> None: ...
