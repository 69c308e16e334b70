"""Working out from a table's first lines how it was saved: the separator, the header, and any title above it."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest

from myorelay.stream.errors import MyorelayError
from myorelay.stream.io.column_names import COUNTER, LABEL, is_auxiliary, is_clock, time_unit_s
from myorelay.stream.io.csv.lines import Line
from myorelay.stream.io.csv.numbers import is_value, number, thousands_mark
from myorelay.stream.io.errors import NotARecordingError
from myorelay.stream.io.limits import MAX_COLUMNS, check_channels

COMMENT = re.compile(r"%|//|#(?!N/A|[A-Z/0]+[!?]|[,;\t])")  # a spreadsheet's #DIV/0! is a bad cell, not a comment
PRINTED = "printed"  # as a separator: a board's lines, in which anything may separate the numbers

_ROWS_SAMPLED = 100
_NUMERIC_LINE = re.compile(r'[\s",;]*[-+]?\.?\d|.*[\s,;:|]"?[-+]?[\d.]*\d[\s",;]*$')
_NAMED = re.compile(r"(?<![^\s,;>])([^\W\d][\w.]*) ?[:=] ?(?=[-+.\d])")
_PRINTED = re.compile(rf"\d\d:\d\d:[\d.]+ -> |>?{_NAMED.pattern}[-+.\d]+(?:[\s,;]|$)")
_SPACED = re.compile(r"\s*(?:[-+]?[\d.]+(?:,\d+)?(?:[eE][-+]?\d+)? +)+[^\s,]+(?:(?<=\d),\d[^\s,]*)?\s*")
_WORD = re.compile(r'"([^"]*)"|(\S+(?: [(\[][^)\]]*[)\]])?)')
_UNIT = re.compile(r"[(\[]?(?:[mnuµμ]?[vs]|sec|no_units|ticks|g|deg/s|°/s|a\.?u\.?|-|)[)\]]?", re.IGNORECASE)
_VOLTS = re.compile(r"[(\[]?[mnuµμ]V\*?[)\]]?|mVolts")
_CALIBRATION_WORDS = {"CAL", "RAW", "UNCAL", ""}  # Shimmer has a row of these between the names and the units.


@dataclass(frozen=True)
class Dialect:
    """How a table was saved. A `separator` of None means that spaces separate the cells."""

    separator: str | None
    width: int = 0
    header: list[str] | None = None
    first_line: int = 0  # of the samples
    thousands: str = ""
    units: Sequence[str] = ()  # from a row below the header
    rows_above: Sequence[Sequence[str]] = ()

    def split(self, lines: Sequence[Line]) -> list[list[str]]:
        texts = [text for _, text in lines]
        if self.separator == PRINTED:
            return [printed_cells(text)[1] for text in texts]
        if self.separator is None:
            return [[quoted or unquoted for quoted, unquoted in _WORD.findall(text)] for text in texts]
        try:
            rows = [
                [c.strip() for c in row] for row in csv.reader(texts, delimiter=self.separator, skipinitialspace=True)
            ]
        except csv.Error as error:
            raise MyorelayError(f"it is not a text table ({error}).") from error
        if len(rows) != len(lines):
            line = next((n for n, text in lines if text.count('"') % 2), lines[0][0])
            raise MyorelayError(f"line {line} has a quotation mark that is not closed.")
        return rows


def printed_cells(text: str) -> tuple[list[str], list[str]]:
    """Return the names and the cells of a line such as `emg1:512, emg2:498`. A serial monitor's time may come first."""
    return _NAMED.findall(text), re.findall(r"[^\s,;|>]+", _NAMED.sub(" ", text.replace(" -> ", " ")))


