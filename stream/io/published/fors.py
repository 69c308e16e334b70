"""FORS-EMG's MATLAB files: one repetition, channels first. The rate and the label come from the file's name."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from myorelay.stream.errors import MyorelayError
from myorelay.stream.io.recording import Recording, single_label_recording

CHANNELS, RATE_HZ = 8, 985.0
LABELS = {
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


def label_of(path: Path) -> str | None:
    gesture = re.sub(r"-[0-9]+$", "", path.stem).lower()
    return next((label for name, label in LABELS.items() if name.lower() == gesture), None)


def from_fors(path: Path, variables: Mapping[str, Any]) -> Recording:
    values = np.asarray(variables["value"], dtype=np.float64)
    if values.ndim != 2 or len(values) != CHANNELS:
        raise MyorelayError(f"its `value` has the shape {values.shape}, and a FORS-EMG file's is {CHANNELS} x samples.")
    return single_label_recording(np.ascontiguousarray(values.T), RATE_HZ, label_of(path))
