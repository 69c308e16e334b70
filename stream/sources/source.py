"""What the engine needs of a source. Instants are seconds of `time.perf_counter`."""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, Protocol

from myorelay.stream.arrays import Floats


@dataclass(frozen=True)
class SourceInfo:
    """The rate and channels of a stream are unknown until it is found."""

    kind: Literal["lsl", "file", "sim"]
    name: str
    rate_hz: float | None = None
    channels: tuple[str, ...] = ()
    speed: float = 1.0
    simulated: bool = False
    replayed: bool = False

    def summary(self) -> dict[str, Any]:
        return vars(self) | {"replayed": self.replayed or self.kind == "file"}


class Chunk(NamedTuple):
    samples: Floats
    arrivals: Floats  # when each sample reached this process or, in a replay, was due
    after_gap: bool = False  # samples were lost just before these
    repeated: bool = False  # some came with older stamps; exact copies have been left out


class Source(Protocol):
    info: SourceInfo
    problem: str | None  # why there can be no samples at present

    def read(self, timeout_s: float) -> Chunk | None:
        """All the samples that are waiting, as soon as there is one."""

    def close(self) -> None: ...
