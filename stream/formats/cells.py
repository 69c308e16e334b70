"""From the bytes of a text table to its header and columns."""

import codecs
import csv
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from myorelay.stream.arrays import Floats
from myorelay.stream.errors import MyorelayError

_COMMENT = re.compile(r"%|#(?!N/A|[A-Z/0]+[!?])")  # a spreadsheet's #DIV/0! is a bad cell, not a comment


@dataclass(frozen=True)
class Cells:
    """A rectangular table. Its text is kept only if some cell is not a plain number."""

    header: list[str] | None
    lines: Sequence[int]  # each row's line in the file
    plain: Floats | None = None
    texts: list[list[str]] | None = None
    decimal_comma: bool = False

    @property
    def width(self) -> int:
        return len((self.texts or [[]])[0]) if self.plain is None else int(self.plain.shape[1])

    def words(self, column: int) -> list[str]:
        """A column as labels. A whole number reads the same however it was written."""
        if self.plain is not None:
            values, which = np.unique(self.plain[:, column], return_inverse=True)
            return list(np.array([f"{value:.15g}" for value in values])[which])
        return [re.sub(r"^(-?[0-9]+)[.,]0+$", r"\1", row[column]) for row in self.texts or ()]

    def numbers(self, column: int) -> Floats:
        """A column as numbers. An empty cell is a missing sample."""
        if self.plain is not None:
            return self.plain[:, column]
        values = []
        for line, row in zip(self.lines, self.texts or (), strict=True):
            cell = row[column].replace(",", ".") if self.decimal_comma else row[column]
            if cell and not _is_number(cell):
                raise MyorelayError(
                    f"line {line}, column {column + 1} holds {row[column][:30]!r}, which is not a number. "
                    "If that column holds labels, name it with --label-column."
                )
            values.append(float(cell or "nan"))
        return np.array(values)


def parse_cells(content: bytes) -> Cells:
    """Takes commas, semicolons, tabs or spaces. Blank lines, and lines that start with # or %, are passed over."""
    numbered = [
        (number, line)
        for number, line in enumerate(re.split(r"\r\n|\r|\n", _decode(content)), 1)
        if line.strip(" \t,;") and not _COMMENT.match(line)
    ]
    if not numbered:
        raise MyorelayError("it holds no samples.")
    numbers, lines = [number for number, _ in numbered], [line for _, line in numbered]
    separator = _separator(lines[:20])
    if separator and all(line.rstrip(" ").endswith(separator) for line in lines):
        lines = [line.rstrip(" ")[:-1] for line in lines]

    header: list[str] | None = None
    (first,) = _split(lines[:1], separator)
    if _is_header(first, _split(lines[1:2], separator)):
        header, numbers, lines = first, numbers[1:], lines[1:]
        if not lines:
            raise MyorelayError("it holds a header and no samples.")
    try:
        plain = np.loadtxt(lines, delimiter=separator, ndmin=2, comments=None)
        if plain.shape == (len(lines), len(first)):
            return Cells(header, numbers, plain=plain)
    except ValueError:
        pass  # the slow way below either copes or finds the place
    texts = _split(lines, separator)
    if len(texts) != len(lines):
        raise MyorelayError("it has a quotation mark that is not closed on its line.")
    for number, row in zip(numbers, texts, strict=True):
        if len(row) != len(first):
            raise MyorelayError(f"line {number} has {len(row)} columns, but the first row has {len(first)}.")
    return Cells(header, numbers, texts=texts, decimal_comma=separator != ",")


def _decode(content: bytes) -> str:
    utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = content.decode("utf-16" if utf16 else "utf-8-sig")
    except UnicodeDecodeError:
        text = content.decode("cp1252", errors="replace")
    if "\0" in text:
        raise MyorelayError("it is not a text table.")
    return unicodedata.normalize("NFC", text)  # so that a name is the same however its accents were typed


def _separator(lines: list[str]) -> str | None:
    """A comma is tried last, since beside another separator it marks decimals. None stands for any spaces."""
    for separator in "\t;,":
        if sum(separator in line for line in lines) > len(lines) / 2:
            return separator
    return None


def _split(lines: list[str], separator: str | None) -> list[list[str]]:
    if separator is None:
        return [line.split() for line in lines]
    try:
        return [[cell.strip() for cell in row] for row in csv.reader(lines, delimiter=separator, skipinitialspace=True)]
    except csv.Error as error:
        raise MyorelayError(f"it is not a text table ({error}).") from error


def _is_header(first: list[str], following: list[list[str]]) -> bool:
    """Words above numbers make a header, and so does the 0, 1, 2... that pandas writes for unnamed columns."""
    words = [bool(cell) and not _is_number(cell.replace(",", ".")) for cell in first]
    if not following:
        return all(words)
    numbers_below = [_is_number(cell.replace(",", ".")) for cell in following[0]]
    named = first[1:] if first[0] == "" else first
    counts_up = len(named) > 3 and named == [str(i) for i in range(len(named))]
    return counts_up or any(word and number for word, number in zip(words, numbers_below, strict=False))


def _is_number(cell: str) -> bool:
    try:
        float(cell)
    except ValueError:
        return False
    return "_" not in cell
