"""Finding continuous targets, such as joint angles or force, among a file's columns by their names."""

import re
from collections.abc import Sequence

from myorelay.stream.errors import unknown_name


def is_target(name: str, patterns: Sequence[str]) -> bool:
    return any(_matches(name, pattern) for pattern in patterns)


def find_targets(names: Sequence[str], patterns: Sequence[str]) -> list[int]:
    """Return the indices of the names that match, in the order of the patterns. Each pattern must match one."""
    found: list[int] = []
    for pattern in patterns:
        if not (matching := [i for i, name in enumerate(names) if _matches(name, pattern)]):
            raise unknown_name("target", pattern, names)
        found += [names.index(pattern)] if pattern in names else matching
    return list(dict.fromkeys(found))


def series_of(name: str) -> str:
    """Return what the names of a numbered series of columns have in common."""
    return re.sub("[0-9]+", "", name).casefold()


def _matches(name: str, pattern: str) -> bool:
    """Return whether a pattern names this column, in any letter case.

    A star matches any characters. `glove` also matches `glove1` and `glove2`, and `force` matches `Force (N)`. A
    position or a range of them, such as `9-10`, matches columns that have no name of their own.
    """
    if span := re.fullmatch(r"([0-9]{1,9})(?:-([0-9]{1,9}))?", pattern):
        position = re.fullmatch(r"ch([0-9]{1,9})", name)
        return name == pattern or (position is not None and int(span[1]) <= int(position[1]) <= int(span[2] or span[1]))
    suffix = "" if pattern[-1:].isdigit() else r"[0-9]*(?: ?[(\[].*[)\]])?"
    return bool(re.fullmatch(".*".join(map(re.escape, re.split(r"\*+", pattern))) + suffix, name, re.IGNORECASE))
