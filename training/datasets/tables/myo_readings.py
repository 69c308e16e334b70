"""The tables of myo-readings: 8 channels and a label a row. In a few of the published ones, two rows ran together."""

import logging
import re
from pathlib import Path

from myorelay.stream.io.csv.lines import Line

log = logging.getLogger(__name__)

CHANNELS = 8
_MOST_ROWS_DROPPED = 10


def is_reading(path: Path) -> bool:
    return bool(re.search(r"/[0-9]{5}-[0-9]+/[0-8]\.txt$", path.absolute().as_posix()))


def without_garbled_rows(path: Path, lines: list[Line]) -> list[Line]:
    """A few rows of another width are left out, with a notice. More are left for the table's reader to judge."""
    garbled = [number for number, text in lines if text.count(",") != CHANNELS]
    if not 0 < len(garbled) <= min(_MOST_ROWS_DROPPED, len(lines) // 100):
        return lines
    log.warning("%s: garbled rows are left out, at line %s.", path, ", ".join(map(str, garbled)))
    return [line for line in lines if line[0] not in garbled]
