"""Naming and picking channels."""

import re
from collections import Counter
from collections.abc import Sequence
from fnmatch import fnmatchcase

from myorelay.stream.errors import MyorelayError, unknown_name

MAX_CHANNELS = 512


def channel_names(given: Sequence[str]) -> tuple[str, ...]:
    """Make names usable as keys: a blank one becomes `ch3`, and a repeated one gains its position."""
    names = [name.strip() or f"ch{i}" for i, name in enumerate(given, 1)]
    counts = Counter(names)
    return tuple(name if counts[name] == 1 else f"{name}#{i}" for i, name in enumerate(names, 1))


def pick_channels(picks: str, names: Sequence[str]) -> list[int]:
    """Indices for a list such as `1-4,8,7` or `EMG2,EMG1`. Positions count from 1, and a range may run backwards.

    A star stands for any letters, as in `EMG*`.
    """
    chosen: list[int] = []
    for pick in map(str.strip, picks.split(",")):
        if span := re.fullmatch(r"([0-9]{1,9})(?:-([0-9]{1,9}))?", pick):
            first, last = int(span[1]), int(span[2] or span[1])
            if min(first, last) < 1 or max(first, last) > len(names):
                raise MyorelayError(f"Cannot pick channel {pick}: the channels are numbered 1 to {len(names)}.")
            step = 1 if last >= first else -1
            chosen += range(first - 1, last - 1 + step, step)
        elif pick in names:
            chosen.append(names.index(pick))
        elif like := [i for i, name in enumerate(names) if fnmatchcase(name, re.sub(r"([\[?])", r"[\1]", pick))]:
            chosen += like
        else:
            raise unknown_name("channel", pick, names)
    if len(set(chosen)) < len(chosen):
        raise MyorelayError(f"The channel list {picks!r} picks a channel twice.")
    return chosen


def reordering(names: Sequence[str], wanted: Sequence[str], picks: str | None = None) -> list[int] | None:
    """Return the indices that put `names` in the order of `wanted`, or None if they are not the same names reordered.

    Letter case does not count. `picks` is the channel list that gave `names`, which may fix their order.
    """
    if is_order_fixed(names, picks):
        return None
    given, folded = [name.casefold() for name in names], [name.casefold() for name in wanted]
    if given == folded or sorted(given) != sorted(set(folded)):
        return None
    return [given.index(name) for name in folded]


def is_order_fixed(names: Sequence[str], picks: str | None) -> bool:
    """Return whether a channel list has set an order that must stand, as `2,1` does, while `1-4,8` only chooses.

    It stands if the channels have only numbers for names, since those say nothing of which electrode is which.
    """
    positions = [int(number) for number in re.findall(r"[0-9]{1,9}", picks or "")]
    return positions != sorted(positions) and all(re.fullmatch("ch[0-9]+", name) for name in names)
