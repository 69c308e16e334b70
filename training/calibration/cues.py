"""Cues gestures and collects their samples. Time is counted in samples, so a cue waits while the signal pauses."""

import unicodedata
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from itertools import accumulate
from typing import Any, Literal, NamedTuple

import numpy as np

from myorelay.stream.arrays import Floats
from myorelay.stream.errors import MyorelayError
from myorelay.stream.inference.axes import Axes, check_axes, gestures_on, pair_label, pairs_among, parts_of
from myorelay.stream.io.recording import Recording
from myorelay.stream.sources.base import SourceInfo
from myorelay.training.calibration.following import FOLLOW_S, TARGET_COLUMN, target_at
from myorelay.training.calibration.labelling import find_movement, find_steady_start

REST = "rest"
DEFAULT_GESTURES = ("close", "open", "flexion", "extension")
_MAX_GESTURES, _MAX_NAME_LENGTH = 32, 60
_STATE_NAMES = ("unknown", "no signal", "no_signal", "asleep")  # The dashboard shows these in place of a gesture.
_MAX_TRIGGER_S = 2.0  # the time in which to react to a trigger's cue, and to make the movement
_MIN_BACKGROUND_S, _MAX_BACKGROUND_S = 5.0, 1800.0
_MAX_BACKGROUND_VALUES = 20_000_000  # This shortens the step for a fast device with many channels.


class Cue(NamedTuple):
    label: str
    repetition: int
    moving: bool = False  # True for rest with the arm moving about, so that such movement gives no command later.
    kind: Literal["hold", "trigger", "follow", "background"] = "hold"


@dataclass(frozen=True)
class CuePlan:
    """What to cue, and its timing. Each cue is announced in a pause, and then made. Rest is always added.

    `background_s` is the length of a last step of everyday activity. It is 0 for none, and None for one that goes on
    until it is finished. Each of `pairs`, such as `fist+pronation`, is held once in each round. With `follow`, each
    gesture on an axis follows a moving target of effort after the last round. Without `moving_rest`, rest is only
    recorded with the arm still.
    """

    gestures: tuple[str, ...] = DEFAULT_GESTURES
    repetitions: int = 2
    hold_s: float = 3.0
    pause_s: float = 2.0
    triggers: tuple[str, ...] = ()
    trigger_repetitions: int = 10
    background_s: float | None = 0.0
    axes: Axes = field(default_factory=dict)
    pairs: tuple[str, ...] = ()
    follow: bool = False
    moving_rest: bool = True

    def __post_init__(self) -> None:
        names = (*self.gestures, *self.triggers)
        if not 1 <= len(names) <= _MAX_GESTURES:
            raise MyorelayError(f"Choose 1 to {_MAX_GESTURES} gestures beside rest.")
        for name in names:
            if not (name.isprintable() and name == name.strip() and 0 < len(name) <= _MAX_NAME_LENGTH) or name == "nan":
                raise MyorelayError(
                    f"{name[:80]!r} cannot name a gesture. Use 1 to {_MAX_NAME_LENGTH} visible letters."
                )
            if name.lower() == REST:
                raise MyorelayError("Rest is always recorded, so leave it out of the gestures.")
            if name.lower() in _STATE_NAMES:
                raise MyorelayError(f"{name!r} cannot name a gesture, since it is shown when there is none.")
            if names.count(name) > 1:
                raise MyorelayError(f"The gesture {name!r} is named twice.")
            if alike := [other for other in names if other != name and _folded(other) == _folded(name)]:
                raise MyorelayError(f"{name!r} and {alike[0]!r} would be taken for each other. Rename one of them.")
        if not (1 <= self.repetitions <= 10 and 1 <= self.hold_s <= 20 and 0.5 <= self.pause_s <= 20):
            raise MyorelayError("There may be 1 to 10 repetitions, with holds of 1 to 20 s and pauses of 0.5 to 20 s.")
        if not 2 <= self.trigger_repetitions <= 40:
            raise MyorelayError("A trigger may have 2 to 40 repetitions.")
        if self.background_s and not _MIN_BACKGROUND_S <= self.background_s <= _MAX_BACKGROUND_S:
            raise MyorelayError(f"Everyday activity may last {_MIN_BACKGROUND_S:g} to {_MAX_BACKGROUND_S:g} s.")
        self._check_axes()

    def _check_axes(self) -> None:
        if not self.axes and (self.pairs or self.follow):
            raise MyorelayError(f"{'A pair' if self.pairs else 'A target to follow'} needs axes. Give those too.")
        check_axes(self.axes, self.gestures)
        for name in (*self.gestures, *self.triggers):
            if len(parts := parts_of(name)) > 1 and set(parts).intersection(self.on_axes):
                raise MyorelayError(f"{name!r} is the name of a pair. Give it as one, and not as a gesture or trigger.")
        possible, seen = pairs_among(self.pairs, self.axes), set()
        for label in self.pairs:
            if label not in possible or not label.isprintable():
                raise MyorelayError(
                    f"{label[:130]!r} is no pair. Join two gestures of different axes with a plus sign."
                )
            if (gestures := frozenset(possible[label])) in seen:
                raise MyorelayError(f"The pair {label!r} is named twice.")
            seen.add(gestures)

    @property
    def on_axes(self) -> tuple[str, ...]:
        return gestures_on(self.axes)

    @property
    def held(self) -> tuple[str, ...]:
        """The labels of the gestures and then of the pairs."""
        return *self.gestures, *(pair_label(parts_of(pair)) for pair in self.pairs)

    @property
    def labels(self) -> tuple[str, ...]:
        return REST, *self.held, *self.triggers

    def cues(self, only: Collection[str] | None = None) -> list[Cue]:
        """Return the cues in order, without the background. `only` keeps just the cues with those labels.

        Each round has a share of the triggers. It ends with rest, so that the end of every gesture is recorded.
        """
        cues = []
        for n, share in enumerate(np.array_split(np.arange(self.trigger_repetitions) + 1, self.repetitions), 1):
            cues += [Cue(label, n) for label in (REST, *self.held)]
            cues += [Cue(label, int(k), kind="trigger") for label in self.triggers for k in share]
            cues += [Cue(REST, n, moving=True)] * self.moving_rest
        cues += [Cue(label, 1, kind="follow") for label in self.on_axes if self.follow]
        return [cue for cue in cues if only is None or cue.label in only]


