"""Reads the mapping from gestures to a device's actions, from `--map` entries and from mapping files."""

from collections.abc import Iterable
from pathlib import Path

from myorelay.cli.toml_files import read_toml
from myorelay.stream.errors import MyorelayError

FORMAT_VERSION = 1


def read_mapping(entries: Iterable[str]) -> dict[str, str]:
    """Return the action of each gesture. Each entry is a GESTURE=ACTION pair or the path of a TOML file.

    A pair overrides a file, and may not contradict another pair.
    """
    from_files: dict[str, str] = {}
    pairs: dict[str, str] = {}
    for entry in entries:
        if entry.lower().endswith(".toml"):
            from_files |= _read_file(Path(entry))
            continue
        gesture, _, action = entry.rpartition("=")
        if not gesture or not action:
            raise MyorelayError(f"Cannot read the mapping {entry!r}. Give GESTURE=ACTION, or a .toml file.")
        if pairs.setdefault(gesture, action) != action:
            raise MyorelayError(f"{gesture!r} is mapped to both {pairs[gesture]!r} and {action!r}.")
    return from_files | pairs


def _read_file(path: Path) -> dict[str, str]:
    content = read_toml(path, "mapping", FORMAT_VERSION)
    mapping = content.pop("map", None)
    if content or not isinstance(mapping, dict) or not all(isinstance(x, str) and x for x in mapping.values()):
        extra = f", and not {', '.join(content)}" if content else ""
        raise MyorelayError(f'{path} must hold a [map] table of lines such as close = "up"{extra}.')
    return mapping
