"""CapgMyo DB-a and DB-b. Each MATLAB file holds one second of one gesture, from a grid of 128 electrodes."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from myorelay.stream.errors import MyorelayError
from myorelay.stream.io.formats import matlab
from myorelay.stream.io.input import InputFile
from myorelay.stream.io.recording import Recording, single_label_recording
from myorelay.training.datasets.dataset import Dataset, DatasetFile, names_in, numbered_labels, refusing_contents
from myorelay.training.datasets.origin import Origin, placing, read_figshare_article

_CHANNELS, _RATE_HZ = 128, 1000.0
_LABELS = numbered_labels("thumb_up two three four spread fist point flat", 1)


def _read_file(file: InputFile) -> Recording | None:
    if not matlab.variable_names(file) >= {"data", "gesture", "trial"}:
        return None
    variables = matlab.load_variables(file)
    with refusing_contents("CapgMyo"):
        return _recording(variables).pick(file.options.channels)


def _recording(variables: Mapping[str, Any]) -> Recording:
    """Return the one trial. Gestures 100 and 101 are not classes, and get no label."""
    samples = np.asarray(variables["data"], dtype=np.float64)
    if samples.ndim != 2 or samples.shape[1] != _CHANNELS:
        raise MyorelayError(f"its `data` has the shape {samples.shape}, and a CapgMyo file's is samples x {_CHANNELS}.")
    return single_label_recording(samples, _RATE_HZ, _LABELS.get(str(int(variables["gesture"]))))


def _subject_files(folder: Path, database: str, subject: int, session: str) -> Iterator[DatasetFile]:
    home = folder / f"{database}-preprocessed-{subject:03}"
    for gesture, trial in product(map(int, _LABELS), range(1, 11)):
        yield DatasetFile(home / f"{subject:03}-{gesture:03}-{trial:03}.mat", session, trial)


def _subjects(folder: Path, database: str) -> list[int]:
    return [int(number) for number in names_in(folder, f"{database}-preprocessed-([0-9]{{3}})")]


def _find_b_people(folder: Path) -> list[str]:
    """Return the people of DB-b. The files' subjects 1 and 2 are the two sessions of person 1, and so on."""
    return list(dict.fromkeys(str((subject + 1) // 2) for subject in _subjects(folder, "dbb")))


def _list_b_files(folder: Path, person: str) -> Iterator[DatasetFile]:
    for session in 1, 2:
        yield from _subject_files(folder, "dbb", 2 * int(person) - 2 + session, str(session))


CAPGMYO_A = Dataset(
    name="capgmyo-a",
    credit="Geng et al. 2016; Du et al. 2017",
    home="figshare.com, article 7210397",
    rate_hz=_RATE_HZ,
    channels=_CHANNELS,
    layout="grid:16x8",
    split="Odd trials to train, even trials to test (as in Moslhi et al.).",
    trains_on=lambda clip: clip.repetition % 2 == 1,
    tests_on=lambda clip: clip.repetition % 2 == 0,
    read_file=_read_file,
    find_people=lambda folder: [str(subject) for subject in _subjects(folder, "dba")],
    list_files=lambda folder, person: _subject_files(folder, "dba", int(person), "1"),
    labels=tuple(_LABELS.values()),
    example="dba-preprocessed-001/001-001-001.mat",
    origin=Origin(
        "https://api.figshare.com/v2/articles",
        ("7210397",),
        placing(r"(?!.*db[bc])(?:.*/)?(([0-9]{3})-[0-9]{3}-[0-9]{3}\.mat)", r"dba-preprocessed-\2/\1"),
        read_figshare_article,
    ),
)


CAPGMYO_B = replace(
    CAPGMYO_A,
    name="capgmyo-b",
    credit="Du et al. 2017",
    home="zju-capg.org",
    find_people=_find_b_people,
    list_files=_list_b_files,
    example="dbb-preprocessed-001/001-001-001.mat",
    origin=None,
)