def _folded(name: str) -> str:
    """Return a name without the differences that a reader, or a file system, would overlook."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


class CuedTake(NamedTuple):
    """The signal that was recorded for one cue."""

    cue: Cue
    samples: Floats  # the pause and what followed the cue, samples x channels
    shown: int  # the index of the sample at which the pause ended
    labelled: range  # It is empty if a trigger was not made.
    tail: Floats | None = None  # None if the next take follows on. Otherwise the signal breaks off after these samples.

    def broken_off(self, following: Floats) -> "CuedTake":
        """Return the take as the last before a break. It keeps the next pause, which shows how its gesture ended."""
        return self._replace(tail=following[: self.shown]) if self.tail is None else self


class Prompter:
    """Divides a stream of samples among the cues, and reports which cue is due."""

    def __init__(self, plan: CuePlan, cues: Sequence[Cue], rate_hz: float) -> None:
        self._plan, self._cues, self._rate_hz = plan, cues, rate_hz
        self._pause_samples = round(plan.pause_s * rate_hz)
        self._parts: list[Floats] = []
        self._received = 0
        self.takes: list[CuedTake] = []

    @property
    def done(self) -> bool:
        return len(self.takes) == len(self._cues)

    def feed(self, samples: Floats) -> list[tuple[CuedTake, int]]:
        """Take samples, and return each take that they complete, with the number of them that came after its end."""
        completed = []
        while len(samples) and not self.done:
            part, samples = np.split(samples, [self._cue_samples - self._received])
            self._parts.append(part)
            self._received += len(part)
            if self._received == self._cue_samples:
                self.takes.append(self._labelled(np.concatenate(self._parts)))
                completed.append((self.takes[-1], len(samples)))
                self._parts, self._received = [], 0
        return completed

    def restart_cue(self) -> None:
        """Discard the samples of the current cue and begin it again, as is needed after a gap."""
        if self.takes:
            self.takes[-1] = self.takes[-1].broken_off(np.concatenate([self.takes[-1].samples[:0], *self._parts]))
        self._parts, self._received = [], 0

    def prompt(self) -> dict[str, Any]:
        """Return the current cue and the time left in its pause or hold, for the dashboard or the terminal."""
        holding = self._received >= self._pause_samples
        first, last = (self._pause_samples, self._cue_samples) if holding else (0, self._pause_samples)
        timing = _timing(self._received - first, last - first, self._rate_hz)
        return self.cue._asdict() | {"number": len(self.takes) + 1, "of": len(self._cues), "holding": holding} | timing

    @property
    def cue(self) -> Cue:
        return self._cues[len(self.takes)]

    @property
    def _cue_samples(self) -> int:
        hold_s = self._plan.hold_s
        seconds = {"trigger": min(hold_s, _MAX_TRIGGER_S), "follow": FOLLOW_S}.get(self.cue.kind, hold_s)
        return self._pause_samples + round(seconds * self._rate_hz)

    def _labelled(self, samples: Floats) -> CuedTake:
        shown = self._pause_samples
        if self.cue.kind == "trigger":
            return CuedTake(self.cue, samples, shown, find_movement(samples, shown, self._rate_hz))
        start = shown if self.cue.kind == "follow" else find_steady_start(samples, shown, self._rate_hz)
        return CuedTake(self.cue, samples, shown, range(start, len(samples)))


class BackgroundStep:
    """Collects everyday activity, for `length_s` or else until it is finished. Only its limit ends it otherwise."""

    def __init__(self, length_s: float | None, source: SourceInfo) -> None:
        self._source, self._rate_hz, self._open_ended = source, source.rate_hz or 0.0, length_s is None
        limit_s = min(_MAX_BACKGROUND_S, _MAX_BACKGROUND_VALUES // (self._rate_hz * len(source.channels)))
        if length_s and length_s > limit_s:
            raise MyorelayError(f"With this many channels at this rate, everyday activity may last {limit_s:g} s.")
        self._length = round((length_s or limit_s) * self._rate_hz)
        self._parts: list[Floats] = []
        self._gaps: set[int] = set()
        self._received = 0

    @property
    def done(self) -> bool:
        return self._received == self._length

    def feed(self, samples: Floats, *, after_gap: bool = False) -> None:
        if len(samples := samples[: self._length - self._received]):
            if after_gap and self._received:
                self._gaps.add(self._received)
            self._parts.append(samples)
            self._received += len(samples)

    def finish(self) -> None:
        self._length = self._received

    def prompt(self) -> dict[str, Any]:
        """Return the step as a cue, which has no pause."""
        timing = _timing(self._received, self._length, self._rate_hz)
        if self._open_ended:
            timing |= {"left_s": None, "length_s": None, "limit_s": timing["length_s"]}
        return Cue("background", 1, kind="background")._asdict() | {"holding": True} | timing

    def recording(self) -> Recording | None:
        """Return what was collected, with its gaps. A step that was finished at once was skipped, and gives None."""
        if self._received < round(_MIN_BACKGROUND_S * self._rate_hz):
            return None
        source, samples, gaps = self._source, np.concatenate(self._parts), tuple(sorted(self._gaps))
        return Recording(samples, source.channels, source.rate_hz, simulated=source.simulated, gaps=gaps)


def _timing(elapsed: int, length: int, rate_hz: float) -> dict[str, float | None]:
    counts = {"elapsed_s": elapsed, "left_s": length - elapsed, "length_s": length}
    return {name: round(count / rate_hz, 2) for name, count in counts.items()}


def with_redone(takes: Sequence[CuedTake], redone: Sequence[CuedTake]) -> list[CuedTake]:
    """Return the takes whose cues were not made again, and then the new ones."""
    cues = {take.cue for take in redone}
    return [*_only(takes, lambda cue: cue not in cues), *redone]


def _only(takes: Sequence[CuedTake], is_kept: Callable[[Cue], bool]) -> list[CuedTake]:
    """Return some of the takes, with a break wherever another is left out."""
    kept = []
    for take, following in zip(takes, [*takes[1:], None], strict=False):
        if not is_kept(take.cue):
            continue
        if following is None or not is_kept(following.cue):
            take = take.broken_off(following.samples if following else take.samples[:0])
        kept.append(take)
    return kept


def as_recording(takes: Sequence[CuedTake], source: SourceInfo) -> Recording:
    """Return the holds and triggers as one recording. Pauses and reaction times are kept, unlabelled."""
    return _joined(_only(takes, lambda cue: cue.kind != "follow"), source)


def as_followed(takes: Sequence[CuedTake], source: SourceInfo) -> Recording | None:
    """Return the takes that followed a target, if there are any, with the target as a last channel."""
    if not (followed := _only(takes, lambda cue: cue.kind == "follow")):
        return None
    recording = _joined(followed, source)
    paths = [target_at(np.linspace(0, 1, len(take.labelled), endpoint=False)).round(4) for take in followed]
    target = np.zeros(len(recording.samples))
    target[recording.labels != ""] = np.concatenate(paths)
    samples = np.column_stack([recording.samples, target])
    return replace(recording, samples=samples, channels=(*source.channels, TARGET_COLUMN))


def _joined(takes: Sequence[CuedTake], source: SourceInfo) -> Recording:
    """Join the takes into one recording, with a gap at each break."""
    parts = [take.samples if take.tail is None else np.concatenate([take.samples, take.tail]) for take in takes]
    labels = [
        np.where(np.isin(np.arange(len(part)), take.labelled), take.cue.label, "")
        for take, part in zip(takes, parts, strict=True)
    ]
    ends = accumulate(map(len, parts))
    gaps = tuple(end for take, end in zip(takes[:-1], ends, strict=False) if take.tail is not None)
    return Recording(
        np.concatenate(parts), source.channels, source.rate_hz, np.concatenate(labels), source.simulated, gaps=gaps
    )
