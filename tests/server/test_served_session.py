"""A session's own recording and calibrations, on a simulated arm that takes its turns at once."""

import time
from dataclasses import replace

import numpy as np
import pytest
from fastapi import HTTPException

from myorelay import Pipeline
from myorelay.server.served_session import ServedSession, session_folder
from myorelay.stream.engine import Engine
from myorelay.stream.playback import SessionPlayback
from myorelay.stream.sources.base import Chunk
from myorelay.stream.sources.simulator import SimulatedArm
from tests.support import until


def test_a_model_of_targets_can_be_recorded_in_mid_session(targets_model, tmp_path):
    arm = SimulatedArm.for_model(targets_model.card)
    session = ServedSession("default", Engine(arm, Pipeline(targets_model)), tmp_path)
    session.start_recording()
    until(lambda: session.engine.turn(0.05) or session.engine.messages.predictions)
    session.engine.stop()
    (path,) = tmp_path.glob("recordings/*.xdf")
    assert any(message.get("values") for message in SessionPlayback(path).play())


def comparable(messages):
    fields = "sample", "scores", "state", "gesture", "strength"
    return [[message[field] for field in fields] for message in messages if message["type"] == "prediction"]


def test_a_recording_that_begins_in_mid_session_replays_exactly_with_what_was_learned(model, tmp_path):
    arm, sent = SimulatedArm(), []
    arm.controls = replace(arm.controls, turn_deg=90)
    arm.read = lambda _: Chunk(arm.generate(7), np.full(7, time.perf_counter() + 60))
    session = ServedSession("ana", Engine(arm, Pipeline(model)), session_folder(tmp_path, "ana"))
    session.engine.publish = sent.extend

    def run(turns):
        sent.clear()
        for _ in range(turns):
            session.engine.turn(0)

    run(403)
    epoch = session.engine.hello()["epoch"]
    session.start_recording()
    assert session.engine.hello()["epoch"] != epoch
    with pytest.raises(HTTPException, match="already"):
        session.start_recording()
    run(120)
    session.stop_recording()
    (path,) = tmp_path.glob("sessions/ana/recordings/*.xdf")
    replayed = list(SessionPlayback(path).play())
    assert comparable(replayed) == comparable(sent)
    assert any(message.get("gesture") for message in sent)
    assert session.engine.pipeline.adapter.summary()["band"]["turn_deg"] == pytest.approx(90, abs=12)
    assert 4 < replayed[-1]["time"] < 4.3

    session.calibration.start_visit()
    with pytest.raises(HTTPException, match="calibration is under way"):
        session.start_recording()
    assert list(tmp_path.rglob("*.xdf")) == [path]
