"""The 3DC armband's set: eleven gestures from ten channels, with one table for each repetition."""

from collections.abc import Iterator
from itertools import product
from pathlib import Path

from myorelay.training.datasets.dataset import Dataset, DatasetFile, names_in, numbered_labels
from myorelay.training.datasets.origin import github, placing
from myorelay.training.datasets.tables.bare import BareTables

_TABLES = BareTables(
    pattern=r"3dc_EMG_gesture_[0-9]+_([0-9]+)\.txt",
    channels=10,
    rate_hz=1000,
    labels=numbered_labels("rest radial flexion ulnar extension supination pronation power open chuck pinch"),
)


def _list_files(folder: Path, person: str) -> Iterator[DatasetFile]:
    for session, i, gesture in product(("train", "test"), range(4), _TABLES.labels):
        yield DatasetFile(
            folder / f"Participant{person}/{session}/EMG/3dc_EMG_gesture_{i}_{gesture}.txt", session, i + 1
        )


THREE_DC = Dataset(
    name="3dc",
    credit="Côté-Allard et al. 2019 and 2020",
    home="github.com/LibEMG/3DCDataset",
    rate_hz=_TABLES.rate_hz,
    channels=_TABLES.channels,
    layout="ring",
    split="The train session to train, the test session to test (the set's own).",
    trains_on=lambda clip: clip.session == "train",
    tests_on=lambda clip: clip.session == "test",
    read_file=_TABLES.read,
    find_people=lambda folder: names_in(folder, "Participant([0-9]+)"),
    list_files=_list_files,
    labels=tuple(_TABLES.labels.values()),
    example="Participant1/train/EMG/3dc_EMG_gesture_0_0.txt",
    origin=github("LibEMG/3DCDataset", placing(r"(Participant[0-9]+/(?:train|test)/EMG/\w+\.txt)")),
)
