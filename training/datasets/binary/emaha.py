"""EMAHA-DB1 and DB4: everyday activities, from 5 channels. Each MATLAB file holds many trials, one after another."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from myorelay.stream.arrays import Floats, Labels
from myorelay.stream.channels import channel_names
from myorelay.stream.errors import MyorelayError
from myorelay.stream.io.formats import matlab
from myorelay.stream.io.input import InputFile
from myorelay.stream.io.labels import label_codes
from myorelay.stream.io.recording import Recording
from myorelay.training.data.clips import Clip
from myorelay.training.datasets.cutting import cut_trials, require_labels
from myorelay.training.datasets.dataset import Dataset, DatasetFile, names_in, refusing_contents

_CHANNELS, _DB1_RATE_HZ, _DB4_RATE_HZ = 5, 2000.0, 4000.0
_NAMES = channel_names([""] * _CHANNELS)
_DB1_PARTS = {"tr": "daily_sub_wise_Train_split", "tt": "daily_sub_wise_Test_split"}
_DB1_LABELS = ("rest", *map(str, range(1, 22)))
_DB4_ACTIVITIES = 8


def _read_db1_file(file: InputFile) -> Recording | None:
    if not re.fullmatch(r"S[0-9]+_t[rt]", file.path.stem) or not matlab.is_hdf5(file):
        return None
    arrays = matlab.load_hdf5_arrays(file)
    with refusing_contents("EMAHA-DB1"):
        return _db1_recording(arrays).pick(file.options.channels)


def _db1_recording(variables: Mapping[str, Any]) -> Recording:
    """Label each active segment with its activity, and all else as rest.

    The matrix's rows are the five channels, then marker, activity, active segment, repetition and trial.
    """
    matrices = [matrix for matrix in variables.values() if matrix.ndim == 2 and 10 in matrix.shape]
    if len(matrices) != 1:
        raise MyorelayError("it does not hold one matrix of 10 rows, as an EMAHA-DB1 file does.")
    rows = np.asarray(matrices[0] if len(matrices[0]) == 10 else matrices[0].T, dtype=np.float64)
    activities, active, repetitions = rows[6:9]
    if not np.isfinite(rows[6:9]).all():
        raise MyorelayError("some of its samples have no activity or no repetition.")
    labels = label_codes(np.where(active == 1, activities, 0))
    return Recording(rows[:_CHANNELS].T.copy(), _NAMES, _DB1_RATE_HZ, labels, repetitions=repetitions.astype(int))


def _read_db4_file(file: InputFile) -> Recording | None:
    data = matlab.load_variables(file).get("Data") if "Data" in matlab.variable_names(file) else None
    if not isinstance(data, Mapping) or "movements" not in data:
        return None
    with refusing_contents("EMAHA-DB4"):
        return _db4_recording(data["movements"]).pick(file.options.channels)


def _db4_recording(movements: Any) -> Recording:
    """Join the trials. Each is named as in `Waving_p2`, and its repetition is a count of the trials of that name."""
    counts: Counter[str] = Counter()
    samples, labels, repetitions = [], [], []
    for movement in [movements] if isinstance(movements, dict) else movements:
        name = str(movement["name"])
        counts[name] += 1
        signals = [movement["sources"]["signals"][f"signal_{n}"]["data"] for n in range(1, _CHANNELS + 1)]
        samples.append(np.column_stack(signals).astype(np.float64))
        labels.append(_phases(name, np.array([float(marker["time"]) for marker in movement["markers"]]), samples[-1]))
        repetitions.append(np.full(len(samples[-1]), counts[name]))
    return Recording(
        np.concatenate(samples), _NAMES, _DB4_RATE_HZ, np.concatenate(labels), repetitions=np.concatenate(repetitions)
    )


def _phases(name: str, markers_s: Floats, samples: Floats) -> Labels:
    """Label a trial: rest from the first marker, the activity from the second, and nothing from the release on."""
    starts = np.round((markers_s - markers_s[:1]) * _DB4_RATE_HZ)
    if len(starts) != 3 or not 0 <= starts[1] < min(starts[2], len(samples)):
        raise MyorelayError(f"its trial {name!r} lacks the markers of rest, action and release, in that order.")
    phases = np.array(["rest", re.sub(r"_p[0-9]+$", "", name).lower(), ""])
    return phases[np.searchsorted(starts[1:], np.arange(len(samples)), side="right")]


def _find_db1_people(folder: Path) -> list[str]:
    found = {name for end, part in _DB1_PARTS.items() for name in names_in(folder / part, rf"S([0-9]{{3}})_{end}\.mat")}
    return [str(number) for number in sorted(map(int, found))]


def _list_db1_files(folder: Path, person: str) -> Iterator[DatasetFile]:
    return (DatasetFile(folder / part / f"S{person:0>3}_{end}.mat") for end, part in _DB1_PARTS.items())


def _list_db4_files(folder: Path, person: str) -> Iterator[DatasetFile]:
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
    rate_hz=_DB1_RATE_HZ,
    channels=_CHANNELS,
    layout="free",
    split="Trials 2, 5 and 7 to test, the other seven to train (the set's own, and the EMGTTL paper's).",
    trains_on=lambda clip: clip.repetition not in (2, 5, 7),
    tests_on=lambda clip: clip.repetition in (2, 5, 7),
    read_file=_read_db1_file,
    find_people=_find_db1_people,
    list_files=_list_db1_files,
    cut=lambda recording, file: require_labels(_DB1_LABELS, cut_trials(recording)),
    labels=_DB1_LABELS,
    example="daily_sub_wise_Train_split/S001_tr.mat",
    needs="h5py",
)


DB4 = Dataset(
    name="emaha-db4",
    credit="Sagar, Turlapaty and Naidu 2023",
    home="doi.org/10.7910/DVN/IFPNRK",
    rate_hz=_DB4_RATE_HZ,
    channels=_CHANNELS,
    layout="free",
    split="Trials 1 to 3 to train, 4 and 5 to test (as in the EMGTTL paper).",
    trains_on=lambda clip: clip.repetition <= 3,
    tests_on=lambda clip: clip.repetition > 3,
    read_file=_read_db4_file,
    find_people=lambda folder: [str(int(number)) for number in names_in(folder, "Sub([0-9]{2})")],
    list_files=_list_db4_files,
    cut=_cut_db4,
    example="Sub01/Sit.mat",
)
