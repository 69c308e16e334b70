"""The table in which a guided calibration is kept: a first line that names the format, then plain CSV."""

import csv
import io
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from urllib.parse import quote, unquote

import numpy as np

from myorelay.stream.errors import MyorelayError
from myorelay.stream.io.input import InputFile
from myorelay.stream.io.recording import Recording

FORMAT_VERSION = 3  # Format 2 has no line of axes, and format 1 also has no gaps.
_GAP_S = 1.0  # A gap is written as a jump of this length in the time column.
_SIGNATURE = re.compile(rb"# myorelay cued recording (\d{1,9}) at ([0-9.]{1,24}) Hz(?: \(simulated\))?\r?\n")
# Its names are percent-encoded, so the line stays one cell of text if a spreadsheet saves the file again.
_AXES_LINE = re.compile(rb"# axes((?: [-\w%.~]+=[-\w%.~]+(?:/[-\w%.~]+)?)+)[,;\t]*\r?\n")
_MAX_LINE = 20_000
# A spreadsheet would run a cell that begins like this. Leading apostrophes match too, so escaping can be undone.
_FORMULA = re.compile(r"'*\s*[-=+@]")


def escape_formula(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{text}" if _FORMULA.match(text) else text


def unescape_formula(cell: str) -> str:
    return cell.removeprefix("'") if _FORMULA.match(cell) else cell


def is_simulated(first_line: str) -> bool:
    """Return whether a table's first line marks it as simulated, even after a spreadsheet has saved it again."""
    return bool(re.match(r"\W*myorelay cued recording .*\(simulated\)", first_line))


def write_cued(recording: Recording, axes: Mapping[str, Sequence[str]] | None = None) -> bytes:
    """Return the file's content. It has the oldest format that can hold it, so that earlier releases can read it."""
    assert recording.rate_hz
    count, version = len(recording.samples), 3 if axes else 2 if recording.gaps else 1
    labels = [""] * count if recording.labels is None else recording.labels.tolist()
    indices = np.arange(count)
    times_s = indices / recording.rate_hz + _GAP_S * np.searchsorted(recording.gaps, indices, "right")
    text = io.StringIO()
    remark = " (simulated)" if recording.simulated else ""
    text.write(f"# myorelay cued recording {version} at {recording.rate_hz:.6f} Hz{remark}\n")
    if axes:
        words = [f"{quote(name, '')}={'/'.join(quote(end, '') for end in ends)}" for name, ends in axes.items()]
        text.write(f"# axes {' '.join(words)}\n")
    rows = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    rows.writerow(["time_s", *map(escape_formula, recording.channels), "label"])
    for time_s, samples, label in zip(times_s.tolist(), recording.samples, labels, strict=True):
        rows.writerow([round(time_s, 6), *samples.tolist(), escape_formula(label)])
    return text.getvalue().encode(errors="replace")


def stored_axes(path: Path) -> dict[str, tuple[str, ...]]:
    """Return the axes that a cued recording was made for. Any other file or folder has none."""
    try:
        with path.open("rb") as opened:
            first, second = opened.readline(_MAX_LINE), opened.readline(_MAX_LINE)
    except OSError:  # It is a folder or a dataset's name, or else its reader names the fault.
        return {}
    if not (re.match(rb"\W*myorelay cued recording ", first) and re.match(rb"\W*axes ", second)):
        return {}
    if not (line := _AXES_LINE.fullmatch(second.replace(b'"', b""))):
        raise MyorelayError(f"{path}: its line of axes is damaged. Remove that line, or give --axis.")
    words = (word.split("=") for word in line[1].decode().split())
    return {unquote(name): tuple(map(unquote, ends.split("/"))) for name, ends in words}


def read_cued_file(file: InputFile) -> Recording | None:
    """Do as `read_cued` does, but read no more than the start of any other file."""
    with file.path.open("rb") as opened:
        return read_cued(file.path.read_bytes()) if opened.read(16) == b"# myorelay cued " else None


def read_cued(content: bytes) -> Recording | None:
    """Parse a cued recording. Return None for any other table, and for one that a spreadsheet has saved again."""
    if not (signature := _SIGNATURE.match(content)):
        return None
    if (version := int(signature[1])) > FORMAT_VERSION:
        raise MyorelayError(f"it has format {version}, and this myorelay reads up to {FORMAT_VERSION}. Upgrade.")
    start = (_AXES_LINE.match(content, signature.end()) or signature).end()
    try:
        lines = csv.reader(io.StringIO(content[start:].decode(), newline=""))
        header, *rows = ([cell.strip() for cell in line] for line in lines if line)
        if not rows or len(header) < 3 or any(len(row) != len(header) for row in rows):
            return None
        rate_hz = float(signature[2])
        steps_s = np.diff([float(row[0]) for row in rows] if version > 1 else [0.0])
        return Recording(
            samples=np.array([row[1:-1] for row in rows], dtype=np.float64),
            channels=tuple(map(unescape_formula, header[1:-1])),
            rate_hz=rate_hz,
            labels=np.array([unescape_formula(row[-1]) for row in rows], dtype=str),
            simulated=is_simulated(signature[0].decode()),
            gaps=tuple((np.flatnonzero(steps_s * rate_hz > 1.5) + 1).tolist()),
        )
    except (ValueError, csv.Error):
        return None  # the general reader either reads it or names the faulty line
