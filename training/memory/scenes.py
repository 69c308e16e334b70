"""Builds the memory's training data: long series of frames, made of varied copies of the examples.

Each frame has a set of right answers. Where a movement has hardly begun, or is ending, both its name and "no command"
are right, so the network is never made to guess.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from myorelay.stream.arrays import Floats, Mask
from myorelay.stream.inference.card import Card
from myorelay.stream.memory.frames import UNKNOWN_LEVEL
from myorelay.stream.memory.stored import Example, Examples, Frames
from myorelay.training.calibration.pairs import PAIR_SHARE

NO_COMMAND = 0  # the index of that output

_ACTIVE_SHARE = 0.4  # A movement lasts while its amplitude is this far from rest towards its peak.
_SMOOTHING_MS = 100
_EARLIEST_ONSET_MS = 750  # before the label, which may cover only the steady part of a hold
_HOLD_DUE_MS = 125  # A hold must be recognised from this long after its onset.
_RELEASE_MS = 200
_TRIGGER_DUE_MS = (25, 175)  # A trigger must be recognised over this time after its end.
_TRIGGER_SLACK_MS = 100
_STRETCH = 0.15  # the standard deviation of the logarithm of the speed
_RAMP_SHARE, _RAMP_MS = 0.3, (50, 300)  # So many onsets are made up, since people begin more or less abruptly.
_PAUSE_MS = (200, 1500)
_GAP_SHARE = 0.04  # So many movements follow a gap in the signal.
_AFTER_ACTIVITY_SHARE, _AFTER_ACTIVITY_PAUSE_MS = 0.1, 300  # So many commands follow activity, after a longer pause.
_PIECE_MS = (1000, 4000)
_FROM_REST_SHARE = 0.3  # So many pieces of activity begin from rest, or else any onset would pass for a command.


class Scene(NamedTuple):
    frames: Floats  # frames x measures x channels
    right: Mask  # frames x outputs: the answers that are right


class SceneMaker:
    """Makes scenes from a model's examples. They must include rest, and at least one gesture or trigger."""

    def __init__(self, card: Card, examples: Examples, random: np.random.Generator) -> None:
        self._card, self._random = card, random
        self._outputs = 1 + len(card.commands)
        rest = [e.frames.values()[e.start : e.end] for e in examples.labelled if e.label == card.rest]
        self._rest = np.concatenate(rest)
        amplitude = self._amplitude(self._rest)
        self._still = self._rest[amplitude <= np.quantile(amplitude, 0.75)]
        self._resting_level = float(np.median(amplitude))
        made = [example for example in examples.labelled if example.label != card.rest]
        self._movements = [self._movement(example) for example in made]
        latest = {example.label: movement for example, movement in zip(made, self._movements, strict=True)}
        self._movements += [_at_once(*(latest[part] for part in card.pairs[pair])) for pair in card.inferred_pairs]
        self._background = [frames.values() for frames in (*examples.background, *examples.corrections)]

    def commands(self, frames: int) -> Scene:
        """Return at least this many frames of gestures and triggers, in a random order and with pauses between them."""
        scenes: list[Scene] = []
        while sum(len(scene.frames) for scene in scenes) < frames:
            order = self._random.permutation(len(self._movements))
            scenes.append(_joined([scene for i in order for scene in self._command(*self._movements[i])]))
        return _joined(scenes)

    def activity(self, frames: int) -> Scene:
        """Return about this many frames of background and rest, cut into pieces with some pauses between them."""
        random, series = self._random, [*self._background, self._rest]
        lengths = np.array([len(each) for each in series])
        scenes, total = [], 0
        while total < frames:
            piece = self._piece(series[random.choice(len(series), p=lengths / lengths.sum())], self._draw(_PIECE_MS))
            piece = self._stretched(self._idle(piece[:: random.choice((1, -1))])).frames
            if random.random() < _FROM_REST_SHARE:
                piece = np.concatenate([self._pause(), self._faded_in(piece)])
            elif random.random() < _GAP_SHARE:
                piece = np.concatenate([self._gap(), piece])
            scenes.append(self._idle(piece))
            total += len(piece)
        return _joined(scenes)

    def as_recorded(self, series: Sequence[Frames]) -> Scene:
        """Return background just as it was recorded, with rest before each series."""
        rest = self._piece(self._still, self._frames(_PAUSE_MS[1]))
        return _joined([self._idle(np.concatenate([rest, frames.values()])) for frames in series])

    def _movement(self, example: Example) -> tuple[Scene, int]:
        """Return an example with its right answers, and the frame of its onset."""
        names = self._card.pairs.get(example.label, (example.label,))  # For a pair, either of its gestures is right.
        frames, outputs = example.frames.values(), [1 + self._card.commands.index(name) for name in names]
        amplitude = self._amplitude(frames)
        peak = np.quantile(amplitude[example.start : example.end], 0.9)
        is_active = amplitude >= min(peak, self._resting_level + _ACTIVE_SHARE * (peak - self._resting_level))
        active = example.start + np.flatnonzero(is_active[example.start : example.end])
        onset, end = int(active[0]), int(active[-1]) + 1
        while onset > max(0, example.start - self._frames(_EARLIEST_ONSET_MS)) and is_active[onset - 1]:
            onset -= 1
        if example.label in self._card.triggers:
            first, last = (end + self._frames(ms) for ms in _TRIGGER_DUE_MS)
            early, late = first - self._frames(_TRIGGER_SLACK_MS), last + self._frames(_TRIGGER_SLACK_MS)
        else:
            first, last = min(onset + self._frames(_HOLD_DUE_MS) - 1, end - 1), end
            early, late = onset - 1, end + self._frames(_RELEASE_MS)
        if late > len(frames):
            frames = np.concatenate([frames, self._piece(self._still, late - len(frames))])
        scene = self._idle(frames)
        scene.right[max(0, early) : late, outputs] = True
        scene.right[first:last, NO_COMMAND] = False
        return scene, onset

    def _command(self, movement: Scene, onset: int) -> Iterator[Scene]:
        random = self._random
        if random.random() < _GAP_SHARE:
            yield self._idle(self._gap())
        elif self._background and random.random() < _AFTER_ACTIVITY_SHARE:
            activity = self._background[random.integers(len(self._background))]
            yield self._idle(self._piece(activity, self._draw(_PIECE_MS)))
            yield self._idle(self._piece(self._still, self._frames(_AFTER_ACTIVITY_PAUSE_MS)))
        pause = self._draw(_PAUSE_MS)
        if onset < self._frames(_SMOOTHING_MS) or random.random() < _RAMP_SHARE:
            yield self._idle(self._piece(self._still, pause))
            yield self._stretched(self._with_ramp(Scene(movement.frames[onset:], movement.right[onset:])))
        else:
            yield self._idle(self._piece(self._still, max(0, pause - onset)))
            first = max(0, onset - pause)
            yield self._stretched(Scene(movement.frames[first:], movement.right[first:]))

    def _with_ramp(self, movement: Scene) -> Scene:
        """Return a movement that begins at its onset, with a rise from rest of a random length before that."""
        count = max(1, round(_ACTIVE_SHARE * self._draw(_RAMP_MS)))
        rise = np.linspace(0, 1, count + 2, dtype=np.float32)[1:-1, None, None]
        lead = (1 - rise) * self._piece(self._still, count) + rise * self._piece(movement.frames[:3], count)
        return _joined([Scene(lead, np.repeat(movement.right[:1], count, axis=0)), movement])

    def _faded_in(self, frames: Floats) -> Floats:
        rise = np.minimum(1, np.arange(1, len(frames) + 1, dtype=np.float32) / self._draw(_RAMP_MS))[:, None, None]
        return np.asarray((1 - rise) * self._piece(self._still, len(frames)) + rise * frames)

    def _stretched(self, scene: Scene) -> Scene:
        speed = np.exp(self._random.normal(0, _STRETCH))
        chosen = np.arange(0, len(scene.frames) - 0.5, speed).round().astype(int).clip(max=len(scene.frames) - 1)
        return Scene(scene.frames[chosen], scene.right[chosen])

    def _idle(self, frames: Floats) -> Scene:
        right = np.zeros((len(frames), self._outputs), dtype=bool)
        right[:, NO_COMMAND] = True
        return Scene(frames, right)

    def _pause(self) -> Floats:
        return self._piece(self._still, self._draw(_PAUSE_MS))

    def _gap(self) -> Floats:
        return np.full((self._frames(_PAUSE_MS[1]), *self._still.shape[1:]), UNKNOWN_LEVEL, np.float32)

    def _piece(self, frames: Floats, count: int) -> Floats:
        """Return this many frames from a random place. A series that is too short is repeated."""
        start = self._random.integers(max(1, len(frames) - count + 1))
        return frames.take(np.arange(start, start + count), axis=0, mode="wrap")

    def _amplitude(self, frames: Floats) -> Floats:
        return np.asarray(uniform_filter1d(frames[:, 0].mean(axis=1), self._frames(_SMOOTHING_MS)))

    def _draw(self, range_ms: tuple[float, float]) -> int:
        return self._frames(self._random.uniform(*range_ms))

    def _frames(self, ms: float) -> int:
        return max(1, round(ms / self._card.hop_ms))


def _at_once(first: tuple[Scene, int], second: tuple[Scene, int]) -> tuple[Scene, int]:
    """Return two movements as one pair, in which they begin together, and the frame of its onset."""
    (a, a_onset), (b, b_onset) = first, second
    onset, length = min(a_onset, b_onset), min(len(a.frames) - a_onset, len(b.frames) - b_onset)
    in_a, in_b = (slice(start - onset, start + length) for start in (a_onset, b_onset))
    return Scene(PAIR_SHARE * (a.frames[in_a] + b.frames[in_b]), a.right[in_a] | b.right[in_b]), onset


def _joined(scenes: list[Scene]) -> Scene:
    return Scene(*(np.concatenate(parts) for parts in zip(*scenes, strict=True)))
