"""myo-readings: tables of 8 Myo channels and a label in each row. Some people are kept for pretraining."""

import logging
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from myorelay.stream.io.csv.cells import Sheet
from myorelay.stream.io.csv.lines import Line
from myorelay.stream.io.csv.table import read_table
from myorelay.stream.io.input import InputFile
from myorelay.stream.io.lazy import LazyRecording
from myorelay.stream.io.recording import Recording
from myorelay.training.data.clips import Clip
from myorelay.training.datasets.cutting import cut, exclude_settling, rename_labels, require_labels
from myorelay.training.datasets.dataset import (
    PRETRAINING,
    Dataset,
    DatasetFile,
    names_in,
    numbered_labels,
    people_in_groups,
)
from myorelay.training.datasets.origin import github

log = logging.getLogger(__name__)

_CHANNELS = 8
_LABELS = numbered_labels("rest flexion extension radial ulnar pronation supination fist")
_SETTLING_S = 1.2
_MAX_ROWS_DROPPED = 10
_MISLABELLED = "69069-1/3.txt"  # as published, it is named for one gesture and labelled as another
_EVALUATED = ("12345", "21547", "45612", "54321", "78945")


def _read_file(file: InputFile) -> LazyRecording | None:
    if not re.search(r"/[0-9]{5}-[0-9]+/[0-8]\.txt$", file.path.absolute().as_posix()):
        return None
    lines = _without_garbled_rows(file.path, list(file.lines()))
    # With the width known, a label that never changes is not taken for a channel.
    options = replace(file.options, expected_channels=file.options.expected_channels or _CHANNELS)
    return read_table(file.path, Sheet.of_lines(lambda: lines), options, keep=True)


def _without_garbled_rows(path: Path, lines: list[Line]) -> list[Line]:
    """Drop a few rows of another width, with a warning. If there are more, leave them for `read_table` to refuse.

    In a few of the published files, two rows ran together.
    """
    garbled = [number for number, text in lines if text.count(",") != _CHANNELS]
    if not 0 < len(garbled) <= min(_MAX_ROWS_DROPPED, len(lines) // 100):
        return lines
    log.warning("%s: garbled rows are left out, at line %s.", path, ", ".join(map(str, garbled)))
    return [line for line in lines if line[0] not in garbled]


def _list_files(folder: Path, person: str) -> Iterator[DatasetFile]:
    """Yield the person's files, except 0.txt, which is a minute of small movements."""
    name = person.removeprefix(PRETRAINING)
    evaluated = name == person
    home = folder / ("evaluation" if evaluated else "pretraining")
    for session in "123" if evaluated else names_in(home, f"{name}-([0-9]+)"):
        files = (f"{name}-{session}/{gesture}.txt" for gesture in range(1, 8))
        yield from (DatasetFile(home / file, session) for file in files if file != _MISLABELLED)


def _cut(recording: Recording, file: DatasetFile) -> list[Clip]:
    clips = require_labels([_LABELS[file.path.stem]], cut(rename_labels(recording, _LABELS)))
    return exclude_settling(clips, _SETTLING_S, recording.rate_hz)


def _place(name: str) -> str | None:
    """Return a downloaded file's path in the copy. The repository keeps everyone together: the two groups are ours."""
    if not (match := re.fullmatch(r"_readings_right_hand/(([0-9]+)-[0-9]+/[0-7]\.txt)", name)):
        return name if name == "LICENSE" else None
    return f"{'evaluation' if match[2] in _EVALUATED else 'pretraining'}/{match[1]}"


READINGS = Dataset(
    name="myo-readings",
    credit="aljazfrancic/myo-readings-dataset",
    licence="MIT",
    home="github.com/aljazfrancic/myo-readings-dataset",
    rate_hz=200,
    channels=_CHANNELS,
    layout="ring",
    split="Session 1 to train, sessions 2 and 3 to test (ours).",
    trains_on=lambda clip: clip.session == "1",
    tests_on=lambda clip: clip.session != "1",
    read_file=_read_file,
    find_people=lambda folder: people_in_groups(folder / "evaluation", folder / "pretraining", "([0-9]+)-[0-9]+"),
    list_files=_list_files,
    cut=_cut,
    labels=tuple(_LABELS.values()),
    example="evaluation/12345-1/1.txt",
    origin=github("aljazfrancic/myo-readings-dataset", _place),
)
