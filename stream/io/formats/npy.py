"""NumPy's files. One that holds a pickle is never opened, since a pickle can run code."""

import zipfile
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from myorelay.stream.errors import MyorelayError
from myorelay.stream.io.csv.cells import Sheet
from myorelay.stream.io.csv.table import read_table
from myorelay.stream.io.errors import refusing_with
from myorelay.stream.io.formats.variables import from_variables, samples_by_channels
from myorelay.stream.io.input import InputFile
from myorelay.stream.io.lazy import LazyRecording
from myorelay.stream.io.limits import check_bytes, check_channels
from myorelay.stream.io.recording import Recording


def read_npy(file: InputFile) -> Recording | LazyRecording:
    """Read a matrix as a table with no header, and an array with fields as named variables."""
    path, options = file.path, file.options
    with _loading():
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    if array.dtype.names:
        return from_variables(path, {name: array[name] for name in array.dtype.names}, options)
    if array.dtype.kind not in "iuf" or array.ndim not in (1, 2) or not array.size:
        raise MyorelayError(
            f"it holds {array.dtype} of the shape {array.shape}, and not numbers as samples x channels."
        )
    matrix = samples_by_channels(array, options.expected_channels) if array.ndim == 2 else array[:, None]
    if not options.channels:
        check_channels(matrix.shape[1])
    return read_table(path, Sheet.of_matrix(matrix), options, keep=False)


def read_npz(file: InputFile) -> Recording:
    path, options = file.path, file.options
    with _loading(), path.open("rb") as opened:
        with zipfile.ZipFile(path) as archive:
            check_bytes(sum(entry.file_size for entry in archive.infolist()))
        variables = dict(np.load(opened, allow_pickle=False))
    return from_variables(path, variables, options)


@contextmanager
def _loading() -> Iterator[None]:
    with refusing_with("it is damaged or cut short, or is not a NumPy file."):
        try:
            yield
        except ValueError as error:
            if "object" in str(error).lower():
                raise MyorelayError("it holds pickled objects, which are never loaded. Save plain arrays.") from error
            raise
