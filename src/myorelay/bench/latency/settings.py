"""What the user asks of the latency benchmark."""

from dataclasses import dataclass, field

from myorelay.stream.sources.registry import SourceConfig
from myorelay.stream.timing.budget import BUDGET_MS

SIMULATED = "sim"


@dataclass(frozen=True)
class Sweep:
    """The values to try. Each combination is a run. Where there are none, the model's or the service's own is kept."""

    windows_ms: tuple[float, ...] = ()
    hops_ms: tuple[float, ...] = ()
    chunks_ms: tuple[float, ...] = ()
    threads: tuple[int, ...] = ()


@dataclass(frozen=True)
class Settings:
    """The settings that all runs share. Each run is timed for `seconds` in all, which are divided among the rounds."""

    source: str = SIMULATED
    reading: SourceConfig = field(default_factory=SourceConfig)
    seconds: float = 10.0
    rounds: int = 1
    budget_ms: float = BUDGET_MS
    adapt: bool = True
    provider: str = "cpu"
    relay: bool = False
    browser: str | None = None  # the program in which to open the dashboard
