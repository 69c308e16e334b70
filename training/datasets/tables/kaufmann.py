"""Kaufmann's multi-day set: eleven gestures from four channels. Each day is a session."""

from collections.abc import Iterator
from itertools import product
from pathlib import Path

from myorelay.training.datasets.dataset import Dataset, DatasetFile, names_in, numbered_labels
from myorelay.training.datasets.origin import github, placing
from myorelay.training.datasets.tables.bare import BareTables

_LAST_TRAINING_DAY = 60
_TABLES = BareTables(
    pattern=r"(?:kaufmann|MultiDay(?:-main)?)/S[0-9]+_D[0-9]+_C([0-9]+)\.csv",
    channels=4,
    rate_hz=2048,
    labels=numbered_labels("rest extension flexion ulnar radial supination pronation open close key point"),
)


def _list_files(folder: Path, person: str) -> Iterator[DatasetFile]:
    """Yield every day's files. A day has one repetition, so the day's number is also the repetition's."""
    for day, gesture in product(names_in(folder, rf"S{person}_D([0-9]+)_C[0-9]+\.csv"), _TABLES.labels):
        yield DatasetFile(folder / f"S{person}_D{day}_C{gesture}.csv", day, int(day))


KAUFMANN = Dataset(
    name="kaufmann",
    credit="Kaufmann, Englehart and Platzner 2010",
    home="github.com/LibEMG/MultiDay",
    rate_hz=_TABLES.rate_hz,
    channels=_TABLES.channels,
    layout="free",
    split=f"Days 1 to {_LAST_TRAINING_DAY} to train, the later days to test (LibEMG's).",
    trains_on=lambda clip: int(clip.session) <= _LAST_TRAINING_DAY,
    tests_on=lambda clip: int(clip.session) > _LAST_TRAINING_DAY,
    read_file=_TABLES.read,
    find_people=lambda folder: names_in(folder, r"S([0-9]+)_D[0-9]+_C[0-9]+\.csv"),
    list_files=_list_files,
    labels=tuple(_TABLES.labels.values()),
    example="S0_D1_C0.csv",
    origin=github("LibEMG/MultiDay", placing(r"(?:.*/)?(S[0-9]+_D[0-9]+_C[0-9]+\.csv)")),
)
