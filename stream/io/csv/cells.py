"""A table's rows, a block at a time, and its columns as numbers, times or words."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import Self

import numpy as np

from myorelay.stream.arrays import Floats, Labels
from myorelay.stream.errors import MyorelayError
from myorelay.stream.io.csv.dialect import COMMENT, PRINTED, Dialect, find_dialect
from myorelay.stream.io.csv.lines import Line
from myorelay.stream.io.csv.numbers import is_value, number, seconds
from myorelay.stream.io.formats.cued import unescape_formula
from myorelay.stream.io.labels import as_labels
from myorelay.stream.io.lazy import BLOCK_VALUES
from myorelay.stream.io.timestamps import FIRST_STAMPS

_FIRST_CHARACTERS = 1 << 22


@dataclass(frozen=True)
class Cells:
    """A block of rows: the matrix `plain` if every cell is a plain number, and otherwise `texts`, by column."""

    lines: Sequence[int]  # each row's line in the file
    plain: Floats | None = None
    texts: Sequence[Sequence[str]] = ()
    thousands: str = ""  # the mark that groups thousands, if there is one

    def __len__(self) -> int:
        return len(self.lines if self.plain is None else self.plain)

    def is_text(self, column: int) -> bool:
        """Return whether the column has words, and nothing that is a number or was meant as one."""
        distinct = set(self.texts[column] if self.texts else ())
        numeric = any(is_value(cell) or re.match(r"[-+]?\.?\d[\d.,]* ?[mnuµμ]?V$", cell) for cell in distinct)
        return not numeric and any(number(cell) is None for cell in distinct)

    def is_time(self, column: int) -> bool:
        return bool(self.texts) and any(seconds(cell) is not None for cell in self.texts[column][:20])

    def words(self, column: int) -> Labels:
        """Return the column as labels, in which `2.0` is `2`."""
        if self.plain is not None:
            return as_labels(self.plain[:, column])
        spellings = {
            cell: re.sub(r"^(-?[0-9]+)[.,]0+$", r"\1", unescape_formula(cell)) for cell in set(self.texts[column])
        }
        return np.array([spellings[cell] for cell in self.texts[column]], dtype=str)

    def numbers(self, column: int) -> Floats:
        """Return the column as numbers. An empty cell is a missing sample, NaN."""
        if self.plain is not None:
            return self.plain[:, column]
        if self.thousands != "." and "_" not in "".join(self.texts[column]):
            with suppress(ValueError):
                return np.array(self.texts[column], dtype=np.float64)
        remedy = "number. If that column holds labels, name it with --label-column"
        return self._parsed(column, lambda cell: number(cell, self.thousands), remedy)

    def times(self, column: int) -> Floats:
        """Return the column as time stamps: times of day in seconds, and plain numbers as they are."""
        if not self.is_time(column):
            return self.numbers(column)
        return self._parsed(column, lambda cell: seconds(cell) if cell else np.nan, "time")

    def matrix(self, columns: list[int]) -> Floats:
        return np.column_stack([*map(self.numbers, columns)]) if self.plain is None else self.plain[:, columns]

    def _parsed(self, column: int, parse: Callable[[str], float | None], kind: str) -> Floats:
        values = [parse(cell) for cell in self.texts[column]]
        if None in values:
            row = values.index(None)
            cell = self.texts[column][row][:30]
            raise MyorelayError(f"line {self.lines[row]}, column {column + 1} holds {cell!r}, which is not a {kind}.")
        return np.array(values)


@dataclass(frozen=True)
class Sheet:
    """A table that is split into cells. Each call of `blocks` yields all its rows, from the first.

    `first` is enough rows to classify the columns by. `above` is the lines of text up to and including the first of
    those rows.
    """

    header: list[str] | None
    width: int
    first: Cells
    blocks: Callable[[], Iterator[Cells]]
    above: Sequence[str] = ()
    units: Sequence[str] = ()  # from a row below the header
    rows_above: Sequence[Sequence[str]] = ()  # the cells of each line above the samples

    @classmethod
    def of_lines(cls, lines: Callable[[], Iterable[Line]]) -> Self:
        start, characters = [], 0
        for line in islice(lines(), FIRST_STAMPS):
            start.append(line)
            if (characters := characters + len(line[1])) > _FIRST_CHARACTERS:
                break
        dialect = find_dialect(start)

        def rows(all_lines: Iterable[Line]) -> Iterator[Line]:
            return (line for line in all_lines if line[0] >= dialect.first_line and not COMMENT.match(line[1]))

        def blocks() -> Iterator[Cells]:
            remaining = rows(lines())
            while block := list(islice(remaining, max(1, BLOCK_VALUES // dialect.width))):
                yield _cells(block, dialect)

        above = [text for n, text in start if n <= dialect.first_line]
        first = _cells(list(rows(start)), dialect)
        return cls(dialect.header, dialect.width, first, blocks, above, dialect.units, dialect.rows_above)

    @classmethod
    def of_matrix(cls, matrix: Floats) -> Self:
        def cells(start: int, count: int) -> Cells:
            return Cells((), np.array(matrix[start : start + count], dtype=np.float64))

        rows = max(1, BLOCK_VALUES // matrix.shape[1])
        return cls(
            None, matrix.shape[1], cells(0, FIRST_STAMPS), lambda: (cells(i, rows) for i in range(0, len(matrix), rows))
        )


def _cells(lines: list[Line], dialect: Dialect) -> Cells:
    numbers, width, separator = [n for n, _ in lines], dialect.width, dialect.separator
    if separator != PRINTED and (dialect.thousands != "." or not any("." in text for _, text in lines)):
        texts = [text.rstrip(f" {separator or ''}") for _, text in lines]
        if separator != "," and dialect.thousands != ",":
            texts = [text.replace(",", ".") for text in texts]
        with suppress(ValueError):  # the slow path below either reads the block or finds the faulty line
            plain = np.loadtxt(texts, delimiter=separator, ndmin=2, comments=None) if all(texts) else np.empty(0)
            if plain.shape == (len(lines), width):
                return Cells(numbers, plain)
    rows = dialect.split(lines)
    for line, row in zip(numbers, rows, strict=True):
        if len(row) < width or any(row[width:]):
            hint = " The file may be cut short." if len(row) < width and line == numbers[-1] else ""
            raise MyorelayError(f"line {line} has {len(row)} columns, but the others have {width}.{hint}")
    return Cells(numbers, texts=list(zip(*(row[:width] for row in rows), strict=True)), thousands=dialect.thousands)
