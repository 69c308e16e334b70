"""The JSON messages that the UDP and MQTT bridges share. docs/bridges.md lists their fields."""

import json
import time
from abc import abstractmethod
from collections.abc import Mapping

from myorelay.clients.bridges.devices.base import Device, Order


def order_json(order: Order, sent_at: float | None) -> str:
    return _json("order", sent_at, action=order.action, speed=order.speed, speeds=order.speeds)


def _json(kind: str, sent_at: float | None, **fields: object) -> str:
    return json.dumps({"type": kind, **fields, "time": sent_at})


class JsonDevice(Device):
    """Takes any name as an action. Each message has the time of day, by which a receiver can drop a late one."""

    def send(self, order: Order, now: float) -> None:
        self._publish("order", order_json(order, time.time()))

    def send_values(self, values: Mapping[str, float], now: float) -> None:
        self._publish("values", _json("values", time.time(), values=values))

    def click(self, action: str, now: float) -> None:
        self._publish("trigger", _json("trigger", time.time(), action=action))

    @abstractmethod
    def _publish(self, kind: str, text: str) -> None: ...
