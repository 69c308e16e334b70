"""Finding a recording among named arrays, as MATLAB, NumPy and HDF5 files hold them."""

import logging
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from myorelay.stream.arrays import Labels
from myorelay.stream.auxiliary.channels import AuxiliaryRows, alongside, describe
from myorelay.stream.channels import channel_names
from myorelay.stream.errors import MyorelayError, unknown_name
from myorelay.stream.io.auxiliary import sensor_indices
from myorelay.stream.io.column_names import COUNTER, LABEL, RATE, is_auxiliary, is_clock, is_emg, time_unit_s
from myorelay.stream.io.csv.cells import Sheet
from myorelay.stream.io.errors import NotARecordingError
from myorelay.stream.io.labels import as_labels, common_length
from myorelay.stream.io.options import ReadOptions, choose_part
from myorelay.stream.io.recording import Recording
from myorelay.stream.io.steady import is_counter, sort_steady_columns
from myorelay.stream.io.targets import is_target
from myorelay.stream.io.timestamps import FIRST_STAMPS, analyse_stamps

_NAMES = re.compile(r"(?:ch|chan|channel)s?[ _]?(?:names|labels)?|names|columns", re.IGNORECASE)


def from_variables(path: Path, variables: Mapping[str, Any], options: ReadOptions) -> Recording:
    """Return the recording that the variables hold.

    The signal is a matrix, whose longer side is time. Otherwise it is the longest vectors, each of which is a channel.
    """
    arrays = dict(_flattened(variables))
    numeric = {name: array for name, array in arrays.items() if array.dtype.kind in "iuf"}
    label_name = options.label_column or next((n for n in arrays if LABEL.fullmatch(_leaf(n)) or _leaf(n) == "y"), None)
    if label_name is not None and label_name not in arrays:
        raise unknown_name("variable", label_name, arrays)
    targets = {name: array for name, array in numeric.items() if _holds_target(name, array, options)}
    candidates = {
        name: array
        for name, array in numeric.items()
        if array.ndim
        and name not in targets
        and name != label_name
        and not (is_clock(_leaf(name)) or COUNTER.fullmatch(_leaf(name)))
    }
    longest = max((max(array.shape) for array in candidates.values() if array.ndim < 3), default=0)
    matrices = {n: a for n, a in candidates.items() if a.ndim == 2 and (is_emg(n) or 10 * max(a.shape) > longest)}
    vectors = {name: array for name, array in candidates.items() if array.shape == (longest,)}
    if matrices and (any(map(is_emg, matrices)) or not any(map(is_emg, vectors))):
        name, options = choose_part(
            "matrices", list(matrices), [n for n in matrices if is_emg(n)] or list(matrices), options
        )
        samples, used = samples_by_channels(matrices[name], options.expected_channels), [name]
        listed = (a for n, a in arrays.items() if _NAMES.fullmatch(_leaf(n)) and a.dtype.kind == "U")
        stated_names = next((a.tolist() for a in listed if a.shape == samples.shape[1:]), [""] * samples.shape[1])
    elif vectors:
        samples, stated_names = np.column_stack(list(vectors.values())), list(map(_leaf, vectors))
        used = list(vectors)
    else:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in list(arrays.items())[:8]) or "none"
        raise NotARecordingError(f"it has no matrix of samples x channels. Its variables are: {shapes}.")
    names = channel_names(stated_names)
    for name, array in targets.items():
        samples, names = with_target(path, samples, names, _leaf(name), array)
    if options.targets and not any(is_target(name, options.targets) for name in names):
        raise unknown_name("target", options.targets[0], [*map(_leaf, numeric), *filter(None, stated_names)])
    chosen = options.choose(names)
    others = {names[i]: samples[:, i] for i in sensor_indices(names, chosen)}
    chosen, labels = _without_other_columns(path, samples, names, chosen, options, has_labels=label_name is not None)
    recording, length = Recording(samples, names).select(chosen), len(samples)
    if label_name is not None and arrays[label_name].shape != samples.shape[1:]:
        labels = _labels(label_name, arrays[label_name], length)
        length = common_length(path, length, len(labels))
    declared_hz = _stated_rate(numeric, used[0])
    stamps = next((n for n, a in numeric.items() if is_clock(_leaf(n)) and a.shape == (len(samples),)), None)
    clock = analyse_stamps(numeric[stamps][:length].astype(np.float64), time_unit_s(stamps)) if stamps else None
    gaps, notes = clock.findings(declared_hz) if clock else ((), ())
    rate_hz = clock.rate_hz if clock and declared_hz is None else declared_hz
    others |= {_leaf(n): a for n, a in candidates.items() if n not in used and len(samples) in a.shape}
    return replace(
        recording,
        samples=recording.samples[:length].astype(np.float64),
        rate_hz=rate_hz,
        labels=None if labels is None else labels[:length],
        gaps=gaps,
        gap_seconds=clock.gap_seconds if clock else {},
        notes=notes,
        auxiliary=sensors_among(others, length, rate_hz),
    )


