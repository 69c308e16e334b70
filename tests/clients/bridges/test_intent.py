"""Random keys, messages and clocks, through the real key map, follower and pilot.

An observer with rules of its own keeps track of what the operator and the wearer intend. Every order that reaches the
drone must be one that both of them do.
"""

import json
import math
import random
from collections import Counter

import pytest

from myorelay.clients.bridges.devices.base import Drone
from myorelay.clients.bridges.keymap import CTRL_A, CTRL_K, CTRL_T, Keymap
from myorelay.clients.bridges.keys import HUNG_UP
from myorelay.clients.bridges.loop import obey
from myorelay.clients.bridges.pilot import Pilot
from myorelay.clients.follower import Follower

MAPPING = {"close": "up", "open": "takeoff", "pinch": "land", "wave": "stop"}
MODEL = {"labels": ["rest", "shrug", *MAPPING], "rest": "rest"}
TRIGGERS = {"snap": "takeoff", "flick": "takeoff", "tap": "land", "clap": "stop", "knock": "land", "click": "hold"}
WAKE = "knock"
TEXTS = "stop", "status", "OK", "cat", "a", "t", "K", "hello", " ", "takeoff\n"
PASTES = (*TEXTS[:4], f"{CTRL_A}x", f"x{CTRL_T}", CTRL_K * 2, CTRL_A + CTRL_T)
GARBAGE = "", "[]", '{"type": "prediction"}', '{"type": "prediction", "state": "active", "gesture": 1, "strength": 9}'


class Spy(Drone):
    def __init__(self):
        super().__init__()
        self.orders, self.ready, self.flying = [], True, False

    def veto_reason(self, action, now):
        return "not ready" if not self.ready or (action == "takeoff" and self.flying) else None

    def send(self, order, now):
        self.orders.append(order.action)

    def _transmit(self, deed, now):
        self.orders.append(deed)
        self.repeater.end()

    def close(self):
        pass


