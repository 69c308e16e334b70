"""flexemg's MATLAB files: an amplifier's counts in `raw`, and the order and length of the cues in `p`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from myorelay.stream.errors import MyorelayError
from myorelay.stream.io.recording import Recording

VARIABLES = ("raw", "p")
CHANNELS, RATE_HZ = 64, 1000.0
# The column of `raw` at each place of the 16 x 4 grid, row after row, as in the set's arraymap.mat.
_GRID = np.concatenate([np.arange(32).reshape(8, 4)[::-1].ravel(), np.arange(63, 31, -1)])


def from_flexemg(path: Path, variables: Mapping[str, Any]) -> Recording:
    """Channels come in the grid's order, and keep the amplifier's numbers. The tail after the last cue has no label."""
    raw, plan = np.asarray(variables["raw"], dtype=np.float64), variables["p"]
    if raw.ndim != 2 or raw.shape[1] < CHANNELS:
        raise MyorelayError(f"its `raw` has the shape {raw.shape}, and a flexemg file's has {CHANNELS} channels.")
    names = np.atleast_1d(plan["labelnames"])
    gestures = [str(names[int(number) - 1]).lower() for number in np.atleast_1d(plan["sequence"])]
    lengths = [int(plan["timerest"])] + [int(plan["timegest"])] * len(gestures)
    if (cued := sum(lengths) * int(plan["reps"])) > len(raw):
        raise MyorelayError(f"it has {len(raw)} samples but cues for {cued}. It may be cut short.")
    labels = np.tile(np.repeat(["rest", *gestures], lengths), int(plan["reps"]))
    labels = np.concatenate([labels, np.full(len(raw) - cued, "")])
    return Recording(raw[:, _GRID], tuple(f"ch{column + 1}" for column in _GRID), RATE_HZ, labels)
