"""UCI's "EMG data for gestures": two series a person, each with two holds of every gesture."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from myorelay.stream.io.published import uci
from myorelay.stream.io.recording import Recording
from myorelay.training.data.clips import Clip
from myorelay.training.datasets.cutting import cut, require_labels
from myorelay.training.datasets.dataset import Dataset, DatasetFile, names_in
from myorelay.training.datasets.origin import Origin, placing

_LABELS = tuple(label for label in uci.LABELS.values() if label != "open")  # which only some people made


def _takes(folder: Path, person: str) -> Iterator[DatasetFile]:
    """A name ends in the time of recording, which cannot be known for a file that is missing."""
    for series in "12":
        pattern = f"{series}_raw_data_*.txt"
        yield DatasetFile(min((folder / person).glob(pattern), default=folder / person / pattern), series)


def _cut(recording: Recording, file: DatasetFile) -> Iterator[Clip]:
    """Rest is held like any gesture here, and counts its own repetitions."""
    clips = require_labels(_LABELS, cut(recording))
    for i, clip in enumerate(clips):
        if clip.label in _LABELS:
            yield replace(clip, repetition=sum(earlier.label == clip.label for earlier in clips[: i + 1]))


UCI = Dataset(
    name="uci",
    credit="Lobov et al. 2018",
    licence="CC BY 4.0",
    home="archive.ics.uci.edu/dataset/481",
    rate_hz=uci.RATE_HZ,
    channels=uci.CHANNELS,
    layout="ring",
    split="Series 1 to train, series 2 to test (ours).",
    trains_on=lambda clip: clip.session == "1",
    tests_on=lambda clip: clip.session == "2",
    find_people=lambda folder: names_in(folder, "([0-9]{2})"),
    list_files=_takes,
    cut=_cut,
    labels=_LABELS,
    example="01/1_raw_data_13-12_22.03.16.txt",
    origin=Origin(
        "https://archive.ics.uci.edu/static/public/481",
        ("emg+data+for+gestures.zip",),
        placing(r"(?:.*/)?([0-9]{2}/[12]_raw_data_[0-9_.-]+\.txt)"),
    ),
)