class World:
    """The bridge, and beside it the observer's own account of what is intended."""

    def __init__(self, seed):
        self.random, self.now, self.seen = random.Random(seed), 0.0, Counter()
        self.drone, self.keymap, self.follower = Spy(), Keymap(), Follower(200)
        self.words, self.requested = [], set()
        self.armed = self.ever_armed = self.landing = self.withheld = False
        self.gesture = self.delivered = None
        self.delivered_at = self.held_since = -math.inf
        self.sample, self.last_trigger, self.armed_at = 0, None, math.inf
        self.first_of_pair, self.triggered = None, set()
        self.new_service()
        self.pilot = Pilot(self.drone, MAPPING | TRIGGERS, 0.5, self.follower.hello)

    def receive(self, delay_s=0.0, **message):
        self.follower.update(json.dumps(message | {"time": self.now + self.offset - delay_s}), self.now)

    def new_service(self):
        self.offset = self.random.uniform(-1e6, 1e6)
        self.follower.disconnect("lost")
        self.new_epoch()

    def new_epoch(self):
        self.epoch, self.armed = {"id": str(self.random.random()), "cause": "a test"}, False
        self.reconnect()

    def reconnect(self):
        self.receive(type="hello", model=MODEL | {"triggers": list(TRIGGERS)}, wake=WAKE, epoch=self.epoch)
        self.delivered = self.first_of_pair = self.last_trigger = None

    def trigger(self, delay_s):
        name, made_at = self.random.choice(["snap"] * 9 + list(TRIGGERS)), self.now - delay_s
        self.sample += 1
        self.last_trigger = {"type": "event", "event": "trigger", "gesture": name, "sample": self.sample}
        self.receive(delay_s, **self.last_trigger)
        if name == WAKE:
            return
        (first_name, first_at), self.first_of_pair = self.first_of_pair or (None, 0), None
        if TRIGGERS[name] == "stop":
            self.armed = False
        elif self.armed and made_at >= self.armed_at and delay_s < 0.21:
            self.first_of_pair = name, made_at
            if TRIGGERS[name] == "land" or (name == first_name and 0.29 <= made_at - first_at <= 2.01):
                self.triggered.add(TRIGGERS[name])

    def repeat_trigger(self):
        if self.last_trigger:
            self.receive(**self.last_trigger)

    def miss_events(self):
        self.receive(type="missed", events=1)
        self.armed = False  # The stop trigger may have been among them.

    def predict(self, delay_s):
        if delay_s > 0.21 or self.now - self.delivered_at > 0.21:
            self.first_of_pair = None
        commanded, withheld = (None, self.gesture) if self.withheld else (self.gesture, None)
        state = "active" if commanded else "rest"
        self.receive(delay_s, type="prediction", state=state, gesture=commanded, withheld=withheld, strength=1)
        if commanded != self.delivered:
            self.held_since = self.now
        self.delivered, self.delivered_at = commanded, self.now - delay_s
        if self.gesture == "wave" and not delay_s:
            self.armed = False

    def press(self, keys, every_s):
        """The bridge's own steps may fall behind the keyboard, so none is taken between these keys."""
        self.now += 1.1
        for key in keys:
            self.words += self.keymap.press(key, self.now)
            self.now += every_s
        self.now += 0.1
        self.words += self.keymap.poll(self.now)

    def type(self, text, every_s):
        self.press(text, every_s)
        self.armed = False
        if "l" in text:
            self.requested.add("land")

    def arm(self):
        self.press(CTRL_A, 0)
        if not self.armed:
            self.armed_at, self.first_of_pair = self.now, None
        self.armed = self.ever_armed = True
        self.landing = False

    def take_off(self):
        self.press(CTRL_T, 0)
        self.requested.add("takeoff")

    def kill(self):
        self.press(CTRL_K * 2, 0.3)
        self.armed = False
        self.requested.add("kill")

    def hang_up(self):
        self.words.append(HUNG_UP)
        self.armed = False

    def lose_signal(self):
        self.receive(type="status", state="no_signal")
        self.delivered = self.first_of_pair = None

    def garble(self):
        self.follower.update(self.random.choice(GARBAGE), self.now)
        self.delivered = self.first_of_pair = None

    def disturb(self):
        choose = self.random.choice
        choose(
            [
                *[self.arm] * 5,
                *[lambda: setattr(self, "gesture", choose([None, "shrug", "close", "close", "open", *MAPPING]))] * 8,
                lambda: self.type(choose(TEXTS), self.random.uniform(0.06, 1)),
                lambda: self.type(choose(PASTES), 0),
                lambda: setattr(self, "withheld", self.random.random() < 0.3),
                lambda: setattr(self.drone, "ready", self.random.random() < 0.7),
                lambda: setattr(self.drone, "flying", self.random.random() < 0.3),
                *(self.take_off, self.kill, self.hang_up, self.new_epoch, self.new_service),
                *(self.lose_signal, self.garble, self.reconnect, self.miss_events, self.repeat_trigger),
            ]
        )()

    def step(self):
        command = self.follower.command(self.now)
        self.pilot.check_hello(self.follower.hello)
        for word in self.words:
            obey(self.pilot, word, self.now)
        self.pilot.step(command, self.now)
        for order in self.drone.orders:
            assert self.is_intended(order), order
            self.seen[order] += 1
            if order in self.triggered:
                self.seen[f"{order} by trigger"] += 1
                self.first_of_pair = None
            self.landing = order == "land" or (self.landing and order != "takeoff")
        assert self.requested - {"takeoff"} <= set(self.drone.orders), (
            "Landing and cutting the motors must always work."
        )
        self.words, self.requested, self.triggered, self.drone.orders = [], set(), set(), []

    def is_intended(self, order):
        # The follower allows for clocks that drift apart, which adds a little to its 200 ms.
        action = MAPPING.get(self.delivered) if self.now - self.delivered_at < 0.21 else None
        by_wearer = self.armed and self.drone.ready and order == action
        deliberately = by_wearer and self.now - self.held_since >= 0.599
        deliberately |= self.drone.ready and order in self.triggered
        match order:
            case "hold":
                return self.ever_armed
            case "up":
                return by_wearer and not self.landing
            case "takeoff":
                return (
                    self.armed
                    and self.drone.ready
                    and not self.drone.flying
                    and (deliberately or order in self.requested)
                )
            case "land":
                return deliberately or order in self.requested
        return order in self.requested


@pytest.mark.parametrize("seed", range(5))
def test_every_order_is_one_that_the_operator_and_the_wearer_both_intend(seed):
    world = World(seed)
    for _ in range(600):
        world.disturb()
        world.step()
        delay_s = world.random.choice([0, 0, 0, 0, 0.3, 5, None])
        triggers_per_step = world.random.choice([0, 0.1])
        for _ in range(world.random.randrange(40)):
            world.now += world.random.choice([0.01, 0.025, 0.025, 0.05]) if world.random.random() < 0.99 else 3
            if delay_s is not None:
                world.predict(delay_s)
                if world.random.random() < triggers_per_step:
                    world.trigger(delay_s or world.random.choice([0, 0, 0.1, 0.25]))
            world.step()
    assert world.seen.keys() == {"hold", "up", "takeoff", "land", "kill", "takeoff by trigger", "land by trigger"}
