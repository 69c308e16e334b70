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
_TELLING = 20  # cells
# The largest whole part of a number with the mark, over the largest number without it. Between these, it is unclear.
_RATIO_OF_THOUSANDS, _RATIO_OF_DECIMALS = 0.05, 0.2


def number(cell: str, groups: str = "") -> float | None:
    """NaN for a missing value, and None for text. `groups` is the point or comma that parts thousands, if one does."""
    for mark in f"{groups} '\u2019":
        if mark in cell and (grouped := _GROUPED[mark].fullmatch(cell)) and not (grouped[1] or "").startswith(mark):
            cell = cell.replace(mark, "")
    try:
        return None if "_" in cell else float(cell.replace(",", "."))
    except ValueError:
        return math.nan if cell.lower() in _MISSING else None


def seconds(cell: str) -> float | None:
    """Of a time of day. Any date before it is passed over, so its order of day and month does not matter."""
    if not (time := _TIME.fullmatch(cell)):
        return None
    return 3600 * float(time[1] or 0) + 60 * float(time[2]) + float(f"{time[3]}.{time[4] or 0}")


def is_value(cell: str) -> bool:
    """Whether it is a number or a time, however that is spelt."""
    spelt = any(number(cell, groups) is not None for groups in ",.")
    return (spelt and cell.lower() not in _MISSING) or seconds(cell) is not None


def thousands_mark(columns: Iterable[Sequence[str]], separator: str | None) -> str:
    """1,234 alone could be either. So a mark parts thousands only if no cell shows that it marks decimals."""
    numbers = [[cell for cell in column if _MARKED.fullmatch(cell)] for column in columns]

    def marks_decimals(mark: str) -> bool:
        """As it does in 0,5, and in a column whose every number has it and no other mark."""
        having = [[cell for cell in column if mark in cell] for column in numbers]
        grouped = [[_GROUPED[mark].fullmatch(cell) for cell in column] for column in having]
        if not all(map(all, grouped)):
            return True
        if any(match and (match[1] or match[0].count(mark) > 1) for column in grouped for match in column):
            return False
        too_few_to_tell = mark == "." and sum(map(len, having)) < _TELLING
        return any(having) and (too_few_to_tell or _sizes_show_decimals(numbers, mark))

    if not marks_decimals(","):
        dotted = separator != "," and any("." in cell for column in numbers for cell in column)
        return "." if dotted and not marks_decimals(".") else ","
    return "" if marks_decimals(".") else "."


def _sizes_show_decimals(columns: Iterable[Sequence[str]], mark: str) -> bool:
    """Compare the numbers that have the mark and three more digits with the whole numbers in their own column.

    Beside 474, the point in 497.333 marks decimals. Beside 974, the point in 1.033 parts thousands.
    """
    ratios: dict[str, float] = {}
    for column in columns:
        marked = {cell: abs(int(cell.partition(mark)[0])) for cell in column if mark in cell}
        whole = max((abs(int(cell)) for cell in column if cell.lstrip("-+").isdecimal()), default=0)
        if marked and whole:
            largest = max(marked, key=marked.__getitem__)
            ratios[largest] = math.inf if whole >= 1000 else marked[largest] / whole
    ratio = median(ratios.values()) if ratios else math.inf
    if _RATIO_OF_THOUSANDS < ratio < _RATIO_OF_DECIMALS:
        raise MyorelayError(
            f"it is unclear whether the {mark!r} in {next(iter(ratios))} marks decimals or thousands. "
            "Save it without thousands marks, and with the same number of decimals in every cell."
        )
    return ratio >= _RATIO_OF_DECIMALS
