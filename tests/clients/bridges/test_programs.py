"""The bridges to other programs: rosbridge, JSON over UDP and LibEMG's games, each against a stand-in."""

import json
import re
import threading
from contextlib import suppress

import pytest
from websockets.exceptions import ConnectionClosed
from websockets.sync.server import serve

from myorelay.clients.bridges import open_device
from myorelay.clients.bridges.devices.base import Order
from tests.clients.bridges.peers import UdpPeer
from tests.support import until

DIAGONAL = Order.of({"forward": 0.4, "right": 0.3, "up": 0.2, "yaw_right": 0.1})


class Rosbridge:
    """Takes a message only on a topic that its connection has advertised."""

    def __init__(self):
        self.types, self.published, self.sockets = [], [], []
        self._server = serve(self._talk, "127.0.0.1", 0)
        self.address = "{}:{}".format(*self._server.socket.getsockname())
        threading.Thread(target=self._server.serve_forever, daemon=True).start()

    def _talk(self, socket):
        self.sockets.append(socket)
        topics = set()
        with suppress(ConnectionClosed):
            for message in map(json.loads, socket):
                if message["op"] == "advertise":
                    topics.add(message["topic"])
                    self.types.append((message["topic"], message["type"]))
                elif message["op"] == "publish" and message["topic"] in topics:
                    self.published.append(message["msg"])

    def close(self):
        self._server.shutdown()


def connected(own, scheme):
    server = own(Rosbridge())
    device = own(open_device(f"{scheme}://{server.address}/robot/cmd"))
    assert "no connection" in device.veto_reason("up", 0)
    until(lambda: device.poll(0) or device.status(0).link == "up")
    until(lambda: server.types)
    return server, device


TWIST = {"linear": {"x": 0.4, "y": -0.3, "z": 0.2}, "angular": {"x": 0, "y": 0, "z": -0.1}}


@pytest.mark.parametrize(
    ("scheme", "kind", "message"),
    [
        ("ros-twist", "geometry_msgs/msg/Twist", TWIST),
        ("ros-twist-stamped", "geometry_msgs/msg/TwistStamped", {"twist": TWIST}),
        ("ros-joy", "sensor_msgs/msg/Joy", {"axes": [-0.3, 0.4, -0.1, 0.2], "buttons": [0] * 8}),
    ],
)
def test_ros_has_left_and_anticlockwise_positive(scheme, kind, message, own):
    server, device = connected(own, scheme)
    device.send(DIAGONAL, 0)
    assert until(lambda: server.published) == [message]
    assert server.types == [("/robot/cmd", kind)]


def test_a_joy_button_is_held_or_clicked_and_a_fault_releases_it(own):
    server, device = connected(own, "ros-joy")
    device.click("button_1", 0)
    for order, now in (Order("button_0", 1), 0.01), (Order(), 0.2):
        device.send(order, now)
    device.click("button_1", 1)
    device.send(Order(urgent=True), 1)
    until(lambda: len(server.published) == 3)
    assert [message["buttons"][:2] for message in server.published] == [[1, 1], [0, 0], [0, 0]]


def test_an_error_or_a_lost_rosbridge_is_a_failure_and_no_order_outlives_the_loss(own):
    server, device = connected(own, "ros-twist")
    server.sockets[0].send(json.dumps({"op": "status", "level": "error", "msg": "no such type"}))
    until(lambda: device.poll(0) or device.failure == "rosbridge reports: no such type")
    server.sockets[0].close()
    until(lambda: device.poll(0) or "was lost" in device.failure)
    device.send(DIAGONAL, 0)
    until(lambda: device.poll(0) or device.status(0).link == "up")
    device.send(Order(), 0)
    assert [message["linear"]["x"] for message in until(lambda: server.published)] == [0]


class Datagrams(UdpPeer):
    def on_data(self, data):
        self.deeds.append(data.decode())


def test_json_over_udp_has_a_datagram_for_each_order_trigger_and_set_of_values(own):
    peer = own(Datagrams("udp://{}"))
    device = own(open_device(peer.target))
    device.send(Order.of({"pan": 0.3, "zoom": 0.4}), 0)
    device.click("horn", 0)
    device.send_values({"grip": -1.0}, 0)
    until(lambda: len(peer.deeds) == 3)
    messages = list(map(json.loads, peer.deeds))
    assert all(message.pop("time") > 1e9 for message in messages)
    assert messages == [
        {"type": "order", "action": "pan+zoom", "speed": 0.5, "speeds": {"pan": 0.3, "zoom": 0.4}},
        {"type": "trigger", "action": "horn"},
        {"type": "values", "values": {"grip": -1}},
    ]


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("", ["0.00 0.00 0.00 0.00 1.00 0.400 TIME", "0.00 0.00 1.00 0.00 0.00 0.000 TIME"]),
        ("?format=predictions", ["4 0.400\n", "2 0.000\n"]),
        ("?format=regression", ["[-0.400 0.300] TIME\n", "[0.000 0.000] TIME\n"]),
    ],
)
def test_libemgs_games_get_their_own_classes_and_forms(query, expected, own):
    peer = own(Datagrams("libemg://{}" + query))
    device = own(open_device(peer.target))
    for order in Order.of({"left": 0.4, "up": 0.3}), Order():
        device.send(order, 0)
    until(lambda: len(peer.deeds) == 2)
    assert [re.sub(r"\d{10}\.\d+", "TIME", text) for text in peer.deeds] == expected
