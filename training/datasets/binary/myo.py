"""The Myo Armband Dataset by Côté-Allard et al., which keeps some of its people for pretraining.

Its .dat files hold 8 interleaved int16 channels, with no header.
"""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from myorelay.stream.errors import MyorelayError
from myorelay.stream.io.formats import pyomyo, wfdb
from myorelay.stream.io.input import InputFile
from myorelay.stream.io.recording import Recording, single_label_recording
from myorelay.training.datasets.binary import grabmyo
from myorelay.training.datasets.dataset import PRETRAINING, Dataset, DatasetFile, people_in_groups
from myorelay.training.datasets.origin import github, placing

_CHANNELS, _RATE_HZ = 8, 200
_GESTURES = ("rest", "radial", "flexion", "ulnar", "extension", "close", "open")
# Celik and Bayazit pretrain on 18 people without naming them, and the set has 19. This leaves out the last, Male11.
_EIGHTEEN = (*(f"{PRETRAINING}Female{i}" for i in range(7)), *(f"{PRETRAINING}Male{i}" for i in range(11)))


def _read_file(file: InputFile) -> Recording | None:
    """Read any .dat file that is neither part of a WFDB record nor pyomyo's.

    A file named `classe_N.dat` is labelled, since the dataset's gestures come in a fixed cycle.
    """
    path = file.path
    if file.suffix != ".dat" or path.with_suffix(wfdb.HEADER).exists() or grabmyo.FILE_NAME.fullmatch(path.stem):
        return None
    if pyomyo.FILE_NAME.fullmatch(path.name):
        return None
    content = path.read_bytes()
    if len(content) % (2 * _CHANNELS):
        raise MyorelayError(f"{len(content)} bytes are not whole samples of 8 int16 channels. It may be cut short.")
    samples = np.frombuffer(content, "<i2").reshape(-1, _CHANNELS).astype(np.float64)
    if samples.min() < -128 or samples.max() > 127:
        raise MyorelayError("its values lie outside a Myo's -128 to 127. If it is a text table, name it .csv.")
    match = re.fullmatch(r"classe_([0-9]+)", path.stem)
    label = _GESTURES[int(match[1]) % len(_GESTURES)] if match else None
    return single_label_recording(samples, float(_RATE_HZ), label).pick(file.options.channels)


def _list_files(folder: Path, person: str) -> Iterator[DatasetFile]:
    name = person.removeprefix(PRETRAINING)
    evaluated = name == person
    home = folder / ("EvaluationDataset" if evaluated else "PreTrainingDataset") / name
    for session in ("training0", "Test0", "Test1") if evaluated else ("training0",):
        yield from (DatasetFile(home / session / f"classe_{i}.dat", session, i // 7 + 1) for i in range(28))


MYO = Dataset(
    name="myo",
    credit="Côté-Allard et al. 2019",
    licence="GPL-3.0",
    home="github.com/UlysseCoteAllard/MyoArmbandDataset",
    rate_hz=_RATE_HZ,
    channels=_CHANNELS,
    layout="ring",
    split="Session training0 to train, Test0 and Test1 to test (Côté-Allard et al. 2019).",
    trains_on=lambda clip: clip.session == "training0",
    tests_on=lambda clip: clip.session != "training0",
    read_file=_read_file,
    find_people=lambda folder: people_in_groups(
        folder / "EvaluationDataset", folder / "PreTrainingDataset", "((?:Male|Female)[0-9]+)"
    ),
    list_files=_list_files,
    groups={"pretraining18": _EIGHTEEN},
    labels=_GESTURES,
    example="EvaluationDataset/Male0/training0/classe_0.dat",
    origin=github(
        "UlysseCoteAllard/MyoArmbandDataset",
        placing(r"((?:Evaluation|PreTraining)Dataset/\w+/\w+/classe_[0-9]+\.dat|LICENSE)"),
    ),
)
