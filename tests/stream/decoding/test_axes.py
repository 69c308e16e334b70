"""Axes in the live pipeline, on the simulated arm."""

import numpy as np
import pytest

from myorelay import MyorelayError, Pipeline, calibrate
from myorelay.stream.adaptation.fit import FitMonitor
from myorelay.training.calibration.fitting import CalibrationSettings
from myorelay.training.calibration.recogniser import blend_recogniser, calibrate_recogniser
from myorelay.training.data.clips import Clip, Clips
from myorelay.training.data.simulated import DEMO_AXES, simulated_background, simulated_movements
from myorelay.training.evaluation.scoring import score_stream
from tests.support import act, noise

IDLE = {"wrist": 0.0, "grip": 0.0, "turn": 0.0}


def signs(prediction):
    return {axis: int(np.sign(value)) for axis, value in prediction.values.items() if value}


def held(model, gesture, **controls):
    """Return the mean value of each axis over the last second of a hold."""
    predictions = Pipeline(model).push(act(("rest", 1), (gesture, 2), **controls))[-40:]
    return {axis: np.mean([p.values[axis] for p in predictions]) for axis in IDLE}


@pytest.mark.parametrize(
    ("gesture", "expected"),
    [
        ("rest", {}),
        ("extension", {"wrist": 1}),
        ("flexion", {"wrist": -1}),
        ("close+flexion", {"wrist": -1, "grip": 1}),
        ("open+pronation", {"grip": -1, "turn": 1}),
    ],
)
def test_a_gesture_or_a_pair_moves_its_axes_and_the_others_are_exactly_zero(axes_model, gesture, expected):
    assert {axis: np.sign(value) for axis, value in held(axes_model, gesture).items() if value} == expected


def test_a_value_grows_with_effort_up_to_one(axes_model):
    gentle, usual, hard = (held(axes_model, "close", effort=effort)["grip"] for effort in (0.6, 1, 1.8))
    assert 0 < gentle < usual - 0.15 < hard - 0.3
    assert (usual, hard) == pytest.approx((0.6, 1), abs=0.1)


def test_a_second_axis_joins_and_leaves_without_a_break_in_the_first(axes_model):
    predictions = Pipeline(axes_model).push(act(("rest", 1), ("close", 2), ("close+flexion", 2), ("close", 2)))
    during = [signs(p) for p in predictions if p.sample > 350]
    changes = [now for before, now in zip([None, *during], during, strict=False) if now != before]
    assert changes == [{"grip": 1}, {"grip": 1, "wrist": -1}, {"grip": 1}]


def test_a_pair_starts_on_one_of_its_axes(axes_model):
    moving = [signs(p) for p in Pipeline(axes_model).push(act(("rest", 1), ("close+flexion", 1))) if p.gesture]
    assert [len(each) for each in moving[:4]] == [1] * 4
    assert all(each.items() <= {"grip": 1, "wrist": -1}.items() for each in moving)
    assert len(moving[10]) == 2


@pytest.mark.parametrize(("to_open", "fits"), [(9.0, True), (1.2, False)])
def test_nearness_to_a_pair_of_its_own_is_no_sign_that_a_gesture_is_a_strangers(to_open, fits):
    monitor = FitMonitor([["close"], ["open"], ["flexion"], ["close", "flexion"]], has_memory=False)
    monitor.update(np.array([[1.0, to_open, 9.0, 1.1]]), 10)
    assert monitor.fits == fits


@pytest.mark.parametrize("ending", ["rest", "flat", "nan"])
def test_every_axis_is_zero_within_300_ms_of_relaxing_or_of_a_failure(axes_model, ending):
    samples = act(("rest", 1), ("close+flexion", 2), ("rest", 1))
    samples[600:] *= {"rest": 1, "flat": 0, "nan": np.nan}[ending]
    predictions = Pipeline(axes_model).push(samples)
    assert signs(next(p for p in predictions if p.sample == 599)) == {"grip": 1, "wrist": -1}
    assert all(p.values == IDLE for p in predictions if p.sample >= 659)


