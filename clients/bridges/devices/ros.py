"""Publishes ROS 2 `Twist` or `Joy` messages through a rosbridge server."""

import json
import logging
import re
from contextlib import suppress
from typing import ClassVar

from myorelay.clients.bridges.devices.base import FLIGHT, Device, DeviceStatus, Order, opposites_in
from myorelay.clients.bridges.devices.links import parse_address
from myorelay.clients.bridges.websocket_link import WebSocketLink
from myorelay.clients.follower import ClientError

log = logging.getLogger(__name__)

_FULL_M_S = _FULL_RAD_S = 1.0
_BUTTONS = tuple(f"button_{number}" for number in range(8))
_CLICK_S = 0.1  # A trigger holds its button down for this long, so that a node which polls sees it.
_PATIENCE_S = 1.0
_TOPIC = re.compile(r"[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII)


class _Rosbridge(Device):
    """One topic on a rosbridge server. A lost connection disarms the bridge, since the robot may have restarted."""

    opposites = opposites_in(FLIGHT)
    scheme: ClassVar[str]
    message_type: ClassVar[str]

    def __init__(self, address: str) -> None:
        host, port, topic, *_ = parse_address(address, f"{self.scheme}://HOST:PORT/TOPIC", has_path=True)
        if not _TOPIC.fullmatch(topic):
            raise ClientError(f"{topic!r} cannot name a ROS topic. Use letters, digits and _, as in robot/cmd_vel.")
        self._name, self._topic = f"[{host}]:{port}" if ":" in host else f"{host}:{port}", f"/{topic}"
        self._link: WebSocketLink | None = None
        self._is_up = False

    def status(self, now: float) -> DeviceStatus:
        return DeviceStatus("up" if self._is_up else "down")

    def veto_reason(self, action: str, now: float) -> str | None:
        return None if self._is_up else f"there is no connection to rosbridge at {self._name}"

    def poll(self, now: float) -> None:
        if self._link is None:
            advertisement = {"op": "advertise", "topic": self._topic, "type": self.message_type, "queue_size": 1}
            self._link = WebSocketLink(f"ws://{self._name}", _PATIENCE_S, greetings=[json.dumps(advertisement)])
        was_up, self._is_up = self._is_up, self._link.is_up
        if self._is_up and not was_up:
            log.info("Connected to %s.", self._name)
        elif was_up and not self._is_up:
            self.failure = f"the connection to rosbridge at {self._name} was lost"
        for text in self._link.read():
            with suppress(ValueError, KeyError, TypeError):
                if (message := json.loads(text))["op"] == "status" and message["level"] == "error":
                    self.failure = f"rosbridge reports: {message['msg']}"

    def close(self) -> None:
        if self._link:
            self._link.close()

    def _publish(self, message: object) -> None:
        if self._link:
            self._link.write(json.dumps({"op": "publish", "topic": self._topic, "msg": message}))


def _along_ros_axes(order: Order) -> tuple[float, float, float, float]:
    """Return an order's speeds forward, to the left, up, and anticlockwise as seen from above."""
    forward, right, up, clockwise = order.along(FLIGHT, 1.0)
    return forward, 0 - right, up, 0 - clockwise


def _twist(order: Order) -> dict[str, object]:
    *linear, turn = _along_ros_axes(order)
    return {
        "linear": {axis: _FULL_M_S * speed for axis, speed in zip("xyz", linear, strict=True)},
        "angular": {"x": 0.0, "y": 0.0, "z": _FULL_RAD_S * turn},
    }


class Twist(_Rosbridge):
    scheme, message_type = "ros-twist", "geometry_msgs/msg/Twist"
    moves = tuple(FLIGHT)

    def send(self, order: Order, now: float) -> None:
        self._publish(_twist(order))


class TwistStamped(_Rosbridge):
    scheme, message_type = "ros-twist-stamped", "geometry_msgs/msg/TwistStamped"
    moves = tuple(FLIGHT)

    def send(self, order: Order, now: float) -> None:
        self._publish({"twist": _twist(order)})  # rosbridge stamps a message that has no header.


class Joy(_Rosbridge):
    scheme, message_type = "ros-joy", "sensor_msgs/msg/Joy"
    moves, clicks = (*FLIGHT, *_BUTTONS), _BUTTONS

    def __init__(self, address: str) -> None:
        super().__init__(address)
        self._clicked_until: dict[str, float] = {}

    def send(self, order: Order, now: float) -> None:
        if order.urgent:
            self._clicked_until.clear()
        forward, left, up, turn = _along_ros_axes(order)
        down = {*order.speeds, *(button for button, until in self._clicked_until.items() if now < until)}
        self._publish({"axes": [left, forward, turn, up], "buttons": [int(button in down) for button in _BUTTONS]})

    def click(self, action: str, now: float) -> None:
        self._clicked_until[action] = now + _CLICK_S
