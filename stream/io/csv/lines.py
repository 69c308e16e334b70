"""The numbered lines of a text file or a workbook."""

import datetime
import unicodedata
import warnings
import zipfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import TypeAlias

from myorelay.stream.errors import MyorelayError
from myorelay.stream.io.csv.encoding import ENCODING_REMEDY
from myorelay.stream.io.errors import refusing_with
from myorelay.stream.io.limits import MAX_LINE, check_bytes

Line: TypeAlias = tuple[int, str]

_BLANK = ' \t,;"\x1a'  # the last is DOS's end of file
_BYTE_ORDER_MARK = "\ufeff"


def text_lines(path: Path, encoding: str) -> Iterator[Line]:
    """Yield each line that is not blank, with its number from 1."""
    number = 0
    try:
        with path.open(encoding=encoding) as file:
            for number, line in enumerate(iter(partial(file.readline, MAX_LINE), ""), 1):
                if "\0" in line:
                    raise MyorelayError(
                        f"it is not a text table: line {number} holds a zero byte. "
                        "If it is UTF-16, give --encoding utf-16-le or utf-16-be."
                    )
                if len(line) == MAX_LINE:
                    raise MyorelayError(f"line {number} is over {MAX_LINE:,} characters long. Is each row one sample?")
                if number == 1:
                    line = line.removeprefix(_BYTE_ORDER_MARK)
                if (line := line.removesuffix("\n")).strip(_BLANK):
                    yield number, line if line.isascii() else _normalized(line)
    except UnicodeError as error:
        cause = str(error)
        if isinstance(error, UnicodeDecodeError):  # it comes from a block of lines that is decoded ahead
            number += 1 + error.object.count(b"\n", 0, error.start)
            cause = f"the byte {error.object[error.start]:#04x}, near line {number}, cannot be decoded"
        raise MyorelayError(f"it is not {encoding.replace('_', '-')} text: {cause}. {ENCODING_REMEDY}") from error


def workbook_lines(path: Path) -> list[Line]:
    """Return the rows of the longest sheet as lines, with tabs between the cells."""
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


def _normalized(line: str) -> str:
    """Give each accented letter one form, and replace typographic minus signs and spaces by plain ones."""
    return unicodedata.normalize("NFC", line).replace("\u2212", "-").replace("\u00a0", " ").replace("\u202f", " ")


def _text(cell: object) -> str:
    if isinstance(cell, datetime.timedelta):
        return f"0:00:{cell.total_seconds():f}"
    return "" if cell is None else " ".join(_normalized(str(cell)).split())
