"""Checks a mapping from gestures to actions against the service's model and the device."""

from collections.abc import Collection, Mapping
from typing import Any

from myorelay.clients.bridges.devices.base import HOLD, STOP, Device


def gestures_of(hello: Mapping[str, Any]) -> list[str] | None:
    """Return the gestures in a hello message, without rest, or None if the service has no model."""
    model = hello.get("model")
    if not isinstance(model, dict) or "labels" not in model:
        return None
    return [label for label in model["labels"] if label != model.get("rest")]


def mapping_fault(mapping: Mapping[str, str], device: Device, gestures: Collection[str] | None) -> str | None:
    """Return a message that lists the faults of a mapping and the valid names, or None if it has no fault."""
    actions = None if device.moves is None else (*device.moves, *device.deeds, HOLD, STOP)
    faults = [f"There is no gesture {name!r}." for name in mapping if gestures is not None and name not in gestures]
    faults += [f"There is no action {name!r}." for name in mapping.values() if actions and name not in actions]
    if actions and not mapping:
        faults.append("Nothing is mapped. Give --map GESTURE=ACTION.")
    if not faults:
        return None
    known = "not known until the service has a model" if gestures is None else ", ".join(gestures)
    return f"{' '.join(faults)} Gestures: {known}. Actions: {', '.join(actions or ['any name'])}."
