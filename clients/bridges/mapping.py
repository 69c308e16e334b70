"""Which gesture means which action."""

import tomllib
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

from myorelay.clients.bridges.devices.base import HOLD, STOP, Device
from myorelay.clients.follower import ClientError

FORMAT_VERSION = 1


def read_mapping(entries: Iterable[str]) -> dict[str, str]:
    """Each entry is GESTURE=ACTION, or a TOML file. A pair overrides a file, and may not contradict another pair."""
    from_files: dict[str, str] = {}
    pairs: dict[str, str] = {}
    for entry in entries:
        if entry.lower().endswith(".toml"):
            from_files |= _read_file(Path(entry))
            continue
        gesture, _, action = entry.rpartition("=")
        if not gesture or not action:
            raise ClientError(f"Cannot read the mapping {entry!r}. Give GESTURE=ACTION, or a .toml file.")
        if pairs.setdefault(gesture, action) != action:
            raise ClientError(f"{gesture!r} is mapped to both {pairs[gesture]!r} and {action!r}.")
    return from_files | pairs


def gestures_of(hello: Mapping[str, Any]) -> list[str] | None:
    """None while the service has no model."""
    model = hello.get("model")
    if not isinstance(model, dict) or "labels" not in model:
        return None
    return [label for label in model["labels"] if label != model.get("rest")]


def mapping_fault(mapping: Mapping[str, str], device: Device, gestures: Collection[str] | None) -> str | None:
    """What is wrong with a mapping, with the names that exist."""
    actions = None if device.moves is None else (*device.moves, *device.deeds, HOLD, STOP)
    faults = [f"There is no gesture {name!r}." for name in mapping if gestures is not None and name not in gestures]
    faults += [f"There is no action {name!r}." for name in mapping.values() if actions and name not in actions]
    if actions and not mapping:
        faults.append("Nothing is mapped. Give --map GESTURE=ACTION.")
    if not faults:
        return None
    known = "not known until the service has a model" if gestures is None else ", ".join(gestures)
    return f"{' '.join(faults)} Gestures: {known}. Actions: {', '.join(actions or ['any name'])}."


def _read_file(path: Path) -> dict[str, str]:
    try:
        content = tomllib.loads(path.read_text("utf-8-sig"))
    except OSError as error:
        raise ClientError(f"Cannot read {path}: {error.strerror}.") from error
    except ValueError as error:
        raise ClientError(f"{path} is not TOML in UTF-8: {error}.") from error
    if (version := content.pop("version", FORMAT_VERSION)) != FORMAT_VERSION:
        raise ClientError(f"{path} has version {version!r}, and this myorelay reads {FORMAT_VERSION}.")
    mapping = content.pop("map", None)
    if content or not isinstance(mapping, dict) or not all(isinstance(x, str) and x for x in mapping.values()):
        extra = f", and not {', '.join(content)}" if content else ""
        raise ClientError(f'{path} must hold a [map] table of lines such as close = "up"{extra}.')
    return mapping
