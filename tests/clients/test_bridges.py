"""The real service, the real bridge, and a peer that decodes each protocol."""

import math
import os
import pty
import signal
import socket
import termios
from contextlib import ExitStack, closing

import numpy as np
import pytest
from pymavlink.dialects.v20 import common

from myorelay import read_recording
from myorelay.clients.bridges import open_device
from myorelay.clients.bridges.device import FLIGHT, Order
from tests.clients.peers import Bridge, Hand, Osc, Recorder, Tello, Vehicle
from tests.support import cli, refusal, save, until


@pytest.fixture
def own():
    with ExitStack() as stack:
        yield lambda thing: stack.enter_context(closing(thing))


@pytest.fixture
def fist(start, model_path):
    service = start("serve", "--model", model_path, "--source", "sim")
    service.post("/v1/arm", {"gesture": "close", "effort": 2})
    return service


@pytest.mark.parametrize("kind", [Tello, Vehicle, Hand, Osc, Recorder])
def test_each_device_moves_within_its_limit_and_holds_again_and_again_on_every_fault(kind, fist, own, tmp_path):
    peer = own(kind())
    flags = "--url", fist.url, "--map", f"close={peer.action}", "--max-speed", 0.3, "--arm"
    bridge = own(Bridge(tmp_path, peer.target, *flags))
    faults = [
        (lambda: fist.post("/v1/arm", {"gesture": "a shrug"}), lambda: fist.post("/v1/arm", {"gesture": "close"})),
        (lambda: fist.post("/v1/arm", {"unplugged": True}), lambda: fist.post("/v1/arm", {"unplugged": False})),
        (lambda: fist.process.send_signal(signal.SIGSTOP), lambda: fist.process.send_signal(signal.SIGCONT)),
        (lambda: bridge.type("stop"), lambda: bridge.type("arm")),
    ]
    for fail, mend in faults:
        peer.moves()
        fail()
        peer.holds()
        mend()
    peer.moves()
    assert 0.2 < max(peer.orders) <= 0.3001
    bridge.process.send_signal(signal.SIGINT)
    peer.holds(2)
    assert bridge.process.wait(30) == 0
    assert peer.orders[-1] == 0
    assert set(peer.deeds) <= {"command"}


def test_a_tello_gets_nothing_until_it_is_armed_and_flies_only_when_told(fist, own, tmp_path):
    tello, (keyboard, terminal) = own(Tello()), pty.openpty()
    before = termios.tcgetattr(terminal)
    bridge = own(Bridge(tmp_path, tello.target, "--url", fist.url, "--map", "close=up", "open=down", stdin=terminal))
    bridge.says("The Tello answers: ok")
    os.write(keyboard, b"t")
    bridge.says("Arm the bridge before taking off")
    assert (tello.orders, set(tello.deeds)) == ([], {"command"})
    os.write(keyboard, b"at")
    tello.moves()
    fist.process.kill()
    tello.holds()
    os.write(keyboard, b" lkK")
    until(lambda: "emergency" in tello.deeds)
    assert [deed for deed in tello.deeds if deed != "command"] == ["takeoff", "land", "emergency"]
    bridge.process.send_signal(signal.SIGTSTP)
    assert bridge.process.wait(30) == 0
    assert termios.tcgetattr(terminal) == before
    os.close(keyboard)
    os.close(terminal)


def acquainted(own, peer):
    """A device that has greeted its peer, and been answered."""
    device = own(open_device(peer.target))
    until(lambda: device.tend(0) or device.send(Order(), 0) or peer.orders)
    return device


def test_every_direction_has_each_protocols_own_axis_and_sign(own):
    tello, vehicle = own(Tello()), own(Vehicle())
    for peer in tello, vehicle:
        device = acquainted(own, peer)
        for action in FLIGHT:
            device.send(Order(action, 0.5), 0)
    until(lambda: all(len([x for x in sent if any(x)]) == 8 for sent in (tello.sticks, vehicle.setpoints)))
    assert list(FLIGHT)[::2] == ["forward", "right", "up", "yaw_right"]
    assert tello.sticks[-8::2] == [(0, 50, 0, 0), (50, 0, 0, 0), (0, 0, 50, 0), (0, 0, 0, 50)]
    np.testing.assert_allclose(vehicle.setpoints[-8::2], np.diag([1, 1, -1, math.pi / 4]), atol=1e-6)
    for sent in tello.sticks, vehicle.setpoints:
        np.testing.assert_array_equal(sent[-7::2], -np.array(sent[-8::2]))


