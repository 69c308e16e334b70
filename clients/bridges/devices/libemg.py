"""Sends datagrams in the forms of LibEMG's online classifier and regressor, so that its games can be played."""

import time

from myorelay.clients.bridges.devices.base import HOLD, Device, Order, opposites_in
from myorelay.clients.bridges.devices.links import UdpLink, parse_address

_DIRECTIONS = {"right": (1, 0), "left": (-1, 0), "up": (0, 1), "down": (0, -1)}
_CLASSES = ("down", "up", HOLD, "right", "left")  # as LibEMG's games number them by default
_FORMATS = ("probabilities", "predictions", "regression")


class LibEmg(Device):
    moves = tuple(_DIRECTIONS)
    opposites = opposites_in(_DIRECTIONS)

    def __init__(self, address: str) -> None:
        form = f"libemg://HOST:PORT[?format={'|'.join(_FORMATS)}]"
        host, port, *_, options = parse_address(address, form, choices={"format": _FORMATS})
        self._link, self._format = UdpLink(host, port), options["format"]

    def send(self, order: Order, now: float) -> None:
        self._link.write(self._text(order).encode())

    def close(self) -> None:
        self._link.close()

    def _text(self, order: Order) -> str:
        if self._format == "regression":
            right, up = order.along(_DIRECTIONS, 1)
            return f"[{right:.3f} {up:.3f}] {time.time()}\n"
        # A class is one direction, so of two at once only the faster is sent.
        action, speed = max(order.speeds.items(), key=lambda move: move[1], default=(HOLD, 0.0))
        if self._format == "predictions":
            return f"{_CLASSES.index(action)} {speed:.3f}\n"
        return f"{' '.join(f'{name == action:.2f}' for name in _CLASSES)} {speed:.3f} {time.time()}"