def find_dialect(first: Sequence[Line]) -> Dialect:
    if not (lines := [line for line in first if not COMMENT.match(line[1])]):
        raise MyorelayError("it holds no samples.")
    numeric = [line for line in lines if _NUMERIC_LINE.match(line[1])] or lines
    sampled = numeric[:: -(-len(numeric) // _ROWS_SAMPLED)]
    dialect = Dialect(_separator([text for _, text in sampled]))
    rows = [dialect.split([line])[0] for line in sampled]
    # The first row may be a title, so it is left out of the count unless the table is very short.
    usual_width = Counter(map(len, rows[1:] if len(rows) > 4 else rows)).most_common(1)[0][0]
    if usual_width > MAX_COLUMNS:
        check_channels(usual_width)
    rows = [row for row in rows if len(row) == usual_width]
    columns = list(zip(*rows, strict=True))
    numeric_columns = [
        i for i, cells in enumerate(columns) if 2 * sum(map(is_value, cells)) >= max(1, sum(map(bool, cells)))
    ]

    above: list[tuple[int, list[str]]] = []
    for line in lines:
        (row,) = dialect.split([line])
        if _counts_up(row) and not above:
            above.append((line[0], row))
        elif numeric_columns and len(row) > numeric_columns[-1] and all(is_value(row[i]) for i in numeric_columns):
            break
        elif len(above) < 10 * _ROWS_SAMPLED:
            above.append((line[0], row))
    filled = max(map(_filled_width, rows))
    header, units, after = _header(above, numeric_columns, filled, usual_width)
    start = next((n for n, row in above if n > after and _is_samples(row, header is None)), None)
    start = start or next((n for n, _ in lines if n > (above[-1][0] if above else 0)), None)
    if start is None:
        if len(lines) < 3:
            raise MyorelayError("it holds a header and no samples.")
        raise NotARecordingError("none of its rows is numbers.")
    header = None if dialect.separator == PRINTED else header
    header = header or _header_elsewhere(dialect, [line for line in first if line[0] <= start][-2:], filled)
    width = max(filled, _filled_width(header or []))
    header = header and [*header, *[""] * width][:width]
    thousands = thousands_mark(columns, dialect.separator)
    return Dialect(dialect.separator, width, header, start, thousands, units, [row for n, row in above if n < start])


def _separator(texts: list[str]) -> str | None:
    """Return the separator of these rows. A comma is tried last, since beside another separator it marks decimals."""
    unquoted = [re.sub(r'"[^"]*"', "0", text) for text in texts]

    def mostly(tests: list[bool]) -> bool:
        return 2 * sum(tests) > len(tests)

    if mostly([bool(_PRINTED.match(text)) for text in unquoted]):
        return PRINTED
    for separator in "\t;|":
        if mostly([separator in text for text in unquoted]):
            return separator
    if mostly([bool(_SPACED.fullmatch(text)) for text in unquoted]):
        return None
    if mostly(["," in text for text in unquoted]):
        return ","
    return None if mostly([" " in text.strip() for text in unquoted]) else "\t"


def _header(
    above: list[tuple[int, list[str]]], numeric_columns: list[int], min_width: int, usual_width: int
) -> tuple[list[str] | None, list[str], int]:
    """Return the last row above the numbers that names most of their columns, any units below it, and its last line.

    `above` holds the rows above the numbers, with their line numbers. A header has at least `min_width` cells, and none
    is filled beyond `usual_width`.
    """

    def is_header(row: list[str]) -> bool:
        cells = [row[i] for i in numeric_columns if i < len(row) and row[i]]
        indexed = not row[0] and len(cells) == len(numeric_columns) - 1 > 0
        words = [cell for cell in cells if not is_value(cell) and number(cell) is None]
        # Channels may be named by numbers, but then any word beside them must be a known name, not a bad cell.
        has_names = len(words) == len(cells) or _counts_up(row) or (words and all(map(_is_known, words)))
        return bool(
            len(row) >= min_width
            and _filled_width(row) <= usual_width
            and (2 * len(cells) > len(numeric_columns) or indexed)
            and has_names
        )

    found = [(n, row) for n, row in above if is_header(row) and not set(row) <= _CALIBRATION_WORDS]
    if not found:
        return None, [], 0
    last, row = found[-1]
    if len(found) == 1 or not _are_units(row, found[-2][1]):
        return row, [], last
    named = zip(found[-2][1], [*row, *[""] * usual_width], strict=False)
    return [f"{name} ({unit})" if is_clock(name) and time_unit_s(unit) else name for name, unit in named], row, last


def _are_units(row: list[str], names: list[str]) -> bool:
    """Return whether a row has the units of the names above it. Beside known units, a sensor may have any other."""
    unknown = [(name, cell) for name, cell in zip_longest(names, row, fillvalue="") if not _UNIT.fullmatch(cell)]
    has_known = not unknown or any(cell and _UNIT.fullmatch(cell) for cell in row)
    if any(_VOLTS.fullmatch(cell) for cell in row) and not any(_UNIT.fullmatch(name) for name in names if name):
        return True
    return has_known and all(is_auxiliary(name) and not is_auxiliary(cell) for name, cell in unknown)


def _header_elsewhere(dialect: Dialect, lines: list[Line], width: int) -> list[str] | None:
    """Return the names in a board's printed lines, or in the comment that NumPy writes, or else None.

    A line of names that does not fit the rows is refused, and not skipped as a title.
    """
    *before, (start, text) = lines
    if dialect.separator == PRINTED:
        names, cells = printed_cells(text)
        if not names:
            return None
        return ["time", *names] if len(cells) > len(names) else names
    if not before or dialect.separator is None:
        return None
    (row,) = dialect.split([(before[0][0], before[0][1].lstrip("#% "))])
    if _filled_width(row) < 2 or not all(cell and not is_value(cell) for cell in row[: _filled_width(row)]):
        return None
    if COMMENT.match(before[0][1]):
        return row if _filled_width(row) == width else None
    if len(row) != width and not any(" " in cell for cell in row[:1]):
        raise MyorelayError(
            f"line {before[0][0]} names {_filled_width(row)} columns, but line {start} has {width}. "
            "If commas mark its decimals, save it with semicolons between the columns."
        )
    return None


def _is_samples(row: list[str], may_be_title: bool) -> bool:
    """Return whether a row is meant as samples though it has a bad cell, so that it is refused and not skipped."""
    values, filled = sum(map(is_value, row)), sum(map(bool, row))
    return 2 * values > filled if may_be_title else values > 0


def _is_known(name: str) -> bool:
    return is_clock(name) or bool(LABEL.fullmatch(name) or COUNTER.fullmatch(name))


def _counts_up(row: list[str]) -> bool:
    """Return whether the row is 0, 1, 2 and so on, which is the header that pandas writes for unnamed columns."""
    start = 1 if row and not row[0] else 0  # the cell above an index is empty
    named = row[start : _filled_width(row)]
    return len(named) > 3 and named == [str(i) for i in range(len(named))]


def _filled_width(row: list[str]) -> int:
    """Return the width of the row without its empty cells at the end."""
    return max((i + 1 for i, cell in enumerate(row) if cell), default=0)
