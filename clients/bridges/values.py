"""Chooses the numbers that a bridge publishes beside its orders, for the devices that carry them: OSC and LSL."""

from collections.abc import Iterable

from myorelay.clients.bridges.devices.base import Device, Order
from myorelay.clients.bridges.outputs import ServiceOutputs
from myorelay.clients.follower import Command


class ValuePublisher:
    """Publishes the signed speed in each of `directions` or, if there are none, the service's values as they are.

    On doubt, a fault or a stop, each direction and axis is 0, and each target is left out.
    """

    def __init__(self, device: Device, directions: Iterable[str]) -> None:
        self._device, self._directions = device, list(dict.fromkeys(directions))
        self._names: list[str] = []
        self._idle: dict[str, float] = {}
        self._published: dict[str, float] | None = None
        self._published_at = 0.0

    def declare(self, outputs: ServiceOutputs) -> None:
        """Tell the device the names of the values, if they have changed."""
        names = self._directions or [*outputs.axes, *outputs.targets]
        if names != self._names:
            if self._published is not None:  # An axis that the new model lacks must not be left deflected.
                self._device.send_values(self._idle, self._published_at)
            self._device.declare_values(names)
        self._names, self._idle = names, dict.fromkeys(self._directions or outputs.axes, 0.0)

    def publish(self, command: Command, order: Order, is_due: bool, now: float) -> None:
        """Send the values that go with an order, if they have changed or are due again."""
        values = self._values(command, order)
        if self._names and (is_due or values != self._published):
            self._device.send_values(values, now)
            self._published, self._published_at = values, now

    def _values(self, command: Command, order: Order) -> dict[str, float]:
        if self._directions:
            speeds, opposite = order.speeds, self._device.opposite
            return {name: speeds.get(name, 0.0) - speeds.get(opposite(name) or "", 0.0) for name in self._directions}
        if order.urgent:
            return self._idle
        return {name: command.values[name] for name in self._names if name in command.values}
