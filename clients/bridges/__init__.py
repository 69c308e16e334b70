"""Bridges from the prediction stream to devices. docs/bridges.md is their reference."""

from myorelay.clients.bridges.devices.base import Device
from myorelay.clients.follower import ClientError

TARGETS = "mavlink:LINK, tello://HOST:PORT, serial:PORT[,BAUD], osc://HOST:PORT or lsl:NAME"


def open_device(target: str) -> Device:
    """Nothing is sent until the device is first used. No target has a default address."""
    kind, _, address = target.partition(":")
    match kind:
        case "mavlink":
            from myorelay.clients.bridges.devices.mavlink import Mavlink

            return Mavlink(address)
        case "tello":
            from myorelay.clients.bridges.devices.tello import Tello

            return Tello(address)
        case "serial":
            from myorelay.clients.bridges.devices.hand import SerialHand

            return SerialHand(address)
        case "osc":
            from myorelay.clients.bridges.devices.osc import Osc

            return Osc(address)
        case "lsl":
            from myorelay.clients.bridges.devices.markers import Markers

            return Markers(address)
    raise ClientError(f"{target!r} is not a target. Give {TARGETS}.")
