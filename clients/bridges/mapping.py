"""Checks a mapping from gestures and triggers to actions against the service's model and the device."""

from collections.abc import Mapping
from typing import Any

from myorelay.clients.bridges.devices.base import HOLD, STOP, Device


def triggers_of(hello: Mapping[str, Any]) -> list[str]:
    """Return the triggers in a hello message. A service of an earlier release names none."""
    model = hello.get("model")
    return list(model.get("triggers") or ()) if isinstance(model, dict) else []


def gestures_of(hello: Mapping[str, Any]) -> list[str] | None:
    """Return the held gestures in a hello message, without rest, or None if the service has no model."""
    model = hello.get("model")
    if not isinstance(model, dict) or "labels" not in model:
        return None
    return [label for label in model["labels"] if label not in (model.get("rest"), *triggers_of(hello))]


def mapping_fault(mapping: Mapping[str, str], device: Device, hello: Mapping[str, Any]) -> str | None:
    """Return a message that lists the faults of a mapping and the valid names, or None if it has no fault."""
    gestures, triggers = gestures_of(hello), triggers_of(hello)
    unknown = [] if gestures is None else [name for name in mapping if name not in (*gestures, *triggers)]
    faults = [f"There is no gesture {name!r}." for name in unknown]
    actions = trigger_actions = "any name"
    if device.moves is not None:
        actions = ", ".join((*device.moves, *device.deeds, HOLD, STOP))
        trigger_actions = ", ".join((*device.clicks, *device.deeds, HOLD, STOP))
        for name, action in mapping.items():
            if action not in (*device.moves, *device.clicks, *device.deeds, HOLD, STOP):
                faults.append(f"There is no action {action!r}.")
            elif action in device.moves and name in triggers:
                faults.append(f"{name!r} is a trigger, which is over at once, but {action!r} needs a held gesture.")
            elif action in device.clicks and name in (gestures or ()):
                faults.append(f"{name!r} is a held gesture, but {action!r} needs a trigger.")
        if not mapping:
            faults.append("Nothing is mapped. Give --map GESTURE=ACTION.")
    if not faults:
        return None
    known = "not known until the service has a model" if gestures is None else ", ".join(gestures) or "none"
    of_triggers = f" Triggers: {', '.join(triggers)}. Their actions: {trigger_actions}." if triggers else ""
    return f"{' '.join(faults)} Gestures: {known}. Actions: {actions}.{of_triggers}"
