"""What changes with the wearer: a half turn, a band that was off, a louder rest, gentle holds and another person."""

import numpy as np
import pytest

from myorelay import Pipeline, calibrate
from myorelay.stream.adaptation.rest import RestTracker
from myorelay.stream.sources.simulator import GESTURES
from tests.stream.adaptation.test_adaptation import TOUR, band, obeyed
from tests.studies import by_label, myo_clips
from tests.support import act

OPPOSITES = [("flexion", "extension"), ("extension", "flexion")]


@pytest.mark.parametrize("turn_deg", [165, 180, -165])
@pytest.mark.parametrize(("made", "opposite"), OPPOSITES)
def test_a_half_turn_is_obeyed_backwards_only_briefly_and_once(model, turn_deg, made, opposite):
    pipeline = Pipeline(model)
    obeyed(pipeline)
    steps = ("rest", 1), (made, 3), ("rest", 1), (made, 3)
    predictions = pipeline.push(act(*steps, turn_deg=turn_deg))
    assert opposite not in {p.gesture for p in predictions[90:]}
    assert not band(pipeline)["settled"]
    assert "Hold " in pipeline.adapter.advice
    obeyed(pipeline, turn_deg=turn_deg)
    assert (obeyed(pipeline, turn_deg=turn_deg), pipeline.adapter.advice) == (6, None)


@pytest.mark.parametrize("turn_deg", [0, 165, 180])
@pytest.mark.parametrize(("made", "opposite"), OPPOSITES)
def test_after_the_band_was_off_nothing_is_obeyed_backwards_and_the_advice_works(model, turn_deg, made, opposite):
    pipeline = Pipeline(model)
    obeyed(pipeline)
    pipeline.gap(seconds=5)
    assert opposite not in {p.gesture for p in pipeline.push(act(("rest", 1), (made, 3), turn_deg=turn_deg))}
    if advice := pipeline.adapter.advice:
        for name in sorted((name for name in GESTURES if f" {name} " in advice), key=advice.index):
            pipeline.push(act(("rest", 0.5), (name, 1.2), turn_deg=turn_deg))
    assert pipeline.push(act(("rest", 1), (made, 1.5), turn_deg=turn_deg))[-1].gesture == made


def test_a_short_gap_or_a_freeze_asks_for_nothing(model):
    for adapt, seconds in (True, 1), (False, 60):
        pipeline = Pipeline(model, adapt=adapt)
        pipeline.push(act(("rest", 1)))
        pipeline.gap(seconds=seconds)
        assert pipeline.adapter.advice is None


def shift_clips(folder):
    names = ["close", "open", "rest", "extension", "flexion"]
    return [(np.loadtxt(path, delimiter=","), names[int(path.stem[-1])]) for path in sorted(folder.rglob("R_*.csv"))]


def fitted(clips, **settings):
    return calibrate(by_label(clips), **settings)


def share(pipeline, clips, is_counted):
    return np.mean([is_counted(p, label) for samples, label in clips for p in pipeline.push(samples)])


def test_a_louder_rest_is_rest_again(data, monkeypatch):
    clips, random = shift_clips(data / "ciil/ElectrodeShift/subject10/training"), np.random.default_rng(0)
    model, level = fitted(clips, rate_hz=200, layout="ring"), np.vstack([x for x, y in clips if y == "rest"]).std()
    louder = [(x + level * random.standard_normal(x.shape), label) for x, label in clips]

    def rest_recall(pipeline):
        return np.mean([p.label == "rest" for x, label in louder for p in pipeline.push(x) if label == "rest"])

    assert rest_recall(Pipeline(model)) > 0.85
    monkeypatch.setattr(RestTracker, "update", lambda *arguments: None)
    assert rest_recall(Pipeline(model)) < 0.5  # A gesture's class drifts on to it.


def test_a_long_gentle_gesture_never_becomes_rest_for_the_usual_one(model):
    pipeline = Pipeline(model)
    pipeline.push(act(*TOUR))
    pipeline.push(act(("close", 90), effort=0.3))
    assert obeyed(pipeline) == 6


def test_a_gentle_hold_is_commanded_though_its_windows_look_like_a_quieter_gesture(data):
    def clip(effort, number, repetition):
        return np.loadtxt(data / f"intensity/S1/S1_{effort}P_C{number}_R{repetition}.csv", delimiter=",")

    names = dict(enumerate(["rest", "flexion", "extension", "pronation", "supination", "chuck", "open"], 1))
    model = calibrate({name: [clip(50, n, r) for r in (1, 2, 3, 4)] for n, name in names.items()}, rate_hz=1000)
    for number, repetition in (2, 2), (3, 1):
        predictions = Pipeline(model).push(np.vstack([clip(20, 1, repetition), clip(20, number, repetition)]))
        assert {p.gesture for p in predictions} == {None, names[number]}
        assert any(p.gesture and p.label == "supination" for p in predictions)


def test_another_persons_model_says_so_and_holds_still_until_its_owner_returns(data):
    owner, stranger = (data / "myo/EvaluationDataset" / name for name in ("Male0", "Male3"))
    pipeline = Pipeline(fitted(myo_clips(owner / "training0"), rate_hz=200, layout="ring"))
    assert share(pipeline, myo_clips(owner / "Test0"), lambda p, label: p.gesture == label) > 0.7
    pipeline.gap(seconds=10)
    clips = myo_clips(stranger / "Test0")
    pipeline.push(np.vstack([samples for samples, _ in clips[:7]]))
    assert "does not fit" in pipeline.adapter.advice
    assert share(pipeline, clips[7:], lambda p, label: p.gesture is not None) == 0
    pipeline.gap(seconds=10)
    assert share(pipeline, myo_clips(owner / "Test1"), lambda p, label: p.gesture == label) > 0.7
