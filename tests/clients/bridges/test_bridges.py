"""The real service, the real bridge, and a peer that decodes each protocol."""

import math
import os
import pty
import signal
import socket
import subprocess
import termios
import time
from contextlib import closing

import numpy as np
import pytest
import serial

from myorelay import read_recording
from myorelay.clients.bridges import open_device
from myorelay.clients.bridges.devices.base import FLIGHT, Order
from myorelay.clients.follower import ClientError
from tests import in_process
from tests.clients.bridges.peers import Bridge, Hand, Osc, Recorder, TcpVehicle, Tello, Vehicle
from tests.support import SerialPort, save, until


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

    def press(key, done):
        """Press the key until `done`, since a busy machine can make two presses look like one paste."""
        until(lambda: done() or not (os.write(keyboard, key), time.sleep(0.2)))

    os.write(keyboard, b"cat stop status OK \x01\x14\x0b\x0b")
    press(b"\x14", lambda: "Arm the bridge before taking off" in bridge.log)
    assert (tello.orders, set(tello.deeds)) == ([], {"command"})
    press(b"\x01", lambda: any(tello.orders))
    press(b"\x14", lambda: "takeoff" in tello.deeds)
    os.write(keyboard, b"stop")
    bridge.says("Disarmed: emergency stop")
    tello.holds()
    press(b"l", lambda: "land" in tello.deeds)
    press(b"\x0b", lambda: "emergency" in tello.deeds)
    assert [deed for deed in dict.fromkeys(tello.deeds) if deed != "command"] == ["takeoff", "land", "emergency"]
    assert tello.deeds.count("takeoff") == 1
    bridge.process.send_signal(signal.SIGTSTP)
    assert bridge.process.wait(30) == 0
    assert termios.tcgetattr(terminal) == before
    os.close(keyboard)
    os.close(terminal)


def connected(own, peer):
    """Return a device that has greeted its peer, and been answered."""
    device = own(open_device(peer.target))
    until(lambda: device.poll(0) or device.send(Order(), 0) or peer.orders)
    return device


def test_every_direction_has_each_protocols_own_axis_and_sign(own):
    tello, vehicle = own(Tello()), own(Vehicle())
    for peer in tello, vehicle:
        device = connected(own, peer)
        for action in FLIGHT:
            device.send(Order(action, 0.5), 0)
    until(lambda: all(len([x for x in sent if any(x)]) == 8 for sent in (tello.sticks, vehicle.setpoints)))
    assert list(FLIGHT)[::2] == ["forward", "right", "up", "yaw_right"]
    assert tello.sticks[-8::2] == [(0, 50, 0, 0), (50, 0, 0, 0), (0, 0, 50, 0), (0, 0, 0, 50)]
    np.testing.assert_allclose(vehicle.setpoints[-8::2], np.diag([1, 1, -1, math.pi / 4]), atol=1e-6)
    for sent in tello.sticks, vehicle.setpoints:
        np.testing.assert_array_equal(sent[-7::2], -np.array(sent[-8::2]))


def test_a_simulator_on_tcp_is_flown_and_found_again(fist, own, tmp_path):
    vehicle = own(TcpVehicle())
    bridge = own(Bridge(tmp_path, vehicle.target, "--url", fist.url, "--map", "close=up", "--arm"))
    vehicle.moves()
    vehicle.connection.shutdown(socket.SHUT_RDWR)
    bridge.says("Connected to", 2)
    vehicle.moves()


def test_the_end_of_the_operators_pipe_disarms_but_no_input_at_all_does_not(fist, own, tmp_path):
    flags, piped, no_input = ("--url", fist.url, "--map", "close=up"), own(Osc()), own(Osc())
    bridge = own(Bridge(tmp_path, piped.target, *flags))
    own(Bridge(tmp_path, no_input.target, *flags, "--arm", stdin=subprocess.DEVNULL))
    bridge.type("arm")
    piped.moves()
    bridge.process.stdin.close()
    bridge.says("Disarmed: the operator's input has ended")
    piped.holds()
    no_input.moves()


