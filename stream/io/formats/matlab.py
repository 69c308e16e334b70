"""MATLAB files of versions 5 and 7.3. The public datasets' readers load theirs with these functions too."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from myorelay.stream.extras import import_extra
from myorelay.stream.io.errors import refusing_with
from myorelay.stream.io.formats.hdf5 import arrays_in
from myorelay.stream.io.formats.variables import from_variables
from myorelay.stream.io.input import InputFile
from myorelay.stream.io.limits import check_size
from myorelay.stream.io.recording import Recording

SUFFIX = ".mat"


def read_matlab(file: InputFile) -> Recording:
    return from_variables(file.path, load_variables(file), file.options)


def is_hdf5(file: InputFile) -> bool:
    """Return whether this is a MATLAB file of version 7.3, which is HDF5 inside."""
    if file.suffix != SUFFIX:
        return False
    from scipy.io.matlab import matfile_version

    with _loading():
        return matfile_version(str(file.path))[0] == 2


def variable_names(file: InputFile) -> frozenset[str]:
    """Return the names of the variables without loading them. A file of another format has none."""
    return file.cached(_list_variables) if file.suffix == SUFFIX else frozenset()


def load_variables(file: InputFile) -> dict[str, Any]:
    """Return every variable, with structures as dicts and without axes of length 1. The file is loaded only once."""
    return file.cached(_load_variables)


def load_arrays(file: InputFile, names: tuple[str, ...]) -> dict[str, Any]:
    """Return at least these variables, where the file has them. Of version 5, only they are loaded, with all axes."""
    from scipy.io.matlab import loadmat

    if is_hdf5(file):
        return load_variables(file)
    variable_names(file)  # which checks the size
    with _loading():
        return dict(loadmat(str(file.path), variable_names=names))


def load_hdf5_arrays(file: InputFile) -> dict[str, Any]:
    """Return the arrays of a file of version 7.3 as HDF5 stores them, with their axes reversed."""
    with _loading(), import_extra("h5py", "formats").File(file.path) as opened:
        return {name: array[()] for name, array in arrays_in(opened).items()}


def _list_variables(file: InputFile) -> frozenset[str]:
    """Return the names of the variables, and refuse a file whose variables would not fit in memory."""
    from scipy.io.matlab import whosmat

    with _loading():
        if is_hdf5(file):
            with import_extra("h5py", "formats").File(file.path) as opened:
                arrays_in(opened)
                return frozenset(opened)
        try:
            shapes = {name: shape for name, shape, _ in whosmat(str(file.path))}
        except TypeError:  # SciPy cannot list an object, such as a serial port that was saved with the workspace.
            shapes = _shapes_beside_objects(file)
        check_size(sum(map(math.prod, shapes.values())))
        return frozenset(shapes)


def _shapes_beside_objects(file: InputFile) -> dict[str, tuple[int, ...]]:
    from scipy.io.matlab import varmats_from_mat, whosmat

    with file.path.open("rb") as opened:
        # These are files in memory. SciPy reads them, though its type stubs allow only a path.
        variables: list[Any] = [variable for name, variable in varmats_from_mat(opened) if name != "None"]
    return {name: shape for variable in variables for name, shape, _ in whosmat(variable)}


def _load_variables(file: InputFile) -> dict[str, Any]:
    from scipy.io.matlab import loadmat

    variable_names(file)  # which checks the size
    with _loading():
        if is_hdf5(file):
            return dict(import_extra("pymatreader", "formats").read_mat(str(file.path)))
        return dict(loadmat(str(file.path), simplify_cells=True))


@contextmanager
def _loading() -> Iterator[None]:
    with (
        refusing_with("it is damaged or cut short, or is not a MATLAB file."),
        warnings.catch_warnings(action="ignore"),
    ):
        yield
