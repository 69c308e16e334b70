"""The devices that a bridge can drive, by the scheme of their target.

To add one, write a `Device` in `devices/` whose constructor takes the text after the scheme's colon, and add one line
to `_BRIDGES`. A device's module is imported only when it is used. Another package adds one as a plug-in.
"""

from collections.abc import Callable
from importlib import import_module
from importlib.metadata import entry_points
from typing import NamedTuple

from myorelay.clients.bridges.devices.base import Device
from myorelay.clients.bridges.devices.plugin import PluginDevice
from myorelay.clients.follower import ClientError


class _Bridge(NamedTuple):
    """How a target is written, and the class or function that opens it."""

    usage: str  # for the help and for errors
    module: str  # in `devices/`
    opener: str


_BRIDGES = {
    "mavlink": _Bridge("mavlink:LINK", "mavlink", "Mavlink"),
    "tello": _Bridge("tello://HOST:PORT", "tello", "Tello"),
    "serial": _Bridge("serial:PORT[,BAUD]", "hand", "SerialHand"),
    "osc": _Bridge("osc://HOST:PORT", "osc", "Osc"),
    "lsl": _Bridge("lsl:NAME", "lsl", "Lsl"),
    "desktop": _Bridge("desktop", "desktop", "Desktop"),
    "mqtt": _Bridge("mqtt://HOST:PORT/TOPIC", "mqtt", "Mqtt"),
    "ros-twist": _Bridge("ros-twist://HOST:PORT/TOPIC", "ros", "Twist"),
    "ros-twist-stamped": _Bridge("ros-twist-stamped://HOST:PORT/TOPIC", "ros", "TwistStamped"),
    "ros-joy": _Bridge("ros-joy://HOST:PORT/TOPIC", "ros", "Joy"),
    "udp": _Bridge("udp://HOST:PORT", "udp", "Udp"),
    "libemg": _Bridge("libemg://HOST:PORT", "libemg", "LibEmg"),
    "sim": _Bridge("sim:drone|hand", "simulated", "open_simulated"),
}
_USAGES = [bridge.usage for bridge in _BRIDGES.values()]
TARGETS = f"{', '.join(_USAGES[:-1])} or {_USAGES[-1]}"


def open_device(target: str) -> Device:
    """Open the device that `target` names. Nothing is sent until it is first used. There is no default address."""
    scheme, _, address = target.partition(":")
    if scheme not in _BRIDGES:
        plugins = {entry.name: entry for entry in entry_points(group="myorelay.bridges")}
        if scheme in plugins:
            return PluginDevice(plugins[scheme], address)
        others = "".join(f", or {name}:ADDRESS" for name in plugins)
        raise ClientError(f"{target!r} is not a target. Give {TARGETS}{others}.")
    bridge = _BRIDGES[scheme]
    module = import_module(f"myorelay.clients.bridges.devices.{bridge.module}")
    opener: Callable[[str], Device] = getattr(module, bridge.opener)
    return opener(address)
