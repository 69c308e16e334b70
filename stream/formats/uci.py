"""The tables of UCI's "EMG data for gestures". A row comes about every millisecond, but nine in ten repeat the last."""

import logging
import re
from pathlib import Path

import numpy as np

from myorelay.stream.formats.cells import parse_cells
from myorelay.stream.formats.named import numbered
from myorelay.stream.formats.recording import Recording

log = logging.getLogger(__name__)

CHANNELS = 8
RATE_HZ = 100.0  # what is left of the Myo's 200 Hz: 92 to 109 new values a second, unevenly spaced
LABELS = numbered("rest fist flexion extension radial ulnar open", 1)
_HEADER = ["time", *(f"channel{n}" for n in range(1, CHANNELS + 1)), "class"]


def read_uci(path: Path, content: bytes) -> Recording | None:
    """Only the rows with new values. Class 0 is unmarked, and gets no label. None for any other table."""
    if not re.fullmatch(r"[12]_raw_data_[0-9_.-]+", path.stem):
        return None
    earlier, _, last = content.rstrip().rpartition(b"\n")
    cut_short = b"\t" in earlier and len(last.split(b"\t")) < len(_HEADER)
    cells = parse_cells(earlier if cut_short else content)
    if [name.lower() for name in cells.header or ()] != _HEADER:
        return None
    if cut_short:
        log.warning("%s ends in the middle of a row, which is left out.", path)
    rows = np.column_stack([cells.numbers(column) for column in range(1, len(_HEADER))])
    fresh = rows[np.concatenate([[True], (rows[1:, :-1] != rows[:-1, :-1]).any(axis=1)])]
    labels = np.array([LABELS.get(f"{code:g}", "") for code in fresh[:, -1]], dtype=str)
    log.info("%s: %d of its %d rows hold new values, and are taken as %g Hz.", path, len(fresh), len(rows), RATE_HZ)
    return Recording(fresh[:, :-1], tuple(_HEADER[1:-1]), RATE_HZ, labels)
