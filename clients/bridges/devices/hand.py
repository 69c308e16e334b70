"""Drives a hobby hand on a serial port, with one line of text for each order. docs/examples/hand.ino reads them."""

from myorelay.clients.bridges.devices.base import HAND, Device, DeviceStatus, Order, opposites_in
from myorelay.clients.bridges.devices.links import SerialLink


class SerialHand(Device):
    moves = tuple(HAND)
    opposites = opposites_in(HAND)
    clicks = ("click",)

    def __init__(self, address: str) -> None:
        self._link = SerialLink(address, 115200)

    def status(self, now: float) -> DeviceStatus:
        return DeviceStatus("up" if self._link.is_open else "down")

    def send(self, order: Order, now: float) -> None:
        grip, wrist = map(round, order.along(HAND, 100))
        self._link.write(f"MOVE {grip} {wrist}\n".encode() if grip or wrist else b"HOLD\n")

    def click(self, action: str, now: float) -> None:
        self._link.write(b"CLICK\n")

    def poll(self, now: float) -> None:
        self._link.read()  # a board that prints would otherwise block once its buffer was full

    def close(self) -> None:
        self._link.close()
