"""Checks a mapping of gestures, triggers and axes against the service's model and the device."""

from collections.abc import Iterator, Mapping

from myorelay.clients.bridges.axes import AxisMapping
from myorelay.clients.bridges.devices.base import HOLD, STOP, Device
from myorelay.clients.bridges.outputs import ServiceOutputs


def mapping_fault(
    mapping: Mapping[str, str], axes: Mapping[str, AxisMapping], device: Device, outputs: ServiceOutputs
) -> str | None:
    """Return a message that lists the faults of a mapping and the valid names, or None if it has no fault."""
    faults = [*_action_faults(mapping, device, outputs), *_direction_faults(axes, device)]
    if outputs.gestures is not None:
        faults = [*_gesture_faults(mapping, axes, outputs), *_axis_faults(axes, outputs), *faults]
    if device.moves is not None and not mapping and not axes:
        or_axis = ", or --axis AXIS=DIRECTION" if outputs.axes or outputs.targets else ""
        faults.append(f"Nothing is mapped. Give --map GESTURE=ACTION{or_axis}.")
    return " ".join([*faults, *_valid_names(bool(axes), device, outputs)]) if faults else None


def mapping_warnings(
    mapping: Mapping[str, str], axes: Mapping[str, AxisMapping], outputs: ServiceOutputs
) -> Iterator[str]:
    """Yield what the wake lock will keep a mapping from doing."""
    if outputs.wake is None:
        return
    if outputs.wake in mapping:
        yield f"{outputs.wake!r} is the service's wake gesture, so it will never command {mapping[outputs.wake]}."
    if (axis := outputs.axis_of.get(outputs.wake)) in axes:
        yield f"{outputs.wake!r} is the service's wake gesture, so it will never steer by the axis {axis!r}."
    for name in outputs.triggers:
        if mapping.get(name) == STOP:
            yield f"{name!r} is a trigger, so it cannot stop while the service is asleep. A held gesture can."


def _gesture_faults(
    mapping: Mapping[str, str], axes: Mapping[str, AxisMapping], outputs: ServiceOutputs
) -> Iterator[str]:
    for name, action in mapping.items():
        steered = [axis for axis in outputs.axes_moved_by(name) if axis in axes]
        if name not in (*(outputs.gestures or ()), *outputs.triggers):
            is_value = name in (*outputs.axes, *outputs.targets)
            yield f"There is no gesture {name!r}." + (f" Give --axis {name}={action}." if is_value else "")
        elif steered and action not in (HOLD, STOP):
            yield f"{name!r} steers by the axis {steered[0]!r}, so it cannot also command {action}."


def _axis_faults(axes: Mapping[str, AxisMapping], outputs: ServiceOutputs) -> Iterator[str]:
    for name, axis in axes.items():
        if name not in (*outputs.axes, *outputs.targets):
            yield f"There is no axis or target {name!r}."
        elif fault := axis.fault(name, outputs.targets.get(name)):
            yield fault


def _action_faults(mapping: Mapping[str, str], device: Device, outputs: ServiceOutputs) -> Iterator[str]:
    if device.moves is None:
        return
    for name, action in mapping.items():
        if action not in (*device.moves, *device.clicks, *device.deeds, HOLD, STOP):
            yield f"There is no action {action!r}."
        elif action in {*device.moves} - {*device.clicks} and name in outputs.triggers:
            yield f"{name!r} is a trigger, which is over at once, but {action!r} needs a held gesture."
        elif action in {*device.clicks} - {*device.moves} and name in (outputs.gestures or ()):
            yield f"{name!r} is a held gesture, but {action!r} needs a trigger."
        elif action in device.deeds and name in outputs.pairs:
            yield f"{name!r} is a pair, but {action!r} needs a single gesture or a trigger."


def _direction_faults(axes: Mapping[str, AxisMapping], device: Device) -> Iterator[str]:
    for axis in axes.values():
        if axis.direction in (HOLD, STOP) or (device.moves is not None and axis.direction not in device.moves):
            yield f"There is no direction {axis.direction!r}."


def _valid_names(maps_axes: bool, device: Device, outputs: ServiceOutputs) -> Iterator[str]:
    of_device = device.describe_actions
    moves, others = device.moves or (), (*device.deeds, HOLD, STOP)
    if outputs.gestures is None:
        yield "Gestures: not known until the service has a model."
    else:
        yield f"Gestures: {', '.join(outputs.gestures) or 'none'}."
    yield f"Actions: {of_device(moves + others)}."
    if outputs.triggers:
        yield f"Triggers: {', '.join(outputs.triggers)}. Their actions: {of_device(device.clicks + others)}."
    if outputs.targets:
        yield f"Targets: {', '.join(outputs.targets)}."
    if maps_axes or outputs.axes or outputs.targets:
        yield f"Axes: {', '.join(outputs.axes) or 'none'}. Directions: {of_device(moves)}."
