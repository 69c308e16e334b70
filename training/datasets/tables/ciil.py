"""CIIL's electrode shift set: five gestures from a Myo, before and after the band was moved."""

from collections.abc import Iterator
from itertools import product
from pathlib import Path

from myorelay.training.datasets.dataset import Dataset, DatasetFile, names_in, numbered_labels
from myorelay.training.datasets.origin import github, placing
from myorelay.training.datasets.tables.bare import BareTables

_TABLES = BareTables(
    # Whatever LibEMG records is named like R_0_C_0.csv, so the folders must match too.
    pattern=r"ElectrodeShift/subject[0-9]+/\w+/R_[0-9]+_C_([0-9])\.csv",
    channels=8,
    rate_hz=200,
    labels=numbered_labels("close open rest extension flexion"),  # in the order of the set's metadata.json
)


def _list_files(folder: Path, person: str) -> Iterator[DatasetFile]:
    for session in "training", "trial_1", "trial_2", "trial_3", "trial_4":
        home = folder / "ElectrodeShift" / f"subject{person}" / session
        for i, gesture in product(range(5 if session == "training" else 2), _TABLES.labels):
            yield DatasetFile(home / f"R_{i}_C_{gesture}.csv", session, i + 1)


CIIL = Dataset(
    name="ciil",
    credit="doi 10.1186/s12984-024-01355-4",
    home="github.com/LibEMG/CIILData",
    rate_hz=_TABLES.rate_hz,
    channels=_TABLES.channels,
    layout="ring",
    split="The training session to train, the four trials after the band was moved to test (the set's own).",
    trains_on=lambda clip: clip.session == "training",
    tests_on=lambda clip: clip.session != "training",
    read_file=_TABLES.read,
    find_people=lambda folder: names_in(folder / "ElectrodeShift", "subject([0-9]+)"),
    list_files=_list_files,
    labels=tuple(_TABLES.labels.values()),
    example="ElectrodeShift/subject0/training/R_0_C_0.csv",
    origin=github("LibEMG/CIILData", placing(r"(ElectrodeShift/\w+/\w+/\w+\.(?:csv|json))")),
)
