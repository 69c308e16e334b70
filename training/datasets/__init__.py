"""Public datasets by name, with their people, sessions, repetitions and published splits.

Each dataset is one module in `tables` or `binary`, and one line in `DATASETS`.
"""

import os
from collections.abc import Mapping
from pathlib import Path
from types import MappingProxyType

from typer import get_app_dir

from myorelay.stream.errors import MyorelayError, unknown_name
from myorelay.stream.io.input import InputFile
from myorelay.stream.io.lazy import LazyRecording
from myorelay.stream.io.recording import Recording
from myorelay.training.datasets.binary import capgmyo, emaha, flexemg, fors, grabmyo, myo, ninapro
from myorelay.training.datasets.dataset import PRETRAINING, Dataset
from myorelay.training.datasets.selection import Selection
from myorelay.training.datasets.tables import ciil, intensity, kaufmann, khushaba, myo_readings, senic, three_dc, uci

__all__ = ["DATASETS", "Dataset", "Selection", "find_dataset", "folder_of", "read_dataset_file", "select", "select_all"]

DATASETS: Mapping[str, Dataset] = MappingProxyType(
    {
        dataset.name: dataset
        for dataset in (
            myo.MYO,
            myo_readings.READINGS,
            ciil.CIIL,
            senic.SENIC,
            ninapro.DB5,
            ninapro.DB1,
            khushaba.KHUSHABA,
            three_dc.THREE_DC,
            intensity.INTENSITY,
            kaufmann.KAUFMANN,
            flexemg.FLEXEMG,
            uci.UCI,
            fors.FORS,
            capgmyo.CAPGMYO_A,
            capgmyo.CAPGMYO_B,
            grabmyo.GRABMYO,
            emaha.DB1,
            emaha.DB4,
        )
    }
)


def find_dataset(name: str) -> Dataset:
    if name not in DATASETS:
        raise unknown_name("dataset", name, DATASETS)
    return DATASETS[name]


def read_dataset_file(file: InputFile) -> Recording | LazyRecording | None:
    """Read the file as the first dataset that recognises it does, or return None if none does."""
    for dataset in DATASETS.values():
        if (recording := dataset.read_file(file)) is not None:
            return recording
    return None


def folder_of(dataset: Dataset, root: Path | None = None) -> Path:
    """Return where a local copy belongs: under `root`, or else $MYORELAY_DATA, or else the user's own folder."""
    root = root or Path(os.environ.get("MYORELAY_DATA") or Path(get_app_dir("myorelay", roaming=False), "datasets"))
    return root.expanduser() / dataset.name


def select(spec: str, root: Path | None = None) -> Selection | None:
    """Return the people that `NAME` or `NAME:WHO` stands for, or None if NAME is not a dataset.

    WHO lists people, groups such as `evaluation` and `pretraining`, and exercises, with commas between.
    """
    name, colon, who = spec.partition(":")
    if (dataset := DATASETS.get(name)) is None:
        return None
    folder = folder_of(dataset, root)
    if not (everyone := dataset.find_people(folder)):
        raise MyorelayError(f"There is no copy of {name} in {folder}. {dataset.how_to_get(folder)}")
    pretraining = [person for person in everyone if person.startswith(PRETRAINING)]
    evaluation = [person for person in everyone if person not in pretraining]
    groups = {person: [person] for person in everyone} | {"evaluation": evaluation}
    if pretraining:
        groups["pretraining"] = pretraining
    groups |= {group: list(members) for group, members in dataset.groups.items() if {*members} <= {*everyone}}

    words = [word.strip() for word in who.split(",")] if colon else []
    exercises = tuple(exercise for exercise in dataset.exercises if exercise in words)
    people: list[str] = []
    for word in [word for word in words if word not in exercises] or ["evaluation"]:
        if word not in groups:
            raise unknown_name(f"{name} person", word, [*groups, *dataset.exercises])
        people += groups[word]
    if not people:
        raise MyorelayError(f"{folder} has only pretraining people. Ask for them as {name}:pretraining.")
    return Selection(dataset, spec, folder, tuple(dict.fromkeys(people)), tuple(pretraining), exercises)


def select_all(spec: str, root: Path | None = None) -> Selection:
    """Do as `select` does, but NAME must be a dataset, and by itself includes the pretraining people."""
    dataset = find_dataset(spec.partition(":")[0])
    everyone = dataset.find_people(folder_of(dataset, root))
    selection = select(spec if ":" in spec else f"{spec}:{','.join(everyone)}", root)
    assert selection
    return selection
