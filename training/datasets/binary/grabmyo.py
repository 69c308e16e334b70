"""GRABMyo: one WFDB record for each trial, on three days."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np

from myorelay.stream.errors import MyorelayError
from myorelay.stream.io.formats import wfdb
from myorelay.stream.io.input import InputFile
from myorelay.stream.io.recording import Recording
from myorelay.training.datasets.dataset import Dataset, DatasetFile, names_in, numbered_labels
from myorelay.training.datasets.origin import Origin, placing, read_sha256sums

_LABELS = numbered_labels(
    "lateral_prehension thumb_adduction thumb_little_opposition thumb_index_opposition thumb_index_extension "
    "thumb_little_extension index_middle_extension little_extension index_extension thumb_extension "
    "extension flexion supination pronation open close rest",
    1,
)
FILE_NAME = re.compile(r"session[0-9]+_participant[0-9]+_gesture([0-9]+)_trial[0-9]+")


def _read_file(file: InputFile) -> Recording | None:
    """Read either file of a record, and label it by its name."""
    match = FILE_NAME.fullmatch(file.path.stem)
    if file.suffix not in (".dat", wfdb.HEADER) or not match or match[1] not in _LABELS:
        return None
    recording = wfdb.read_record(file.path, _electrodes)
    return replace(recording, labels=np.full(len(recording.samples), _LABELS[match[1]])).pick(file.options.channels)


def _electrodes(names: tuple[str, ...]) -> list[int]:
    """Return the indices of the electrodes, which leaves out the unused inputs U1 to U4."""
    if not (electrodes := [i for i, name in enumerate(names) if re.fullmatch("[FW][0-9]+", name)]):
        raise MyorelayError("it has none of GRABMyo's channels, F1 to F16 and W1 to W12.")
    return electrodes


def _find_people(folder: Path) -> list[str]:
    found = {name for day in "123" for name in names_in(folder / f"Session{day}", f"session{day}_participant([0-9]+)")}
    return sorted(found, key=int)


def _list_files(folder: Path, person: str) -> Iterator[DatasetFile]:
    for day, trial, gesture in product("123", range(1, 8), _LABELS):
        visit = f"session{day}_participant{person}"
        yield DatasetFile(folder / f"Session{day}" / visit / f"{visit}_gesture{gesture}_trial{trial}.hea", day, trial)


GRABMYO = Dataset(
    name="grabmyo",
    credit="Pradhan, He and Jiang 2022",
    licence="CC BY 4.0",
    home="physionet.org/content/grabmyo/1.1.0",
    rate_hz=2048,
    channels=28,
    layout="free",
    split="Trials 1 to 5 of each day to train, 6 and 7 to test (ours; the XMANet paper splits windows by percentage).",
    trains_on=lambda clip: clip.repetition <= 5,
    tests_on=lambda clip: clip.repetition > 5,
    read_file=_read_file,
    find_people=_find_people,
    list_files=_list_files,
    labels=tuple(_LABELS.values()),
    example="Session1/session1_participant1/session1_participant1_gesture1_trial1.hea",
    origin=Origin(
        "https://physionet.org/files/grabmyo/1.1.0",
        ("SHA256SUMS.txt",),
        placing(r"(Session[123]/\w+/\w+\.(?:hea|dat)|LICENSE\.txt)"),
        read_sha256sums,
    ),
    needs="wfdb",
)
