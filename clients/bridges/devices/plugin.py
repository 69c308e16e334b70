"""A device that another package has registered for a scheme. docs/plugins.md gives what it must provide."""

import logging
from importlib.metadata import EntryPoint

from myorelay.clients.bridges.devices.base import Device, Order
from myorelay.clients.follower import ClientError

log = logging.getLogger(__name__)


class PluginDevice(Device):
    """Sends the plug-in the speed of each move. If that fails, the bridge is disarmed, and holds are still sent."""

    def __init__(self, entry: EntryPoint, address: str) -> None:
        self._name = f"{entry.name}:{address}"
        try:
            self._device = entry.load()(address)
        except Exception as error:  # Another package's code may raise anything.
            raise ClientError(f"The plug-in {entry.value} cannot open {self._name}: {error!r}.") from error
        if missing := [method for method in ("send", "close") if not hasattr(self._device, method)]:
            raise ClientError(f"The plug-in {entry.value} must give an object with the method {missing[0]}.")

    def send(self, order: Order, now: float) -> None:
        try:
            self._device.send(order.speeds)
        except Exception as error:
            self.failure = f"{self._name} failed with {error!r}"

    def close(self) -> None:
        try:
            self._device.close()
        except Exception as error:
            log.warning("Closing %s failed with %r.", self._name, error)
