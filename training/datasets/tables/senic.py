"""SeNic: seven gestures from a Myo that is turned to eleven positions. Each position is a session."""

from collections.abc import Iterator
from itertools import product
from pathlib import Path

from myorelay.training.datasets.dataset import Dataset, DatasetFile, names_in
from myorelay.training.datasets.tables.bare import BareTables

_GESTURES = ("fist", "open_hand", "two", "pinch_forefinger", "pinch_middlefinger", "varus", "eversion")
_TABLES = BareTables(
    pattern=r"h[0-9]+/[0-9]+/emg_p[0-9]+_r[0-9]+_(\w+)\.csv",
    channels=8,
    rate_hz=200,
    labels={name: name for name in _GESTURES},
    lead_in_s=3,  # about 2 s of rest come first, and the next second holds the onset
)


def _list_files(folder: Path, person: str) -> Iterator[DatasetFile]:
    """Yield the files of the first day only, though a few people came on several days."""
    for position, i, gesture in product(range(11), range(3), _TABLES.labels):
        yield DatasetFile(folder / f"h{person}/0/emg_p{position}_r{i}_{gesture}.csv", f"p{position}", i + 1)


SENIC = Dataset(
    name="senic",
    credit="Zhu et al. 2022",
    home="github.com/BoZhuBo/SeNic",
    rate_hz=_TABLES.rate_hz,
    channels=_TABLES.channels,
    layout="ring",
    split="Position p0 to train, the ten turned positions to test (ours).",
    trains_on=lambda clip: clip.session == "p0",
    tests_on=lambda clip: clip.session != "p0",
    read_file=_TABLES.read,
    find_people=lambda folder: [n for n in names_in(folder, "h([0-9]+)") if (folder / f"h{n}/0").is_dir()],
    list_files=_list_files,
    labels=tuple(_TABLES.labels.values()),
    example="h14/0/emg_p0_r0_fist.csv",
)
