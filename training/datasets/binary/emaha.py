"""EMAHA-DB1 and DB4: activities of daily living."""

from collections.abc import Iterator
from pathlib import Path

from myorelay.stream.errors import MyorelayError
from myorelay.stream.io.published import emaha
from myorelay.stream.io.recording import Recording
from myorelay.training.data.clips import Clip
from myorelay.training.datasets.cutting import cut_trials, require_labels
from myorelay.training.datasets.dataset import Dataset, DatasetFile, names_in

_DB1_PARTS = {"tr": "daily_sub_wise_Train_split", "tt": "daily_sub_wise_Test_split"}
_DB1_LABELS = ("rest", *map(str, range(1, 22)))
_DB4_ACTIVITIES = 8


def _db1_people(folder: Path) -> list[str]:
    found = {name for end, part in _DB1_PARTS.items() for name in names_in(folder / part, rf"S([0-9]{{3}})_{end}\.mat")}
    return [str(number) for number in sorted(map(int, found))]


def _db1_takes(folder: Path, person: str) -> Iterator[DatasetFile]:
    return (DatasetFile(folder / part / f"S{person:0>3}_{end}.mat") for end, part in _DB1_PARTS.items())


def _db4_takes(folder: Path, person: str) -> Iterator[DatasetFile]:
    return (
        DatasetFile(folder / f"Sub{person:0>2}/{posture}.mat", posture.lower()) for posture in ("Sit", "Stand", "Walk")
    )


def _cut_db4(recording: Recording, file: DatasetFile) -> list[Clip]:
    clips = list(cut_trials(recording))
    if len(activities := sorted({clip.label for clip in clips} - {"rest"})) != _DB4_ACTIVITIES:
        raise MyorelayError(f"it has {len(activities)} activities, not {_DB4_ACTIVITIES}: {', '.join(activities)}.")
    return clips


DB1 = Dataset(
    name="emaha-db1",
    credit="Karnam et al. 2023",
    home="kaggle.com, under EMAHA-DB1",
    rate_hz=emaha.DB1_RATE_HZ,
    channels=emaha.CHANNELS,
    layout="free",
    split="Trials 2, 5 and 7 to test, the other seven to train (the set's own, and the EMGTTL paper's).",
    trains_on=lambda clip: clip.repetition not in (2, 5, 7),
    tests_on=lambda clip: clip.repetition in (2, 5, 7),
    find_people=_db1_people,
    list_files=_db1_takes,
    cut=lambda recording, file: require_labels(_DB1_LABELS, cut_trials(recording)),
    labels=_DB1_LABELS,
    example="daily_sub_wise_Train_split/S001_tr.mat",
    needs="h5py",
)
DB4 = Dataset(
    name="emaha-db4",
    credit="Sagar, Turlapaty and Naidu 2023",
    home="doi.org/10.7910/DVN/IFPNRK",
    rate_hz=emaha.DB4_RATE_HZ,
    channels=emaha.CHANNELS,
    layout="free",
    split="Trials 1 to 3 to train, 4 and 5 to test (as in the EMGTTL paper).",
    trains_on=lambda clip: clip.repetition <= 3,
    tests_on=lambda clip: clip.repetition > 3,
    find_people=lambda folder: [str(int(number)) for number in names_in(folder, "Sub([0-9]{2})")],
    list_files=_db4_takes,
    cut=_cut_db4,
    example="Sub01/Sit.mat",
)
