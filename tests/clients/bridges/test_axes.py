"""Axes, pairs and targets through the follower and the pilot, on a clock of the test's own."""

import json
import math
import random
from collections import Counter

import numpy as np
import pytest

from myorelay import ClientError
from myorelay.cli.mapping import read_mapping
from myorelay.clients.bridges.devices.base import FLIGHT, Drone
from myorelay.clients.bridges.pilot import Pilot
from myorelay.clients.follower import Follower
from tests.clients.scripted import WITH_AXES, WITH_TARGETS

STEP_S = 0.01
GESTURES = {("grip", 1): "close", ("grip", -1): "open", ("wrist", 1): "flexion", ("wrist", -1): "extension"}


class Spy(Drone):
    def __init__(self):
        super().__init__()
        self.order, self.done, self.vetoed = None, [], set()

    def veto_reason(self, action, now):
        return "it is not safe" if action in self.vetoed else None

    def send(self, order, now):
        self.order = order

    def _transmit(self, deed, now):
        self.done.append(deed)
        self.repeater.end()

    def close(self):
        pass


class Flight:
    """An armed bridge with a speed limit of 0.5. `gestures` and `axes` are its entries, with spaces between them."""

    def __init__(self, gestures="", axes="", hello=WITH_AXES):
        self.now, self.drone, self.follower = 0.0, Spy(), Follower(200)
        self.follower.update(json.dumps({"type": "hello"} | hello), 0)
        mapping = read_mapping(gestures.split(), axes.split())
        self.pilot = Pilot(self.drone, mapping.actions, 0.5, hello, mapping.axes)
        self.pilot.arm()

    def hold(self, seconds, message=(), **values):
        """Predict the values, with the gesture that goes with them, and return the speed of each move at the end."""
        gesture = "+".join(name for (axis, sign), name in GESTURES.items() if sign * values.get(axis, 0) > 0)
        message = {"gesture": gesture or None, "strength": 0.8, "values": values} | dict(message)
        message = {"type": "prediction", "state": "active" if message["gesture"] else "rest"} | message
        for _ in range(round(seconds / STEP_S)):
            self.follower.update(json.dumps(message | {"time": self.now}), self.now)
            self.step()
        return self.drone.order.speeds

    def step(self):
        self.pilot.step(self.follower.command(self.now), self.now)
        self.now += STEP_S


def relaxed(*arguments):
    flight = Flight(*arguments)
    flight.hold(0.1)
    return flight


@pytest.mark.parametrize(
    ("settings", "value", "speeds"),
    [
        ("", 0.6, {"right": 0.3}),
        ("", -0.6, {"left": 0.3}),
        (",sign=-1", 0.6, {"left": 0.3}),
        (",gain=0.5", 0.6, {"right": 0.15}),
        (",gain=3", -0.6, {"left": 0.5}),
        (",deadband=0.2", -0.2, {}),
        (",deadband=0.2", 0.6, {"right": 0.25}),
        (",deadband=0.2", 1, {"right": 0.5}),
    ],
)
def test_each_setting_shapes_the_speed(settings, value, speeds):
    assert relaxed("", f"roll=right{settings}").hold(1, roll=value) == pytest.approx(speeds)


def test_axes_a_tilt_and_a_gesture_move_at_once_within_one_speed_limit():
    flight = relaxed("wave=yaw_left", "grip=up wrist=forward roll=right")
    assert flight.hold(1, grip=0.4, wrist=-0.6, roll=0.2) == pytest.approx({"up": 0.2, "back": 0.3, "right": 0.1})
    assert flight.drone.order.action == "back+right+up"
    assert flight.hold(1, {"gesture": "wave"}, roll=-0.6) == pytest.approx({"yaw_left": 0.4, "left": 0.3})
    assert flight.hold(1, grip=1, wrist=1, roll=0.5) == pytest.approx({"up": 1 / 3, "forward": 1 / 3, "right": 1 / 6})


