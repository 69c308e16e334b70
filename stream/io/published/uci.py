"""The tables of UCI's "EMG data for gestures". A row comes about every millisecond, but nine in ten repeat the last."""

import logging
from pathlib import Path

import numpy as np

from myorelay.stream.io.csv.cells import Sheet
from myorelay.stream.io.csv.lines import text_lines
from myorelay.stream.io.published.named import numbered
from myorelay.stream.io.recording import Recording

log = logging.getLogger(__name__)

CHANNELS = 8
RATE_HZ = 100.0  # what is left of the Myo's 200 Hz: 92 to 109 new values a second, unevenly spaced
LABELS = numbered("rest fist flexion extension radial ulnar open", 1)
_HEADER = ["time", *(f"channel{n}" for n in range(1, CHANNELS + 1)), "class"]


def read_uci(path: Path) -> Recording | None:
    """Only the rows with new values. Class 0 is unmarked, and gets no label. None for any other table."""
    if next(text_lines(path), (0, ""))[1].split("\t") != _HEADER:
        return None
    lines = list(text_lines(path))
    cut_short = len(lines[-1][1].split()) < len(_HEADER)
    sheet = Sheet.of_lines(lambda: lines[: len(lines) - cut_short])
    rows = np.concatenate([cells.matrix(list(range(1, len(_HEADER)))) for cells in sheet.blocks()])
    fresh = rows[np.concatenate([[True], (rows[1:, :-1] != rows[:-1, :-1]).any(axis=1)])]
    if "_raw_data_" not in path.name and 2 * len(fresh) > len(rows):
        return None
    if cut_short:
        log.warning("%s ends in the middle of a row, which is left out.", path)
    labels = np.array([LABELS.get(f"{code:g}", "") for code in fresh[:, -1]], dtype=str)
    note = (
        f"its samples are held: {len(fresh)} of its {len(rows)} rows have new values, and are taken as {RATE_HZ:g} Hz."
    )
    return Recording(fresh[:, :-1], tuple(_HEADER[1:-1]), RATE_HZ, labels, notes=(note,))