def test_a_calibration_or_a_session_that_is_made_again_disarms(fist, own, tmp_path):
    session, peers = "/v1/sessions/ana", [own(Osc()), own(Osc())]
    fist.request(session, "PUT", {})
    urls = fist.url, f"ws://{fist.address}{session}/predictions"
    default, named = (
        own(Bridge(tmp_path, peer.target, "--url", url, "--map", "close=up", "--arm"))
        for peer, url in zip(peers, urls, strict=True)
    )
    peers[0].moves()
    fist.post("/v1/calibration/start", {})
    fist.post("/v1/calibration/cancel")
    default.says("Disarmed: ")
    fist.request(session, "DELETE")
    fist.request(session, "PUT", {"source": "sim"})
    named.says("Disarmed: the session has started anew")
    named.says("come from a simulation")
    assert not any(peers[1].orders)


def test_a_stop_gesture_that_is_the_wake_gesture_is_refused_and_another_works_asleep(start, model_path, own, tmp_path):
    service, peer = start("serve", "--model", model_path, "--source", "sim", "--wake", "flexion"), own(Osc())
    service.post("/v1/arm", {"gesture": ""})
    assert "wake gesture" in in_process.refused("bridge", peer.target, "--url", service.url, "--map", "flexion=stop")
    bridge = own(Bridge(tmp_path, peer.target, "--url", service.url, "--map", "open=stop", "--arm"))
    bridge.says("Armed")
    service.post("/v1/arm", {"gesture": "open"})
    bridge.says("Disarmed: the stop gesture")
    assert not service.listen().wait("prediction", withheld="open")["awake"]


def test_a_vehicle_ends_where_a_real_recordings_gestures_said(data, start, own, tmp_path):
    person, model = data / "myo/EvaluationDataset/Male0", tmp_path / "model.onnx"
    in_process.run("calibrate", person / "training0", "-o", model, "--ring")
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
    commanded = [
        0.025 * sum(p["strength"] for p in client.predictions if p["gesture"] == g) for g in ("extension", "close")
    ]
    assert min(commanded) > 1
    north, east, down = vehicle.position
    assert [north, -down] == pytest.approx(commanded, rel=0.35)
    assert east == 0
    assert vehicle.heartbeats > 3


def test_a_hand_that_never_reads_or_is_unplugged_does_not_stop_the_bridge(caplog, tmp_path):
    link = tmp_path / "ttyUSB0"
    port = SerialPort(link)
    with closing(open_device(f"serial:{link}")) as hand:
        until(lambda: [hand.send(Order("close", 1), 0) for _ in range(100)] and "not reading" in caplog.text)
        port.unplug()
        hand.poll(0)
        hand.send(Order(), 0)
    assert "Waiting for it to return" in caplog.text


@pytest.mark.parametrize("scheme", ["", "mavlink:"])
def test_a_serial_port_takes_one_bridge_at_a_time(scheme, own):
    target = scheme + own(Hand()).target
    with closing(open_device(target)), pytest.raises(ClientError, match="another bridge or program is using it"):
        open_device(target)
    open_device(target).close()


def test_a_hand_that_was_unplugged_does_not_reopen_a_port_that_an_emg_board_has_taken(own, tmp_path):
    link = tmp_path / "ttyUSB0"
    port = SerialPort(link)
    hand = own(open_device(f"serial:{link}"))
    port.unplug()
    port = SerialPort(link)
    with serial.Serial(str(link), exclusive=True):  # as a serial source holds it
        hand.poll(0)
        time.sleep(1.2)  # two tries
        assert hand.status(0).link == "down"
    until(lambda: hand.status(0).link == "up")
    port.unplug()


def test_mistakes_give_one_message(fist, own):
    tello = own(Tello())
    message = in_process.refused(
        "bridge", tello.target, "--url", fist.url, "--map", "fist=up", "--map", "open=hover", "--arm"
    )
    for words in "no gesture 'fist'", "no action 'hover'", "close, extension, flexion", "yaw_left, takeoff":
        assert words in message
    for target in "tello:", "tello://127.0.0.1", "osc://:9", "mavlink:", "mavlink:udpout:127.0.0.1:99999":
        assert "no default" in in_process.refused("bridge", target, "--url", fist.url)
    assert "Cannot open the serial port" in in_process.refused("bridge", "serial:/dev/none", "--url", fist.url)
    assert "not a target" in in_process.refused("bridge", "drone", "--url", fist.url)
    assert not tello.orders + tello.deeds
