"""Recording gestures to cues. Time is counted in samples, so a cue waits for a signal that pauses."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from myorelay.stream.arrays import Floats
from myorelay.stream.errors import MyorelayError
from myorelay.stream.io.recording import Recording
from myorelay.stream.sources.base import SourceInfo

REST = "rest"
USUAL_GESTURES = ("close", "open", "flexion", "extension")
_MOST_GESTURES, _LONGEST_NAME = 32, 60
_QUICKEST_S, _RISE_S = 0.3, 0.25  # nobody reacts sooner; and a muscle that has begun takes this long to settle


class Cue(NamedTuple):
    label: str
    repetition: int
    moving: bool = False  # rest while the arm moves about, so that doing so later is no command


@dataclass(frozen=True)
class CuePlan:
    """Each cue is a pause in which it is announced, and then a hold. Rest is always added."""

    gestures: tuple[str, ...] = USUAL_GESTURES
    repetitions: int = 2
    hold_s: float = 3.0
    pause_s: float = 2.0

    def __post_init__(self) -> None:
        if not 1 <= len(self.gestures) <= _MOST_GESTURES:
            raise MyorelayError(f"Choose 1 to {_MOST_GESTURES} gestures beside rest.")
        for name in self.gestures:
            if not (name.isprintable() and name == name.strip() and 0 < len(name) <= _LONGEST_NAME) or name == "nan":
                raise MyorelayError(f"{name[:80]!r} cannot name a gesture. Use 1 to {_LONGEST_NAME} visible letters.")
            if name.lower() == REST:
                raise MyorelayError("Rest is always recorded, so leave it out of the gestures.")
            if self.gestures.count(name) > 1:
                raise MyorelayError(f"The gesture {name!r} is named twice.")
        if not (1 <= self.repetitions <= 10 and 1 <= self.hold_s <= 20 and 0.5 <= self.pause_s <= 20):
            raise MyorelayError("There may be 1 to 10 repetitions, with holds of 1 to 20 s and pauses of 0.5 to 20 s.")

    def cues(self, only: Collection[str] | None = None) -> list[Cue]:
        one_round = [(REST, False), *((name, False) for name in self.gestures), (REST, True)]
        every = [Cue(label, n + 1, moving) for n in range(self.repetitions) for label, moving in one_round]
        return [cue for cue in every if only is None or cue.label in only]


class CuedHold(NamedTuple):
    cue: Cue
    samples: Floats  # the pause and the hold
    start: int  # where the label begins


class Prompter:
    """Takes samples, and says what the person should be doing."""

    def __init__(self, plan: CuePlan, cues: Sequence[Cue], rate_hz: float) -> None:
        self._cues, self._rate_hz = cues, rate_hz
        self.pause = round(plan.pause_s * rate_hz)
        self._length = self.pause + round(plan.hold_s * rate_hz)
        self._parts: list[Floats] = []
        self._count = 0
        self.takes: list[CuedHold] = []

    @property
    def done(self) -> bool:
        return len(self.takes) == len(self._cues)

    def feed(self, samples: Floats) -> list[tuple[CuedHold, int]]:
        """Returns each take that these complete, with how many of them came after it."""
        completed = []
        while len(samples) and not self.done:
            part, samples = np.split(samples, [self._length - self._count])
            self._parts.append(part)
            self._count += len(part)
            if self._count == self._length:
                whole = np.concatenate(self._parts)
                start = steady_from(whole, self.pause, self._rate_hz)
                self.takes.append(CuedHold(self._cues[len(self.takes)], whole, start))
                completed.append((self.takes[-1], len(samples)))
                self.again()
        return completed

    def again(self) -> None:
        """Begin the present cue afresh, as after a gap."""
        self._parts, self._count = [], 0

    def prompt(self) -> dict[str, Any]:
        holding = self._count >= self.pause
        first, last = (self.pause, self._length) if holding else (0, self.pause)
        return self._cues[len(self.takes)]._asdict() | {
            "number": len(self.takes) + 1,
            "of": len(self._cues),
            "holding": holding,
            "left_s": round((last - self._count) / self._rate_hz, 2),
            "length_s": round((last - first) / self._rate_hz, 2),
        }


def steady_from(samples: Floats, cue: int, rate_hz: float) -> int:
    """The sample from which the muscle has followed a cue. At least half of the hold is kept."""
    size = np.abs(np.diff(np.nan_to_num(samples, posinf=0, neginf=0), axis=0)).mean(axis=1)  # deaf to an offset
    span = max(1, round(rate_hz / 10))
    level, middle = np.convolve(size, np.ones(span) / span, "same"), (cue + len(samples)) // 2
    before, held = np.median(level[cue // 2 : cue]), np.median(level[middle:])
    onset = int(np.argmax(level[cue:] >= (before + held) / 2))
    return min(middle, cue + max(round(_QUICKEST_S * rate_hz), onset + round(_RISE_S * rate_hz)))


def as_recording(takes: Sequence[CuedHold], source: SourceInfo) -> Recording:
    """Pauses and reaction times are kept, without a label."""
    labels = [np.where(np.arange(len(take.samples)) >= take.start, take.cue.label, "") for take in takes]
    samples = np.concatenate([take.samples for take in takes])
    return Recording(samples, source.channels, source.rate_hz, np.concatenate(labels), source.simulated)
