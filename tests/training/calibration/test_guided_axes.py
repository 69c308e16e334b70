"""A guided calibration of axes, with pairs and a target to follow, from one source or two."""

import re
import time
from dataclasses import replace

import numpy as np
import pytest

from myorelay import MyorelayError, Pipeline, load_model, read_recording
from myorelay.cli.guided import describe_gauge
from myorelay.server import corrections
from myorelay.stream.auxiliary.tilt import Tilt
from myorelay.stream.engine import Engine
from myorelay.stream.io.formats.cued import write_cued
from myorelay.stream.io.recording import Recording
from myorelay.stream.sources.base import Chunk, PartInfo
from myorelay.stream.sources.simulator import SimulatedArm
from myorelay.training.calibration.cues import CuePlan
from myorelay.training.calibration.efforts import calibrate_with_efforts
from myorelay.training.calibration.fitting import CalibrationSettings
from myorelay.training.calibration.guided import GuidedCalibration
from myorelay.training.calibration.recogniser import calibrate_recogniser
from myorelay.training.calibration.store import CalibrationStore
from myorelay.training.data.clips import Clip, Clips
from myorelay.training.memory import fitting
from tests import in_process
from tests.support import act, until
from tests.training.calibration.test_guided import Wearer

AXES = {"grip": ("close", "open"), "wrist": ("flexion",)}
PLAN = CuePlan(("close", "open", "flexion"), 2, 2, 1, axes=AXES, pairs=("flexion + close",), follow=True)
PAIR = "flexion+close"


def values(model, gesture, effort=1.0):
    """The mean value of each axis at the end of a hold, over one period of the arm's wavering."""
    held = Pipeline(model).push(act(("rest", 1), (gesture, 3), effort=effort))[-57:]
    return {axis: np.mean([prediction.values[axis] for prediction in held]) for axis in model.card.axes}


def is_following(label):
    return lambda cue: (cue["kind"], cue["label"]) == ("follow", label)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"axes": {}}, "A pair needs axes"),
        ({"axes": {}, "pairs": ()}, "A target to follow needs axes"),
        ({"axes": {"grip": ("close", "fist")}}, "'fist'"),
        ({"axes": {"grip": ("snap",)}, "triggers": ("snap",)}, "'snap'"),
        ({"pairs": ("close+open",)}, "'close+open' is no pair"),
        ({"pairs": ("close",)}, "'close' is no pair"),
        ({"pairs": ("close+flexion", "flexion+close")}, "named twice"),
        ({"gestures": (*PLAN.gestures, "open+flexion")}, "is the name of a pair"),
    ],
)
def test_a_plan_that_could_not_be_fitted_is_refused_before_its_first_cue(changes, words):
    with pytest.raises(MyorelayError, match=re.escape(words)):
        replace(PLAN, **changes)


def test_an_axis_with_the_name_of_a_tilt_is_refused_before_the_first_cue(tmp_path):
    engine = Engine(SimulatedArm(), None, tilt=Tilt.parse(["wrist=roll"]))
    with pytest.raises(MyorelayError, match="'wrist'"):
        GuidedCalibration(engine, CalibrationStore(tmp_path)).start(PLAN, CalibrationSettings())


