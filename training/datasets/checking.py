"""Finding every fault in a dataset's local copy."""

import logging
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from logging.handlers import BufferingHandler
from pathlib import Path
from statistics import median

import numpy as np

from myorelay.stream.errors import MyorelayError
from myorelay.stream.extras import import_extra
from myorelay.training.data.clips import Clip
from myorelay.training.data.folders import natural_order
from myorelay.training.datasets.dataset import PRETRAINING, Dataset
from myorelay.training.datasets.selection import Selection

_WINDOW_S = 0.2  # the default window
_SHORT_SHARE = 0.2  # of the usual length of this person's clips of that gesture


@dataclass(frozen=True)
class Finding:
    """One fault in a person's files. A `fatal` one keeps that person from being trained or tested on."""

    person: str
    fatal: bool
    message: str


def check_person(selection: Selection, person: str) -> list[Finding]:
    """Read every file that the person should have, and return the faults, with the fatal ones first."""
    dataset = selection.dataset
    if dataset.needs:
        import_extra(dataset.needs, "datasets")
    files = selection.files(person)
    errors = list(_missing([file.path for file in files]))
    file_clips: list[tuple[Path, Clip]] = []
    with _captured_warnings() as records:
        for file in (file for file in files if file.path.exists()):
            try:
                file_clips += [(file.path, clip) for clip in selection.read(file, person).items]
            except MyorelayError as error:
                errors.append(str(error))
    errors += _missing_classes(dataset, person, [clip for _, clip in file_clips])
    warnings = [record.getMessage() for record in records] + list(_poor_clips(file_clips, dataset.rate_hz))
    warnings += _missing_exercises(selection, person)
    return [Finding(person, True, text) for text in errors] + [Finding(person, False, text) for text in warnings]


def _missing(paths: list[Path]) -> Iterator[str]:
    """Yield a message for each missing file. A missing folder is named once, for all its files."""
    for path in dict.fromkeys(path if path.parent.exists() else path.parent for path in paths if not path.exists()):
        yield f"{path} is missing."


def _missing_exercises(selection: Selection, person: str) -> Iterator[str]:
    """Yield a message for each exercise that others have and this person lacks.

    A copy may leave one out for everyone.
    """
    dataset, folder = selection.dataset, selection.folder
    if dataset.exercises and not selection.exercises:
        files = (file for other in dataset.find_people(folder) for file in dataset.list_files(folder, other))
        kept = {file.exercise for file in files if file.path.exists()}
        for file in dataset.list_files(folder, person):
            if file.exercise in kept and file not in selection.files(person):
                yield f"{file.path} is missing, though other people have exercise {file.exercise}."


def _missing_classes(dataset: Dataset, person: str, clips: list[Clip]) -> Iterator[str]:
    """Yield a message for each side of the split that lacks a whole window of some class."""
    labels = dataset.labels or sorted({clip.label for clip in clips}, key=natural_order)
    usable = [clip for clip in clips if len(clip.samples) >= _WINDOW_S * dataset.rate_hz]
    sides = {"train": dataset.is_train} | ({} if person.startswith(PRETRAINING) else {"test": dataset.is_test})
    for side, belongs in sides.items():
        found = {clip.label for clip in usable if belongs(clip)}
        if not found:
            yield f"Person {person} has nothing to {side} on. The split: {dataset.split}"
        elif lacking := [label for label in labels if label not in found]:
            yield f"Person {person} has no {', '.join(lacking)} to {side} on."


def _poor_clips(file_clips: list[tuple[Path, Clip]], rate_hz: float) -> Iterator[str]:
    """Yield a message for each clip that is short or not finite. A rest between two gestures may have any length."""
    lengths, clips_in = defaultdict(list), Counter(path for path, _ in file_clips)
    for _, clip in file_clips:
        lengths[clip.label].append(len(clip.samples))
    for path, clip in file_clips:
        clip_name = f"{path}: repetition {clip.repetition} of {clip.label}"
        length_s, usual_s = len(clip.samples) / rate_hz, median(lengths[clip.label]) / rate_hz
        if length_s < max(_WINDOW_S, _SHORT_SHARE * usual_s) and (clip.label != "rest" or clips_in[path] == 1):
            yield f"{clip_name} is short: {length_s:.2f} s, where {usual_s:.2f} s is usual."
        if nonfinite := np.count_nonzero(~np.isfinite(clip.samples)):
            yield f"{clip_name} has {nonfinite} values that are not numbers."


@contextmanager
def _captured_warnings() -> Iterator[list[logging.LogRecord]]:
    """Collect the warnings of the formats' and the datasets' readers, and keep them out of the log meanwhile."""
    handler = BufferingHandler(capacity=2**31)
    handler.setLevel(logging.WARNING)
    loggers = [logging.getLogger(name) for name in ("myorelay.stream.io", "myorelay.training.datasets")]
    propagated = [logger.propagate for logger in loggers]
    for logger in loggers:
        logger.addHandler(handler)
        logger.propagate = False
    try:
        yield handler.buffer
    finally:
        for logger, propagate in zip(loggers, propagated, strict=True):
            logger.propagate = propagate
            logger.removeHandler(handler)
