"""MATLAB files, each dataset's being known by its variables."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from myorelay.stream.errors import MyorelayError
from myorelay.stream.extras import need
from myorelay.stream.formats import capgmyo, emaha, flexemg, fors, ninapro
from myorelay.stream.formats.damage import refusing
from myorelay.stream.formats.recording import Recording

Reader = Callable[[Path, Mapping[str, Any]], Recording]

_READERS: tuple[tuple[str, tuple[str, ...], Reader], ...] = (
    ("CapgMyo", capgmyo.VARIABLES, capgmyo.from_capgmyo),
    ("flexemg", flexemg.VARIABLES, flexemg.from_flexemg),
    ("FORS-EMG", fors.VARIABLES, fors.from_fors),
    ("EMAHA-DB4", emaha.DB4_VARIABLES, emaha.from_emaha_db4),
)


def read_matlab(path: Path) -> Recording:
    from scipy.io.matlab import loadmat, matfile_version, whosmat

    path.open("rb").close()  # a file that cannot be opened is not thereby damaged
    file = str(path)
    with refusing("it is damaged, or is not a MATLAB file."):
        if matfile_version(file)[0] == 2:
            return _read_hdf5(path)
        present = {name for name, *_ in whosmat(file)}
        if "emg" in present:
            return ninapro.from_ninapro(path, loadmat(file, variable_names=ninapro.VARIABLES))
        for dataset, names, reader in _READERS:
            if present.issuperset(names):
                variables = loadmat(file, variable_names=names, simplify_cells=True)
                with refusing(f"it has the variables of {dataset}'s files, but not their contents."):
                    return reader(path, variables)
    others = ", ".join(dataset for dataset, _, _ in _READERS)
    raise MyorelayError(
        f"it has no `emg` matrix of samples x channels, as a NinaPro file does, nor the variables of {others}."
    )


def _read_hdf5(path: Path) -> Recording:
    if not emaha.DB1_NAME.fullmatch(path.stem):
        raise MyorelayError("it is a MATLAB 7.3 file. Save it again with the -v7 option.")
    h5py = need("h5py", "datasets")
    with h5py.File(path, "r") as file:
        matrices = {name: item[()] for name, item in file.items() if isinstance(item, h5py.Dataset)}
    return emaha.from_emaha_db1(path, matrices)
