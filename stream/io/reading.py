"""Reading a recording from a file of any format. The suffix selects the format, and the first bytes must agree."""

import logging
import os
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from myorelay.stream.errors import MyorelayError
from myorelay.stream.io.csv.encoding import check_encoding
from myorelay.stream.io.errors import naming_file
from myorelay.stream.io.formats.text import TEXT
from myorelay.stream.io.input import InputFile
from myorelay.stream.io.lazy import Block, LazyRecording
from myorelay.stream.io.limits import check_bytes, check_channels
from myorelay.stream.io.options import ReadOptions
from myorelay.stream.io.recording import MAX_RATE_HZ, Recording
from myorelay.stream.io.registry import FORMATS, FileFormat, format_named_by

__all__ = ["SUFFIXES", "TEXT", "open_lazily", "read_recording", "read_whole"]

# The suffixes of the files that each count as one recording.
SUFFIXES = tuple(suffix for kind in FORMATS if not kind.companion for suffix in kind.suffixes)
_ASCII_LINES = re.compile(rb"[\t\r -~]*\n[\t\r\n -~]+")


def read_recording(
    path: str | os.PathLike[str],
    *,
    channels: str | None = None,
    label_column: str | None = None,
    expected_channels: int | None = None,
    guess_labels: bool = True,
    encoding: str | None = None,
    samples_per_row: int = 1,
) -> Recording:
    """Read a whole recording from a file into memory.

    The file may be a text table (.csv, .tsv, .txt, .log), a workbook (.xlsx), XDF, EDF, BDF, C3D, MATLAB, HDF5, NumPy,
    WFDB, JSON or WAV. A file in a copy of a public dataset gets that dataset's rate and labels. Clocks, counters, other
    sensors and columns that seldom change are left out. Faults that do not prevent reading, such as gaps, are logged as
    warnings.

    Args:
        path: The file. Its suffix selects the format.
        channels: The channels to keep, in order, by number from 1 or by name, as in `1-4,8` or `EMG2,EMG1`. In a file
            with several streams or matrices, `Armband/1-8` names one of them too. None keeps the EMG channels.
        label_column: The column, variable or stream that holds the labels. None looks for a name such as `label`.
        expected_channels: The number of channels, where it is known. A table with no header and exactly this many
            columns is all signal.
        guess_labels: Whether a column may be taken as labels for its contents alone: the only column of words, or a
            column of whole numbers that seldom change.
        encoding: The encoding of a text table or a BIDS sidecar, as Python names it, such as `cp1251`. With None,
            it is guessed.
        samples_per_row: How many samples each row of a table holds, one after the other, each with all its channels.

    Returns:
        The samples x channels in the file's own unit, with the rate in Hz and the labels where the file has them.

    Raises:
        MyorelayError: The file is missing, damaged, too large or ambiguous, or an argument does not fit it. The
            message names the file and the cause.

    Example:
        >>> recording = myorelay.read_recording("session.csv", channels="1-4", label_column="gesture")
        >>> recording.samples.shape, recording.rate_hz
        ((12000, 4), 200.0)
    """
    options = ReadOptions(channels, label_column, expected_channels, guess_labels, encoding)
    return read_whole(Path(path), replace(options, samples_per_row=samples_per_row))


def read_whole(path: Path, options: ReadOptions) -> Recording:
    """Do as `read_recording` does, with options that are not all public."""
    with naming_file(path):
        recording = _open(InputFile(path, options))
        return recording if isinstance(recording, Recording) else recording.whole()


def open_lazily(path: Path, options: ReadOptions) -> LazyRecording:
    """Open a file as `read_recording` does, but leave the samples of a table or a recorded session on the disk."""
    with naming_file(path):
        recording = _open(InputFile(path, options, keep=False))
    lazy = LazyRecording.of(recording) if isinstance(recording, Recording) else recording

    def blocks() -> Iterator[Block]:
        with naming_file(path):
            yield from lazy.blocks()

    return replace(lazy, blocks=blocks)


def _open(file: InputFile) -> Recording | LazyRecording:
    # The one import from a higher layer. Each public dataset is described in one module there, with its reader.
    from myorelay.training.datasets import read_dataset_file

    if file.options.encoding is not None:
        check_encoding(file.options.encoding)
    kind = _format_of(file)
    if not kind.any_size:
        check_bytes(file.path.stat().st_size)
    if file.options.samples_per_row == 1:
        recording = read_dataset_file(file) or kind.read(file)
    elif kind.is_table and file.options.samples_per_row > 1:
        recording = kind.read(file)
    else:
        raise MyorelayError(f"it is {kind.name}, and --samples-per-row is for tables, with a count of 1 or more.")

    if isinstance(recording, Recording):
        metadata, length = recording, len(recording.samples)
    else:
        metadata, length = recording.metadata, recording.length
    if not length or not metadata.channels:
        raise MyorelayError("it holds no samples.")
    check_channels(len(metadata.channels))
    if metadata.rate_hz is not None and not 0 < metadata.rate_hz <= MAX_RATE_HZ:
        raise MyorelayError(
            f"it states {metadata.rate_hz:g} Hz, and a rate must be above 0 and at most {MAX_RATE_HZ} Hz."
        )
    for note in metadata.notes:
        file.options.remark(file.path, logging.WARNING, note)
    return recording


def _format_of(file: InputFile) -> FileFormat:
    """Return the format that the suffix names, or raise if the first bytes show that the file is something else."""
    path, size = file.path, file.path.stat().st_size
    if not path.is_file():
        raise MyorelayError(f"it is {'a folder' if path.is_dir() else 'not a file'}, and one recording is needed here.")
    if not size:
        raise MyorelayError("the file is empty.")
    with path.open("rb") as opened:
        start = opened.read(256)
    by_suffix = format_named_by(path)
    by_content = [kind for kind in FORMATS if kind.first_bytes and re.match(kind.first_bytes, start)]
    if by_suffix and (by_suffix.raw or by_suffix in by_content):
        return by_suffix
    if by_content:
        names = " or ".join(kind.name for kind in by_content)
        suffixes = " or ".join(suffix for kind in by_content for suffix in kind.suffixes)
        raise MyorelayError(f"it begins as {names} does, so its name must end in {suffixes}.")
    if by_suffix is None:
        suffixes = ", ".join(dict.fromkeys(suffix for kind in FORMATS for suffix in kind.suffixes))
        raise MyorelayError(f"its name must end in one of {suffixes}.")
    if by_suffix.first_bytes and _ASCII_LINES.fullmatch(start):
        raise MyorelayError(f"it begins as text, and not as {by_suffix.name} does. If it is a table, name it .csv.")
    return by_suffix
