"""flexemg: five gestures from a flexible grid of 16 x 4 electrodes.

Its MATLAB files hold the amplifier's counts in `raw`, and the order and length of the cues in `p`.
"""

from collections.abc import Iterator, Mapping
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from myorelay.stream.errors import MyorelayError
from myorelay.stream.io.formats import matlab
from myorelay.stream.io.input import InputFile
from myorelay.stream.io.recording import Recording
from myorelay.training.data.clips import Clip
from myorelay.training.datasets.cutting import cut, exclude_settling, require_labels
from myorelay.training.datasets.dataset import Dataset, DatasetFile, names_in, refusing_contents
from myorelay.training.datasets.origin import github, placing

_CHANNELS, _RATE_HZ = 64, 1000.0
_LABELS = ("rest", "fist", "raise", "lower", "open")
_SETTLING_S = 1.0
# The column of `raw` at each place of the 16 x 4 grid, row after row, as in the set's arraymap.mat.
_GRID = np.concatenate([np.arange(32).reshape(8, 4)[::-1].ravel(), np.arange(63, 31, -1)])


def _read_file(file: InputFile) -> Recording | None:
    if not matlab.variable_names(file) >= {"raw", "p"}:
        return None
    variables = matlab.load_variables(file)
    with refusing_contents("flexemg"):
        return _recording(variables).pick(file.options.channels)


def _recording(variables: Mapping[str, Any]) -> Recording:
    """Put the channels in the grid's order, named by the amplifier's numbers. Samples after the cues get no label."""
    raw, plan = np.asarray(variables["raw"], dtype=np.float64), variables["p"]
    if raw.ndim != 2 or raw.shape[1] < _CHANNELS:
        raise MyorelayError(f"its `raw` has the shape {raw.shape}, and a flexemg file's has {_CHANNELS} channels.")
    names = np.atleast_1d(plan["labelnames"])
    gestures = [str(names[int(number) - 1]).lower() for number in np.atleast_1d(plan["sequence"])]
    lengths = [int(plan["timerest"])] + [int(plan["timegest"])] * len(gestures)
    if (cued := sum(lengths) * int(plan["reps"])) > len(raw):
        raise MyorelayError(f"it has {len(raw)} samples but cues for {cued}. It may be cut short.")
    labels = np.tile(np.repeat(["rest", *gestures], lengths), int(plan["reps"]))
    labels = np.concatenate([labels, np.full(len(raw) - cued, "")])
    return Recording(raw[:, _GRID], tuple(f"ch{column + 1}" for column in _GRID), _RATE_HZ, labels)


def _list_files(folder: Path, person: str) -> Iterator[DatasetFile]:
    """Yield both parts of each session in the copy, with every trial up to the last one present."""
    for session, part in product(names_in(folder, f"{person}-Session([0-9]+)(?:Train|Test)"), ("Train", "Test")):
        home = folder / f"{person}-Session{session}{part}"
        last = max(map(int, names_in(home, rf"{person}-([0-9]{{3}})\.mat")), default=1)
        yield from (
            DatasetFile(home / f"{person}-{n:03}.mat", f"{session}-{part.lower()}", n) for n in range(1, last + 1)
        )


def _cut(recording: Recording, file: DatasetFile) -> list[Clip]:
    return exclude_settling(require_labels(_LABELS, cut(recording)), _SETTLING_S, recording.rate_hz)


FLEXEMG = Dataset(
    name="flexemg",
    credit="Moin et al. 2018",
    licence="GPL-3.0",
    home="github.com/a-moin/flexemg",
    rate_hz=_RATE_HZ,
    channels=_CHANNELS,
    layout="grid:16x4",
    split="Each session's Train trials to train, its Test trials to test (the set's own).",
    trains_on=lambda clip: clip.session.endswith("train"),
    tests_on=lambda clip: clip.session.endswith("test"),
    read_file=_read_file,
    find_people=lambda folder: names_in(folder, "([0-9]+)-Session[0-9]+(?:Train|Test)"),
    list_files=_list_files,
    cut=_cut,
    labels=_LABELS,
    example="001-Session1Train/001-001.mat",
    origin=github("a-moin/flexemg", placing(r"data/([0-9]+-\w+/[0-9-]+\.mat)")),
)