def test_the_followed_target_sets_each_gestures_scale_and_one_that_was_missed_is_redone(tmp_path):
    wearer = Wearer(tmp_path, PLAN)
    arm, calibration = wearer.arm, wearer.calibration
    wearer.follow(is_following("close"))
    gauged = []
    while is_following("close")(cue := calibration.state()["cue"]):
        gauged.append((cue["target"], cue["effort"]))
        wearer.step()
    assert np.abs(np.diff(gauged)).mean() < 0.12
    assert cue["label"] == "open"
    arm.controls = replace(arm.controls, effort=0.7)  # This wearer tires,
    wearer.follow(is_following("flexion"))
    arm.controls = replace(arm.controls, effort=0.0)  # and then looks away.
    review = wearer.review()
    assert review["labels"] == ["rest", "close", "open", "flexion", PAIR]
    assert (review["redo"], review["held_out"]["recalls"][PAIR] > 90) == (["flexion"], True)
    assert [each["top"] for each in review["followed"].values()] == pytest.approx([1, 0.7, 0], abs=0.06)
    model = calibration.draft.result.model
    assert values(model, "close")["grip"] > 0.93
    assert values(model, "close", 0.5)["grip"] == pytest.approx(0.45, abs=0.07)
    assert values(model, "open", 0.7)["grip"] < -0.93
    assert values(model, "flexion")["wrist"] == pytest.approx(0.63, abs=0.1)

    arm.controls = replace(arm.controls, effort=1.0)
    calibration.redo(["flexion"])
    assert calibration.state()["cue"]["of"] == 3
    wearer.follow(lambda cue: cue["kind"] == "follow" and cue["target"] > 0.5)
    calibration.cancel()
    assert arm.cued_effort == 1
    calibration.redo(["flexion"])
    assert wearer.review()["redo"] == []
    entry = calibration.draft.entry
    calibration.accept()
    live = wearer.engine.pipeline.model
    assert (live.card.axes, live.card.inferred_pairs) == (AXES, ("open+flexion",))
    assert values(live, "open", 0.7)["grip"] < -0.93
    assert min(values(live, PAIR).values()) > 0.85
    assert values(live, "rest") == {"grip": 0, "wrist": 0}

    again = tmp_path / "again.onnx"
    in_process.run("calibrate", entry / "recording.csv", "--followed", entry / "followed.csv", "--ring", "-o", again)
    signal = act(("rest", 1), (PAIR, 1), ("open", 1))
    assert Pipeline(load_model(again)).push(signal) == Pipeline(live).push(signal)
    in_process.run("calibrate", entry / "recording.csv", "--axis", "a=close", "--axis", "b=flexion", "-o", again)
    assert load_model(again).card.axes == {"a": ("close",), "b": ("flexion",)}


def test_axes_and_their_scale_outlive_background_and_a_correction(tmp_path, monkeypatch):
    monkeypatch.setattr(fitting, "STEPS", 600)
    monkeypatch.setattr(corrections, "fit_in_process", lambda fit, is_wanted: fit())
    wearer = Wearer(tmp_path, replace(PLAN, background_s=15))
    wearer.review()
    engine, entry = wearer.engine, wearer.calibration.draft.entry
    wearer.calibration.accept()
    corrector = corrections.Corrector(engine, wearer.calibration.store)
    wearer.arm.controls = replace(wearer.arm.controls, activity=True)
    for _ in range(20):
        wearer.step()
    del wearer.arm.read
    engine.start()
    try:
        corrector.correct()
        state = until(lambda: (state := corrector.state())["phase"] == "idle" and state)
    finally:
        engine.stop()
    assert (state["corrections"], state["problem"]) == (1, None)
    more = tmp_path / "more.onnx"
    in_process.run("calibrate", "--blend", entry / "model.onnx", "--background", entry / "background.csv", "-o", more)
    for model in load_model(entry / "model.onnx"), wearer.calibration.store.load(), load_model(more):
        assert (model.card.axes, model.card.memory is None) == (AXES, False)
        assert min(values(model, PAIR).values()) > 0.85


def test_a_followed_file_that_does_not_fit_is_refused(tmp_path):
    samples, names = act(("rest", 1), ("close", 1)), tuple(f"ch{i}" for i in range(1, 9))
    holds = Recording(samples, names, 200, np.repeat(["rest", "close"], 200))
    followed = replace(holds, samples=np.column_stack([samples, np.linspace(0, 1, 400)]), labels=np.full(400, "close"))
    followed = replace(followed, channels=(*names, "target_effort"))
    (tmp_path / "holds.csv").write_bytes(write_cued(holds))
    for recording, axis, words in (
        (holds, ["--axis", "grip=close"], "needs the columns target_effort"),
        (followed.select([*range(1, 9)]), ["--axis", "grip=close"], "lacks the channel 'ch1'"),
        (replace(followed, rate_hz=500), ["--axis", "grip=close"], "is at 500 Hz"),
        (replace(followed, samples=100 * followed.samples), ["--axis", "grip=close"], "from 0 to 1"),
        (replace(followed, labels=np.full(400, "open")), ["--axis", "grip=close"], "'open'"),
        (followed, [], "needs --axis"),
    ):
        (tmp_path / "followed.csv").write_bytes(write_cued(recording))
        flags = "--followed", tmp_path / "followed.csv", *axis, "-o", tmp_path / "m.onnx"
        assert words in in_process.refused("calibrate", tmp_path / "holds.csv", *flags)


