"""Naming, picking and reordering channels."""

import re
from collections import Counter
from collections.abc import Sequence
from fnmatch import fnmatchcase

from myorelay.stream.errors import MyorelayError, unknown_name

MAX_CHANNELS = 512


def channel_names(given: Sequence[str]) -> tuple[str, ...]:
    """Return unique channel names. A blank name becomes, for example, `ch3`, and a repeated one `EMG#3`."""
    names = [name.strip() or f"ch{i}" for i, name in enumerate(given, 1)]
    counts = Counter(names)
    return tuple(name if counts[name] == 1 else f"{name}#{i}" for i, name in enumerate(names, 1))


def is_default_name(name: str) -> bool:
    """Return whether this is a name that `channel_names` gives to a channel without one."""
    return bool(re.fullmatch("ch[0-9]+", name))


def pick_channels(picks: str, names: Sequence[str]) -> list[int]:
    """Return the indices of the channels in a list such as `1-4,8,7`, `EMG2,EMG1` or `EMG*`.

    Positions in the list count from 1, and a range may run backwards. A star matches any characters.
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
        elif matches := [i for i, name in enumerate(names) if fnmatchcase(name, re.sub(r"([\[?])", r"[\1]", pick))]:
            chosen += matches
        else:
            raise unknown_name("channel", pick, names)
    if len(set(chosen)) < len(chosen):
        raise MyorelayError(f"The channel list {picks!r} picks a channel twice.")
    return chosen


def reordering(names: Sequence[str], wanted: Sequence[str], picks: str | None = None) -> list[int] | None:
    """Return the indices that put `names` in the order of `wanted`, or None if they are not the same names reordered.

    Case is ignored. `picks` is the channel list that selected `names`. If it fixes their order, the result is None.
    """
    if is_order_fixed(names, picks):
        return None
    folded_names, folded_wanted = [name.casefold() for name in names], [name.casefold() for name in wanted]
    if folded_names == folded_wanted or sorted(folded_names) != sorted(set(folded_wanted)):
        return None
    return [folded_names.index(name) for name in folded_wanted]


def is_order_fixed(names: Sequence[str], picks: str | None) -> bool:
    """Return whether a channel list fixes the channels' order, so that they must not be reordered by name.

    It does if it lists positions out of order, as `2,1` does and `1-4,8` does not, and the channels have only default
    names such as `ch1`. Those names do not identify the electrodes.
    """
    positions = [int(number) for number in re.findall(r"[0-9]{1,9}", picks or "")]
    return positions != sorted(positions) and all(map(is_default_name, names))
