"""NinaPro DB1 and DB5: one continuous file for each person and exercise."""

from dataclasses import replace

from myorelay.stream.io.recording import Recording
from myorelay.training.data.clips import Clip
from myorelay.training.datasets.cutting import cut, require_labels
from myorelay.training.datasets.dataset import Dataset, DatasetFile, names_in
from myorelay.training.datasets.origin import Origin, placing

_MOVEMENTS = {"e1": 12, "e2": 17, "e3": 23}


def _cut(recording: Recording, file: DatasetFile) -> list[Clip]:
    """Each file numbers its movements from 1, so those of the later exercises are named as in `e2-5`."""
    clips = require_labels(map(str, range(1, _MOVEMENTS[file.exercise] + 1)), cut(recording))
    prefix = "" if file.exercise == "e1" else f"{file.exercise}-"
    return [clip if clip.label == "rest" else replace(clip, label=prefix + clip.label) for clip in clips]


DB1 = Dataset(
    name="ninapro-db1",
    credit="Atzori et al. 2014",
    home="ninapro.hevs.ch",
    rate_hz=100,
    channels=10,
    layout="free",
    split="Repetitions 2, 5 and 7 to test, the other seven to train (as in Moslhi et al.).",
    trains_on=lambda clip: clip.repetition not in (2, 5, 7),
    tests_on=lambda clip: clip.repetition in (2, 5, 7),
    find_people=lambda folder: names_in(folder, r"S([0-9]+)_A1_E[123]\.mat"),
    list_files=lambda folder, person: [
        DatasetFile(folder / f"S{person}_A1_{e.upper()}.mat", exercise=e) for e in _MOVEMENTS
    ],
    cut=_cut,
    exercises=tuple(_MOVEMENTS),
    example="S1_A1_E1.mat",
    origin=Origin(
        "https://ninapro.hevs.ch/files/DB1/Preprocessed",
        tuple(f"s{person}.zip" for person in range(1, 28)),
        placing(r"(?:.*/)?(S[0-9]+_A1_E[123]\.mat)"),
    ),
)
DB5 = Dataset(
    name="ninapro-db5",
    credit="Pizzolato et al. 2017",
    home="ninapro.hevs.ch",
    rate_hz=200,
    channels=16,
    layout="ring:2x8",
    split="Repetitions 2 and 5 to test, the other four to train (the database's usual one).",
    trains_on=lambda clip: clip.repetition not in (2, 5),
    tests_on=lambda clip: clip.repetition in (2, 5),
    find_people=lambda folder: names_in(folder, "s([0-9]+)"),
    list_files=lambda folder, person: [
        DatasetFile(folder / f"s{person}" / f"S{person}_{e.upper()}_A1.mat", exercise=e) for e in _MOVEMENTS
    ],
    cut=_cut,
    exercises=tuple(_MOVEMENTS),
    example="s1/S1_E1_A1.mat",
    origin=Origin(
        "https://ninapro.hevs.ch/files/DB5_Preproc",
        tuple(f"s{person}.zip" for person in range(1, 11)),
        placing(r"(?:.*/)?(S([0-9]+)_E[123]_A1\.mat)", r"s\2/\1"),
    ),
)
