"""Text files: a public dataset's, a cued recording, or anyone's table."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from myorelay.stream.io.csv.cells import Sheet
from myorelay.stream.io.csv.lines import text_lines, workbook_lines
from myorelay.stream.io.csv.table import read_table
from myorelay.stream.io.formats.cued import read_cued
from myorelay.stream.io.lazy import LazyRecording
from myorelay.stream.io.options import ReadOptions
from myorelay.stream.io.published import readings
from myorelay.stream.io.published.named import naming_of
from myorelay.stream.io.published.uci import read_uci
from myorelay.stream.io.recording import Recording


def read_text(path: Path, options: ReadOptions, *, keep: bool) -> Recording | LazyRecording:
    """Naming a column of labels reads any table as it stands."""
    if readings.is_reading(path):  # with the width known, a label that never changes does not pass for a channel
        lines = readings.without_garbled_rows(path, list(text_lines(path)))
        options = replace(options, expected_channels=options.expected_channels or readings.CHANNELS)
        return read_table(path, Sheet.of_lines(lambda: lines), options, keep=True)
    if options.label_column is None:
        with path.open("rb") as file:
            cued = read_cued(path.read_bytes()) if file.read(16) == b"# myorelay cued " else None
        if known := cued or read_uci(path):
            return known.pick(options.channels)
    sheet = Sheet.of_lines(partial(text_lines, path))
    if options.label_column is None and (naming := naming_of(path)):
        bare = replace(options, channels=None, expected_channels=options.expected_channels or naming.channels)
        return naming.describe(read_table(path, sheet, bare, keep=True).whole(), path).pick(options.channels)
    return read_table(path, sheet, options, keep=keep)


def read_workbook(path: Path, options: ReadOptions) -> LazyRecording:
    lines = workbook_lines(path)
    return read_table(path, Sheet.of_lines(lambda: lines), options, keep=True)
