"""High-density sets: flexemg, and CapgMyo DB-a and DB-b."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from pathlib import Path

from myorelay.stream.io.published import capgmyo, flexemg
from myorelay.stream.io.recording import Recording
from myorelay.training.data.clips import Clip
from myorelay.training.datasets.cutting import cut, exclude_settling, require_labels
from myorelay.training.datasets.dataset import Dataset, DatasetFile, names_in
from myorelay.training.datasets.origin import Origin, github, placing, read_figshare_article

_FLEXEMG_LABELS = ("rest", "fist", "raise", "lower", "open")
_SETTLING_S = 1.0


def _flexemg_takes(folder: Path, person: str) -> Iterator[DatasetFile]:
    """Both parts of each session that is there, with trials up to the last that is there."""
    for session, part in product(names_in(folder, f"{person}-Session([0-9]+)(?:Train|Test)"), ("Train", "Test")):
        home = folder / f"{person}-Session{session}{part}"
        last = max(map(int, names_in(home, rf"{person}-([0-9]{{3}})\.mat")), default=1)
        yield from (
            DatasetFile(home / f"{person}-{n:03}.mat", f"{session}-{part.lower()}", n) for n in range(1, last + 1)
        )


def _cut_flexemg(recording: Recording, file: DatasetFile) -> list[Clip]:
    return exclude_settling(require_labels(_FLEXEMG_LABELS, cut(recording)), _SETTLING_S, recording.rate_hz)


def _capgmyo_takes(folder: Path, database: str, subject: int, session: str) -> Iterator[DatasetFile]:
    home = folder / f"{database}-preprocessed-{subject:03}"
    for gesture, trial in product(map(int, capgmyo.LABELS), range(1, 11)):
        yield DatasetFile(home / f"{subject:03}-{gesture:03}-{trial:03}.mat", session, trial)


def _capgmyo_subjects(folder: Path, database: str) -> list[int]:
    return [int(number) for number in names_in(folder, f"{database}-preprocessed-([0-9]{{3}})")]


def _capgmyo_b_people(folder: Path) -> list[str]:
    """The files' subjects 1 and 2 are the two sessions of person 1, and so on."""
    return list(dict.fromkeys(str((subject + 1) // 2) for subject in _capgmyo_subjects(folder, "dbb")))


def _capgmyo_b_takes(folder: Path, person: str) -> Iterator[DatasetFile]:
    for session in 1, 2:
        yield from _capgmyo_takes(folder, "dbb", 2 * int(person) - 2 + session, str(session))


FLEXEMG = Dataset(
    name="flexemg",
    credit="Moin et al. 2018",
    licence="GPL-3.0",
    home="github.com/a-moin/flexemg",
    rate_hz=flexemg.RATE_HZ,
    channels=flexemg.CHANNELS,
    layout="grid:16x4",
    split="Each session's Train trials to train, its Test trials to test (the set's own).",
    trains_on=lambda clip: clip.session.endswith("train"),
    tests_on=lambda clip: clip.session.endswith("test"),
    find_people=lambda folder: names_in(folder, "([0-9]+)-Session[0-9]+(?:Train|Test)"),
    list_files=_flexemg_takes,
    cut=_cut_flexemg,
    labels=_FLEXEMG_LABELS,
    example="001-Session1Train/001-001.mat",
    origin=github("a-moin/flexemg", placing(r"data/([0-9]+-\w+/[0-9-]+\.mat)")),
)
CAPGMYO_A = Dataset(
    name="capgmyo-a",
    credit="Geng et al. 2016; Du et al. 2017",
    home="figshare.com, article 7210397",
    rate_hz=capgmyo.RATE_HZ,
    channels=capgmyo.CHANNELS,
    layout="grid:16x8",
    split="Odd trials to train, even trials to test (as in Moslhi et al.).",
    trains_on=lambda clip: clip.repetition % 2 == 1,
    tests_on=lambda clip: clip.repetition % 2 == 0,
    find_people=lambda folder: [str(subject) for subject in _capgmyo_subjects(folder, "dba")],
    list_files=lambda folder, person: _capgmyo_takes(folder, "dba", int(person), "1"),
    labels=tuple(capgmyo.LABELS.values()),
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
    find_people=_capgmyo_b_people,
    list_files=_capgmyo_b_takes,
    example="dbb-preprocessed-001/001-001-001.mat",
    origin=None,
)
