"""FORS-EMG: twelve gestures in three orientations of the forearm, each of which is a session.

Each MATLAB file holds one repetition, as channels x samples. Its label comes from the file's name.
"""

import re
from collections.abc import Iterator, Mapping
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from myorelay.stream.errors import MyorelayError
from myorelay.stream.io.formats import matlab
from myorelay.stream.io.input import InputFile
from myorelay.stream.io.recording import Recording, single_label_recording
from myorelay.training.datasets.dataset import Dataset, DatasetFile, any_case, names_in, refusing_contents

_CHANNELS, _RATE_HZ = 8, 985.0
_LABELS = {
    "Thumb_UP": "thumb_up",
    "Index": "index",
    "Right_Angle": "right_angle",
    "Peace": "peace",
    "Index_Little": "index_little",
    "Thumb_Little": "thumb_little",
    "Hand_Close": "close",
    "Hand_Open": "open",
    "Wrist_Extension": "extension",
    "Wrist_Flexion": "flexion",
    "Ulner_Deviation": "ulnar",  # as the set spells it
    "Radial_Deviation": "radial",
}
_ORIENTATIONS = {"Rest": "neutral", "Pronation": "pronation", "Supination": "supination"}


def _read_file(file: InputFile) -> Recording | None:
    if "value" not in matlab.variable_names(file) or not (label := _label_of(file.path)):
        return None
    variables = matlab.load_variables(file)
    with refusing_contents("FORS-EMG"):
        return _recording(variables, label).pick(file.options.channels)


def _label_of(path: Path) -> str | None:
    gesture = re.sub(r"-[0-9]+$", "", path.stem).lower()
    return next((label for name, label in _LABELS.items() if name.lower() == gesture), None)


def _recording(variables: Mapping[str, Any], label: str) -> Recording:
    values = np.asarray(variables["value"], dtype=np.float64)
    if values.ndim != 2 or len(values) != _CHANNELS:
        raise MyorelayError(
            f"its `value` has the shape {values.shape}, and a FORS-EMG file's is {_CHANNELS} x samples."
        )
    return single_label_recording(np.ascontiguousarray(values.T), _RATE_HZ, label)


def _list_files(folder: Path, person: str) -> Iterator[DatasetFile]:
    for orientation, session in _ORIENTATIONS.items():
        home = any_case(any_case(folder, f"Subject{person}"), orientation)
        for repetition, gesture in product(range(1, 6), _LABELS):
            yield DatasetFile(any_case(home, f"{gesture}-{repetition}.mat"), session, repetition)


FORS = Dataset(
    name="fors-emg",
    credit="Rumman et al. 2024",
    home="kaggle.com/datasets/ummerummanchaity/fors-emg-a-novel-semg-dataset",
    rate_hz=_RATE_HZ,
    channels=_CHANNELS,
    layout="free",
    split="The neutral forearm alone, as in the XMANet paper: repetitions 1 to 4 to train, 5 to test "
    "(ours; the paper splits windows by percentage).",
    trains_on=lambda clip: clip.session == "neutral" and clip.repetition <= 4,
    tests_on=lambda clip: clip.session == "neutral" and clip.repetition > 4,
    read_file=_read_file,
    find_people=lambda folder: names_in(folder, "(?i)subject([0-9]+)"),
    list_files=_list_files,
    labels=tuple(_LABELS.values()),
    example="Subject1/Rest/Hand_Close-1.mat",
)
