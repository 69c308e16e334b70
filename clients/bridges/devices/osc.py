"""Sends Open Sound Control messages: each order to `/myorelay/command`, and each click to `/myorelay/trigger`."""

from pythonosc.osc_message_builder import OscMessageBuilder

from myorelay.clients.bridges.devices.base import Device, Order
from myorelay.clients.bridges.devices.links import UdpLink, host_and_port


class Osc(Device):
    def __init__(self, address: str) -> None:
        self._link = UdpLink(*host_and_port(address, "osc://HOST:PORT"))

    def send(self, order: Order, now: float) -> None:
        message = OscMessageBuilder("/myorelay/command")
        message.add_arg(order.action, "s")
        message.add_arg(order.speed, "f")
        self._link.write(message.build().dgram)

    def click(self, action: str, now: float) -> None:
        message = OscMessageBuilder("/myorelay/trigger")
        message.add_arg(action, "s")
        self._link.write(message.build().dgram)

    def close(self) -> None:
        self._link.close()
