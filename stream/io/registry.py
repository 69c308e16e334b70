"""The table of file formats. A format is one module in `formats` and one line here."""

import pkgutil
from dataclasses import dataclass

from myorelay.stream.io.formats import matlab, text, wfdb
from myorelay.stream.io.input import InputFile
from myorelay.stream.io.lazy import LazyRecording
from myorelay.stream.io.recording import Recording


@dataclass(frozen=True)
class FileFormat:
    """One kind of file. Its suffix selects the reader, and its first bytes show when a file is misnamed."""

    name: str  # as messages put it, with the article
    suffixes: tuple[str, ...]  # in lower case
    first_bytes: bytes | None  # a regular expression for the start of a file; None if the format has no signature
    reader: str  # module:function in `formats`
    raw: bool = False  # it may begin with any bytes, even another format's signature
    companion: bool = False  # it lies beside a recording's main file, and is not counted as another recording
    any_size: bool = False  # the limit on a file's size is left to the reader

    def read(self, file: InputFile) -> Recording | LazyRecording:
        recording: Recording | LazyRecording = pkgutil.resolve_name(f"{__package__}.formats.{self.reader}")(file)
        return recording


FORMATS = (
    FileFormat("a text table", text.TEXT, None, "text:read_text"),
    FileFormat("a WFDB signal file", (".dat",), None, "wfdb:read_wfdb", raw=True),
    FileFormat("an XDF file", (".xdf",), rb"XDF:", "xdf:read_xdf", any_size=True),
    FileFormat("an EDF or BDF file", (".edf", ".bdf"), rb"0 {7}[ -\xff]{160}\d\d\.|\xffBIOSEMI", "edf:read_edf"),
    FileFormat("a C3D file", (".c3d",), rb"[\x01-\x08]P", "c3d:read_c3d"),
    FileFormat("a MATLAB file", (matlab.SUFFIX,), rb"MATLAB \d\.\d MAT", "matlab:read_matlab"),
    FileFormat("an HDF5 file", (".h5", ".hdf5"), rb"\x89HDF", "hdf5:read_hdf5"),
    FileFormat("a NumPy file", (".npy",), rb"\x93NUMPY", "npy:read_npy"),
    FileFormat("a workbook", (".xlsx",), rb"PK\x03\x04", "text:read_workbook"),
    FileFormat("a NumPy archive", (".npz",), rb"PK\x03\x04", "npy:read_npz"),
    FileFormat("a WFDB header", (wfdb.HEADER,), None, "wfdb:read_wfdb", companion=True),
)
