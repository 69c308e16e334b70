"""Triggers through a bridge: its rules on a clock of the test's own, and then each device's protocol."""

import itertools
import json

import pytest

from myorelay import ClientError
from myorelay.clients.bridges import open_device
from myorelay.clients.bridges.devices.base import Order
from myorelay.clients.bridges.pilot import Pilot
from myorelay.clients.follower import Follower
from tests import in_process
from tests.clients.bridges.peers import Bridge, Hand, Osc, Recorder, Tello
from tests.clients.bridges.test_pilot import Log
from tests.clients.scripted import MODEL, ScriptedService
from tests.support import until

HELLO = {"model": MODEL | {"triggers": ["snap", "tap", "clap", "knock", "flick"]}, "epoch": {"id": 0}}
MAPPING = {"close": "up", "snap": "takeoff", "tap": "takeoff", "clap": "land", "knock": "stop"}


class Flight:
    """An armed bridge. `play` takes seconds to wait, names of triggers, messages, and functions of the pilot."""

    def __init__(self, mapping=MAPPING, device=None, **hello):
        self.now, self._samples = 0.0, itertools.count()
        self.device, self.follower = device or Log(), Follower(200)
        self.play({"type": "hello"} | HELLO | hello)
        self.pilot = Pilot(self.device, mapping, 0.5, self.follower.hello)
        self.play(Pilot.arm, 0.5)

    def play(self, *steps):
        for step in steps:
            if isinstance(step, float):
                for _ in range(round(step / 0.05)):
                    self.now += 0.05
                    self.play({"type": "prediction", "state": "rest"})
                    self.pilot.check_hello(self.follower.hello)
                    self.pilot.step(self.follower.command(self.now), self.now)
            elif callable(step):
                step(self.pilot)
            else:
                message = late(step, 0) if isinstance(step, str) else step
                stamps = {"time": self.now - message.get("age_s", 0), "sample": next(self._samples)}
                self.follower.update(json.dumps(stamps | message), self.now)
        return self


def late(name, age_s, **changes):
    return {"type": "event", "event": "trigger", "gesture": name, "age_s": age_s} | changes


def stop(pilot):
    pilot.stop("a test")


TAKE_OFFS = {
    "a pair": (["snap", 0.5, "snap"], 1),
    "a pair with the doubt of its own movement": (["snap", 0.5, {"type": "prediction", "state": "unknown"}, "snap"], 1),
    "three": (["snap", 0.5, "snap", 0.5, "snap"], 1),
    "one and then a pair": (["snap", 3.0, "snap", 0.5, "snap"], 1),
    "one": (["snap", 5.0], 0),
    "too slow": (["snap", 2.1, "snap"], 0),
    "one message twice": (["flick", late("snap", 0, sample=9999), 0.5, late("snap", 0, sample=9999)], 0),
    "one movement seen again and again": (["snap", 0.2, "snap", 0.2, "snap", 0.2, "snap"], 0),
    "an echo that is delayed": (["snap", 0.35, late("snap", 0.1)], 0),
    "two different ones": (["snap", 0.5, "tap"], 0),
    "another between": (["snap", 0.25, "flick", 0.25, "snap"], 0),
    "one before arming": ([stop, "snap", 0.25, Pilot.arm, 0.25, "snap"], 0),
    "one before arming that arrives after": ([stop, 0.5, Pilot.arm, 0.05, late("snap", 0.1), 0.5, "snap"], 0),
    "a stop between": (["snap", 0.25, stop, Pilot.arm, 0.25, "snap"], 0),
    "a landing between": (["snap", 0.25, lambda pilot: pilot.do("land", 0), 0.25, "snap"], 0),
    "a dropout that no step saw": (["snap", 0.25, {"type": "status", "state": "no_signal"}, 0.25, "snap"], 0),
    "a backlog between": (["snap", 0.25, {"type": "prediction", "state": "rest", "age_s": 0.25}, 0.25, "snap"], 0),
    "a sleep between": (["snap", 0.25, {"type": "event", "event": "sleep"}, 0.25, "snap"], 0),
    "a reconnection": (["snap", 0.25, {"type": "hello"} | HELLO, 0.25, "snap"], 0),
    "a new epoch": (["snap", 0.25, {"type": "hello"} | HELLO | {"epoch": {}}, 0.05, Pilot.arm, 0.25, "snap"], 0),
    "missed events": (["snap", 0.25, {"type": "missed", "events": 1}, 0.25, "snap"], 0),
    "a stale first": ([late("snap", 0.25), 0.5, "snap"], 0),
    "a stale second": (["snap", 1.0, late("snap", 0.25)], 0),
}


