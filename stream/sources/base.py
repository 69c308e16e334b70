"""The interface between a source and the engine. Instants are seconds of `time.perf_counter`."""

from collections import deque
from dataclasses import asdict, dataclass
from itertools import accumulate
from typing import Any, NamedTuple, Protocol

import numpy as np

from myorelay.stream.arrays import Floats, Ints
from myorelay.stream.auxiliary.channels import AuxiliaryRows, Group, joined

_HIDDEN_FIELDS = ("fixed_order", "sender", "stamp_unit_s", "delay_s")


@dataclass(frozen=True)
class PartInfo:
    """One of several sources that are read as one. `problem` says why its channels are missing, if they are."""

    name: str
    channels: tuple[str, ...]
    problem: str | None


@dataclass(frozen=True)
class SourceInfo:
    """A description of a source. A stream's rate and channels are unknown until the stream is found."""

    kind: str  # as the registry names it, or `file`
    name: str
    rate_hz: float | None = None
    channels: tuple[str, ...] = ()
    speed: float = 1.0
    simulated: bool = False
    replayed: bool = False
    resampled_from_hz: float | None = None
    auxiliary: tuple[Group, ...] = ()
    parts: tuple[PartInfo, ...] = ()
    # The rest is for the session and the engine, and is not shown.
    fixed_order: bool = False  # whether the channels keep their order, even if the model names them in another
    sender: int = 0  # counts the outlets or clients that have fed it
    stamp_unit_s: float = 1.0  # the unit in which the stamps were sent; those in a chunk are in seconds
    delay_s: float = 0.0  # by which resampling holds the signal back

    def summary(self) -> dict[str, Any]:
        shown = {name: value for name, value in vars(self).items() if name not in _HIDDEN_FIELDS}
        return shown | {
            "replayed": self.replayed or self.kind == "file",
            "auxiliary": [dict(vars(channel)) for group in self.auxiliary for channel in group],
            "parts": [asdict(part) for part in self.parts],
        }


class Chunk(NamedTuple):
    """The samples x channels of one read, with their timing."""

    samples: Floats
    arrivals: Floats  # when each sample reached this process or, in a replay, was due
    after_gap: bool = False  # whether samples were lost just before these
    repeated: bool = False  # whether the stamps went backwards; exact copies of earlier samples are left out
    stamps: Floats | None = None  # each sample's time on the sender's clock, if it has one
    marks: Ints | None = None  # faults that were found before resampling
    gap_s: float = 0.0  # the true length of the loss, if a replay has shortened it
    clock_offset_s: float = 0.0  # what the source says must be added to a stamp to get an instant of this machine
    auxiliary: tuple[AuxiliaryRows, ...] = ()

    @property
    def newest_stamp(self) -> float:
        """The stamp of the last sample or, if there are no stamps, its arrival."""
        return float((self.arrivals if self.stamps is None else self.stamps)[-1])


class Backlog:
    """A queue that joins chunks with no gap or repeat between them, so that the engine sees its whole backlog."""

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
        fields = ("samples", "arrivals") if first.stamps is None else ("samples", "arrivals", "stamps")
        whole: dict[str, Any] = {name: np.concatenate([getattr(chunk, name) for chunk in run]) for name in fields}
        starts = accumulate((len(chunk.samples) for chunk in run), initial=0)
        auxiliary = joined(rows.moved(at) for chunk, at in zip(run, starts, strict=False) for rows in chunk.auxiliary)
        return first._replace(**whole, auxiliary=auxiliary)


class Source(Protocol):
    """Anything that delivers live samples."""

    info: SourceInfo
    problem: str | None  # why there can be no samples at present

    def read(self, timeout_s: float) -> Chunk | None:
        """Return all the waiting samples as soon as there is one, or None if none comes within the timeout."""

    def close(self) -> None: ...
