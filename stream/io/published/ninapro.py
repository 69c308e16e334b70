"""NinaPro .mat files."""

from collections.abc import Container, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from myorelay.stream.channels import channel_names
from myorelay.stream.errors import MyorelayError
from myorelay.stream.io.labels import common_length, label_codes
from myorelay.stream.io.recording import Recording

VARIABLES = ("emg", "restimulus", "rerepetition", "stimulus", "repetition", "frequency")


def is_ninapro(names: Container[str]) -> bool:
    return "emg" in names and ("restimulus" in names or "stimulus" in names)


def from_ninapro(path: Path, variables: Mapping[str, Any]) -> Recording:
    """Labels come from `restimulus`, which follows the muscle, or else `stimulus`. 0 becomes `rest`."""
    arrays = {name: np.asarray(variables[name]) for name in VARIABLES if name in variables}
    numeric = {name: array for name, array in arrays.items() if array.dtype.kind in "iuf" and array.size}
    if "emg" not in numeric or numeric["emg"].ndim != 2:
        raise MyorelayError("it has no `emg` matrix of samples x channels, as a NinaPro file does.")
    samples = numeric["emg"].astype(np.float64)
    rate_hz = float(numeric["frequency"].flat[0]) if "frequency" in numeric else None
    if rate_hz is not None and not 0 < rate_hz < np.inf:
        raise MyorelayError(f"its `frequency` is {rate_hz:g}, which is not a sampling rate.")

    labels = repetitions = None
    prefix = "re" if "restimulus" in numeric else ""
    if (codes := numeric.get(f"{prefix}stimulus")) is not None:
        samples = samples[: common_length(path, len(samples), codes.size)]
        labels = label_codes(codes.ravel()[: len(samples)])
        if (counts := numeric.get(f"{prefix}repetition")) is not None:
            repetitions = np.zeros(len(samples), dtype=int)
            repetitions[: counts.size] = np.nan_to_num(counts.ravel()[: len(samples)], posinf=0, neginf=0)
    return Recording(samples, channel_names([""] * samples.shape[1]), rate_hz, labels, repetitions=repetitions)
