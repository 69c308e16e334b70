"""Loads a user's own files as clips, or as background."""

import logging
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from myorelay.stream.arrays import Floats, Labels
from myorelay.stream.channels import is_order_fixed
from myorelay.stream.errors import MyorelayError
from myorelay.stream.inference.card import Card
from myorelay.stream.io.lazy import LazyRecording
from myorelay.stream.io.options import ReadOptions
from myorelay.stream.io.reading import read_whole
from myorelay.stream.io.recording import Recording, checked_rate, same_rate
from myorelay.stream.preprocessing.resampling import resample_recording
from myorelay.training.data.clips import NO_LABEL, UNLABELLED, Clip, Clips, labels_in, numbered, runs, target_order
from myorelay.training.data.file_sets import FileSet, T
from myorelay.training.data.folder_roles import Members
from myorelay.training.data.folders import all_recordings, describe_passed_over
from myorelay.training.data.listing import Entry, Listing, list_data
from myorelay.training.data.targets import Targets, cut_with_targets, in_parts, with_holes_filled

log = logging.getLogger(__name__)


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
    pattern: str | None = None
    samples_per_row: int = 1

    def read_options(self, *, guess_labels: bool = True) -> ReadOptions:
        return ReadOptions(
            channels=self.channels,
            label_column=self.label_column,
            expected_channels=len(self.card.channels) if self.card and not self.channels else None,
            guess_labels=guess_labels and not self.targets,
            encoding=self.encoding,
            targets=self.targets,
            samples_per_row=self.samples_per_row,
        )


def load_clips(data: Path, config: DataConfig | None = None) -> Clips:
    """Read a user's file or folder whole, with all its people and sessions."""
    config = config or DataConfig()
    return load_listed(list_files(data, config), config)


def list_files(data: Path, config: DataConfig, members: Members = None) -> Listing:
    """List a user's file or folder, and log what is passed over."""
    listing = list_data(data, config.read_options(), config.pattern, members)
    if listing.passed_over:
        log.info("%s: %s", data, describe_passed_over(data, listing.passed_over))
    return listing


def load_listed(listing: Listing, config: DataConfig) -> Clips:
    """Read the files of a listing.

    Data that states no rate is taken to have that of the configuration's model. With `resample`, every file is
    converted to the model's rate, or else to `rate_hz` or the first file's.
    """
    data, card = listing.root, config.card
    contents = _read_files(listing, config)
    recordings, rate_hz = _at_one_rate(data, {entry.path: each for entry, (each, _) in contents.items()}, config)
    first_path, first = next(iter(recordings.items()))
    target_names = next(iter(contents.values()))[1].names
    has_labels = any(entry.label or labels_in(recordings[entry.path]) for entry in contents)
    sessions: dict[tuple[str, str], list[Clip]] = defaultdict(list)
    for entry, (_, targets) in contents.items():
        recording = _in_order_of(first, first_path, recordings[entry.path], entry.path)
        if config.targets:
            order = target_order(targets.names, str(entry.path), target_names, str(first_path))
            cut = cut_with_targets(recording, Targets(target_names, targets.values[:, order]), _stretches)
        elif config.allow_unlabelled and not has_labels:
            cut = _stretches(recording)
        else:
            cut = _labelled(recording, entry, listing)
        sessions[entry.person, entry.session] += (
            replace(clip, person=entry.person, session=entry.session, repetition=entry.repetition) for clip in cut
        )
    if not any(sessions.values()):
        raise listing.refusal(f"No sample in {data} has a label.")
    simulated = any(recording.simulated for recording in recordings.values())
    clips = Clips(data.resolve().name, rate_hz, first.channels, (), simulated, target_names=target_names)
    items: list[Clip] = []
    for session in filter(None, sessions.values()):
        filled = with_holes_filled(replace(clips, items=tuple(session))).items
        items += numbered(in_parts(filled[0]) if config.targets and len(filled) == 1 else filled)
    clips = replace(clips, items=tuple(items), fixed_order=is_order_fixed(clips.channels, config.channels))
    if card:
        clips.check_fits(card)
    return clips.trimmed(config.trim_ms)


def read_listed(
    listing: Listing,
    config: DataConfig,
    keep: Callable[[Recording, Targets], T],
    *,
    strict: bool = True,
    on_file: Callable[[int, Path], None] = lambda index, path: None,
) -> FileSet[T]:
    """Read a listing's files as one set, and log what was guessed. Labels are guessed only if no name gives them."""
    options = config.read_options(guess_labels=not listing.entries[0].label)
    files = FileSet([entry.path for entry in listing.entries], options, keep, strict=strict, on_file=on_file)
    files.log_remarks()
    return files


def _read_files(listing: Listing, config: DataConfig) -> dict[Entry, tuple[Recording, Targets]]:
    files = read_listed(listing, config, lambda *content: content)
    if not files.files:
        raise replace(listing, passed_over=listing.passed_over | files.passed_over).refusal(
            f"{listing.root} holds no recordings."
        )
    if files.passed_over:
        log.warning("%s: %s", listing.root, describe_passed_over(listing.root, files.passed_over))
    return {entry: files.files[entry.path].content for entry in listing.entries if entry.path in files.files}


def _at_one_rate(
    data: Path, recordings: dict[Path, Recording], config: DataConfig
) -> tuple[dict[Path, Recording], float]:
    """Return the recordings, in any model's channel order and resampled if that is asked, and their rate."""
    card, rate_hz = config.card, config.rate_hz
    if card:
        recordings = {path: each.in_order(card.channels, config.channels) for path, each in recordings.items()}
    if config.resample:
        first_hz = next((recording.rate_hz for recording in recordings.values() if recording.rate_hz), None)
        to_hz = checked_rate(card.rate_hz if card else rate_hz or first_hz, data)
        return {
            path: at_rate(each, each.rate_hz or rate_hz or to_hz, to_hz, card) for path, each in recordings.items()
        }, to_hz
    stated_hz = {path: each.rate_hz for path, each in recordings.items() if each.rate_hz}
    return recordings, _common_rate(data, stated_hz, rate_hz, card)


def _labelled(recording: Recording, entry: Entry, listing: Listing) -> list[Clip]:
    labels = np.broadcast_to(entry.label, len(recording.samples)) if entry.label else recording.labels
    if labels is None:
        raise listing.refusal(
            f"{entry.path} has no labels. Name their column with --label-column, "
            f"or put each gesture's files in a subfolder of that name. {listing.pattern_advice()}"
        )
    return list(labelled_clips(recording, labels, keep_all=bool(entry.label)))


def load_background(
    path: Path, config: DataConfig, channels: tuple[str, ...], rate_hz: float, commands: Collection[str]
) -> list[Floats]:
    """Return each unbroken stretch of the recordings of everyday activity, with these channels and at this rate.

    Labels are ignored, but one of the `commands` is refused: the model would learn never to obey it.
    """
    stretches = []
    for file in all_recordings(path):
        expected = None if config.channels else len(channels)
        recording = read_whole(file, replace(config.read_options(), label_column=None, expected_channels=expected))
        names = labels_in(recording) | ({file.parent.name} if path not in (file, file.parent) else set())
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
    unlabelled = [(start, end) for start, end in stretches if not keep_all and str(labels[start]) in NO_LABEL]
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
