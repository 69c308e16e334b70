"""Tables in text files and in workbooks."""

from myorelay.stream.io.csv.cells import Sheet
from myorelay.stream.io.csv.lines import workbook_lines
from myorelay.stream.io.csv.table import read_table
from myorelay.stream.io.formats.cued import read_cued_file
from myorelay.stream.io.input import InputFile
from myorelay.stream.io.lazy import LazyRecording
from myorelay.stream.io.recording import Recording

TEXT = (".csv", ".tsv", ".txt", ".log")


def read_text(file: InputFile) -> Recording | LazyRecording:
    """Read a cued recording or any other table. If labels or targets are named, both are read as plain tables."""
    options = file.options
    is_plain = options.label_column is not None or options.targets or options.samples_per_row > 1
    if not is_plain and (cued := file.cached(read_cued_file)):
        return cued.pick(file.options.channels)
    return read_table(file.path, Sheet.of_lines(file.lines), file.options, keep=file.keep)


def read_workbook(file: InputFile) -> LazyRecording:
    lines = workbook_lines(file.path)
    return read_table(file.path, Sheet.of_lines(lambda: lines), file.options, keep=True)
