"""Reads continuous targets beside a recording's signal, and keeps them with its clips."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from myorelay.stream.arrays import Floats
from myorelay.stream.errors import MyorelayError
from myorelay.stream.io.options import ReadOptions
from myorelay.stream.io.reading import read_whole
from myorelay.stream.io.recording import Recording
from myorelay.stream.io.targets import find_targets
from myorelay.stream.preprocessing.windows import LARGEST_VALUE
from myorelay.training.data.clips import Clip, Clips

MAX_TARGETS = 64
_MAX_HOLE_S = 0.25  # A slower sensor leaves cells empty between its readings. A longer hole is a loss of its signal.
_PARTS = 3


class Targets(NamedTuple):
    names: tuple[str, ...]
    values: Floats  # samples x targets


def read_with_targets(path: Path, options: ReadOptions) -> tuple[Recording, Targets]:
    """Return a file's signal, and apart from it the columns that `options.targets` names, which may be none."""
    recording = read_whole(path, options)
    columns = find_targets(recording.channels, options.targets)
    if len(columns) > MAX_TARGETS:
        raise MyorelayError(f"--targets names {len(columns)} columns of {path}, and may name at most {MAX_TARGETS}.")
    if len(columns) == len(recording.channels):
        raise MyorelayError(f"--targets names every column of {path}, which leaves no EMG.")
    targets = Targets(tuple(recording.channels[i] for i in columns), recording.samples[:, columns])
    signal = [i for i in range(len(recording.channels)) if i not in columns]
    return recording.select(signal) if columns else recording, targets


def cut_with_targets(recording: Recording, targets: Targets, cut: Callable[[Recording], Iterable[Clip]]) -> list[Clip]:
    """Cut a recording with `cut`, and give each clip its targets. The recording may have been resampled."""
    length, channels = recording.samples.shape
    values = targets.values[np.arange(length) * len(targets.values) // length]
    both = cut(replace(recording, samples=np.hstack((recording.samples, values))))
    return [
        replace(clip, samples=clip.samples[:, :channels], targets=clip.samples[:, channels:], before=None, after=None)
        for clip in both
    ]


def targets_of(clips: Clips) -> Floats:
    """Return samples x targets, with the clips laid end to end."""
    return np.concatenate([clip.targets for clip in clips.items if clip.targets is not None])


def with_rests_joined(clips: Iterable[Clip]) -> list[Clip]:
    """Join each rest to the movement before it, since the way back to rest is as much a part of its targets."""
    movements: list[Clip] = []
    for clip in clips:
        if movements and clip.label == "rest":
            movements[-1] = movements[-1].followed_by(clip)
        else:
            movements.append(clip)
    return movements


def in_parts(clip: Clip) -> list[Clip]:
    """Cut the only clip into parts that follow on from each other, so that one of them can be held out."""
    edges = [len(clip.samples) * i // _PARTS for i in range(_PARTS + 1)]
    return [replace(clip.part(start, end), gap_s=None if start else clip.gap_s) for start, end in pairwise(edges)]


def with_holes_filled(clips: Clips) -> Clips:
    """Interpolate each short stretch in which a target is missing. Longer ones stay NaN, and are not used."""
    longest = _MAX_HOLE_S * clips.rate_hz
    items = [c if c.targets is None else replace(c, targets=_filled(c.targets, longest)) for c in clips.items]
    return replace(clips, items=tuple(items))


def _filled(targets: Floats, longest: float) -> Floats:
    filled = np.where(np.abs(targets) < LARGEST_VALUE, targets, np.nan)
    for column in filled.T:
        known, missing = np.flatnonzero(~np.isnan(column)), np.flatnonzero(np.isnan(column))
        if len(known) and len(missing):
            is_short = np.diff(known, prepend=-1, append=len(column))[np.searchsorted(known, missing)] <= longest
            column[missing[is_short]] = np.interp(missing[is_short], known, column[known])
    return filled
