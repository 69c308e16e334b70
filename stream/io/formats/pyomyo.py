"""The files in which pyomyo and myo-raw keep their training data: `vals0.dat` to `vals9.dat`, one for each class."""

import re

import numpy as np

from myorelay.stream.errors import MyorelayError
from myorelay.stream.io.input import InputFile
from myorelay.stream.io.recording import Recording, single_label_recording

FILE_NAME = re.compile(r"vals([0-9]+)\.dat", re.IGNORECASE)
_CHANNELS = 8
_RATE_HZ = 50.0  # of the envelope that a Myo computes itself


def read_pyomyo(file: InputFile) -> Recording:
    content = file.path.read_bytes()
    if len(content) % (2 * _CHANNELS):
        raise MyorelayError(f"{len(content)} bytes are not whole samples of 8 uint16 channels. It may be cut short.")
    samples = np.frombuffer(content, "<i2").reshape(-1, _CHANNELS).astype(np.float64)
    if samples.min() < 0:
        raise MyorelayError("it is named as pyomyo's, but holds no envelope. If it is a Myo's raw signal, rename it.")
    label = str(int(FILE_NAME.findall(file.path.name)[0]))
    return single_label_recording(samples, _RATE_HZ, label).pick(file.options.channels)
