"""The .dat files of the Myo Armband Dataset by Côté-Allard et al.: 8 interleaved int16 channels at 200 Hz."""

import re
from pathlib import Path

import numpy as np

from myorelay.stream.errors import MyorelayError
from myorelay.stream.io.recording import Recording, single_label_recording

_CHANNELS, _RATE_HZ = 8, 200.0
GESTURES = ("rest", "radial", "flexion", "ulnar", "extension", "close", "open")


def read_myo(path: Path) -> Recording:
    """A file named `classe_N.dat` is labelled, since the dataset's gestures come in a fixed cycle."""
    content = path.read_bytes()
    if len(content) % (2 * _CHANNELS):
        raise MyorelayError(f"{len(content)} bytes are not whole samples of 8 int16 channels. It may be cut short.")
    samples = np.frombuffer(content, "<i2").reshape(-1, _CHANNELS).astype(np.float64)
    if samples.min() < -128 or samples.max() > 127:
        raise MyorelayError("its values lie outside a Myo's -128 to 127. If it is a text table, name it .csv.")
    numbered = re.fullmatch(r"classe_([0-9]+)", path.stem)
    return single_label_recording(samples, _RATE_HZ, GESTURES[int(numbered[1]) % len(GESTURES)] if numbered else None)
