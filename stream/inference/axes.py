"""Axes, each of which is driven by one gesture or two opposite ones, and the pairs of gestures that drive two."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import combinations, product
from typing import TypeAlias

from myorelay.stream.errors import MyorelayError, unknown_name

Axes: TypeAlias = dict[str, tuple[str, ...]]  # By name: the positive gesture, and the negative one if there is one.

MAX_AXES = 6
_MAX_NAME_LENGTH = 60
_JOINER = "+"


def parse_axes(texts: Iterable[str]) -> Axes:
    """Return the axes that texts such as `wrist=flexion,extension` and `grip=fist` describe."""
    axes: Axes = {}
    for text in texts:
        name, equals, gestures = (part.strip() for part in text.partition("="))
        if not equals:
            raise MyorelayError(f"Give an axis as wrist=flexion,extension or as grip=fist, not {text!r}.")
        if name in axes:
            raise MyorelayError(f"The axis {name!r} is named twice.")
        axes[name] = tuple(gesture.strip() for gesture in gestures.split(","))
    return axes


def check_axes(axes: Mapping[str, Sequence[str]], gestures: Collection[str]) -> None:
    """Raise an error unless each axis has one or two of these held gestures, which no other axis has."""
    if len(axes) > MAX_AXES:
        raise MyorelayError(f"A model may have at most {MAX_AXES} axes, not {len(axes)}.")
    used: set[str] = set()
    for name, ends in axes.items():
        if not (name.isprintable() and name == name.strip() and 0 < len(name) <= _MAX_NAME_LENGTH):
            raise MyorelayError(f"{name[:80]!r} cannot name an axis. Use 1 to {_MAX_NAME_LENGTH} visible letters.")
        if len(ends) not in (1, 2):
            raise MyorelayError(f"The axis {name!r} needs one gesture, or two opposite ones, and has {len(ends)}.")
        for gesture in ends:
            if len(parts_of(gesture)) > 1:
                raise MyorelayError(f"An axis takes single gestures, and {gesture!r} names several.")
            if gesture not in gestures:
                raise unknown_name("held gesture", gesture, [each for each in gestures if len(parts_of(each)) == 1])
            if gesture in used:
                raise MyorelayError(f"{gesture!r} is given to the axes twice. A gesture can drive only one direction.")
            used.add(gesture)


def parts_of(label: str) -> tuple[str, ...]:
    """Return the gestures that a label such as `fist+pronation` names."""
    return tuple(part.strip() for part in label.split(_JOINER))


def pair_label(parts: Iterable[str]) -> str:
    return _JOINER.join(parts)


def gestures_on(axes: Mapping[str, Sequence[str]]) -> tuple[str, ...]:
    return tuple(gesture for ends in axes.values() for gesture in ends)


def possible_pairs(axes: Mapping[str, Sequence[str]]) -> list[tuple[str, str]]:
    """Return every two gestures that are on different axes."""
    return [pair for first, second in combinations(axes.values(), 2) for pair in product(first, second)]


def pairs_among(labels: Iterable[str], axes: Mapping[str, Sequence[str]]) -> dict[str, tuple[str, ...]]:
    """Return the labels that name a possible pair, in either order, each with its two gestures."""
    possible = {frozenset(pair) for pair in possible_pairs(axes)}
    return {label: parts for label in labels if len(parts := parts_of(label)) == 2 and frozenset(parts) in possible}
