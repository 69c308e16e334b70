"""Loads a user's own files as clips, or as background."""

import logging
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from myorelay.stream.arrays import Floats, Labels
from myorelay.stream.channels import is_order_fixed
from myorelay.stream.errors import MyorelayError
from myorelay.stream.inference.card import Card
from myorelay.stream.io.lazy import LazyRecording
from myorelay.stream.io.options import ReadOptions
from myorelay.stream.io.reading import read_recording
from myorelay.stream.io.recording import Recording, checked_rate, same_rate
from myorelay.stream.preprocessing.resampling import resample_recording
from myorelay.training.data.clips import UNLABELLED, Clip, Clips, runs
from myorelay.training.data.folders import all_recordings, find_files
from myorelay.training.data.targets import Targets, cut_with_targets, in_parts, read_with_targets, with_holes_filled

log = logging.getLogger(__name__)

_NO_LABEL = UNLABELLED, "nan"


@dataclass(frozen=True)
class DataConfig:
    """The settings for reading DATA. `card` is the card of an existing model that the data must fit, or None.

    With `allow_unlabelled`, data that has no labels at all is one clip for each unbroken stretch. So is data with
    `targets`, which are the patterns that name its continuous targets.
    """

    rate_hz: float | None = None
    channels: str | None = None
    label_column: str | None = None
    trim_ms: float = 0.0
    data_dir: Path | None = None
    card: Card | None = None
    resample: bool = False
    encoding: str | None = None
    allow_unlabelled: bool = False
    targets: tuple[str, ...] = ()


def load_clips(data: Path, config: DataConfig | None = None) -> Clips:
    """Read a folder with a subfolder for each label, a labelled recording, or a folder of labelled recordings.

    Data that states no rate is taken to have that of the configuration's model. With `resample`, every file is
    converted to the model's rate, or else to `rate_hz` or the first file's.
    """
    config = config or DataConfig()
    card, channels, rate_hz = config.card, config.channels, config.rate_hz
    if not data.exists():
        raise MyorelayError(f"There is no file or folder {data}.")
    files = find_files(data)
    expected_channels = len(card.channels) if card and not channels else None
    options = ReadOptions(channels, config.label_column, expected_channels, True, config.encoding, config.targets)
    contents = [
        read_with_targets(path, replace(options, guess_labels=not (folder_label or config.targets)))
        for path, folder_label in files
    ]
    recordings, target_names = [recording for recording, _ in contents], contents[0][1].names
    if card:
        recordings = [recording.in_order(card.channels, channels) for recording in recordings]
    if config.resample:
        first_hz = next((recording.rate_hz for recording in recordings if recording.rate_hz), None)
        target_hz = checked_rate(card.rate_hz if card else rate_hz or first_hz, data)
        recordings = [at_rate(each, each.rate_hz or rate_hz or target_hz, target_hz, card) for each in recordings]
        rate_hz = target_hz
    first, first_path = recordings[0], files[0][0]
    items: list[Clip] = []
    is_unlabelled = config.allow_unlabelled and not files[0][1] and not any(map(_labels_in, recordings))
    for (path, folder_label), recording, (_, targets) in zip(files, recordings, contents, strict=True):
        recording = _in_order_of(first, first_path, recording, path)
        if config.targets:
            items += cut_with_targets(recording, _targets_as(target_names, first_path, targets, path), _stretches)
            continue
        if is_unlabelled:
            items += _stretches(recording)
            continue
        labels = np.broadcast_to(folder_label, len(recording.samples)) if folder_label else recording.labels
        if labels is None:
            raise MyorelayError(
                f"{path} has no labels. Name their column with --label-column, "
                "or put each gesture's files in a subfolder of that name."
            )
        items += labelled_clips(recording, labels, keep_all=bool(folder_label))
    if not items:
        raise MyorelayError(f"No sample in {data} has a label.")
    stated_hz = {path: each.rate_hz for (path, _), each in zip(files, recordings, strict=True) if each.rate_hz}
    rate_hz = _common_rate(data, stated_hz, rate_hz, card)
    simulated = any(recording.simulated for recording in recordings)
    clips = Clips(data.resolve().name, rate_hz, first.channels, tuple(items), simulated, target_names=target_names)
    clips = replace(with_holes_filled(clips), fixed_order=is_order_fixed(clips.channels, channels))
    if config.targets and len(clips.items) == 1:
        clips = replace(clips, items=tuple(in_parts(clips.items[0])))
    if card:
        clips.check_fits(card)
    return clips.trimmed(config.trim_ms)


