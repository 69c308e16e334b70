"""A guided calibration with triggers and everyday activity, on a simulated arm that follows the cues at once."""

import time
from dataclasses import replace

import numpy as np
import pytest

from myorelay import MyorelayError, load_model, read_recording
from myorelay.stream.engine import Engine
from myorelay.stream.pipeline import PipelineSettings
from myorelay.stream.sources.base import Chunk
from myorelay.stream.sources.simulator import SimulatedArm
from myorelay.training.calibration.cues import CuePlan
from myorelay.training.calibration.fitting import CalibrationSettings
from myorelay.training.calibration.guided import GuidedCalibration
from myorelay.training.calibration.store import CalibrationStore
from myorelay.training.memory import fitting
from tests import in_process
from tests.support import act, until

PLAN = CuePlan(("close",), 1, 2, 1, triggers=("snap",), trigger_repetitions=4, background_s=None)


class Wearer:
    def __init__(self, folder, plan, **settings):
        self.arm = SimulatedArm()
        self.engine = Engine(self.arm, None, settings=PipelineSettings(**settings))
        self.calibration = GuidedCalibration(self.engine, CalibrationStore(folder))
        self.calibration.start(plan, CalibrationSettings(layout="ring"))

    def step(self, after_gap=False):
        self.arm.read = lambda _: Chunk(self.arm.generate(20), np.full(20, time.perf_counter()), after_gap)
        self.engine.turn(0)

    def follow(self, until_cue=lambda cue: False):
        while (cue := self.calibration.state()["cue"]) and not until_cue(cue):
            self.step()
        return cue

    def review(self):
        self.follow()
        return until(lambda: self.calibration.state()["review"])


@pytest.fixture(autouse=True)
def _short_fit(monkeypatch):
    monkeypatch.setattr(fitting, "STEPS", 10, raising=False)


def test_background_outlives_a_gap_and_a_redo_and_the_saved_files_repeat_the_fit(tmp_path):
    wearer = Wearer(tmp_path, PLAN, wake="snap")
    calibration = wearer.calibration
    with pytest.raises(MyorelayError, match="not under way"):
        calibration.finish()
    cue = wearer.follow(lambda cue: cue["kind"] == "background" and cue["elapsed_s"] >= 4)
    assert (cue["number"], cue["of"], cue["left_s"], wearer.arm.controls.activity) == (8, 8, None, True)
    wearer.step(after_gap=True)
    wearer.follow(lambda cue: cue["elapsed_s"] >= 8)
    calibration.finish()
    assert (wearer.review()["background_s"], wearer.arm.controls.activity) == (8, False)

    calibration.redo(["snap"])
    assert calibration.state()["cue"]["of"] == 4
    review = wearer.review()
    assert (review["background_s"], review["triggers"], review["unseen"]) == (8, ["snap"], {})
    entry = calibration.draft.entry
    calibration.accept()
    live = wearer.engine.pipeline.model
    assert (live.card.triggers, live.card.summary()["memory"]["background_s"]) == (("snap",), pytest.approx(8, abs=1))
    assert read_recording(entry / "background.csv").gaps == (800,)

    flags = "--background", entry / "background.csv", "--triggers", "snap", "--ring", "-o", tmp_path / "again.onnx"
    in_process.run("calibrate", entry / "recording.csv", *flags)
    signal = act(("rest", 2), ("close", 1))
    kept, again = (PipelineSettings().pipeline(each).push(signal) for each in (live, load_model(flags[-1])))
    assert kept == again
    assert load_model(flags[-1]).card.memory.model_dump() == live.card.memory.model_dump()


def test_a_trigger_that_was_never_made_gives_no_model_and_is_offered_again(tmp_path):
    wearer = Wearer(tmp_path, replace(PLAN, background_s=0))
    wearer.arm.make_trigger = lambda name: None
    review = wearer.review()
    assert (review["usable"], review["unseen"], review["redo"]) == (False, {"snap": 4}, ["snap"])
    assert "No movement was seen on the cues for snap" in wearer.calibration.problem


def test_another_stream_during_the_background_ends_the_step_and_loses_nothing(tmp_path):
    wearer = Wearer(tmp_path, replace(PLAN, triggers=(), background_s=30))
    wearer.follow(lambda cue: cue["elapsed_s"] >= 6)
    wearer.arm.info = replace(wearer.arm.info, rate_hz=500)
    assert {"usable": True, "background_s": 6}.items() <= wearer.review().items()
