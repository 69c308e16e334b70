"""GRABMyo: one WFDB record for each trial, on three days."""

from collections.abc import Iterator
from itertools import product
from pathlib import Path

from myorelay.stream.io.formats.wfdb import GRABMYO_LABELS
from myorelay.training.datasets.dataset import Dataset, DatasetFile, names_in
from myorelay.training.datasets.origin import Origin, placing, read_sha256sums


def _people(folder: Path) -> list[str]:
    found = {name for day in "123" for name in names_in(folder / f"Session{day}", f"session{day}_participant([0-9]+)")}
    return sorted(found, key=int)


def _takes(folder: Path, person: str) -> Iterator[DatasetFile]:
    for day, trial, gesture in product("123", range(1, 8), GRABMYO_LABELS):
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
    find_people=_people,
    list_files=_takes,
    labels=tuple(GRABMYO_LABELS.values()),
    example="Session1/session1_participant1/session1_participant1_gesture1_trial1.hea",
    origin=Origin(
        "https://physionet.org/files/grabmyo/1.1.0",
        ("SHA256SUMS.txt",),
        placing(r"(Session[123]/\w+/\w+\.(?:hea|dat)|LICENSE\.txt)"),
        read_sha256sums,
    ),
    needs="wfdb",
)
