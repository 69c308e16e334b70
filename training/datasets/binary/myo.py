"""The two Myo sets that keep some of their people for pretraining."""

import re
from collections.abc import Iterator
from pathlib import Path

from myorelay.stream.io.published.myo import GESTURES
from myorelay.stream.io.published.named import numbered
from myorelay.stream.io.recording import Recording
from myorelay.training.data.clips import Clip
from myorelay.training.datasets.cutting import cut, exclude_settling, rename_labels, require_labels
from myorelay.training.datasets.dataset import PRETRAINING, Dataset, DatasetFile, names_in
from myorelay.training.datasets.origin import github, placing

_READINGS = numbered("rest flexion extension radial ulnar pronation supination fist")
_SETTLING_S = 1.2
_MISLABELLED = "69069-1/3.txt"  # as published, it is named for one gesture and labelled as another
_EVALUATED = ("12345", "21547", "45612", "54321", "78945")


def _people(evaluation: Path, pretraining: Path, pattern: str) -> list[str]:
    return names_in(evaluation, pattern) + [PRETRAINING + name for name in names_in(pretraining, pattern)]


def _myo_takes(folder: Path, person: str) -> Iterator[DatasetFile]:
    name = person.removeprefix(PRETRAINING)
    evaluated = name == person
    home = folder / ("EvaluationDataset" if evaluated else "PreTrainingDataset") / name
    for session in ("training0", "Test0", "Test1") if evaluated else ("training0",):
        yield from (DatasetFile(home / session / f"classe_{i}.dat", session, i // 7 + 1) for i in range(28))


def _readings_takes(folder: Path, person: str) -> Iterator[DatasetFile]:
    """0.txt, a minute of small movements, is left out."""
    name = person.removeprefix(PRETRAINING)
    home, sessions = (folder / "evaluation", "123") if name == person else (folder / "pretraining", "")
    for session in sessions or names_in(home, f"{name}-([0-9]+)"):
        files = (f"{name}-{session}/{gesture}.txt" for gesture in range(1, 8))
        yield from (DatasetFile(home / file, session) for file in files if file != _MISLABELLED)


def _cut_readings(recording: Recording, file: DatasetFile) -> list[Clip]:
    clips = require_labels([_READINGS[file.path.stem]], cut(rename_labels(recording, _READINGS)))
    return exclude_settling(clips, _SETTLING_S, recording.rate_hz)


def _place_reading(name: str) -> str | None:
    """The repository keeps everyone together. The two groups are ours."""
    if not (match := re.fullmatch(r"_readings_right_hand/(([0-9]+)-[0-9]+/[0-7]\.txt)", name)):
        return name if name == "LICENSE" else None
    return f"{'evaluation' if match[2] in _EVALUATED else 'pretraining'}/{match[1]}"


MYO = Dataset(
    name="myo",
    credit="Côté-Allard et al. 2019",
    licence="GPL-3.0",
    home="github.com/UlysseCoteAllard/MyoArmbandDataset",
    rate_hz=200,
    channels=8,
    layout="ring",
    split="Session training0 to train, Test0 and Test1 to test (Côté-Allard et al. 2019).",
    trains_on=lambda clip: clip.session == "training0",
    tests_on=lambda clip: clip.session != "training0",
    find_people=lambda folder: _people(
        folder / "EvaluationDataset", folder / "PreTrainingDataset", "((?:Male|Female)[0-9]+)"
    ),
    list_files=_myo_takes,
    labels=GESTURES,
    example="EvaluationDataset/Male0/training0/classe_0.dat",
    origin=github(
        "UlysseCoteAllard/MyoArmbandDataset",
        placing(r"((?:Evaluation|PreTraining)Dataset/\w+/\w+/classe_[0-9]+\.dat|LICENSE)"),
    ),
)
READINGS = Dataset(
    name="myo-readings",
    credit="aljazfrancic/myo-readings-dataset",
    licence="MIT",
    home="github.com/aljazfrancic/myo-readings-dataset",
    rate_hz=200,
    channels=8,
    layout="ring",
    split="Session 1 to train, sessions 2 and 3 to test (ours).",
    trains_on=lambda clip: clip.session == "1",
    tests_on=lambda clip: clip.session != "1",
    find_people=lambda folder: _people(folder / "evaluation", folder / "pretraining", "([0-9]+)-[0-9]+"),
    list_files=_readings_takes,
    cut=_cut_readings,
    labels=tuple(_READINGS.values()),
    example="evaluation/12345-1/1.txt",
    origin=github("aljazfrancic/myo-readings-dataset", _place_reading),
)
