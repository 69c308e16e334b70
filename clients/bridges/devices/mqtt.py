"""Publishes orders, triggers and values to an MQTT broker, as JSON under one topic."""

import logging
import os
import socket
from typing import Any

from myorelay.clients.bridges.devices.base import DeviceStatus, Order
from myorelay.clients.bridges.devices.json_device import JsonDevice, order_json
from myorelay.clients.bridges.devices.links import parse_address
from myorelay.clients.follower import ClientError

try:
    from paho.mqtt.client import Client
    from paho.mqtt.enums import CallbackAPIVersion
except ImportError as error:
    raise ClientError("This needs paho-mqtt. In the myorelay folder, run: pip install '.[mqtt]'") from error

log = logging.getLogger(__name__)

_FORM = "mqtt://[USER@]HOST:PORT/TOPIC[?tls=on]"
_KEEP_ALIVE_S = 2  # A broker sends the will after one and a half of these without a packet.
_RECONNECT_S = 1


class Mqtt(JsonDevice):
    """Nothing is retained or repeated, so no subscriber gets an old order.

    The connection's will is a hold, which the broker publishes if the bridge is killed or loses its link.
    """

    def __init__(self, address: str) -> None:
        host, port, self._topic, user, options = parse_address(
            address, _FORM, has_path=True, choices={"tls": ("off", "on")}
        )
        if set("+#\0") & set(self._topic) or self._topic.startswith("$"):
            raise ClientError(f"Nothing can be published to {self._topic!r}. Give a topic without +, # or a first $.")
        self._name, self._is_up, self._has_begun = f"{host}:{port}", False, False
        self._problem: str | None = None
        self._client = client = Client(CallbackAPIVersion.VERSION2)
        client.on_connect, client.on_disconnect = self._on_connect, self._on_disconnect
        client.on_socket_open = _send_without_delay
        client.will_set(f"{self._topic}/order", order_json(Order(), None))
        client.reconnect_delay_set(_RECONNECT_S, _RECONNECT_S)
        if user:
            client.username_pw_set(user, os.environ.get("MYORELAY_MQTT_PASSWORD"))
        if options["tls"] == "on":
            client.tls_set()
        client.connect_async(host, port, _KEEP_ALIVE_S)

    def status(self, now: float) -> DeviceStatus:
        return DeviceStatus("up" if self._is_up else "down")

    def veto_reason(self, action: str, now: float) -> str | None:
        return None if self._is_up else self._problem or f"there is no connection to the broker at {self._name}"

    def poll(self, now: float) -> None:
        if not self._has_begun:
            self._has_begun = True
            self._client.loop_start()

    def close(self) -> None:
        self._is_up = False
        self._client.disconnect()
        self._client.loop_stop()

    def _publish(self, kind: str, text: str) -> None:
        if self._is_up:
            self._client.publish(f"{self._topic}/{kind}", text)

    def _on_connect(self, client: Client, data: object, flags: object, result: Any, properties: object) -> None:
        problem = f"the broker at {self._name} refuses the bridge: {result}" if result.is_failure else None
        if problem is None:
            log.info("Connected to %s.", self._name)
        elif problem != self._problem:
            log.warning("No order can be sent, since %s.", problem)
        self._is_up, self._problem = problem is None, problem

    def _on_disconnect(self, *details: object) -> None:
        if self._is_up:
            self._is_up, self.failure = False, f"the connection to the broker at {self._name} was lost"


def _send_without_delay(client: Client, data: object, connection: Any) -> None:
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
