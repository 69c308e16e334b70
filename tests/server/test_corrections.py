"""What "that was not a command" takes, and what it does to a live engine. The fit is a stand-in that the test times."""

import multiprocessing
import os
import threading
import time
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from myorelay import MyorelayError, Pipeline, load_model
from myorelay.export.model_file import with_card_fields
from myorelay.server import corrections
from myorelay.server.corrections import MAX_WAITING, Corrector
from myorelay.server.fit_process import fit_in_process
from myorelay.stream.engine import Engine
from myorelay.stream.playback import SessionPlayback
from myorelay.stream.recorder import Recorder
from myorelay.stream.sources.simulator import GESTURES
from myorelay.training.calibration.store import CalibrationStore
from tests.stream.test_engine import Fed
from tests.stream.test_recording import told
from tests.support import FORMATS, act, until


class Rig:
    """A live engine with a corrector. Each fit adds a + to the name of the model's data, once `may_finish` is set."""

    def __init__(self, model, folder):
        self.engine = Engine(Fed(), Pipeline(model), stall_ms=60_000, recorder=Recorder(folder / "session.xdf"))
        self.store = CalibrationStore(folder / "kept")
        self.corrector = Corrector(self.engine, self.store)
        self.heard, self.taken, self.may_finish, self._fed = [], [], threading.Event(), []
        self.may_finish.set()
        self.engine.publish = self.heard.extend
        self.engine.taps.append(self._fed.append)
        self.engine.start()

    def fit(self, job, is_wanted):
        model, correction = job.args
        self.taken.append(correction)
        until(lambda: self.may_finish.is_set() or not is_wanted())
        provenance = model.card.provenance
        return with_card_fields(model, provenance=provenance.model_copy(update={"data": provenance.data + "+"}))

    def feed(self, *steps, ages_s=-60.0, after_gap=False, **controls):
        count, samples = len(self._fed), act(*steps, seed=len(self._fed), **controls)
        self.engine.source.feed(samples, ages_s, after_gap=after_gap)
        until(lambda: len(self._fed) > count)
        return samples

    def correct(self):
        self.feed(("rest", 1.1))
        self.corrector.correct()

    def settled(self):
        return until(lambda: (state := self.corrector.state())["phase"] == "idle" and state)

    def fits_in(self, model=None):
        return (model or self.engine.pipeline.model).card.provenance.data.count("+")


@pytest.fixture
def rig(model, tmp_path, monkeypatch):
    rig = Rig(model, tmp_path)
    monkeypatch.setattr(corrections, "fit_in_process", rig.fit)
    monkeypatch.setattr(corrections, "_SAME_PRESS_S", 0)
    yield rig
    rig.engine.stop()


def test_the_command_ends_before_the_fit_and_the_session_replays_the_same(rig, tmp_path):
    rig.may_finish.clear()
    samples = rig.feed(("rest", 6), ("close", 1))
    rig.corrector.correct()
    assert [m["event"] for m in rig.heard if m["type"] == "event"] == ["start", "end"]
    assert (rig.corrector.state()["phase"], rig.fits_in()) == ("fitting", 0)
    rig.feed(("open", 1))
    rig.may_finish.set()
    assert (rig.settled()["corrections"], rig.fits_in()) == (1, 1)
    np.testing.assert_array_equal(rig.taken[0].stretches, [samples[-1000:]])
    rig.feed(("flexion", 1))
    rig.corrector.undo()
    rig.feed(("close", 1))
    rig.engine.stop()
    assert told(SessionPlayback(tmp_path / "session.xdf").play()) == told(rig.heard)


def test_an_earlier_command_is_left_out_and_a_gap_divides_the_signal(rig):
    rig.feed(("close", 1), ("rest", 1.5))
    last = rig.feed(("rest", 0.5), ("open", 0.5), ("rest", 0.5), after_gap=True)
    rig.corrector.correct()
    rig.settled()
    before_gap, after_gap = rig.taken[0].stretches
    assert 200 < len(before_gap) < 300
    np.testing.assert_array_equal(after_gap, last)


def test_only_the_fresh_signal_of_the_present_sender_is_taken(rig):
    with pytest.raises(MyorelayError, match="no fresh signal"):
        rig.corrector.correct()
    rig.feed(("rest", 3), ages_s=2)
    with pytest.raises(MyorelayError, match="fresh signal"):
        rig.corrector.correct()
    for sender in 1, 2:
        rig.engine.source.info = replace(Fed.info, sender=sender)
        samples = rig.feed(("rest", 1), ("open", 1))  # A new sender must show where its band is.
    rig.corrector.correct()
    rig.settled()
    np.testing.assert_array_equal(rig.taken[0].stretches, [samples])