@pytest.mark.parametrize(("steps", "times"), TAKE_OFFS.values(), ids=TAKE_OFFS)
def test_a_take_off_needs_one_trigger_twice_with_nothing_between(steps, times):
    flight = Flight({"snap": "takeoff", "tap": "takeoff"}).play(*steps, 0.5)
    assert flight.device.done.count("takeoff") == times


def test_one_fresh_trigger_lands_an_armed_bridge():
    assert Flight().play("clap", 1.0).device.done == ["land"]
    assert Flight().play(late("clap", 0.25), 1.0, stop, "clap", 1.0).device.done == []


@pytest.mark.parametrize("step", ["knock", late("knock", 9), {"type": "missed", "events": 1}])
def test_the_stop_trigger_disarms_even_if_it_is_late_or_may_have_been_dropped(step):
    assert not Flight().play(step, 0.05).pilot.armed
    assert Flight({"close": "stop"}).play(step, 0.05).pilot.armed


def test_the_wake_trigger_is_never_a_command(caplog):
    assert Flight(wake="clap").play("clap", 1.0).device.done == []
    assert "never command land" in caplog.text
    assert "'knock' is a trigger, so it cannot stop while the service is asleep" in caplog.text
    with pytest.raises(ClientError, match="wake gesture"):
        Flight(wake="knock")


def test_a_model_in_which_a_steering_gesture_has_become_a_trigger_cannot_be_armed():
    hello = {"type": "hello", "model": MODEL | {"triggers": ["close"]}}
    assert not Flight({"close": "up"}).play(hello, 0.05, Pilot.arm).pilot.armed


def test_with_no_mapping_a_trigger_is_one_order_under_its_own_name():
    device = Log()
    device.moves, device.deeds = None, ()
    Flight({}, device).play("snap", 0.5)
    assert [order for _, order in device.sent if order.action != "hold"] == [Order("snap", 0)]


@pytest.mark.parametrize("kind", [Osc, Recorder, Hand])
def test_a_click_reaches_each_device_once_and_the_held_gesture_goes_on(kind, own):
    peer = own(kind())
    flight = Flight({"close": peer.action, "snap": "click"}, own(open_device(peer.target)))
    until(lambda: flight.play(0.05) and peer.orders)
    flight.play({"type": "prediction", "state": "active", "gesture": "close", "strength": 1})
    for steps in [], ["snap"]:
        flight.play(*steps).pilot.step(flight.follower.command(flight.now), flight.now)
    until(lambda: peer.orders.count(0.5) == 2)
    assert peer.deeds == ["click"]


def test_the_command_flies_a_tello_by_triggers_and_passes_on_advice(own, tmp_path):
    service, tello = own(ScriptedService()), own(Tello())
    bridge = own(Bridge(tmp_path, tello.target, "--url", service.url, "--map", "snap=takeoff", "tap=land", "--arm"))
    bridge.says("The Tello answers: ok")
    service.trigger_until("snap", lambda: "takeoff" in tello.deeds)
    assert bridge.log.index("Make 'snap' again") < bridge.log.index("Sending takeoff")
    service.trigger_until("tap", lambda: "land" in tello.deeds)
    service.advise("Make a fist.")
    bridge.says("Make a fist.")


def test_an_action_of_the_wrong_kind_is_refused(own):
    service, hand = own(ScriptedService()), own(Hand())
    message = in_process.refused("bridge", hand.target, "--url", service.url, "--map", "snap=close", "open=click")
    assert "'snap' is a trigger, which is over at once, but 'close' needs a held gesture" in message
    assert "'open' is a held gesture, but 'click' needs a trigger" in message
    assert "Triggers: snap, tap. Their actions: click, hold, stop." in message