def test_the_rate_limit_holds_back_a_gain_in_speed_and_a_reversal_starts_from_rest():
    flight = relaxed("", "roll=right,rate_limit=0.5")
    assert flight.hold(1, roll=1)["right"] == pytest.approx(0.25, abs=0.015)
    assert flight.hold(0.05, roll=0.1) == {"right": 0.05}
    assert flight.hold(STEP_S, roll=-1) == pytest.approx({"left": 0.0025})
    assert relaxed("", "roll=right,rate_limit=inf").hold(STEP_S, roll=1) == {"right": 0.5}


ENDINGS = {
    "idle": lambda flight: flight.hold(STEP_S, roll=0),
    "doubt": lambda flight: flight.hold(STEP_S, {"state": "unknown"}, roll=1),
    "no signal": lambda flight: flight.hold(STEP_S, {"state": "no_signal"}, roll=1),
    "a bad value": lambda flight: flight.hold(STEP_S, roll=1, grip=7),
    "sleep": lambda flight: flight.hold(STEP_S, {"awake": False}, roll=1),
    "silence": lambda flight: [flight.step() for _ in range(21)],
    "the stop gesture": lambda flight: flight.hold(STEP_S, grip=-1, roll=1),
    "the hold gesture": lambda flight: flight.hold(STEP_S, wrist=1, roll=1),
    "a landing gesture": lambda flight: flight.hold(STEP_S, {"gesture": "wave"}, roll=1),
    "the stop key": lambda flight: (flight.pilot.stop("a test"), flight.hold(STEP_S, roll=1)),
    "the landing key": lambda flight: (flight.pilot.do("land", flight.now), flight.hold(STEP_S, roll=1)),
    "a veto": lambda flight: (flight.drone.vetoed.add("right"), flight.hold(STEP_S, roll=1)),
    "other axes": lambda flight: (flight.pilot.check_hello(WITH_AXES | {"axes": ["roll"]}), flight.step()),
}


@pytest.mark.parametrize("end", ENDINGS.values(), ids=ENDINGS)
def test_the_rate_limit_delays_no_ending_and_the_device_never_jumps_back_to_speed(end):
    flight = relaxed("open=stop flexion=hold wave=land", "roll=right,rate_limit=0.5")
    assert flight.hold(3, roll=1) == {"right": 0.5}
    end(flight)
    assert flight.drone.order.speeds == {}
    flight.drone.vetoed.clear()
    assert flight.hold(STEP_S, roll=1).get("right", 0) < 0.015


BREAKS = {
    "arming": lambda flight: (flight.pilot.stop("a test"), flight.pilot.arm()),
    "a take-off": lambda flight: flight.pilot.do("takeoff", flight.now),
    "a long fault": lambda flight: flight.hold(1.1, {"state": "no_signal"}, roll=0),
    "a sleep": lambda flight: flight.hold(1.1, {"awake": False}, roll=0),
    "a long veto": lambda flight: (flight.drone.vetoed.add("right"), flight.hold(1.1, roll=1)),
}


@pytest.mark.parametrize("interrupt", BREAKS.values(), ids=BREAKS)
def test_an_arm_that_is_tilted_after_a_break_steers_only_once_it_has_been_level(interrupt, caplog):
    flight = relaxed("", "roll=right grip=up")
    interrupt(flight)
    flight.drone.vetoed.clear()
    flight.hold(0.1, roll=1)
    flight.hold(0.1, {"state": "unknown"}, roll=0)  # This 0 says nothing about the arm.
    assert flight.hold(1, roll=1, grip=0.5) == {"up": 0.25}
    assert caplog.text.count("Holding back right: 'roll' must return to neutral first") == 1
    flight.hold(STEP_S, roll=0)
    assert flight.hold(1, roll=1) == {"right": 0.5}


def test_a_tilt_steers_on_after_a_moment_of_doubt():
    flight = relaxed("", "roll=right")
    flight.hold(5, roll=1)
    flight.hold(0.5, {"state": "unknown"})
    assert flight.hold(1, roll=1) == {"right": 0.5}


def test_a_veto_holds_back_only_its_own_direction():
    flight = relaxed("", "grip=up wrist=forward")
    flight.drone.vetoed = {"up"}
    assert flight.hold(0.5, grip=1, wrist=1) == {"forward": 0.5}
    assert flight.hold(0.5, grip=-0.2, wrist=0.2) == {"down": 0.1, "forward": 0.1}


