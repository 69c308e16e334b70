"""FORS-EMG: twelve gestures in three orientations of the forearm, each of which is a session."""

from collections.abc import Iterator
from itertools import product
from pathlib import Path

from myorelay.stream.io.published import fors
from myorelay.training.datasets.dataset import Dataset, DatasetFile, any_case, names_in

_ORIENTATIONS = {"Rest": "neutral", "Pronation": "pronation", "Supination": "supination"}


def _takes(folder: Path, person: str) -> Iterator[DatasetFile]:
    for orientation, session in _ORIENTATIONS.items():
        home = any_case(any_case(folder, f"Subject{person}"), orientation)
        for repetition, gesture in product(range(1, 6), fors.LABELS):
            yield DatasetFile(any_case(home, f"{gesture}-{repetition}.mat"), session, repetition)


FORS = Dataset(
    name="fors-emg",
    credit="Rumman et al. 2024",
    home="kaggle.com/datasets/ummerummanchaity/fors-emg-a-novel-semg-dataset",
    rate_hz=fors.RATE_HZ,
    channels=fors.CHANNELS,
    layout="free",
    split="The neutral forearm alone, as in the XMANet paper: repetitions 1 to 4 to train, 5 to test "
    "(ours; the paper splits windows by percentage).",
    trains_on=lambda clip: clip.session == "neutral" and clip.repetition <= 4,
    tests_on=lambda clip: clip.session == "neutral" and clip.repetition > 4,
    find_people=lambda folder: names_in(folder, "(?i)subject([0-9]+)"),
    list_files=_takes,
    labels=tuple(fors.LABELS.values()),
    example="Subject1/Rest/Hand_Close-1.mat",
)
