"""Khushaba's finger movements: ten gestures from two channels, with one table for each repetition."""

from collections.abc import Iterator
from itertools import product
from pathlib import Path

from myorelay.training.datasets.dataset import Dataset, DatasetFile, names_in
from myorelay.training.datasets.tables.bare import BareTables

_TABLES = BareTables(
    pattern=r"EMG-S[0-9]+/([A-Z-]{3})[1-6]\.csv",
    channels=2,
    rate_hz=4000,
    labels={"HC-": "close", "T-T": "thumb", "I-I": "index", "M-M": "middle", "R-R": "ring", "L-L": "little"}
    | {"T-I": "thumb_index", "T-M": "thumb_middle", "T-R": "thumb_ring", "T-L": "thumb_little"},
)


def _list_files(folder: Path, person: str) -> Iterator[DatasetFile]:
    for repetition, gesture in product(range(1, 7), _TABLES.labels):
        yield DatasetFile(folder / f"EMG-S{person}" / f"{gesture}{repetition}.csv", repetition=repetition)


KHUSHABA = Dataset(
    name="khushaba",
    credit="Khushaba et al. 2012",
    home="rami-khushaba.com",
    rate_hz=_TABLES.rate_hz,
    channels=_TABLES.channels,
    layout="free",
    split="Repetitions 1 to 4 to train, 5 and 6 to test (ours; Elbeshbeshy et al. split windows at random).",
    trains_on=lambda clip: clip.repetition <= 4,
    tests_on=lambda clip: clip.repetition > 4,
    read_file=_TABLES.read,
    find_people=lambda folder: names_in(folder, "EMG-S([0-9]+)"),
    list_files=_list_files,
    labels=tuple(_TABLES.labels.values()),
    example="EMG-S1/HC-1.csv",
)
