"""Numbers and times as people and their programs spell them."""

import math
import re
from collections.abc import Iterable, Sequence
from statistics import median

from myorelay.stream.errors import MyorelayError

_MISSING = frozenset(("", "na", "n/a", "#n/a", "null", "none"))
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+([.,]\d*)?") for mark in ",. '\u2019"}
_MARKED = re.compile(r"[-+]?[\d.,]+(?:[eE][-+]?\d+)?")
_TIME = re.compile(r"(?:[-./\d]{6,10}[ T]+)?(?:(\d+):)?(\d\d?):(\d+)(?:[.,:](\d+))? ?(?:[AaPp][Mm]|Z|[-+][\d:]{2,5})?")
_MIN_CELLS = 20  # with a point, before it may be taken to separate thousands
# The largest whole part of a number with the mark, over the largest number without it. Between these, it is unclear.
_RATIO_OF_THOUSANDS, _RATIO_OF_DECIMALS = 0.05, 0.2


def number(cell: str, groups: str = "") -> float | None:
    """Return the cell's number, NaN for a missing value, or None for text.

    `groups` is the point or comma that separates thousands, if one does.
    """
    for mark in f"{groups} '\u2019":
        if mark in cell and (grouped := _GROUPED[mark].fullmatch(cell)) and not (grouped[1] or "").startswith(mark):
            cell = cell.replace(mark, "")
    try:
        return None if "_" in cell else float(cell.replace(",", "."))
    except ValueError:
        return math.nan if cell.lower() in _MISSING else None


def seconds(cell: str) -> float | None:
    """Return a time of day in seconds, or None if the cell is not one.

    Any date before it is ignored, so its order of day and month does not matter.
    """
    if not (time := _TIME.fullmatch(cell)):
        return None
    return 3600 * float(time[1] or 0) + 60 * float(time[2]) + float(f"{time[3]}.{time[4] or 0}")


def is_value(cell: str) -> bool:
    """Return whether the cell is a number or a time, however it is spelt."""
    is_number = any(number(cell, groups) is not None for groups in ",.")
    return (is_number and cell.lower() not in _MISSING) or seconds(cell) is not None


def thousands_mark(columns: Iterable[Sequence[str]], separator: str | None) -> str:
    """Return the mark that separates thousands in these columns, or an empty string.

    1,234 alone could be read either way. So a mark separates thousands only if no cell shows that it marks decimals.
    """
    numbers = [[cell for cell in column if _MARKED.fullmatch(cell)] for column in columns]

    def marks_decimals(mark: str) -> bool:
        """Return whether the mark is decimal, as in 0,5, or in a column whose every number has it and no other mark."""
        with_mark = [[cell for cell in column if mark in cell] for column in numbers]
        grouped = [[_GROUPED[mark].fullmatch(cell) for cell in column] for column in with_mark]
        if not all(map(all, grouped)):
            return True
        if any(match and (match[1] or match[0].count(mark) > 1) for column in grouped for match in column):
            return False
        too_few = mark == "." and sum(map(len, with_mark)) < _MIN_CELLS
        return any(with_mark) and (too_few or _sizes_show_decimals(numbers, mark))

    if not marks_decimals(","):
        dotted = separator != "," and any("." in cell for column in numbers for cell in column)
        return "." if dotted and not marks_decimals(".") else ","
    return "" if marks_decimals(".") else "."


def _sizes_show_decimals(columns: Iterable[Sequence[str]], mark: str) -> bool:
    """Compare the numbers that have the mark and three more digits with the whole numbers in their own column.

    Beside 474, the point in 497.333 marks decimals. Beside 974, the point in 1.033 separates thousands.
    """
    ratios: dict[str, float] = {}
    for column in columns:
        marker_labels = {cell: abs(int(cell.partition(mark)[0])) for cell in column if mark in cell}
        whole = max((abs(int(cell)) for cell in column if cell.lstrip("-+").isdecimal()), default=0)
        if marker_labels and whole:
            largest = max(marker_labels, key=marker_labels.__getitem__)
            ratios[largest] = math.inf if whole >= 1000 else marker_labels[largest] / whole
    ratio = median(ratios.values()) if ratios else math.inf
    if _RATIO_OF_THOUSANDS < ratio < _RATIO_OF_DECIMALS:
        raise MyorelayError(
            f"it is unclear whether the {mark!r} in {next(iter(ratios))} marks decimals or thousands. "
            "Save it without thousands marks, and with the same number of decimals in every cell."
        )
    return ratio >= _RATIO_OF_DECIMALS
