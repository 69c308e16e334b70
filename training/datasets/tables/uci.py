"""UCI's "EMG data for gestures": two series for each person, each with two holds of every gesture.

Its tables have a row about every millisecond, but nine rows in ten repeat the one before.
"""

import logging
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from myorelay.stream.io.csv.cells import Sheet
from myorelay.stream.io.formats.text import TEXT
from myorelay.stream.io.input import InputFile
from myorelay.stream.io.recording import Recording
from myorelay.training.data.clips import Clip
from myorelay.training.datasets.cutting import cut, require_labels
from myorelay.training.datasets.dataset import Dataset, DatasetFile, names_in, numbered_labels
from myorelay.training.datasets.origin import Origin, placing

log = logging.getLogger(__name__)

_CHANNELS = 8
_RATE_HZ = 100.0  # what is left of the Myo's 200 Hz: 92 to 109 new values a second, unevenly spaced
_CLASSES = numbered_labels("rest fist flexion extension radial ulnar open", 1)
_LABELS = tuple(label for label in _CLASSES.values() if label != "open")  # only some people made that gesture
_HEADER = ["time", *(f"channel{n}" for n in range(1, _CHANNELS + 1)), "class"]


def _read_file(file: InputFile) -> Recording | None:
    """Read only the rows that have new values. Class 0 is unmarked, and gets no label."""
    if file.suffix not in TEXT or file.options.label_column is not None:
        return None
    if next(file.lines(), (0, ""))[1].split("\t") != _HEADER:
        return None
    lines = list(file.lines())
    cut_short = len(lines[-1][1].split()) < len(_HEADER)
    sheet = Sheet.of_lines(lambda: lines[:-1] if cut_short else lines)
    rows = np.concatenate([cells.matrix(list(range(1, len(_HEADER)))) for cells in sheet.blocks()])
    fresh = rows[np.concatenate([[True], (rows[1:, :-1] != rows[:-1, :-1]).any(axis=1)])]
    if "_raw_data_" not in file.path.name and 2 * len(fresh) > len(rows):
        return None
    if cut_short:
        log.warning("%s ends in the middle of a row, which is left out.", file.path)
    labels = np.array([_CLASSES.get(f"{code:g}", "") for code in fresh[:, -1]], dtype=str)
    note = (
        f"its samples are held: {len(fresh)} of its {len(rows)} rows have new values, and are taken as {_RATE_HZ:g} Hz."
    )
    return Recording(fresh[:, :-1], tuple(_HEADER[1:-1]), _RATE_HZ, labels, notes=(note,)).pick(file.options.channels)


def _list_files(folder: Path, person: str) -> Iterator[DatasetFile]:
    """Yield both series. A name ends in the time of recording, so a missing file is named by a pattern."""
    for series in "12":
        pattern = f"{series}_raw_data_*.txt"
        yield DatasetFile(min((folder / person).glob(pattern), default=folder / person / pattern), series)


def _cut(recording: Recording, file: DatasetFile) -> Iterator[Clip]:
    """Cut the holds. Rest is held like any gesture here, so its repetitions are counted separately."""
    clips = require_labels(_LABELS, cut(recording))
    for i, clip in enumerate(clips):
        if clip.label in _LABELS:
            yield replace(clip, repetition=sum(earlier.label == clip.label for earlier in clips[: i + 1]))


UCI = Dataset(
    name="uci",
    credit="Lobov et al. 2018",
    licence="CC BY 4.0",
    home="archive.ics.uci.edu/dataset/481",
    rate_hz=_RATE_HZ,
    channels=_CHANNELS,
    layout="ring",
    split="Series 1 to train, series 2 to test (ours).",
    trains_on=lambda clip: clip.session == "1",
    tests_on=lambda clip: clip.session == "2",
    read_file=_read_file,
    find_people=lambda folder: names_in(folder, "([0-9]{2})"),
    list_files=_list_files,
    cut=_cut,
    labels=_LABELS,
    example="01/1_raw_data_13-12_22.03.16.txt",
    origin=Origin(
        "https://archive.ics.uci.edu/static/public/481",
        ("emg+data+for+gestures.zip",),
        placing(r"(?:.*/)?([0-9]{2}/[12]_raw_data_[0-9_.-]+\.txt)"),
    ),
)
