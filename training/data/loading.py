"""Loading a user's own labelled files as clips."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from myorelay.stream.arrays import Labels
from myorelay.stream.channels import is_order_fixed
from myorelay.stream.errors import MyorelayError
from myorelay.stream.inference.card import Card
from myorelay.stream.io.lazy import LazyRecording
from myorelay.stream.io.reading import read_recording
from myorelay.stream.io.recording import Recording, checked_rate, same_rate
from myorelay.stream.preprocessing.resampling import resample_recording
from myorelay.training.data.clips import Clip, Clips, runs
from myorelay.training.data.folders import find_files

log = logging.getLogger(__name__)


def load_clips(
    data: Path,
    *,
    rate_hz: float | None = None,
    channels: str | None = None,
    label_column: str | None = None,
    like: Card | None = None,
    resample: bool = False,
    encoding: str | None = None,
) -> Clips:
    """Read a folder with one subfolder a label, a labelled recording, or a folder of labelled recordings.

    Data that is meant for an existing model, `like`, has that model's rate unless it states another. With `resample`,
    all of it is converted to that rate, or else to `rate_hz` or the first file's.
    """
    if not data.exists():
        raise MyorelayError(f"There is no file or folder {data}.")
    sources = find_files(data)
    expected = len(like.channels) if like and not channels else None
    read = [
        read_recording(
            path,
            channels=channels,
            label_column=label_column,
            expected_channels=expected,
            guess_labels=not label,
            encoding=encoding,
        )
        for path, label in sources
    ]
    if like:
        read = [recording.in_order(like.channels, channels) for recording in read]
    if resample:
        first_hz = next((recording.rate_hz for recording in read if recording.rate_hz), None)
        wanted_hz = checked_rate(like.rate_hz if like else rate_hz or first_hz, data)
        read = [at_rate(each, each.rate_hz or rate_hz or wanted_hz, wanted_hz, like) for each in read]
        rate_hz = wanted_hz
    items: list[Clip] = []
    for (path, label), recording in zip(sources, read, strict=True):
        recording = _in_order_of(read[0], sources[0][0], recording, path)
        labels = np.broadcast_to(label, len(recording.samples)) if label else recording.labels
        if labels is None:
            raise MyorelayError(
                f"{path} has no labels. Name their column with --label-column, "
                "or put each gesture's files in a subfolder of that name."
            )
        items += _labelled_clips(recording, labels, keep_all=bool(label))
    if not items:
        raise MyorelayError(f"No sample in {data} has a label.")
    stated = {path: r.rate_hz for (path, _), r in zip(sources, read, strict=True) if r.rate_hz}
    rate_hz = _one_rate(data, stated, rate_hz, like)
    clips = Clips(data.resolve().name, rate_hz, read[0].channels, tuple(items), any(r.simulated for r in read))
    clips = replace(clips, fixed_order=is_order_fixed(clips.channels, channels))
    if like:
        clips.check_fits(like)
    return clips


def _labelled_clips(recording: Recording, labels: Labels, *, keep_all: bool) -> Iterator[Clip]:
    """Yield each stretch of one label. A gap in an unlabelled stretch counts as coming before the next clip."""
    whole, gaps = Clip(recording.samples, "", marks=recording.marks), set(recording.gaps)
    gap_s: float | None = None
    for start, end in runs(labels, gaps):
        if start in gaps:
            gap_s = (gap_s or 0.0) + recording.gap_seconds.get(start, 0.0)
        label = str(labels[start])
        if keep_all or label not in ("", "nan"):
            yield replace(whole.part(start, end), label=label, gap_s=gap_s)
            gap_s = None


def at_rate(recording: Recording, from_hz: float, to_hz: float, like: Card | None) -> Recording:
    """Resample a recording. The model `like` says whether it is an envelope, and without one the signal does."""
    from myorelay.stream.preprocessing.filter_design import is_envelope  # The service must start without SciPy.

    if same_rate(from_hz, to_hz):
        return recording
    envelope = like.filters.envelope if like else is_envelope([recording.samples])
    return resample_recording(LazyRecording.of(recording), from_hz, to_hz, envelope=envelope)[0].whole()


def _in_order_of(first: Recording, first_path: Path, recording: Recording, path: Path) -> Recording:
    if len(recording.channels) != len(first.channels):
        raise MyorelayError(
            f"{path} has {len(recording.channels)} channels, but {first_path} has {len(first.channels)}."
        )
    return recording.in_order(first.channels)


def _one_rate(data: Path, stated: dict[Path, float], given_hz: float | None, like: Card | None) -> float:
    rate_hz = given_hz if given_hz is not None else next(iter(stated.values()), like.rate_hz if like else None)
    rate_hz = checked_rate(rate_hz, data)
    for path, file_hz in stated.items():
        if same_rate(file_hz, rate_hz):
            continue
        if given_hz is None:
            first = next(iter(stated))
            raise MyorelayError(f"{path} is at {file_hz:g} Hz, but {first} is at {rate_hz:g} Hz. Give --resample.")
        log.warning(
            "%s states %g Hz, but %g Hz is used, as was asked. --resample would convert it.", path, file_hz, rate_hz
        )
        break
    return rate_hz
