"""The contraction intensity set: seven gestures at several levels of effort. Each level is a session."""

from collections.abc import Iterator
from itertools import product
from pathlib import Path

from myorelay.training.datasets.dataset import Dataset, DatasetFile, names_in, numbered_labels
from myorelay.training.datasets.origin import github, placing
from myorelay.training.datasets.tables.bare import BareTables

_TABLES = BareTables(
    pattern=r"(?:intensity|ContractionIntensity(?:-main)?)/(?:S[0-9]+/)?S[0-9]+_(?:[1-9]0P|Ramp|MVC)_C([0-9])_R[0-9]+\.csv",
    channels=8,
    rate_hz=1000,
    labels=numbered_labels("rest flexion extension pronation supination chuck open", 1),
)


def _list_files(folder: Path, person: str) -> Iterator[DatasetFile]:
    home = folder / f"S{person}"
    efforts = ["Ramp", *names_in(home, rf"S{person}_([1-9]0P|MVC)_C[0-9]_R[0-9]\.csv")]
    for effort, repetition, gesture in product(efforts, range(1, 5), _TABLES.labels):
        yield DatasetFile(home / f"S{person}_{effort}_C{gesture}_R{repetition}.csv", effort, repetition)


INTENSITY = Dataset(
    name="intensity",
    credit="PubMed 23894224, by way of LibEMG",
    home="github.com/LibEMG/ContractionIntensity",
    rate_hz=_TABLES.rate_hz,
    channels=_TABLES.channels,
    layout="ring",
    split="The ramps to train, the steady efforts to test (LibEMG's).",
    trains_on=lambda clip: clip.session == "Ramp",
    tests_on=lambda clip: clip.session != "Ramp",
    read_file=_TABLES.read,
    find_people=lambda folder: names_in(folder, "S([0-9]+)"),
    list_files=_list_files,
    labels=tuple(_TABLES.labels.values()),
    example="S1/S1_Ramp_C1_R1.csv",
    origin=github("LibEMG/ContractionIntensity", placing(r"(?:.*/)?((S[0-9]+)_\w+\.csv)", r"\2/\1")),
)
