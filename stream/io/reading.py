"""Reading recordings. A file's suffix says what it is, and its first bytes must agree."""

import logging
import os
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

from myorelay.stream.errors import MyorelayError
from myorelay.stream.io.errors import naming_file
from myorelay.stream.io.formats.c3d import read_c3d
from myorelay.stream.io.formats.edf import read_edf
from myorelay.stream.io.formats.hdf5 import read_hdf5
from myorelay.stream.io.formats.matlab import read_matlab
from myorelay.stream.io.formats.npy import read_npy, read_npz
from myorelay.stream.io.formats.session import is_session, read_session
from myorelay.stream.io.formats.text import read_text, read_workbook
from myorelay.stream.io.formats.wfdb import HEADER, is_wfdb, read_wfdb
from myorelay.stream.io.formats.xdf import read_xdf
from myorelay.stream.io.lazy import Block, LazyRecording
from myorelay.stream.io.limits import check_bytes, check_channels
from myorelay.stream.io.options import ReadOptions
from myorelay.stream.io.published.myo import read_myo
from myorelay.stream.io.recording import MAX_RATE_HZ, Recording

log = logging.getLogger(__name__)

TEXT = (".csv", ".tsv", ".txt", ".log")
# For each kind of binary file: how it begins, and the reader for each of its suffixes.
_KINDS: dict[str, tuple[bytes, dict[str, Callable[[Path, ReadOptions], Recording | LazyRecording]]]] = {
    "an XDF file": (rb"XDF:", {".xdf": read_xdf}),
    "an EDF or BDF file": (rb"0 {7}[ -\xff]{160}\d\d\.|\xffBIOSEMI", {".edf": read_edf, ".bdf": read_edf}),
    "a C3D file": (rb"[\x01-\x08]P", {".c3d": read_c3d}),
    "a MATLAB file": (rb"MATLAB \d\.\d MAT", {".mat": read_matlab}),
    "an HDF5 file": (rb"\x89HDF", {".h5": read_hdf5, ".hdf5": read_hdf5}),
    "a NumPy file": (rb"\x93NUMPY", {".npy": read_npy}),
    "a workbook or a NumPy archive": (rb"PK\x03\x04", {".xlsx": read_workbook, ".npz": read_npz}),
}
_READERS = {suffix: reader for _, readers in _KINDS.values() for suffix, reader in readers.items()}
SUFFIXES = (*TEXT, ".dat", *_READERS)  # one for each recording, so not the header beside a WFDB .dat


def read_recording(
    path: str | os.PathLike[str],
    *,
    channels: str | None = None,
    label_column: str | None = None,
    expected_channels: int | None = None,
    guess_labels: bool = True,
    encoding: str | None = None,
) -> Recording:
    """Read any of the files that docs/files.md lists.

    `channels` picks and orders the signal's channels, as in `1-4,8` or `EMG2,EMG1`. `label_column` names the column,
    variable or stream of labels. Without a header, a table of `expected_channels` columns is all signal; in any
    other, a column that is plainly labels is taken as such if `guess_labels` allows.
    """
    with naming_file(path := Path(path)):
        found = _open(path, ReadOptions(channels, label_column, expected_channels, guess_labels, encoding), keep=True)
        return found if isinstance(found, Recording) else found.whole()


def open_lazily(path: Path, options: ReadOptions) -> LazyRecording:
    """As `read_recording`, but a table or a recorded session stays on the disk."""
    with naming_file(path):
        found = _open(path, options, keep=False)
    lazy = LazyRecording.of(found) if isinstance(found, Recording) else found

    def blocks() -> Iterator[Block]:
        with naming_file(path):
            yield from lazy.blocks()

    return replace(lazy, blocks=blocks)


def _open(path: Path, options: ReadOptions, *, keep: bool) -> Recording | LazyRecording:
    found = _read(path, _checked_suffix(path), options, keep=keep)
    metadata, length = (found, len(found.samples)) if isinstance(found, Recording) else (found.metadata, found.length)
    if not length or not metadata.channels:
        raise MyorelayError("it holds no samples.")
    check_channels(len(metadata.channels))
    if metadata.rate_hz is not None and not 0 < metadata.rate_hz <= MAX_RATE_HZ:
        raise MyorelayError(
            f"it states {metadata.rate_hz:g} Hz, and a rate must be above 0 and at most {MAX_RATE_HZ} Hz."
        )
    for note in metadata.notes:
        log.warning("%s: %s", path, note)
    return found


def _read(path: Path, suffix: str, options: ReadOptions, *, keep: bool) -> Recording | LazyRecording:
    if suffix == ".xdf" and is_session(path) and (session := read_session(path)):
        return session.select(options.choose(session.metadata.channels)) if options.channels else session
    check_bytes(path.stat().st_size)
    if suffix in TEXT:
        return read_text(path, options, keep=keep)
    if suffix in _READERS:
        return _READERS[suffix](path, options)
    return read_wfdb(path, options) if suffix == HEADER or is_wfdb(path) else read_myo(path).pick(options.channels)


def _checked_suffix(path: Path) -> str:
    suffix, size = path.suffix.lower(), path.stat().st_size
    if not path.is_file():
        raise MyorelayError(f"it is {'a folder' if path.is_dir() else 'not a file'}, and one recording is needed here.")
    if not size:
        raise MyorelayError("the file is empty.")
    with path.open("rb") as file:
        start = file.read(256)
    for kind, (pattern, readers) in _KINDS.items():
        # The samples of a .dat file may be any bytes.
        if re.match(pattern, start) and suffix not in readers and suffix != ".dat":
            raise MyorelayError(f"it begins as {kind} does, so its name must end in {' or '.join(readers)}.")
        if suffix in readers and not re.match(pattern, start) and re.fullmatch(rb"[\t\r -~]*\n[\t\r\n -~]+", start):
            raise MyorelayError(f"it begins as text, and not as {kind} does. If it is a table, name it .csv.")
    if suffix not in (*SUFFIXES, HEADER):
        raise MyorelayError(f"its name must end in one of {', '.join(SUFFIXES)}, {HEADER}.")
    return suffix
