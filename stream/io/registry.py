"""The table of file formats. A format is one module in `formats` and one line here, or else a plug-in."""

import pkgutil
import re
from dataclasses import dataclass
from pathlib import Path

from myorelay.stream.io.formats import matlab, plugin, pyomyo, text, wfdb
from myorelay.stream.io.input import InputFile
from myorelay.stream.io.lazy import LazyRecording
from myorelay.stream.io.recording import Recording
from myorelay.stream.plugins import plugins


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
    is_table: bool = False  # its rows may each hold several samples
    incidental: bool = False  # most files with its suffix are not EMG, so other recordings in a folder come first
    file_name: re.Pattern[str] | None = None  # only files of such a name have this format

    def is_named_by(self, path: Path) -> bool:
        return path.suffix.lower() in self.suffixes and bool(not self.file_name or self.file_name.fullmatch(path.name))

    def read(self, file: InputFile) -> Recording | LazyRecording:
        recording: Recording | LazyRecording = pkgutil.resolve_name(f"{__package__}.formats.{self.reader}")(file)
        return recording


_BUILT_IN = (
    FileFormat("a text table", text.TEXT, None, "text:read_text", is_table=True),
    FileFormat("a pyomyo file", (".dat",), None, "pyomyo:read_pyomyo", raw=True, file_name=pyomyo.FILE_NAME),
    FileFormat("a WFDB signal file", (".dat",), None, "wfdb:read_wfdb", raw=True),
    FileFormat("an XDF file", (".xdf",), rb"XDF:", "xdf:read_xdf", any_size=True),
    FileFormat("an EDF or BDF file", (".edf", ".bdf"), rb"0 {7}[ -\xff]{160}\d\d\.|\xffBIOSEMI", "edf:read_edf"),
    FileFormat("a C3D file", (".c3d",), rb"[\x01-\x08]P", "c3d:read_c3d"),
    FileFormat("a MATLAB file", (matlab.SUFFIX,), rb"MATLAB \d\.\d MAT", "matlab:read_matlab"),
    FileFormat("an HDF5 file", (".h5", ".hdf5"), rb"\x89HDF", "hdf5:read_hdf5"),
    FileFormat("a NumPy file", (".npy",), rb"\x93NUMPY", "npy:read_npy", is_table=True),
    FileFormat("a workbook", (".xlsx",), rb"PK\x03\x04", "text:read_workbook", is_table=True),
    FileFormat("a NumPy archive", (".npz",), rb"PK\x03\x04", "npy:read_npz"),
    FileFormat("a WFDB header", (wfdb.HEADER,), None, "wfdb:read_wfdb", companion=True),
    FileFormat("a JSON file", (".json",), None, "json:read_json", incidental=True),
    FileFormat("a WAV file", (".wav",), rb"(?s)(?:RIF[FX]|RF64)....WAVE", "wav:read_wav", incidental=True),
)
# The first format that fits a name is used, so a plug-in cannot take over a suffix.
FORMATS = _BUILT_IN + tuple(
    FileFormat(f"a file of {entry.module}", (plugin.suffix_of(name),), None, "plugin:read_with_plugin", raw=True)
    for name, entry in plugins("formats").items()
)


def format_named_by(path: Path) -> FileFormat | None:
    return next((kind for kind in FORMATS if kind.is_named_by(path)), None)
