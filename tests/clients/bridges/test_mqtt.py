"""The MQTT bridge, against a real Mosquitto."""

import json
import socket
import subprocess

import pytest
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from myorelay import ClientError
from myorelay.clients.bridges import open_device
from tests.clients.bridges.peers import Bridge
from tests.clients.scripted import WITH_AXES, ScriptedService
from tests.support import program, until


class Broker:
    def __init__(self, folder, settings="allow_anonymous true"):
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port = probe.getsockname()[1]
        self._file = folder / "mosquitto.conf"
        self._file.write_text(f"user root\nlistener {self.port} 127.0.0.1\n{settings}\n")
        self.start()

    def start(self):
        self._process = subprocess.Popen([program("mosquitto"), "-c", self._file], stderr=subprocess.PIPE, text=True)
        assert any("running" in line for line in self._process.stderr)

    def close(self):
        with self._process:
            self._process.kill()


class Subscriber:
    """`heard` lists the messages of each topic under lab/arm."""

    def __init__(self, broker):
        self.heard, subscribed = {"order": [], "trigger": [], "values": []}, []
        self._client = Client(CallbackAPIVersion.VERSION2)
        self._client.on_message = lambda *given: self._hear(given[-1])
        self._client.on_subscribe = lambda *_: subscribed.append(True)
        self._client.connect("127.0.0.1", broker.port)
        self._client.subscribe("lab/arm/#")
        self._client.loop_start()
        until(lambda: subscribed)

    def _hear(self, message):
        self.heard[message.topic.removeprefix("lab/arm/")].append(json.loads(message.payload))

    def newest(self, kind="order"):
        return self.heard[kind][-1] if self.heard[kind] else {}

    def close(self):
        self._client.disconnect()
        self._client.loop_stop()


def test_orders_arrive_a_lost_broker_disarms_and_a_killed_bridge_leaves_a_hold(own, tmp_path):
    broker, service = own(Broker(tmp_path)), own(ScriptedService(**WITH_AXES))
    robot, flags = own(Subscriber(broker)), ("--url", service.url, "close=grab", "snap=horn", "--arm")
    bridge = own(Bridge(tmp_path, f"mqtt://127.0.0.1:{broker.port}/lab/arm", *flags))
    service.gesture, service.values = "close", {"grip": 0.75}
    until(lambda: robot.newest().get("speeds") == {"grab": 0.5})
    until(lambda: robot.newest("values").get("values", {}).get("grip") == 0.75)
    service.trigger_until("snap", lambda: robot.newest("trigger").get("action") == "horn")

    robot.close()
    broker.close()
    bridge.says("Disarmed: the connection to the broker")
    broker.start()
    robot = own(Subscriber(broker))
    until(lambda: len(robot.heard["order"]) > 3)
    assert {order["action"] for order in robot.heard["order"]} == {"hold"}

    bridge.type("arm")
    until(lambda: robot.newest()["action"] == "grab")
    bridge.process.kill()
    until(lambda: robot.newest() == {"type": "order", "action": "hold", "speed": 0, "speeds": {}, "time": None})
    assert not own(Subscriber(broker)).heard["order"]  # Nothing is retained.


@pytest.mark.parametrize(("password", "link"), [("right", "up"), ("wrong", "down")])
def test_the_password_comes_from_the_environment(password, link, own, tmp_path, monkeypatch):
    subprocess.run([program("mosquitto_passwd"), "-c", "-b", tmp_path / "users", "ana", "right"], check=True)
    broker = own(Broker(tmp_path, f"password_file {tmp_path / 'users'}"))
    monkeypatch.setenv("MYORELAY_MQTT_PASSWORD", password)
    device = own(open_device(f"mqtt://ana@127.0.0.1:{broker.port}/lab"))
    until(lambda: device.poll(0) or "no connection" not in (device.veto_reason("grab", 0) or ""))
    assert device.status(0).link == link
    assert link == "up" or "Not authorized" in device.veto_reason("grab", 0)


@pytest.mark.parametrize(
    ("address", "words"),
    [
        ("127.0.0.1:1", "in full"),
        ("127.0.0.1:1/lab/#", "without +, #"),
        ("ana:secret@127.0.0.1:1/lab", "Leave the password out"),
        ("127.0.0.1:1/lab?tls=maybe", "no option 'tls=maybe'"),
    ],
)
def test_a_wrong_address_is_refused(address, words):
    with pytest.raises(ClientError) as refusal:
        open_device(f"mqtt://{address}")
    assert words in str(refusal.value)
    assert "secret" not in str(refusal.value)
