"""MATLAB files, each dataset's being known by its variables."""

from pathlib import Path

from myorelay.stream.errors import MyorelayError
from myorelay.stream.formats import ninapro
from myorelay.stream.formats.recording import Recording


def read_matlab(path: Path) -> Recording:
    from scipy.io import loadmat

    path.open("rb").close()  # a file that cannot be opened is not thereby damaged
    try:
        variables = loadmat(str(path), appendmat=False, variable_names=ninapro.VARIABLES)
    except NotImplementedError as error:
        raise MyorelayError("it is a MATLAB 7.3 file. Save it again with the -v7 option.") from error
    except Exception as error:  # SciPy raises whatever the damaged bytes lead to
        raise MyorelayError("it is damaged, or is not a MATLAB file.") from error
    return ninapro.from_ninapro(path, variables)
