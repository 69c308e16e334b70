"""Publishes two LSL streams: each order's action and speed as markers, and the values as numbers."""

import json
import math
import socket
import zlib
from collections.abc import Mapping, Sequence

import pylsl

from myorelay.clients.bridges.devices.base import Device, Order
from myorelay.clients.follower import ClientError

_REPEAT_S = 0.2  # often enough for a watchdog, and seldom enough for a recording to stay readable
_LINGER_S = 0.5  # An outlet that closes at once loses its last sample, which is the one that stops a device.


class Lsl(Device):
    def __init__(self, name: str) -> None:
        if not name:
            raise ClientError("Name the marker stream, as lsl:NAME.")
        self._name = name
        self._markers = _open_outlet(name, "Markers", ["action", "speed"], "string", name)
        self._action, self._sent_at = "", -math.inf
        self._values: pylsl.StreamOutlet | None = None
        self._value_names: Sequence[str] = ()
        self._closing: list[tuple[float, pylsl.StreamOutlet]] = []  # outlets of earlier models, each with its end
        self._polled_at = -math.inf

    def send(self, order: Order, now: float) -> None:
        if order.action != self._action or now - self._sent_at >= _REPEAT_S:
            self._action, self._sent_at = order.action, now
            self._markers.push_sample([order.action, f"{order.speed:.2f}"])

    def declare_values(self, names: Sequence[str]) -> None:
        if self._values is not None:
            self._closing.append((self._polled_at + _LINGER_S, self._values))
        self._values, self._value_names = None, names
        if names:
            # With the names in the id, an inlet never recovers onto a stream whose channels mean something else.
            name = f"{self._name}-values"
            self._values = _open_outlet(name, "Control", names, "float32", f"{name}-{_digest(names)}")

    def send_values(self, values: Mapping[str, float], now: float) -> None:
        if self._values is not None:
            self._values.push_sample([values.get(name, math.nan) for name in self._value_names])

    def click(self, action: str, now: float) -> None:
        self._markers.push_sample([action, "0.00"])
        self._sent_at = -math.inf  # so that the order in force follows at once

    def poll(self, now: float) -> None:
        self._polled_at = now
        self._closing = [(end, outlet) for end, outlet in self._closing if now < end]

    def close(self) -> None:
        del self._markers, self._values, self._closing


def _open_outlet(name: str, kind: str, labels: Sequence[str], channel_format: str, key: str) -> pylsl.StreamOutlet:
    source_id = f"myorelay-{socket.gethostname()}-{key}"  # the same after a restart, so that recorders go on
    info = pylsl.StreamInfo(name, kind, len(labels), pylsl.IRREGULAR_RATE, channel_format, source_id)
    info.set_channel_labels(list(labels))
    return pylsl.StreamOutlet(info)


def _digest(names: Sequence[str]) -> str:
    return f"{zlib.crc32(json.dumps(names).encode()):08x}"