@pytest.mark.parametrize(
    ("autopilot", "height", "holds"),
    [(common.MAV_AUTOPILOT_ARDUPILOTMEGA, 1.5, 1), (common.MAV_AUTOPILOT_PX4, math.nan, 2)],
)
def test_a_take_off_suits_the_autopilot_and_only_a_fault_cuts_it_short(own, autopilot, height, holds):
    vehicle = own(Vehicle(autopilot))
    device = acquainted(own, vehicle)
    device.do("land", 0)
    until(lambda: vehicle.deeds)
    vehicle.orders.clear()
    device.do("takeoff", 0)
    device.send(Order(), 1)
    device.send(Order(urgent=True), 2)
    device.do("kill", 3)
    land, takeoff, kill = until(lambda: len(vehicle.deeds) == 3 and vehicle.deeds)
    assert (land.command, takeoff.command, kill.command, kill.param1, kill.param2) == (21, 22, 400, 0, 21196)
    np.testing.assert_equal(takeoff.param7, height)
    assert vehicle.orders == [0] * holds


def test_a_listening_link_answers_the_vehicle_that_calls_it(own):
    vehicle = own(Vehicle())
    with socket.socket(type=socket.SOCK_DGRAM) as free:
        free.bind(("127.0.0.1", 0))
        vehicle.sender = free.getsockname()
    device = own(open_device("mavlink:udpin:{}:{}".format(*vehicle.sender)))
    common.MAVLink(vehicle, 7, 1).heartbeat_send(common.MAV_TYPE_QUADROTOR, common.MAV_AUTOPILOT_PX4, 0, 0, 0)
    assert until(lambda: device.tend(0) or device.send(Order("up", 0.5), 0) or vehicle.orders)[0] == 0.5


def test_a_vehicle_ends_where_a_real_recordings_gestures_said(data, start, own, tmp_path):
    person, model = data / "myo/EvaluationDataset/Male0", tmp_path / "model.onnx"
    cli("calibrate", person / "training0", "-o", model, "--ring")
    rest, extension, fist = (read_recording(person / f"Test0/classe_{i}.dat").samples for i in (0, 4, 5))
    flight = save(tmp_path / "flight.csv", np.vstack([rest[:400], fist[:600], rest[:200], extension[:600], rest[:200]]))
    service = start("serve", "--model", model, "--source", flight, "--wait-for-client")
    vehicle, mapping = own(Vehicle()), tmp_path / "map.toml"
    mapping.write_text('[map]\nclose = "up"\nopen = "down"\nextension = "forward"\nflexion = "back"\nradial = "left"')
    own(Bridge(tmp_path, vehicle.target, "--url", service.url, "--map", mapping, "--arm"))
    client = service.listen()
    client.wait_for_reason("ended")
    vehicle.holds()
    # At the usual limit, full strength is 1 m/s, and each window stands for 25 ms.
    said = [0.025 * sum(p["strength"] for p in client.predictions if p["gesture"] == g) for g in ("extension", "close")]
    assert min(said) > 1
    north, east, down = vehicle.position
    assert [north, -down] == pytest.approx(said, rel=0.35)
    assert east == 0
    assert vehicle.heartbeats > 3


def test_a_hand_that_never_reads_or_is_unplugged_does_not_stop_the_bridge(caplog):
    board, port = pty.openpty()
    with closing(open_device(f"serial:{os.ttyname(port)}")) as hand:
        until(lambda: [hand.send(Order("close", 1), 0) for _ in range(100)] and "not reading" in caplog.text)
        os.close(board)
        hand.tend(0)
        hand.send(Order(), 0)
    os.close(port)
    assert "Waiting for it to return" in caplog.text


def test_mistakes_give_one_message(fist, own):
    tello = own(Tello())
    said = refusal("bridge", tello.target, "--url", fist.url, "--map", "fist=up", "--map", "open=hover", "--arm")
    for words in "no gesture 'fist'", "no action 'hover'", "close, extension, flexion", "yaw_left, takeoff":
        assert words in said
    for target in "tello:", "tello://127.0.0.1", "osc://:9", "mavlink:", "mavlink:udpout:127.0.0.1:99999":
        assert "no default" in refusal("bridge", target, "--url", fist.url)
    assert "Cannot open the serial port" in refusal("bridge", "serial:/dev/none", "--url", fist.url)
    assert "not a target" in refusal("bridge", "drone", "--url", fist.url)
    assert not tello.orders + tello.deeds
