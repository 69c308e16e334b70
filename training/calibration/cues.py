"""Cues gestures and collects their samples. Time is counted in samples, so a cue waits while the signal pauses."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from myorelay.stream.arrays import Floats
from myorelay.stream.errors import MyorelayError
from myorelay.stream.io.recording import Recording
from myorelay.stream.sources.base import SourceInfo

REST = "rest"
DEFAULT_GESTURES = ("close", "open", "flexion", "extension")
_MAX_GESTURES, _MAX_NAME_LENGTH = 32, 60
_MIN_REACTION_S = 0.3
_RISE_S = 0.25  # A contraction takes this long from its onset to become steady.


class Cue(NamedTuple):
    label: str
    repetition: int
    moving: bool = False  # True for rest with the arm moving about, so that such movement gives no command later.


@dataclass(frozen=True)
class CuePlan:
    """The gestures to cue and their timing. Each cue is announced in a pause, and then held. Rest is always added."""

    gestures: tuple[str, ...] = DEFAULT_GESTURES
    repetitions: int = 2
    hold_s: float = 3.0
    pause_s: float = 2.0

    def __post_init__(self) -> None:
        if not 1 <= len(self.gestures) <= _MAX_GESTURES:
            raise MyorelayError(f"Choose 1 to {_MAX_GESTURES} gestures beside rest.")
        for name in self.gestures:
            if not (name.isprintable() and name == name.strip() and 0 < len(name) <= _MAX_NAME_LENGTH) or name == "nan":
                raise MyorelayError(
                    f"{name[:80]!r} cannot name a gesture. Use 1 to {_MAX_NAME_LENGTH} visible letters."
                )
            if name.lower() == REST:
                raise MyorelayError("Rest is always recorded, so leave it out of the gestures.")
            if self.gestures.count(name) > 1:
                raise MyorelayError(f"The gesture {name!r} is named twice.")
        if not (1 <= self.repetitions <= 10 and 1 <= self.hold_s <= 20 and 0.5 <= self.pause_s <= 20):
            raise MyorelayError("There may be 1 to 10 repetitions, with holds of 1 to 20 s and pauses of 0.5 to 20 s.")

    def cues(self, only: Collection[str] | None = None) -> list[Cue]:
        """Return the cues in order. `only` keeps just the cues with those labels."""
        one_round = [(REST, False), *((name, False) for name in self.gestures), (REST, True)]
        cues = [Cue(label, n + 1, moving) for n in range(self.repetitions) for label, moving in one_round]
        return [cue for cue in cues if only is None or cue.label in only]


class CuedHold(NamedTuple):
    """The signal that was recorded for one cue."""

    cue: Cue
    samples: Floats  # the pause and the hold, samples x channels
    start: int  # the index of the first labelled sample


class Prompter:
    """Divides a stream of samples among the cues, and reports which cue is due."""

    def __init__(self, plan: CuePlan, cues: Sequence[Cue], rate_hz: float) -> None:
        self._cues, self._rate_hz = cues, rate_hz
        self.pause_samples = round(plan.pause_s * rate_hz)
        self._cue_samples = self.pause_samples + round(plan.hold_s * rate_hz)
        self._parts: list[Floats] = []
        self._received = 0
        self.holds: list[CuedHold] = []

    @property
    def done(self) -> bool:
        return len(self.holds) == len(self._cues)

    def feed(self, samples: Floats) -> list[tuple[CuedHold, int]]:
        """Take samples, and return each hold that they complete, with the number of them that came after its end."""
        completed = []
        while len(samples) and not self.done:
            part, samples = np.split(samples, [self._cue_samples - self._received])
            self._parts.append(part)
            self._received += len(part)
            if self._received == self._cue_samples:
                whole = np.concatenate(self._parts)
                start = find_steady_start(whole, self.pause_samples, self._rate_hz)
                self.holds.append(CuedHold(self._cues[len(self.holds)], whole, start))
                completed.append((self.holds[-1], len(samples)))
                self.restart_cue()
        return completed

    def restart_cue(self) -> None:
        """Discard the samples of the current cue and begin it again, as is needed after a gap."""
        self._parts, self._received = [], 0

    def prompt(self) -> dict[str, Any]:
        """Return the current cue and the time left in its pause or hold, for the dashboard or the terminal."""
        holding = self._received >= self.pause_samples
        first, last = (self.pause_samples, self._cue_samples) if holding else (0, self.pause_samples)
        return self._cues[len(self.holds)]._asdict() | {
            "number": len(self.holds) + 1,
            "of": len(self._cues),
            "holding": holding,
            "left_s": round((last - self._received) / self._rate_hz, 2),
            "length_s": round((last - first) / self._rate_hz, 2),
        }


def find_steady_start(samples: Floats, cue_index: int, rate_hz: float) -> int:
    """Return the index of the sample from which the contraction is steady, after a hold was cued at `cue_index`.

    The onset is where the amplitude is halfway from the pause to the hold. At least half of the hold is kept.
    """
    finite = np.nan_to_num(samples, posinf=0, neginf=0)
    amplitude = np.abs(np.diff(finite, axis=0)).mean(axis=1)  # Differences are not affected by an offset.
    span = max(1, round(rate_hz / 10))
    envelope = np.convolve(amplitude, np.ones(span) / span, "same")
    middle = (cue_index + len(samples)) // 2
    pause_level, hold_level = np.median(envelope[cue_index // 2 : cue_index]), np.median(envelope[middle:])
    onset = int(np.argmax(envelope[cue_index:] >= (pause_level + hold_level) / 2))
    return min(middle, cue_index + max(round(_MIN_REACTION_S * rate_hz), onset + round(_RISE_S * rate_hz)))


def as_recording(holds: Sequence[CuedHold], source: SourceInfo) -> Recording:
    """Join the holds into one recording. Pauses and reaction times are kept, without a label."""
    labels = [np.where(np.arange(len(hold.samples)) >= hold.start, hold.cue.label, "") for hold in holds]
    samples = np.concatenate([hold.samples for hold in holds])
    return Recording(samples, source.channels, source.rate_hz, np.concatenate(labels), source.simulated)