@pytest.mark.parametrize("kind", ["common", "uneven"])
def test_noise_moves_no_axis(axes_model, kind):
    samples = np.concatenate((act(("rest", 1)), 2 * axes_model.card.levels.scale * noise(kind, 1000, 8)))
    assert all(p.values == IDLE for p in Pipeline(axes_model).push(samples))


def test_no_axis_moves_until_the_lock_is_woken(axes_model):
    pair = ("rest", 1), ("close+flexion", 2)
    asleep = Pipeline(axes_model, wake="open").push(act(*pair))
    assert all(p.values == IDLE for p in asleep)
    assert asleep[-1].withheld == "flexion+close"
    woken = Pipeline(axes_model, wake="open").push(act(("rest", 1), ("open", 2), *pair))
    assert signs(woken[-1]) == {"grip": 1, "wrist": -1}


def test_axes_follow_a_turned_band(axes_model):
    tour = [step for gesture in ("close", "extension", "open", "close+flexion") for step in (("rest", 1), (gesture, 2))]
    assert signs(Pipeline(axes_model).push(act(*tour, turn_deg=90))[-1]) == {"grip": 1, "wrist": -1}


def test_chunking_changes_nothing(axes_model):
    samples, pipeline = act(("rest", 1), ("close", 1), ("close+flexion", 2), ("rest", 1)), Pipeline(axes_model)
    chunked = [p for start in range(0, len(samples), 7) for p in pipeline.push(samples[start : start + 7])]
    assert chunked == Pipeline(axes_model).push(samples)


def test_a_memory_passes_recorded_and_inferred_pairs_and_holds_back_activity(brief_fits):
    gestures = "rest", "close", "open", "flexion", "extension", "close+flexion"
    settings = CalibrationSettings(layout="ring", axes={axis: DEMO_AXES[axis] for axis in ("wrist", "grip")})
    clips, background = simulated_movements(gestures, ()), [simulated_background(60)]
    model = calibrate_recogniser(clips, settings, background=background, score=False).model
    for pair, expected in ("close+flexion", {"grip": 1, "wrist": -1}), ("open+extension", {"grip": -1, "wrist": 1}):
        assert signs(Pipeline(model).push(act(("rest", 2), (pair, 2)))[-1]) == expected
    assert np.mean([bool(signs(p)) for p in Pipeline(model).push(simulated_background(20, seed=9))]) < 0.02


def test_a_blend_keeps_the_axes_and_a_recorded_pair_replaces_the_inferred_one(axes_model):
    added = [Clip(act((label, 2), seed=seed)[100:], label) for seed in (1, 2) for label in ("rest", "close + flexion")]
    today = Clips("today", 200, axes_model.card.channels, tuple(added))
    model = blend_recogniser(axes_model, today, 0.5, None).model
    assert set(axes_model.card.inferred_pairs) - set(model.card.inferred_pairs) == {"flexion+close"}
    assert (model.card.axes, set(model.card.labels)) == (DEMO_AXES, set(axes_model.card.labels))
    assert np.sign(list(held(model, "open+pronation").values())).tolist() == [0, -1, 1]


def test_a_pair_is_scored_as_a_held_gesture(axes_model):
    steps = ("rest", "rest"), ("close+flexion", "flexion+close"), ("rest", "rest")
    items = tuple(Clip(act((made, 3), seed=i), label) for i, (made, label) in enumerate(steps))
    stream = Clips("stream", 200, axes_model.card.channels, items)
    commands = score_stream(Pipeline(axes_model), stream).commands
    assert [commands[name] for name in ("gestures", "missed_gestures", "wrong_starts", "false_starts")] == [1, 0, 0, 0]


@pytest.mark.parametrize(
    ("axes", "more", "cause"),
    [
        ({"grip": "fist"}, [], "no held gesture 'fist'"),
        ({"grip": "rest"}, [], "no held gesture 'rest'"),
        ({"grip": "close", "turn": ["open", "close"]}, [], "given to the axes twice"),
        ({"grip": ["close", "open"]}, ["close+open"], "on different axes"),
    ],
)
def test_axes_that_make_no_sense_are_refused(axes, more, cause):
    data = {label: [act((label.split("+")[0], 1))] for label in ("rest", "close", "open", *more)}
    with pytest.raises(MyorelayError, match=cause):
        calibrate(data, rate_hz=200, axes=axes)
