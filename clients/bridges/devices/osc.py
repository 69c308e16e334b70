"""Sends Open Sound Control messages to `/myorelay/command`, `/myorelay/trigger` and `/myorelay/value/NAME`."""

from collections.abc import Mapping
from urllib.parse import quote

from pythonosc.osc_message_builder import OscMessageBuilder

from myorelay.clients.bridges.devices.base import Device, Order
from myorelay.clients.bridges.devices.links import UdpLink, host_and_port

_FLOAT32_MAX = 3.4e38  # A message cannot be built with a larger number.


class Osc(Device):
    def __init__(self, address: str) -> None:
        self._link = UdpLink(*host_and_port(address, "osc://HOST:PORT"))

    def send(self, order: Order, now: float) -> None:
        message = OscMessageBuilder("/myorelay/command")
        message.add_arg(order.action, "s")
        message.add_arg(order.speed, "f")
        self._link.write(message.build().dgram)

    def send_values(self, values: Mapping[str, float], now: float) -> None:
        for name, value in values.items():
            # In an address, a character such as * or / would reach some other control of the receiver.
            message = OscMessageBuilder(f"/myorelay/value/{quote(name, safe='')}")
            message.add_arg(max(-_FLOAT32_MAX, min(value, _FLOAT32_MAX)), "f")
            self._link.write(message.build().dgram)

    def click(self, action: str, now: float) -> None:
        message = OscMessageBuilder("/myorelay/trigger")
        message.add_arg(action, "s")
        self._link.write(message.build().dgram)

    def close(self) -> None:
        self._link.close()
