"""A Ryze Tello, by the text commands of its SDK. It keeps to its last `rc` until another replaces it."""

import logging
import math

from myorelay.clients.bridges.device import FLIGHT, Device, Order
from myorelay.clients.bridges.links import UdpLink, host_and_port

log = logging.getLogger(__name__)

_GREET_EVERY_S = 1.0
_GREETINGS_BEFORE_WARNING = 4


class Tello(Device):
    moves = tuple(FLIGHT)
    deeds = ("takeoff", "land")

    def __init__(self, address: str) -> None:
        self._link = UdpLink(*host_and_port(address, "tello://HOST:PORT"))
        self._answered, self._greeted, self._greetings = False, -math.inf, 0

    def send(self, order: Order, now: float) -> None:
        forward, right, up, yaw = map(round, order.along(FLIGHT, 100))
        self._link.write(f"rc {right} {forward} {up} {yaw}".encode())

    def do(self, deed: str, now: float) -> None:
        self._link.write(b"emergency" if deed == "kill" else deed.encode())

    def tend(self, now: float) -> None:
        if answer := self._link.read():
            self._answered = True
            log.info("The Tello answers: %s", answer[:80].decode(errors="replace").strip())
        if not self._answered and now - self._greeted > _GREET_EVERY_S:
            self._link.write(b"command")
            self._greeted, self._greetings = now, self._greetings + 1
            if self._greetings == _GREETINGS_BEFORE_WARNING:
                log.warning("The Tello does not answer. Is this machine on its Wi-Fi?")

    def close(self) -> None:
        self._link.close()