@pytest.mark.parametrize(
    ("gestures", "axes", "speeds"),
    [
        ("close=up flexion=left", "", {"up": 0.1, "left": 0.3}),
        ("close=up", "", {"up": 0.1}),
        ("close=up", "wrist=left", {"up": 0.1, "left": 0.3}),
        ("close=up flexion=left close+flexion=back", "", {"back": 0.4}),
        ("flexion+close=back", "", {"back": 0.4}),
        ("close=up flexion=up", "", {"up": 0.3}),
        ("close=up", "wrist=up", {"up": 0.3}),
        ("close=up flexion=down", "", {}),
        ("close=down", "wrist=up roll=right", {"right": 0.2}),
        ("close=hold", "wrist=up roll=right", {}),
        ("close=takeoff flexion=land", "", {}),
        ("close=land", "wrist=up", {"up": 0.3}),
    ],
)
def test_each_gesture_of_a_pair_gives_its_own_move_and_none_fights_or_counts_twice(gestures, axes, speeds):
    flight = relaxed(gestures, axes)
    assert flight.hold(2, grip=0.2, wrist=0.6, roll=0.4) == pytest.approx(speeds)
    assert flight.drone.done == []


def test_a_take_off_needs_its_gesture_alone_and_a_passing_pair_does_not_make_it_two():
    flight = relaxed("close=takeoff", "wrist=forward")
    for alone_s, done in (0.5, []), (0.5, []), (0.7, ["takeoff"]), (0.7, ["takeoff"]):
        flight.hold(0.3, grip=1, wrist=1)
        flight.hold(alone_s, grip=1)
        assert flight.drone.done == done


def test_a_gesture_with_the_name_of_an_action_does_nothing_when_only_axes_are_mapped():
    flight = relaxed("", "roll=right")
    assert [flight.hold(1, {"gesture": name}) for name in ("up", "takeoff")] == [{}, {}]
    assert flight.drone.done == []


@pytest.mark.parametrize("gestures", ["open=stop", "open=stop open+flexion=hold", "open+flexion=stop"])
@pytest.mark.parametrize("field", ["gesture", "withheld"])
def test_the_stop_gesture_stops_as_half_of_a_pair(gestures, field):
    flight = relaxed(gestures, "grip=up")
    flight.hold(STEP_S, {field: "close+flexion"})
    assert flight.pilot.armed
    flight.hold(STEP_S, {field: "open+flexion"})
    assert not flight.pilot.armed


@pytest.mark.parametrize(
    ("entry", "speeds"),
    [
        ("force=up,range=0:20", {1.9: 0, -30: 0, 11: 0.25, 99: 0.5}),
        ("force=up,centre=2", {2: 0, -30: 0, 40: 0.5}),
        ("angle=up,centre=50,deadband=0.5", {50: 0, 35: 0, 20: -0.5, 72.5: 0.25}),
    ],
)
def test_a_target_steers_by_its_distance_from_its_centre(entry, speeds):
    flight, name = Flight("", entry, WITH_TARGETS), entry.partition("=")[0]
    flight.hold(0.1)  # A target that is missing is not at its centre.
    assert flight.hold(1, **{name: 99}) == {}
    for value, speed in speeds.items():
        flight.hold(1, **{name: value})
        assert flight.drone.order.along(FLIGHT, 1) == pytest.approx([0, 0, speed, 0])
    assert flight.hold(STEP_S, {"state": "no_signal"}, **{name: value}) == {}


