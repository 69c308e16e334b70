"""NinaPro .mat files."""

import logging
from pathlib import Path

import numpy as np

from myorelay.stream.channels import channel_names
from myorelay.stream.errors import MyorelayError
from myorelay.stream.formats.recording import Recording

log = logging.getLogger(__name__)

_MOST_SAMPLES_TRIMMED = 10  # the published files are off by one or two


def read_ninapro(path: Path) -> Recording:
    """Labels come from `restimulus`, which follows the muscle, or else `stimulus`. 0 becomes `rest`."""
    from scipy.io import loadmat

    path.open("rb").close()  # a file that cannot be opened is not thereby damaged
    try:
        variables = loadmat(str(path), appendmat=False, variable_names=["emg", "restimulus", "stimulus", "frequency"])
    except NotImplementedError as error:
        raise MyorelayError("it is a MATLAB 7.3 file. Save it again with the -v7 option.") from error
    except Exception as error:  # SciPy raises whatever the damaged bytes lead to
        raise MyorelayError("it is damaged, or is not a MATLAB file.") from error
    numeric = {k: v for k, v in variables.items() if isinstance(v, np.ndarray) and v.dtype.kind in "iuf" and v.size}
    if "emg" not in numeric or numeric["emg"].ndim != 2:
        raise MyorelayError("it has no `emg` matrix of samples x channels, as a NinaPro file does.")
    samples = numeric["emg"].astype(np.float64)
    rate_hz = float(numeric["frequency"].flat[0]) if "frequency" in numeric else None
    if rate_hz is not None and not 0 < rate_hz < np.inf:
        raise MyorelayError(f"its `frequency` is {rate_hz:g}, which is not a sampling rate.")

    labels = None
    if (codes := numeric.get("restimulus", numeric.get("stimulus"))) is not None:
        if codes.size != len(samples):
            mismatch = f"{len(samples)} samples but {codes.size} labels"
            if abs(codes.size - len(samples)) > _MOST_SAMPLES_TRIMMED:
                raise MyorelayError(f"it has {mismatch}, so they cannot be lined up.")
            log.warning("%s has %s; both are trimmed to the shorter.", path, mismatch)
        samples = samples[: codes.size]
        values, which = np.unique(codes.ravel()[: len(samples)], return_inverse=True)
        labels = np.array([f"{value:g}" if value else "rest" for value in values])[which]
    return Recording(samples, channel_names([""] * samples.shape[1]), rate_hz, labels)
