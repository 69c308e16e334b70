"""The Decoder seam: from what a window shows to what a device should do."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

State: TypeAlias = Literal["rest", "active", "unknown", "no_signal"]


@dataclass(slots=True)
class Evidence:
    """What one window shows. Labels are indices into the card's labels."""

    scores: list[float]
    label: int  # the index of the highest score
    effort: float  # 0 at rest, and 1 at the amplitude at which the label was calibrated
    novelty: float  # Above 1, the movement is unlike the label's calibration.
    relative_amplitude: float  # 0 at rest, and 1 at the amplitude of the median calibrated gesture
    could_be_noise: Callable[[], bool] = lambda: False  # This test is slow, so call it only to start a command.
    log_odds: Sequence[float] = ()  # of each of the card's commands, if the model has a memory
    is_common_mode: Callable[[], bool] = lambda: False  # It is given only if the model has a memory.
    is_gentle: bool = False  # If so, the scores and the label are those of a gentle hold, rather than of this window.


@dataclass(slots=True)
class Decision:
    """What a device should do after one window. Each decoder in turn may change it."""

    state: State = "rest"
    gesture: int | None = None
    withheld: int | None = None  # a gesture that is being made, but may not be a command
    awake: bool = True
    trigger: str | None = None  # a trigger that has just been made


class Decoder(ABC):
    """A state machine that counts time in samples, so it needs no clock."""

    @abstractmethod
    def decode(self, evidence: Evidence, elapsed_ms: float, decision: Decision) -> None:
        """Update `decision`, which holds what the earlier decoders made of this window."""

    @abstractmethod
    def reset(self) -> None:
        """End any command, because the signal was interrupted."""

    def idle(self, elapsed_ms: float, decision: Decision) -> None:
        """Count time that passed without a usable signal. The time may be infinite."""
        return
