"""MATLAB files of versions 5 and 7.3. A public dataset's are known by their variables."""

import math
import warnings
from collections.abc import Mapping
from pathlib import Path

from myorelay.stream.extras import import_extra
from myorelay.stream.io.errors import refusing_with
from myorelay.stream.io.formats.hdf5 import arrays_in
from myorelay.stream.io.formats.variables import from_variables
from myorelay.stream.io.limits import check_size
from myorelay.stream.io.options import ReadOptions
from myorelay.stream.io.published import capgmyo, emaha, flexemg, fors, ninapro
from myorelay.stream.io.recording import Recording


def read_matlab(path: Path, options: ReadOptions) -> Recording:
    from scipy.io.matlab import loadmat, matfile_version, whosmat

    file = str(path)
    with (
        refusing_with("it is damaged or cut short, or is not a MATLAB file."),
        warnings.catch_warnings(action="ignore"),
    ):
        if matfile_version(file)[0] == 2:
            with import_extra("h5py", "formats").File(path) as opened:
                arrays = arrays_in(opened)
                if emaha.DB1_NAME.fullmatch(path.stem):
                    return emaha.from_emaha_db1(path, {n: a[()] for n, a in arrays.items()}).pick(options.channels)
            variables = import_extra("pymatreader", "formats").read_mat(file)
        else:
            shapes = {name: shape for name, shape, _ in whosmat(file)}
            check_size(sum(map(math.prod, shapes.values())))
            if ninapro.is_ninapro(shapes) and not options.label_column:
                return ninapro.from_ninapro(path, loadmat(file, variable_names=ninapro.VARIABLES)).pick(
                    options.channels
                )
            variables = loadmat(file, simplify_cells=True)
    for dataset, fits, reader in (
        ("NinaPro", ninapro.is_ninapro(variables) and not options.label_column, ninapro.from_ninapro),
        ("CapgMyo", variables.keys() >= {*capgmyo.VARIABLES}, capgmyo.from_capgmyo),
        ("flexemg", variables.keys() >= {*flexemg.VARIABLES}, flexemg.from_flexemg),
        ("FORS-EMG", "value" in variables and fors.label_of(path), fors.from_fors),
        ("EMAHA-DB4", isinstance(data := variables.get("Data"), Mapping) and "movements" in data, emaha.from_emaha_db4),
    ):
        if fits:
            with refusing_with(f"it has the variables of {dataset}'s files, but not their contents."):
                return reader(path, variables).pick(options.channels)
    return from_variables(path, variables, options)
