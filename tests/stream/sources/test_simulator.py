"""The simulated arm's triggers and everyday activity."""

from itertools import combinations, groupby

import numpy as np
import pytest

from myorelay import MyorelayError, Pipeline
from myorelay.stream.sources.simulator import RELAXED, Controls, SimulatedArm
from myorelay.training.data.simulated import simulated_background, simulated_movements


def relaxed_arm(**controls):
    arm = SimulatedArm()
    arm.controls = Controls(RELAXED, **controls)
    return arm


def test_a_trigger_is_made_once_for_each_request_and_leaves_the_rest_of_the_signal_as_it_was():
    arm, still = relaxed_arm(), relaxed_arm().generate(1000)
    over_s = [arm.make_trigger(name) for name in ("snap", "snap", "clap")]
    samples, labels = arm.generate_labelled(1000)
    assert [label for label, _ in groupby(labels) if label] == ["snap", "snap", "clap"]
    assert np.flatnonzero(labels != "")[-1] / 200 == pytest.approx(over_s[-1], abs=0.03)
    assert np.abs(samples[labels != ""]).mean() > 3 * np.abs(still).mean()
    np.testing.assert_allclose(samples[-300:], still[-300:])


def test_triggers_do_not_pile_up_without_bound():
    arm = relaxed_arm()
    for _ in range(10):
        arm.make_trigger("snap")
    with pytest.raises(MyorelayError, match="10 triggers still to make"):
        arm.make_trigger("snap")


def test_each_trigger_has_its_own_course_and_turns_with_the_band():
    def course(name, **controls):
        arm = relaxed_arm(**controls)
        arm.make_trigger(name)
        return arm.generate(120) / relaxed_arm().generate(120)

    for one, other in combinations(map(course, ("snap", "double_tap", "clap", "flick")), 2):
        assert np.corrcoef(one.ravel(), other.ravel())[0, 1] < 0.7
    np.testing.assert_allclose(course("snap", turn_deg=90), np.roll(course("snap"), -2, axis=1))


def test_activity_fools_a_model_without_memory_for_a_moment_at_a_time(model):
    predictions = Pipeline(model, adapt=False).push(simulated_background(30))
    runs = [len(list(run)) for gesture, run in groupby(p.gesture for p in predictions) if gesture]
    assert len(runs) >= 5
    assert np.median(runs) * model.card.hop_ms < 600


def test_a_held_gesture_stills_the_activity():
    restless, calm = SimulatedArm(), SimulatedArm()
    restless.controls, calm.controls = Controls("close", activity=True), Controls("close")
    np.testing.assert_array_equal(restless.generate(400), calm.generate(400))


def test_simulated_movements_begin_and_end_at_rest():
    clips = simulated_movements(("rest", "close"), ("snap",), repetitions=2, trigger_repetitions=3)
    assert [clip.label for clip in clips.items] == ["rest", "close", "snap"] * 2 + ["snap"]
    for clip in clips.items:
        before, during, after = (np.abs(part).mean() for part in (clip.before[50:200], clip.samples, clip.after[100:]))
        assert (during > 3 * max(before, after)) == (clip.label != "rest")


def test_the_arm_of_a_regression_model_moves_its_targets(targets_model):
    predictions = Pipeline(targets_model).push(SimulatedArm.for_model(targets_model.card).generate_labelled(1200)[0])
    (low, high), force = targets_model.card.targets["force"], [each.values["force"] for each in predictions[20:]]
    assert {each.state for each in predictions} == {"rest"}
    assert np.ptp(force) > 0.3 * (high - low)
