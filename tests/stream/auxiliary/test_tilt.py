"""Tilt axes, through a real engine. The test supplies each chunk, and takes each turn."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from myorelay import MyorelayError, Pipeline
from myorelay.stream.auxiliary.channels import AuxiliaryRows, describe
from myorelay.stream.auxiliary.orientation import find_sensors
from myorelay.stream.auxiliary.tilt import Tilt
from myorelay.stream.engine import Engine
from myorelay.stream.playback import SessionPlayback
from myorelay.stream.recorder import Recorder
from tests.stream.test_engine import Fed
from tests.stream.test_recording import told
from tests.support import act

STEER = "steer=roll,range=50,deadband=10"  # So 30 degrees give 0.5.
HALF = pytest.approx(0.5, abs=0.01)


def group(*names, unit=""):
    return tuple(describe(name, 50, unit=unit) for name in names)


ROLL = group("roll")


class Arm:
    """An arm with a sensor at 50 Hz, which trembles a little as a real one does."""

    def __init__(self, pipeline, recorder=None, tilt=STEER):
        source, self.heard, self._moves = Fed(), [], 0
        source.info = replace(source.info, auxiliary=(ROLL,), sender=1)
        self.engine = Engine(source, pipeline, stall_ms=60_000, recorder=recorder, tilt=Tilt.parse([tilt]))
        self.engine.publish = self.heard.extend

    def move(self, roll, seconds=0.5, gesture="rest", *, tremor=0.01, gain=1, chunk=10, stale=False, **flags):
        """Hold a pose, and return the axis at each window. With a `roll` of None, the sensor is silent."""
        self._moves += 1
        age_of = partial(Engine.age_of, self.engine)
        self.engine.age_of = (lambda *when: age_of(*when) and "stale") if stale else age_of
        samples, known = gain * act((gesture, seconds), seed=self._moves), len(self.heard)
        for start in range(0, len(samples), chunk):
            part = samples[start : start + chunk]
            at = np.arange(-start % 4, len(part), 4.0)
            rows = [] if roll is None else [AuxiliaryRows(ROLL, roll + tremor * np.sin(start + at[:, None]), at)]
            self.engine.source.feed(part, auxiliary=tuple(rows), **flags)
            self.engine.turn(0)
            flags = {}
        return [message["values"]["steer"] for message in self.heard[known:] if message["type"] == "prediction"]

    @property
    def state(self):
        return self.engine.status()["tilt"]["steer"]

    @property
    def epochs(self):
        return [message["epoch"]["cause"] for message in self.heard if message["type"] == "hello"]


@pytest.fixture
def arm(model):
    """An arm that steers at half speed, from a neutral pose of 170 degrees."""
    arm = Arm(Pipeline(model))
    assert set(arm.move(170)) == {0}
    assert arm.move(-160)[-1] == HALF
    return arm


def test_the_tilt_steers_while_a_gesture_grips_and_never_enters_the_model(axes_model):
    arm = Arm(Pipeline(axes_model))
    assert set(arm.move(0) + arm.move(9) + arm.move(-9)) == {0}
    assert (arm.move(-80)[-1], arm.move(30, 1, "close")[-1]) == (-1, HALF)
    predictions = [message for message in arm.heard if message["type"] == "prediction"]
    assert predictions[-1]["values"]["grip"] > 0.3
    assert arm.engine.hello()["axes"] == [*axes_model.card.axes, "steer"]
    samples = [act(("rest", 0.5), seed=seed) for seed in range(1, 5)] + [act(("close", 1), seed=5)]
    alone = Pipeline(axes_model).push(np.vstack(samples))
    assert [m["strength"] for m in predictions] == pytest.approx([p.strength for p in alone], abs=1e-4)


def test_chunking_changes_nothing(model):
    def values(chunk):
        arm = Arm(Pipeline(model))
        return [arm.move(roll, chunk=chunk) for roll in (0, 25, None, -40)]

    assert values(1) == values(7) == values(20)


@pytest.mark.parametrize(
    ("fault", "problem"),
    [
        ({"roll": None}, "its sensor is silent"),
        ({"roll": -160, "tremor": 0}, "its sensor is frozen"),
        ({"roll": np.nan}, "its sensor's values are not finite"),
        ({"roll": -160, "gain": np.nan}, None),
        ({"roll": -160, "stale": True}, None),
        ({"roll": -20}, None),  # a half turn
    ],
)
def test_a_fault_stops_the_axis_within_300_ms_and_after_a_long_one_it_must_return_to_neutral(arm, fault, problem):
    values = arm.move(seconds=1.5, **fault)
    assert (set(values[11:]), arm.state["problem"]) == ({0}, problem)
    assert (set(arm.move(-160, 2)), arm.state["awaits_neutral"]) == ({0}, True)
    arm.move(170)
    assert arm.move(-160)[-1] == HALF


def test_steering_goes_on_after_a_brief_break_but_not_after_a_long_gap(arm):
    arm.move(None)
    assert arm.move(-160)[-1] == arm.move(-160, after_gap=True)[-1] == HALF
    assert set(arm.move(-160, after_gap=True, gap_s=5)) == {0}


def test_it_is_still_until_the_wake_gesture_whose_pose_becomes_neutral(model):
    arm = Arm(Pipeline(model, wake="open"))
    assert set(arm.move(0) + arm.move(40) + arm.move(40, 2, "open") + arm.move(40, 1)) == {0}
    assert arm.move(70)[-1] == HALF


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({}, "the tilt's neutral pose has been taken again"),
        ({"sender": 2}, "another sender has taken over the source"),
        ({"auxiliary": (ROLL, group("ax", "ay", "az"))}, "the sensors of the tilt have changed"),
    ],
)
def test_another_neutral_pose_begins_an_epoch(arm, change, cause):
    arm.engine.source.info = replace(arm.engine.source.info, **change)
    if not change:
        arm.engine.take_neutral_pose()
    assert (set(arm.move(-160)), arm.epochs) == ({0}, [cause])
    assert arm.move(170)[-1] == pytest.approx(-0.5, abs=0.01)


def test_a_recorded_session_repeats_every_value(axes_model, tmp_path):
    arm = Arm(Pipeline(axes_model), Recorder(path := tmp_path / "x.xdf"))
    arm.move(0)
    arm.move(30, 1, "close")
    arm.engine.take_neutral_pose()
    for roll, flags in (30, {}), (None, {}), (0, {"after_gap": True}), (0, {"after_gap": True, "gap_s": 3}), (30, {}):
        arm.move(roll, **flags)
    arm.engine.stop()
    assert told(SessionPlayback(path).play()) == told(arm.heard)


def test_a_source_without_the_sensor_gives_a_warning_and_0(model):
    arm = Arm(Pipeline(model), tilt="steer=yaw")
    assert set(arm.move(0) + arm.move(40)) == {0}
    assert "no auxiliary channels that show yaw" in arm.engine.status()["warnings"][-1]


@pytest.mark.parametrize("angles", [(20, -35, 100), (-150, 60, -10)])
def test_each_form_of_sensor_gives_the_angles_that_scipy_does(angles):
    rotation = Rotation.from_euler("xyz", angles, degrees=True)
    x, y, z, w = 16384 * rotation.as_quat()
    forms = [
        (group("quat_x", "quat_y", "quat_z", "quat_w"), [x, y, z, w]),
        (group("q0", "q1", "q2", "q3", unit="x"), [w, x, y, z]),
        (group("Yaw", "Roll", "Pitch", unit="rad"), np.radians(angles)[[2, 0, 1]]),
        (group("ACC.X 1", "ACC.Y 1", "ACC.Z 1", unit="m/s^2"), rotation.inv().apply([0, 0, 9.81])),
    ]
    for channels, row in forms:
        (sensor,) = find_sensors([tuple(replace(c, kind="orientation") if c.unit == "x" else c for c in channels)])
        measured = [name for name in ("roll", "pitch", "yaw") if sensor.measures(name)]
        found = [sensor.degrees(name, np.array([row])[:, sensor.columns]) for name in measured]
        assert found == pytest.approx(angles[: 2 if sensor.form == "gravity" else 3])


def test_an_accelerometer_that_is_shaken_upright_or_without_gravity_shows_no_roll():
    (sensor,) = find_sensors([group("ax", "ay", "az", unit="g")])
    for rows in [[0, 1, 1], [0, -1, 1]], [[0.99, 0.1, 0.1]], [[0, 0.02, 0.01]], [[0, 0, 0]]:
        assert sensor.degrees("roll", np.array(rows)) is None


def test_a_sensor_is_chosen_by_name_and_a_quaternion_in_unknown_order_is_not_used():
    sensors = find_sensors([group(*(f"{arm} acc {axis}" for arm in ("left", "right") for axis in "xyz"))])
    assert Tilt.parse(["a=-pitch,sensor=Right"]).axes[0].choose(sensors).columns == (3, 4, 5)
    assert not find_sensors([group("quat1", "quat2", "quat3", "quat4")])


@pytest.mark.parametrize(
    ("texts", "words"),
    [
        (["roll"], "Write it as in steer=roll"),
        (["steer=rol"], "roll"),
        (["=roll"], "cannot name an axis"),
        (["steer=roll,rang=3"], "range"),
        (["steer=roll,range=wide"], "a number of degrees"),
        (["steer=roll,range=nan"], "needs a deadband above 0"),
        (["steer=roll,deadband=0"], "needs a deadband above 0"),
        (["steer=roll", "steer=pitch"], "named twice"),
        (["grip=roll"], "gives a value named 'grip'"),
    ],
)
def test_a_bad_tilt_is_refused(axes_model, texts, words):
    with pytest.raises(MyorelayError, match=words):
        Engine(Fed(), Pipeline(axes_model), tilt=Tilt.parse(texts))
