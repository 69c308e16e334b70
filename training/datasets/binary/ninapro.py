"""NinaPro DB1 and DB5: one continuous MATLAB file for each person and exercise."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from myorelay.stream.channels import channel_names
from myorelay.stream.errors import MyorelayError
from myorelay.stream.io.formats import matlab
from myorelay.stream.io.formats.variables import sensors_among, with_target
from myorelay.stream.io.input import InputFile
from myorelay.stream.io.labels import common_length, label_codes
from myorelay.stream.io.recording import Recording
from myorelay.training.data.clips import Clip
from myorelay.training.datasets.cutting import cut, require_labels
from myorelay.training.datasets.dataset import Dataset, DatasetFile, names_in, refusing_contents
from myorelay.training.datasets.origin import Origin, placing

_VARIABLES = ("emg", "restimulus", "rerepetition", "stimulus", "repetition", "frequency", "acc")
_TARGETS = ("glove", "force")
_MOVEMENTS = {"e1": 12, "e2": 17, "e3": 23}


def _read_file(file: InputFile) -> Recording | None:
    """Read a file of any NinaPro database, unless a variable of labels is named."""
    names = matlab.variable_names(file)
    if "emg" not in names or names.isdisjoint(("restimulus", "stimulus")) or file.options.label_column:
        return None
    options = file.options
    variables = matlab.load_arrays(file, _VARIABLES + (_TARGETS if options.targets else ()))
    with refusing_contents("NinaPro"):
        recording = _recording(file.path, variables)
        if not options.targets:
            return recording.pick(options.channels)
        samples, channels, signal = recording.samples, recording.channels, len(recording.channels)
        for name in filter(names.__contains__, _TARGETS):
            samples, channels = with_target(file.path, samples, channels, name, variables[name])
    # The columns that are not wanted as targets must not pass for EMG.
    chosen = options.choose(channels, ["EMG" if i < signal else "other" for i in range(len(channels))])
    labels = None if recording.labels is None else recording.labels[: len(samples)]
    repetitions = None if recording.repetitions is None else recording.repetitions[: len(samples)]
    return replace(recording, samples=samples, channels=channels, labels=labels, repetitions=repetitions).select(chosen)


def _recording(path: Path, variables: Mapping[str, Any]) -> Recording:
    """Take the labels from `restimulus`, which follows the muscle, or else from `stimulus`. 0 becomes `rest`."""
    arrays = {name: np.asarray(variables[name]) for name in _VARIABLES if name in variables}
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
    channels, auxiliary = channel_names([""] * samples.shape[1]), sensors_among(numeric, len(samples), rate_hz)
    return Recording(samples, channels, rate_hz, labels, repetitions=repetitions, auxiliary=auxiliary)


def _cut(recording: Recording, file: DatasetFile) -> list[Clip]:
    """Cut the movements. Each file numbers them from 1, so those of later exercises are named as in `e2-5`."""
    clips = require_labels(map(str, range(1, _MOVEMENTS[file.exercise] + 1)), cut(recording))
    prefix = "" if file.exercise == "e1" else f"{file.exercise}-"
    return [clip if clip.label == "rest" else replace(clip, label=prefix + clip.label) for clip in clips]


DB1 = Dataset(
    name="ninapro-db1",
    credit="Atzori et al. 2014",
    home="ninapro.hevs.ch",
    rate_hz=100,
    channels=10,
    layout="free",
    split="Repetitions 2, 5 and 7 to test, the other seven to train (as in Moslhi et al.).",
    trains_on=lambda clip: clip.repetition not in (2, 5, 7),
    tests_on=lambda clip: clip.repetition in (2, 5, 7),
    read_file=_read_file,
    find_people=lambda folder: names_in(folder, r"S([0-9]+)_A1_E[123]\.mat"),
    list_files=lambda folder, person: [
        DatasetFile(folder / f"S{person}_A1_{e.upper()}.mat", exercise=e) for e in _MOVEMENTS
    ],
    cut=_cut,
    exercises=tuple(_MOVEMENTS),
    example="S1_A1_E1.mat",
    origin=Origin(
        "https://ninapro.hevs.ch/files/DB1/Preprocessed",
        tuple(f"s{person}.zip" for person in range(1, 28)),
        placing(r"(?:.*/)?(S[0-9]+_A1_E[123]\.mat)"),
    ),
)


DB5 = Dataset(
    name="ninapro-db5",
    credit="Pizzolato et al. 2017",
    home="ninapro.hevs.ch",
    rate_hz=200,
    channels=16,
    layout="ring:2x8",
    split="Repetitions 2 and 5 to test, the other four to train (the database's usual one).",
    trains_on=lambda clip: clip.repetition not in (2, 5),
    tests_on=lambda clip: clip.repetition in (2, 5),
    read_file=_read_file,
    find_people=lambda folder: names_in(folder, "s([0-9]+)"),
    list_files=lambda folder, person: [
        DatasetFile(folder / f"s{person}" / f"S{person}_{e.upper()}_A1.mat", exercise=e) for e in _MOVEMENTS
    ],
    cut=_cut,
    exercises=tuple(_MOVEMENTS),
    example="s1/S1_E1_A1.mat",
    origin=Origin(
        "https://ninapro.hevs.ch/files/DB5_Preproc",
        tuple(f"s{person}.zip" for person in range(1, 11)),
        placing(r"(?:.*/)?(S([0-9]+)_E[123]_A1\.mat)", r"s\2/\1"),
    ),
)