def _without_other_columns(
    path: Path, samples: NDArray[Any], names: tuple[str, ...], chosen: list[int], options: ReadOptions, has_labels: bool
) -> tuple[list[int], Labels | None]:
    """Return the chosen columns that are neither counters nor steady, and any labels that one of those holds."""
    signal = [i for i in chosen if not is_target(names[i], options.targets)]
    if options.channels or len(signal) == options.expected_channels:
        return chosen, None
    counters = {i for i in signal if is_counter(samples[:FIRST_STAMPS, i].astype(np.float64))}
    if len(counters) == len(signal):
        return chosen, None
    others = {i: names[i] for i in signal if i not in counters}
    steady = sort_steady_columns(Sheet.of_matrix(samples), others, list(others), options, has_labels=has_labels)
    for i in sorted(counters):
        options.remark(path, logging.INFO, f"column {i + 1} is a clock or a counter, and is left out.")
    for level, remark in steady.remarks:
        options.remark(path, level, remark)
    labels = None if steady.labels is None else as_labels(samples[:, steady.labels].astype(np.float64))
    return [i for i in chosen if i not in counters | steady.left_out], labels


def _stated_rate(numeric: Mapping[str, NDArray[Any]], signal: str) -> float | None:
    """Return the rate that stands nearest to the signal. One in the structure of another sensor is not the signal's."""
    rates: dict[str, float] = {}  # the first in each structure
    for name, array in numeric.items():
        if RATE.fullmatch(_leaf(name)) and not array.ndim:
            rates.setdefault(name.rpartition(".")[0], float(array))
    around = [parent for parent in rates if not parent or signal.startswith(f"{parent}.")]
    if around:
        return rates[max(around, key=len)]
    return next((hz for parent, hz in rates.items() if not is_auxiliary(parent)), None)


def sensors_among(arrays: Mapping[str, NDArray[Any]], length: int, rate_hz: float | None) -> tuple[AuxiliaryRows, ...]:
    """Return the vectors and matrices that are named as sensors, such as `acc`. They have a row for each sample."""
    named = [(name, array) for name, array in arrays.items() if array.ndim in (1, 2) and max(array.shape) >= length]
    if not (sensors := [named[i] for i in sensor_indices([name for name, _ in named], ())]):
        return ()
    names = channel_names([column for name, array in sensors for column in _column_names(name, array)])
    rows = np.hstack([samples_by_channels(np.atleast_2d(array), None)[:length] for _, array in sensors])
    return alongside(tuple(describe(name, rate_hz) for name in names), rows.astype(np.float64, copy=False))


def with_target(
    path: Path, samples: NDArray[Any], names: tuple[str, ...], name: str, target: NDArray[Any]
) -> tuple[NDArray[Any], tuple[str, ...]]:
    """Return the samples and their names with a vector or a matrix of targets as further columns."""
    columns = samples_by_channels(np.atleast_2d(target), None)
    length = common_length(path, len(samples), len(columns), f"values of `{name}`")
    return np.hstack([samples[:length], columns[:length]]), (*names, *_column_names(name, target))


def _column_names(name: str, array: NDArray[Any]) -> list[str]:
    count = min(array.shape) if array.ndim > 1 else 1
    return [name] if count == 1 else [f"{name}{i}" for i in range(1, count + 1)]


def _holds_target(name: str, array: NDArray[Any], options: ReadOptions) -> bool:
    if not options.targets or array.ndim not in (1, 2):
        return False
    return any(is_target(column, options.targets) for column in _column_names(_leaf(name), array))


def samples_by_channels(matrix: NDArray[Any], expected_channels: int | None) -> NDArray[Any]:
    """Return the matrix with time as its first axis. That is its longer side, unless the columns are as expected."""
    return matrix.T if len(matrix) < matrix.shape[1] != expected_channels else matrix


def _flattened(variables: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, NDArray[Any]]]:
    """Yield each array of numbers or text with its name. A structure's fields are named as in `trial.emg`."""
    for name, value in variables.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{name}.")
        elif not name.startswith("__"):
            listed = isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype == object and value.ndim)
            if listed and all(isinstance(item, str) or not np.size(item) for item in value):
                value = np.array([item if isinstance(item, str) else "" for item in value], dtype=str)
            array = np.empty(0) if isinstance(value, list) else np.squeeze(value)
            if array.size and array.dtype.kind in "biufSU":
                yield prefix + name, np.char.strip(array.astype(str)) if array.dtype.kind in "SU" else array


def _leaf(name: str) -> str:
    return name.rpartition(".")[2]


def _labels(name: str, array: NDArray[Any], length: int) -> Labels:
    if array.ndim > 1:
        raise MyorelayError(f"its `{name}` has the shape {array.shape}, and needs one label for each sample.")
    array = array if array.ndim else np.full(length, array)
    return array if array.dtype.kind == "U" else as_labels(array.astype(np.float64))