def test_real_ramps_make_an_axis_give_the_share_of_the_effort(data):
    """One person held 80 % of their full effort to calibrate, and followed a ramp from about 10 % to 80 %."""
    names = {1: "rest", 2: "flexion", 3: "extension", 7: "open"}

    def take(effort, number, repetition):
        return np.loadtxt(data / f"intensity/S1/S1_{effort}_C{number}_R{repetition}.csv", delimiter=",")

    channels, gestures = tuple(f"ch{i}" for i in range(1, 9)), list(names)[1:]
    clips = Clips("holds", 1000, channels, tuple(Clip(take("80P", n, r), names[n]) for n in names for r in (1, 2)))
    ramps = [np.column_stack([ramp := take("Ramp", n, 1), np.linspace(0.1, 1, len(ramp))]) for n in gestures]
    labels = np.repeat([names[n] for n in gestures], [len(ramp) for ramp in ramps])
    followed = Recording(np.concatenate(ramps), (*channels, "target_effort"), 1000, labels)
    settings = CalibrationSettings(axes={"wrist": ("flexion", "extension"), "grip": ("open",)})

    def mean_value(model, effort):
        held = [
            prediction for n in gestures for r in (3, 4) for prediction in Pipeline(model).push(take(effort, n, r))[40:]
        ]
        return np.mean([max(map(abs, prediction.values.values())) for prediction in held])

    models = calibrate_recogniser(clips, settings, score=False), calibrate_with_efforts(clips, followed, settings)
    without, scaled = ([mean_value(each.model, effort) for effort in ("50P", "80P")] for each in models)
    print(f"At 50 and 80 %: {np.round(without, 2)} from the holds, and {np.round(scaled, 2)} with the ramps")
    assert without == pytest.approx([0.35, 0.63], abs=0.1)
    assert scaled == pytest.approx([5 / 8, 1], abs=0.1)


def test_the_cues_wait_while_one_of_two_sources_is_lost(tmp_path):
    wearer = Wearer(tmp_path, replace(PLAN, follow=False))
    arm, calibration = wearer.arm, wearer.calibration
    parts = PartInfo("upper", arm.info.channels[:4], None), PartInfo("lower", arm.info.channels[4:], None)
    whole = replace(arm.info, parts=parts)

    def lose_lower(steps):
        arm.info = replace(whole, parts=(parts[0], replace(parts[1], problem="it is off")))
        arm.read = lambda _: Chunk(arm.generate(20) * np.repeat([1, np.nan], 4), np.full(20, time.perf_counter()))
        for _ in range(steps):
            wearer.engine.turn(0)
        arm.info = whole
        return calibration.state()["cue"]

    wearer.follow(lambda cue: cue["label"] == "close" and cue["holding"])
    assert lose_lower(1)["waiting"] is None  # A late chunk does not begin the cue again.
    wearer.step()
    cue = lose_lower(100)
    assert (cue["label"], cue["waiting"]) == ("close", "lower: it is off")
    wearer.step()
    assert {"label": "close", "holding": False, "waiting": None}.items() <= calibration.state()["cue"].items()
    assert wearer.review()["redo"] == []
    recording = read_recording(calibration.draft.entry / "recording.csv")
    assert (np.isfinite(recording.samples).all(), len(recording.gaps)) == (True, 1)
    lose_lower(1)
    with pytest.raises(MyorelayError, match="lower: it is off"):
        calibration.start(PLAN, CalibrationSettings())


def test_the_terminal_cues_the_axes_own_gestures_and_a_pair_from_two_sources(tmp_path):
    axes = "--axis", "grip=close", "--axis", "wrist=flexion", "--pair", "close+flexion"
    flags = "--repetitions", 1, "--hold-s", 1, "--pause-s", 0.5, "--folder", tmp_path, "-o", tmp_path / "m.onnx"
    done = in_process.run("calibrate", "--source", "sim", "--source", "sim", *axes, *flags)
    assert "[4/5] NOW hold close+flexion" in done.stderr
    model = load_model(tmp_path / "m.onnx")
    signal = np.hstack([act(("rest", 1), ("close+flexion", 2), seed=seed) for seed in (7, 8)])
    assert min(Pipeline(model).push(signal)[-1].values.values()) > 0.3
    assert "--layout bands:2xN" in in_process.refused("calibrate", *["--source", "sim"] * 2, "--ring", *flags)
    assert "A pair needs axes" in in_process.refused("calibrate", "--source", "sim", *axes[4:], *flags)


def test_the_terminals_gauge_shows_the_target_at_any_effort():
    assert describe_gauge(0.5, 0.25) == "[" + "=" * 8 + " " * 8 + "|" + " " * 23 + "]"
    assert describe_gauge(1, 9) == "[" + "=" * 32 + "|" + "=" * 7 + "]"
