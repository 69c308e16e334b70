"""The bridge's rules, on a clock of the test's own."""

import json

import numpy as np
import pytest

from myorelay import ClientError, Command
from myorelay.clients.bridges.devices.base import Device
from myorelay.clients.bridges.pilot import Pilot
from myorelay.clients.follower import DEFAULT_MAX_AGE_MS, Follower

HELLO = {"model": {"labels": ["rest", "close", "open", "wave"], "rest": "rest"}}
REST, LOST = Command(state="rest"), Command(state="no_signal")


class Log(Device):
    moves, deeds = ("up",), ("takeoff", "land")

    def __init__(self):
        self.sent, self.done = [], []

    def send(self, order, now):
        self.sent.append((now, order))

    def do(self, deed, now):
        self.done.append(deed)

    def close(self):
        pass


def gesture(name):
    return Command(state="active", gesture=name, strength=1.0)


def armed(hello=HELLO):
    device = Log()
    pilot = Pilot(device, {"close": "up", "open": "takeoff", "wave": "stop"}, 0.5, hello)
    pilot.arm()
    return pilot, device


def play(pilot, *steps):
    for i, command in enumerate(command for command, seconds in steps for _ in range(round(100 * seconds))):
        pilot.step(command, i / 100)


def test_a_service_that_freezes_means_hold_within_300_ms_and_20_times_a_second():
    (pilot, device), follower = armed(), Follower(DEFAULT_MAX_AGE_MS)
    follower.update(
        json.dumps({"type": "prediction", "time": 5, "state": "active", "gesture": "close", "strength": 1}), 0
    )
    for now in np.arange(0, 2, 0.01):
        pilot.step(follower.command(now), now)
    assert device.sent[0][1][:2] == ("up", 0.5)
    holds = [at for at, order in device.sent if order.action == "hold"]
    assert holds[0] < 0.22
    assert np.diff([*holds, 2]).max() < 0.051


@pytest.mark.parametrize(
    ("steps", "times"),
    [
        ([(gesture("open"), 0.4), (REST, 1)], 0),
        ([(gesture("open"), 5)], 1),
        ([(gesture("open"), 1), (LOST, 1), (gesture("open"), 1)], 1),
        ([(gesture("open"), 0.4), (LOST, 1), (gesture("open"), 0.4)], 0),
        ([(gesture("open"), 1), (REST, 1), (gesture("open"), 1)], 2),
    ],
)
def test_a_take_off_needs_a_deliberate_hold_and_happens_once(steps, times):
    pilot, device = armed()
    play(pilot, *steps)
    assert device.done == ["takeoff"] * times


def test_the_stop_gesture_lasts_until_the_operator_arms_again():
    pilot, device = armed()
    play(pilot, (gesture("wave"), 0.01), (REST, 1), (gesture("close"), 1), (gesture("open"), 1))
    assert ({order.speed for _, order in device.sent}, device.done) == ({0}, [])


def test_any_change_of_model_or_epoch_disarms_and_one_without_the_gestures_cannot_be_armed():
    pilot, _ = armed({"model": None})
    later = {"model": HELLO["model"] | {"provenance": "later"}}
    for hello in HELLO, {"model": None}, HELLO, later, later | {"epoch": {"id": "1"}}, later | {"epoch": {"id": "2"}}:
        pilot.check_hello(hello)
        assert not pilot.armed
        pilot.arm()
        pilot.check_hello(hello | {"time": 5})
        assert pilot.armed
    pilot.check_hello({"model": {"labels": ["a", "b"]}})
    pilot.arm()
    assert not pilot.armed


@pytest.mark.parametrize("resume", [lambda pilot: pilot.arm(), lambda pilot: pilot.do("takeoff", 0)])
def test_after_a_landing_no_gesture_steers_until_the_next_take_off_or_arming(resume):
    pilot, device = armed()
    pilot.do("land", 0)
    play(pilot, (gesture("close"), 1))
    assert {order.action for _, order in device.sent} == {"hold"}
    resume(pilot)
    pilot.step(gesture("close"), 2)
    assert device.sent[-1][1].action == "up"


@pytest.mark.parametrize("speed", [0, 1.1, float("nan")])
def test_a_speed_limit_is_a_share(speed):
    with pytest.raises(ClientError, match="speed limit"):
        Pilot(Log(), {"close": "up"}, speed, HELLO)