def test_what_adaptation_learns_before_and_during_the_fit_is_kept_through_an_undo_too(rig):
    tour = [(gesture, 1) for gesture in GESTURES]
    rig.may_finish.clear()
    rig.feed(*tour, turn_deg=90)
    rig.correct()
    rig.feed(*tour, *tour, turn_deg=-45)
    learned = rig.engine.status()["adaptation"]["band"]
    rig.may_finish.set()
    assert rig.settled()["corrections"] == 1
    assert abs(rig.taken[0].adapted.turn) == 2
    assert rig.engine.status()["adaptation"]["band"] == learned
    rig.corrector.undo()
    assert rig.engine.status()["adaptation"]["band"] == learned
    assert abs(learned["turn_deg"]) == 45


def test_presses_during_a_fit_wait_their_turn_and_an_undo_takes_back_the_newest(rig):
    rig.may_finish.clear()
    for _ in range(MAX_WAITING):
        rig.correct()
    with pytest.raises(MyorelayError, match="still being fitted"):
        rig.correct()
    rig.corrector.undo()
    rig.may_finish.set()
    assert rig.settled()["corrections"] == rig.fits_in() == MAX_WAITING - 1


def test_a_double_click_is_one_correction(rig, monkeypatch):
    monkeypatch.setattr(corrections, "_SAME_PRESS_S", 60)
    rig.correct()
    rig.correct()
    assert rig.settled()["corrections"] == 1


def test_the_store_holds_the_live_correction_and_never_one_that_was_undone(rig):
    with pytest.raises(MyorelayError, match="no correction"):
        rig.corrector.undo()
    for count in 1, 2:
        rig.correct()
        rig.settled()
        assert [rig.fits_in(load_model(path)) for path in rig.store.models()] == [count]
    rig.corrector.undo()
    assert rig.fits_in(rig.store.load()) == rig.fits_in() == 1
    rig.corrector.undo()
    assert (list(rig.store.folder.iterdir()), rig.fits_in(), rig.corrector.state()["can_undo"]) == ([], 0, False)


def test_undo_is_bounded_and_a_store_that_cannot_be_written_is_reported(rig, monkeypatch):
    monkeypatch.setattr(corrections, "MAX_UNDO", 2)
    rig.store.folder.touch()
    for _ in range(3):
        rig.correct()
        assert "a restart will lose" in rig.settled()["problem"]
    for _ in range(2):
        rig.corrector.undo()
    with pytest.raises(MyorelayError, match="Only the last 2"):
        rig.corrector.undo()
    assert rig.fits_in() == rig.corrector.state()["corrections"] == 1


@pytest.mark.parametrize("cancelled", [True, False])
def test_a_calibration_drops_the_fit_and_only_a_new_model_drops_the_history(rig, model, cancelled):
    rig.correct()
    rig.settled()
    rig.may_finish.clear()
    rig.correct()
    suspended = rig.engine.pipeline
    rig.engine.change_model(None, "a calibration is under way")
    assert "changed meanwhile" in until(lambda: rig.corrector.state()["problem"])
    for request in rig.corrector.correct, rig.corrector.undo:
        with pytest.raises(MyorelayError, match="a calibration is under way"):
            request()
    rig.engine.change_model(suspended if cancelled else Pipeline(model), "the model has changed")
    assert rig.settled()["corrections"] == rig.settled()["can_undo"] == rig.fits_in() == cancelled
    assert len(rig.store.names()) == 1


def test_a_model_of_an_earlier_release_cannot_be_corrected_but_its_command_ends(rig):
    rig.engine.change_model(Pipeline(load_model(FORMATS / "model-1.onnx")), "the model has changed")
    rig.feed(("close", 2), turn_deg=90)
    with pytest.raises(MyorelayError) as refusal:
        rig.corrector.correct()
    assert rig.corrector.state()["unavailable"] == str(refusal.value)
    assert [m["event"] for m in rig.heard if m["type"] == "event"] == ["start", "end"]


def test_a_fits_process_is_stopped_once_it_is_not_wanted_and_its_death_is_an_error():
    before = multiprocessing.active_children()
    assert fit_in_process(partial(time.sleep, 600), lambda: False) is None
    assert multiprocessing.active_children() == before
    with pytest.raises(MyorelayError, match="The fit failed"):
        fit_in_process(partial(os._exit, 1), lambda: True)
    with pytest.raises(MyorelayError, match="Cannot read the model"):
        fit_in_process(partial(load_model, FORMATS / "absent.onnx"), lambda: True)