@pytest.mark.parametrize(
    ("gestures", "axes", "hello", "message"),
    [
        ("", "elbow=up", WITH_AXES, "no axis or target 'elbow'.* Axes: grip, wrist, roll"),
        ("", "grip=takeoff", WITH_AXES, "no direction 'takeoff'.* Directions: forward, back, .* yaw_left.$"),
        ("", "grip=stop", WITH_AXES, "no direction 'stop'"),
        ("", "grip=up", {"model": {"labels": ["a"]}}, "Axes: none"),
        ("", "", WITH_AXES, "Nothing is mapped.* or --axis"),
        ("wrist=up", "", WITH_AXES, "Give --axis wrist=up"),
        ("open=left", "grip=up", WITH_AXES, "'open' steers by the axis 'grip', so it cannot also command left"),
        ("open=land", "grip=up", WITH_AXES, "cannot also command land"),
        ("open+flexion=left", "wrist=up", WITH_AXES, "steers by the axis 'wrist'"),
        ("open+flexion=takeoff", "", WITH_AXES, "is a pair, but 'takeoff' needs a single gesture"),
        ("open+flexion=up flexion+open=down", "", WITH_AXES, r"no gesture 'flexion\+open'"),
        ("", "roll=up,centre=0.5", WITH_AXES, "takes no centre"),
        ("", "force=up", WITH_TARGETS, "not 0 at rest.* from 0 to 40.* Targets: force, angle"),
        ("", "angle=up,range=20:80", WITH_TARGETS, "centre of 'angle', 0, must be within its range"),
        ("", "force=up,centre=nan", WITH_TARGETS, "must be within its range"),
        ("", "force=up,centre=1,deadband=0", WITH_TARGETS, "needs a deadband"),
    ],
)
def test_a_mapping_that_does_not_fit_is_refused_with_the_valid_names(gestures, axes, hello, message):
    with pytest.raises(ClientError, match=message):
        Flight(gestures, axes, hello)


def test_a_wake_gesture_on_a_mapped_axis_gets_a_warning(caplog):
    Flight("", "grip=up", WITH_AXES | {"wake": "flexion"})
    Flight("", "grip=up", WITH_AXES | {"wake": "open"})
    assert [text for text in caplog.messages if "wake" in text] == [
        "'open' is the service's wake gesture, so it will never steer by the axis 'grip'."
    ]


def test_a_bridge_cannot_be_armed_once_its_axis_has_become_a_target():
    flight = Flight("", "force=up", {"model": None})
    flight.pilot.check_hello(WITH_TARGETS)
    flight.pilot.arm()
    assert not flight.pilot.armed


@pytest.mark.parametrize("seed", range(3))
def test_under_random_input_no_move_exceeds_what_is_asked_now_or_any_limit(seed):
    flight = Flight("", "grip=up,rate_limit=2 wrist=forward,rate_limit=2 roll=yaw_right,rate_limit=2")
    chance, seen = random.Random(seed), Counter()
    velocity, may_steer = np.zeros(4), np.zeros(4, bool)
    for _ in range(500):
        values = {name: chance.choice([0, chance.uniform(-1, 1), 1]) for name in WITH_AXES["axes"]}
        asked = 0.5 * np.array([values["wrist"], 0, values["grip"], values["roll"]])
        state = chance.choice([{}] * 8 + [{"state": "unknown"}, {"state": "no_signal"}, {"awake": False}])
        flight.drone.vetoed = set(chance.sample(list(FLIGHT), chance.choice([0, 0, 3])))
        if chance.random() < 0.05:
            flight.pilot.stop("a test")
            may_steer[:] = False
        elif chance.random() < 0.3:
            flight.pilot.arm()
        is_live = flight.pilot.armed and not state
        may_steer |= is_live & (asked == 0)
        seconds = chance.choice([0.05, 0.1, 0.3])
        speeds = flight.hold(seconds, state, **values)
        before, velocity = velocity, np.array(flight.drone.order.along(FLIGHT, 1))
        assert not speeds.keys() & flight.drone.vetoed
        assert not velocity[~(may_steer & is_live)].any()
        assert (velocity * asked >= 0).all()
        assert (abs(velocity) <= abs(asked)).all()
        assert math.hypot(*velocity) <= 0.5 + 1e-9
        # The order that was seen before may have been sent up to 50 ms earlier.
        start = np.where(before * velocity > 0, abs(before), 0)
        assert (abs(velocity) <= start + 0.5 * 2 * (seconds + 0.05) + 1e-9).all()
        seen[len(speeds)] += 1
    assert seen.keys() == {0, 1, 2, 3}
