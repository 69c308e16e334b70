"""CapgMyo's MATLAB files: one second of one gesture, from 128 electrodes at 1 kHz."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from myorelay.stream.errors import MyorelayError
from myorelay.stream.io.published.named import numbered
from myorelay.stream.io.recording import Recording, single_label_recording

VARIABLES = ("data", "gesture", "trial")
CHANNELS, RATE_HZ = 128, 1000.0
LABELS = numbered("thumb_up two three four spread fist point flat", 1)


def from_capgmyo(path: Path, variables: Mapping[str, Any]) -> Recording:
    """Gestures 100 and 101 are no classes, and get no label."""
    samples = np.asarray(variables["data"], dtype=np.float64)
    if samples.ndim != 2 or samples.shape[1] != CHANNELS:
        raise MyorelayError(f"its `data` has the shape {samples.shape}, and a CapgMyo file's is samples x {CHANNELS}.")
    return single_label_recording(samples, RATE_HZ, LABELS.get(str(int(variables["gesture"]))))