def load_background(
    path: Path, config: DataConfig, channels: tuple[str, ...], rate_hz: float, commands: Collection[str]
) -> list[Floats]:
    """Return each unbroken stretch of the recordings of everyday activity, with these channels and at this rate.

    Labels are ignored, but one of the `commands` is refused: the model would learn never to obey it.
    """
    stretches = []
    for file in all_recordings(path):
        expected = None if config.channels else len(channels)
        recording = read_recording(file, channels=config.channels, expected_channels=expected, encoding=config.encoding)
        names = _labels_in(recording) | ({file.parent.name} if path not in (file, file.parent) else set())
        if made := sorted(names.intersection(commands)):
            raise MyorelayError(f"{file} is labelled {made[0]!r}, but background must hold none of the gestures.")
        if len(recording.channels) != len(channels):
            raise MyorelayError(f"{file} has {len(recording.channels)} channels, but the model takes {len(channels)}.")
        recording, file_hz = (
            recording.in_order(channels, config.channels),
            recording.rate_hz or config.rate_hz or rate_hz,
        )
        if config.resample:
            recording = at_rate(recording, file_hz, rate_hz, config.card)
        elif config.rate_hz is None and not same_rate(file_hz, rate_hz):
            raise MyorelayError(f"{file} is at {file_hz:g} Hz, but the model takes {rate_hz:g} Hz. Give --resample.")
        stretches += np.split(recording.samples, recording.gaps)
    return stretches


def _stretches(recording: Recording) -> list[Clip]:
    """Return an unlabelled clip for each unbroken stretch. Each comes after a gap."""
    stretches = labelled_clips(recording, np.broadcast_to(UNLABELLED, len(recording.samples)), keep_all=True)
    return [replace(clip, gap_s=clip.gap_s or 0.0) for clip in stretches]


def _targets_as(names: tuple[str, ...], first_path: Path, targets: Targets, path: Path) -> Targets:
    """Return `targets` in the order of the first file's."""
    if {*names} != {*targets.names}:
        raise MyorelayError(
            f"The targets of {path} are {', '.join(targets.names)}, but those of {first_path} are {', '.join(names)}."
        )
    return Targets(names, targets.values[:, [targets.names.index(name) for name in names]])


def _labels_in(recording: Recording) -> set[str]:
    return set() if recording.labels is None else {*map(str, np.unique(recording.labels))} - {*_NO_LABEL}


def at_rate(recording: Recording, from_hz: float, to_hz: float, card: Card | None) -> Recording:
    """Resample a recording. Whether it is an envelope is taken from a model's `card`, or else detected."""
    from myorelay.stream.preprocessing.filter_design import is_envelope  # The service must start without SciPy.

    if same_rate(from_hz, to_hz):
        return recording
    envelope = card.filters.envelope if card else is_envelope([recording.samples])
    return resample_recording(LazyRecording.of(recording), from_hz, to_hz, envelope=envelope)[0].whole()


def labelled_clips(recording: Recording, labels: Labels, *, keep_all: bool) -> Iterator[Clip]:
    """Yield each stretch of one label. A gap in an unlabelled stretch counts as coming before the next clip.

    Each clip has the nearer half of any unlabelled stretch that it touches, as its `before` or `after`.
    """
    whole, gaps = Clip(recording.samples, "", marks=recording.marks), set(recording.gaps)
    stretches = runs(labels, gaps)
    unlabelled = [(start, end) for start, end in stretches if not keep_all and str(labels[start]) in _NO_LABEL]
    edges = gaps | {0, len(labels)}
    before, after = {}, {}
    for start, end in unlabelled:
        middle = start if start in edges else end if end in edges else (start + end) // 2
        after[start] = None if start in edges else recording.samples[start:middle]
        before[end] = None if end in edges else recording.samples[middle:end]
    gap_s: float | None = None
    for start, end in stretches:
        if start in gaps:
            gap_s = (gap_s or 0.0) + recording.gap_seconds.get(start, 0.0)
        if start not in after:
            clip = replace(whole.part(start, end), before=before.get(start), after=after.get(end))
            yield replace(clip, label=str(labels[start]), gap_s=gap_s)
            gap_s = None


def _in_order_of(first: Recording, first_path: Path, recording: Recording, path: Path) -> Recording:
    """Return `recording` with its channels in the order of the first file's."""
    if len(recording.channels) != len(first.channels):
        raise MyorelayError(
            f"{path} has {len(recording.channels)} channels, but {first_path} has {len(first.channels)}."
        )
    return recording.in_order(first.channels)


def _common_rate(data: Path, stated_hz: dict[Path, float], given_hz: float | None, card: Card | None) -> float:
    """Return the sampling rate in Hz: the given one, or else the one that all files state, or else the model's."""
    rate_hz = given_hz if given_hz is not None else next(iter(stated_hz.values()), card.rate_hz if card else None)
    rate_hz = checked_rate(rate_hz, data)
    for path, file_hz in stated_hz.items():
        if same_rate(file_hz, rate_hz):
            continue
        if given_hz is None:
            first = next(iter(stated_hz))
            raise MyorelayError(f"{path} is at {file_hz:g} Hz, but {first} is at {rate_hz:g} Hz. Give --resample.")
        log.warning(
            "%s states %g Hz, but %g Hz is used, as was asked. --resample would convert it.", path, file_hz, rate_hz
        )
        break
    return rate_hz
