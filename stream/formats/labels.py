"""Lining up a file's vector of labels with its samples."""

import logging
from collections.abc import Callable
from pathlib import Path

import numpy as np

from myorelay.stream.arrays import Floats, Labels
from myorelay.stream.errors import MyorelayError

log = logging.getLogger(__name__)

_MOST_SAMPLES_TRIMMED = 10  # the published NinaPro files are off by one or two


def common_length(path: Path, samples: int, labels: int, kind: str = "labels") -> int:
    """How many of each to keep. A small difference gets a notice, and a large one is refused."""
    if labels != samples:
        mismatch = f"{samples} samples but {labels} {kind}"
        if abs(labels - samples) > _MOST_SAMPLES_TRIMMED:
            raise MyorelayError(f"it has {mismatch}, so they cannot be lined up.")
        log.warning("%s has %s; both are trimmed to the shorter.", path, mismatch)
    return min(samples, labels)


def label_codes(codes: Floats, name: Callable[[float], str] = "{:g}".format) -> Labels:
    """A label for each code. 0 becomes `rest`."""
    values, which = np.unique(codes, return_inverse=True)
    return np.array([name(value) if value else "rest" for value in values], dtype=str)[which]
