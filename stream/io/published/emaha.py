"""The MATLAB files of EMAHA-DB1 and DB4: many trials of everyday activities, one after another, from 5 channels."""

import re
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from myorelay.stream.arrays import Floats, Labels
from myorelay.stream.channels import channel_names
from myorelay.stream.errors import MyorelayError
from myorelay.stream.io.labels import label_codes
from myorelay.stream.io.recording import Recording

CHANNELS, DB1_RATE_HZ, DB4_RATE_HZ = 5, 2000.0, 4000.0
DB1_NAME = re.compile(r"S[0-9]+_t[rt]")
_NAMES = channel_names([""] * CHANNELS)


def from_emaha_db1(path: Path, variables: Mapping[str, Any]) -> Recording:
    """After the channels come marker, activity, active segment, repetition and trial. Outside a segment is rest."""
    matrices = [matrix for matrix in variables.values() if matrix.ndim == 2 and 10 in matrix.shape]
    if len(matrices) != 1:
        raise MyorelayError("it does not hold one matrix of 10 rows, as an EMAHA-DB1 file does.")
    rows = np.asarray(matrices[0] if len(matrices[0]) == 10 else matrices[0].T, dtype=np.float64)
    activities, active, repetitions = rows[6:9]
    if not np.isfinite(rows[6:9]).all():
        raise MyorelayError("some of its samples have no activity or no repetition.")
    labels = label_codes(np.where(active == 1, activities, 0))
    return Recording(rows[:CHANNELS].T.copy(), _NAMES, DB1_RATE_HZ, labels, repetitions=repetitions.astype(int))


def from_emaha_db4(path: Path, variables: Mapping[str, Any]) -> Recording:
    """Trials are joined. Each is named as in `Waving_p2`, and its repetition is a count of the trials of that name."""
    movements = variables["Data"]["movements"]
    seen: Counter[str] = Counter()
    samples, labels, repetitions = [], [], []
    for movement in [movements] if isinstance(movements, dict) else movements:
        name = str(movement["name"])
        seen[name] += 1
        signals = [movement["sources"]["signals"][f"signal_{n}"]["data"] for n in range(1, CHANNELS + 1)]
        samples.append(np.column_stack(signals).astype(np.float64))
        labels.append(_phases(name, np.array([float(marker["time"]) for marker in movement["markers"]]), samples[-1]))
        repetitions.append(np.full(len(samples[-1]), seen[name]))
    return Recording(
        np.concatenate(samples), _NAMES, DB4_RATE_HZ, np.concatenate(labels), repetitions=np.concatenate(repetitions)
    )


def _phases(name: str, markers_s: Floats, samples: Floats) -> Labels:
    """Rest from the first marker, the activity from the second, and no label from the third, the release."""
    starts = np.round((markers_s - markers_s[:1]) * DB4_RATE_HZ)
    if len(starts) != 3 or not 0 <= starts[1] < min(starts[2], len(samples)):
        raise MyorelayError(f"its trial {name!r} lacks the markers of rest, action and release, in that order.")
    phases = np.array(["rest", re.sub(r"_p[0-9]+$", "", name).lower(), ""])
    return phases[np.searchsorted(starts[1:], np.arange(len(samples)), side="right")]
