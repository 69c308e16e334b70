"""WAV files, as Backyard Brains' recorder and sound cards save them."""

import warnings

import numpy as np

from myorelay.stream.errors import MyorelayError
from myorelay.stream.io.errors import refusing_with
from myorelay.stream.io.input import InputFile
from myorelay.stream.io.limits import check_size
from myorelay.stream.io.recording import Recording, single_label_recording


def read_wav(file: InputFile) -> Recording:
    """Read the stored values. Those of 8 bits, which have no sign, are moved to lie around 0."""
    from scipy.io import wavfile

    with (
        refusing_with("it is damaged or compressed, or is not a WAV file."),
        warnings.catch_warnings(record=True, action="always") as complaints,
    ):
        rate_hz, stored = wavfile.read(file.path)
    if any("Reached EOF prematurely" in str(complaint.message) for complaint in complaints):
        raise MyorelayError("it is cut short: it ends before the length that its header states.")
    check_size(stored.size)
    samples = (stored if stored.ndim == 2 else stored[:, None]).astype(np.float64)
    if stored.dtype == np.uint8:
        samples -= 128
    return single_label_recording(samples, float(rate_hz), None).pick(file.options.channels)
