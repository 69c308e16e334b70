"""Several axes at once in each device's protocol, and the values that the OSC and LSL bridges publish."""

import math
import time
import uuid

import numpy as np
import pytest

from myorelay import Command, read_recording
from myorelay.clients.bridges import open_device
from myorelay.clients.bridges.axes import AxisMapping
from myorelay.clients.bridges.pilot import Pilot
from myorelay.stream.sources.lsl.discovery import load_pylsl
from tests import in_process
from tests.clients.bridges.peers import Bridge, Hand, Osc, Tello, ValuesInlet, Vehicle
from tests.clients.scripted import WITH_AXES, WITH_TARGETS, ScriptedService
from tests.support import save, until

IDLE = Command(state="rest", values={"grip": 0.0, "wrist": 0.0, "roll": 0.0})
PAIR = Command(state="active", gesture="close+extension", strength=1, values={"grip": 0.6, "wrist": -0.8, "roll": 0.0})
LOST = Command(state="no_signal", values=IDLE.values)


class Link:
    """An armed bridge to a real device's protocol, with a speed limit of 0.5."""

    def __init__(self, device, hello=WITH_AXES, **directions):
        axes = {name: AxisMapping(direction) for name, direction in directions.items()}
        self.pilot, self._now = Pilot(device, {}, 0.5, hello, axes), 0.0
        self.pilot.arm()

    def until(self, commands, read, expected):
        """Give the commands, each for half a second, until the device has what is expected."""

        def arrived():
            for command in commands:
                for _ in range(10):
                    self._now += 0.05
                    self.pilot.step(command, self._now)
            return any(time.sleep(0.005) or read() == pytest.approx(expected, nan_ok=True) for _ in range(10))

        until(arrived)


@pytest.mark.parametrize(
    ("kind", "directions", "log", "expected"),
    [
        (Vehicle, ("up", "yaw_right"), "setpoints", (0, 0, -0.6, -0.4 * math.pi / 2)),
        (Tello, ("up", "forward"), "sticks", (0, -40, 30, 0)),
        (Hand, ("close", "supinate"), "speeds", (30, -40)),
        (Osc, ("zoom", "pan"), "commands", ("-pan+zoom", 0.5)),
    ],
)
def test_each_device_moves_on_two_axes_at_once(own, kind, directions, log, expected):
    peer = own(kind())
    link = Link(own(open_device(peer.target)), grip=directions[0], wrist=directions[1])
    link.until([IDLE, PAIR], lambda: getattr(peer, log) and getattr(peer, log)[-1], expected)


@pytest.fixture(params=["osc", "lsl"])
def publish(request, own):
    """Give a function that returns a `Link`, and a function that reads the newest values that it has published."""

    def open_link(channels, *hello, **directions):
        if request.param == "lsl":
            load_pylsl()
            link = Link(own(open_device(f"lsl:{(name := uuid.uuid4().hex)}")), *hello, **directions)
            return link, own(ValuesInlet(name, channels)).newest
        peer = own(Osc())
        link = Link(own(open_device(peer.target)), *hello, **directions)
        return link, lambda: {key.removeprefix("/myorelay/value/"): value for key, value in peer.values.copy().items()}

    return open_link


def test_with_no_axis_mapped_the_values_are_published_as_they_are_and_are_0_on_a_fault_or_a_stop(publish):
    link, read = publish(3)
    link.until([PAIR], read, PAIR.values)
    link.until([LOST], read, IDLE.values)
    link.until([PAIR], read, PAIR.values)
    link.pilot.stop("a test")
    link.until([PAIR], read, IDLE.values)


def test_mapped_axes_are_published_as_signed_speeds_under_the_names_of_their_directions(publish):
    link, read = publish(2, grip="zoom", wrist="pan")
    link.until([IDLE, PAIR], read, {"zoom": 0.3, "pan": -0.4})
    link.until([LOST], read, {"zoom": 0, "pan": 0})


def test_an_axis_that_a_new_model_lacks_is_left_at_0(publish):
    link, read = publish(3)
    link.until([PAIR], read, PAIR.values)
    link.pilot.check_hello(WITH_TARGETS)
    link.until([], read, IDLE.values)


def test_a_target_that_cannot_be_trusted_is_not_sent_over_osc_and_no_name_is_a_pattern(own):
    peer, hello = own(Osc()), {"model": {"labels": [], "targets": {"a/* b": [0, 1]}}}
    link = Link(own(open_device(peer.target)), hello)
    link.until([Command(state="no_signal")], lambda: len(peer.commands) > 3, True)
    assert peer.values == {}
    link.until([Command(state="rest", values={"a/* b": 31.5})], peer.values.copy, {"/myorelay/value/a%2F%2A%20b": 31.5})


def test_the_lsl_stream_has_labelled_channels_from_before_arming_and_follows_the_model(own, tmp_path):
    service, name = own(ScriptedService(**WITH_TARGETS)), uuid.uuid4().hex
    service.values = {"force": 31.5, "angle": -200}
    bridge = own(Bridge(tmp_path, f"lsl:{name}", "--url", service.url))
    inlet = own(ValuesInlet(name, 2))
    assert (inlet.labels, inlet.newest()) == (["force", "angle"], {})
    bridge.type("arm")
    until(lambda: inlet.newest() == service.values)
    bridge.type("stop")
    until(lambda: all(map(math.isnan, inlet.newest().values())))
    service.send(type="hello", **WITH_AXES)
    inlet = own(ValuesInlet(name, 3))
    until(lambda: inlet.newest() == IDLE.values)


def test_a_real_double_motion_moves_a_vehicle_on_two_axes_at_once(data, start, own, tmp_path):
    def clip(motion, trial):
        return read_recording(data / f"longterm/sub1/day1/D1M{motion}T{trial}.csv").samples

    singles = "rest", "flexion", "extension", "radial", "ulnar", "pronation", "supination", "fist"
    for motion, label in enumerate(singles, 1):
        for trial in 1, 2:
            save(tmp_path / "singles" / label / f"{trial}.csv", clip(motion, trial))
    model, axes = tmp_path / "model.onnx", ("wrist=flexion,extension", "turn=pronation,supination", "grip=fist")
    in_process.run("calibrate", tmp_path / "singles", "-o", model, "--rate", 200, *(f"--axis={axis}" for axis in axes))
    # Motion 18 is a fist with the wrist extended. The model has seen neither these trials nor any double motion.
    flight = save(tmp_path / "flight.csv", np.vstack([clip(1, 3), clip(18, 3), clip(18, 4), clip(1, 4)]))
    service = start("serve", "--model", model, "--source", flight, "--loop", "--wait-for-client")
    vehicle = own(Vehicle())
    flags = "--axis", "grip=up", "--axis", "wrist=forward", "--axis", "turn=yaw_right", "--arm"
    own(Bridge(tmp_path, vehicle.target, "--url", service.url, *flags))

    def signs():
        return [tuple(np.sign(setpoint)) for setpoint in vehicle.setpoints.copy()]

    back_and_up = -1, 0, -1, 0
    until(lambda: signs().count(back_and_up) >= 30)
    vehicle.holds()
    assert signs().count(back_and_up) > 0.8 * sum(map(any, signs()))
    north, east, down = vehicle.position
    assert (north < -0.2, east, down < -0.2) == (True, 0, True)
    assert np.linalg.norm(np.array(vehicle.setpoints)[:, :3], axis=1).max() <= 1.0001  # half of 2 m/s
