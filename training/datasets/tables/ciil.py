"""Sets with one bare table for each repetition of a gesture."""

from collections.abc import Iterator
from itertools import product
from pathlib import Path

from myorelay.stream.io.published import named
from myorelay.training.datasets.dataset import Dataset, DatasetFile, names_in
from myorelay.training.datasets.origin import github, placing


def _ciil_takes(folder: Path, person: str) -> Iterator[DatasetFile]:
    for session in "training", "trial_1", "trial_2", "trial_3", "trial_4":
        home = folder / "ElectrodeShift" / f"subject{person}" / session
        for i, gesture in product(range(5 if session == "training" else 2), named.CIIL.labels):
            yield DatasetFile(home / f"R_{i}_C_{gesture}.csv", session, i + 1)


def _khushaba_takes(folder: Path, person: str) -> Iterator[DatasetFile]:
    for repetition, gesture in product(range(1, 7), named.KHUSHABA.labels):
        yield DatasetFile(folder / f"EMG-S{person}" / f"{gesture}{repetition}.csv", repetition=repetition)


def _three_dc_takes(folder: Path, person: str) -> Iterator[DatasetFile]:
    for session, i, gesture in product(("train", "test"), range(4), named.THREE_DC.labels):
        yield DatasetFile(
            folder / f"Participant{person}/{session}/EMG/3dc_EMG_gesture_{i}_{gesture}.txt", session, i + 1
        )


CIIL = Dataset(
    name="ciil",
    credit="doi 10.1186/s12984-024-01355-4",
    home="github.com/LibEMG/CIILData",
    rate_hz=named.CIIL.rate_hz,
    channels=named.CIIL.channels,
    layout="ring",
    split="The training session to train, the four trials after the band was moved to test (the set's own).",
    trains_on=lambda clip: clip.session == "training",
    tests_on=lambda clip: clip.session != "training",
    find_people=lambda folder: names_in(folder / "ElectrodeShift", "subject([0-9]+)"),
    list_files=_ciil_takes,
    labels=tuple(named.CIIL.labels.values()),
    example="ElectrodeShift/subject0/training/R_0_C_0.csv",
    origin=github("LibEMG/CIILData", placing(r"(ElectrodeShift/\w+/\w+/\w+\.(?:csv|json))")),
)
KHUSHABA = Dataset(
    name="khushaba",
    credit="Khushaba et al. 2012",
    home="rami-khushaba.com",
    rate_hz=named.KHUSHABA.rate_hz,
    channels=named.KHUSHABA.channels,
    layout="free",
    split="Repetitions 1 to 4 to train, 5 and 6 to test (ours; Elbeshbeshy et al. split windows at random).",
    trains_on=lambda clip: clip.repetition <= 4,
    tests_on=lambda clip: clip.repetition > 4,
    find_people=lambda folder: names_in(folder, "EMG-S([0-9]+)"),
    list_files=_khushaba_takes,
    labels=tuple(named.KHUSHABA.labels.values()),
    example="EMG-S1/HC-1.csv",
)
THREE_DC = Dataset(
    name="3dc",
    credit="Côté-Allard et al. 2019 and 2020",
    home="github.com/LibEMG/3DCDataset",
    rate_hz=named.THREE_DC.rate_hz,
    channels=named.THREE_DC.channels,
    layout="ring",
    split="The train session to train, the test session to test (the set's own).",
    trains_on=lambda clip: clip.session == "train",
    tests_on=lambda clip: clip.session == "test",
    find_people=lambda folder: names_in(folder, "Participant([0-9]+)"),
    list_files=_three_dc_takes,
    labels=tuple(named.THREE_DC.labels.values()),
    example="Participant1/train/EMG/3dc_EMG_gesture_0_0.txt",
    origin=github("LibEMG/3DCDataset", placing(r"(Participant[0-9]+/(?:train|test)/EMG/\w+\.txt)")),
)
