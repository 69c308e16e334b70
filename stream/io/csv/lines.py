"""The numbered lines of a text file or a workbook, in whatever encoding they were saved."""

import codecs
import datetime
import unicodedata
import warnings
import zipfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import TypeAlias

from myorelay.stream.errors import MyorelayError
from myorelay.stream.io.errors import refusing_with
from myorelay.stream.io.limits import MAX_LINE, check_bytes

Line: TypeAlias = tuple[int, str]

_BLANK = ' \t,;"\x1a'  # the last is DOS's end of file


def text_lines(path: Path) -> Iterator[Line]:
    """Blank lines are passed over."""
    with path.open("rb") as raw:
        encoding = _encoding(raw.read(4))
    with path.open(encoding=encoding, errors="surrogateescape" if encoding == "utf-8-sig" else "replace") as file:
        for number, line in enumerate(iter(partial(file.readline, MAX_LINE), ""), 1):
            if "\0" in line:
                raise MyorelayError(f"it is not a text table: line {number} holds a zero byte.")
            if len(line) == MAX_LINE:
                raise MyorelayError(f"line {number} is over {MAX_LINE:,} characters long. Is each row one sample?")
            if (line := line.removesuffix("\n")).strip(_BLANK):
                yield number, line if line.isascii() else _mended(line)


def workbook_lines(path: Path) -> list[Line]:
    """The rows of its longest sheet, with tabs between the cells."""
    from openpyxl import load_workbook

    with (
        refusing_with("it is damaged or cut short, or is not an xlsx workbook."),
        warnings.catch_warnings(action="ignore"),
    ):
        with zipfile.ZipFile(path) as archive:
            check_bytes(sum(entry.file_size for entry in archive.infolist()))
        with path.open("rb") as file:
            sheets = []
            for sheet in load_workbook(file, read_only=True, data_only=True).worksheets:
                sheet.reset_dimensions()  # other programs state them wrongly
                rows = [[_text(cell) for cell in row] for row in sheet.iter_rows(values_only=True)]
                width = max(map(len, rows), default=0)
                lines = ("\t".join(row + [""] * (width - len(row))) for row in rows)
                sheets.append([(number, line) for number, line in enumerate(lines, 1) if line.strip(_BLANK)])
    return max(sheets, key=len, default=[])


def _encoding(start: bytes) -> str:
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if start[1::2] == b"\0\0" and all(start[::2]):
        return "utf-16-le"
    return "utf-16-be" if start[::2] == b"\0\0" and all(start[1::2]) else "utf-8-sig"


def _mended(line: str) -> str:
    """A line that is not UTF-8 is taken as Windows wrote it. A name is the same however its accents were typed."""
    try:
        line.encode()
    except UnicodeEncodeError:
        line = line.encode(errors="surrogateescape").decode("cp1252", errors="replace")
    return unicodedata.normalize("NFC", line).replace("\u2212", "-").replace("\u00a0", " ").replace("\u202f", " ")


def _text(cell: object) -> str:
    if isinstance(cell, datetime.timedelta):
        return f"0:00:{cell.total_seconds():f}"
    return "" if cell is None else " ".join(_mended(str(cell)).split())
