"""Publishes each order's action and speed as an LSL marker stream."""

import math
import socket

import pylsl

from myorelay.clients.bridges.devices.base import Device, Order
from myorelay.clients.follower import ClientError

_REPEAT_S = 0.2  # often enough for a watchdog, and seldom enough for a recording to stay readable


class Markers(Device):
    def __init__(self, name: str) -> None:
        if not name:
            raise ClientError("Name the marker stream, as lsl:NAME.")
        source_id = f"myorelay-{socket.gethostname()}-{name}"  # the same after a restart, so that recorders go on
        info = pylsl.StreamInfo(name, "Markers", 2, pylsl.IRREGULAR_RATE, "string", source_id)
        info.set_channel_labels(["action", "speed"])
        self._outlet = pylsl.StreamOutlet(info)
        self._action, self._sent_at = "", -math.inf

    def send(self, order: Order, now: float) -> None:
        if order.action != self._action or now - self._sent_at >= _REPEAT_S:
            self._action, self._sent_at = order.action, now
            self._outlet.push_sample([order.action, f"{order.speed:.2f}"])

    def click(self, action: str, now: float) -> None:
        self._outlet.push_sample([action, "0.00"])
        self._sent_at = -math.inf  # so that the order in force follows at once

    def close(self) -> None:
        del self._outlet
