"""Visitors, drafts and the choice of a saved model, on a simulated arm that follows the cues at once."""

import shutil
from dataclasses import replace

import numpy as np
import pytest

from myorelay import MyorelayError, calibrate
from myorelay.server.corrections import Corrector, _History
from myorelay.stream.sources.base import SourceInfo
from myorelay.training.calibration.contact import contact_faults
from myorelay.training.calibration.cues import CuePlan
from myorelay.training.calibration.fitting import CalibrationSettings
from myorelay.training.calibration.store import FORMAT_VERSION, NOTES, CalibrationStore
from myorelay.training.calibration.visitors import VisitorSettings
from tests.support import FORMATS, act, until
from tests.training.calibration.test_guided import Wearer

OWN_PLAN = CuePlan(("close", "open", "flexion", "extension"), 1, 1, 0.5, axes={"grip": ("close", "open")})


@pytest.fixture
def owner(tmp_path):
    """A wearer whose own calibration is live and saved."""
    wearer = Wearer(tmp_path, OWN_PLAN, caution=0.8)
    wearer.review()
    wearer.calibration.accept("mine")
    return wearer


def visit(wearer):
    """Follow the cues that are left, and return the state after the fit."""
    wearer.follow()
    return until(lambda: (state := wearer.calibration.state())["phase"] != "fitting" and state)


def test_a_visitor_goes_live_after_17_s_with_the_operators_settings_and_leaves_nothing(owner, tmp_path):
    calibration, engine, files = owner.calibration, owner.engine, sorted(tmp_path.rglob("*"))
    own, began = engine.pipeline, engine.session.samples
    calibration.start_visit()
    assert engine.pipeline is None
    assert visit(owner)["live"] == {"title": "visitor 1", "saved_as": None, "is_visitor": True, "unsaved": True}
    assert engine.session.samples - began == 17 * 200
    card = engine.pipeline.model.card
    assert (card.labels, card.axes, card.layout) == (own.model.card.labels, own.model.card.axes, own.model.card.layout)
    assert engine.pipeline.settings.caution == 0.8

    Corrector(engine, calibration.store, lambda: calibration.live)._keep(_History(engine.pipeline, count=1))
    calibration.start_visit()
    assert visit(owner)["live"]["title"] == "visitor 2"
    assert (sorted(tmp_path.rglob("*")), calibration.owners_pipeline) == (files, own)

    calibration.keep()
    kept, store = calibration.state()["live"]["saved_as"], calibration.store
    assert (tmp_path / kept / "recording.csv").exists()
    assert (store.title(kept), store.title(store.find())) == ("visitor 2", "mine")


def test_every_visitor_is_kept_if_the_operator_says_so(owner):
    owner.calibration.visitors = VisitorSettings(("close",), keep=True)
    owner.calibration.start_visit()
    visit(owner)
    until(lambda: owner.calibration.state()["live"]["saved_as"])
    assert owner.calibration.store.load(owner.calibration.live.saved_as).card.gestures == ("close",)


@pytest.mark.parametrize("is_mended", [True, False])
def test_the_first_cue_repeats_until_the_contact_is_good_or_is_let_pass(is_mended, owner):
    owner.arm.controls = replace(owner.arm.controls, dead=(3,), hum=(8,))
    owner.calibration.start_visit()
    for _ in range(100):
        owner.step()
    cue = owner.calibration.state()["cue"]
    assert (cue["number"], cue["faults"]) == (1, owner.calibration.contact())
    assert cue["faults"] == {"ch3": "flat", "ch8": "hum"}
    if is_mended:
        owner.arm.controls = replace(owner.arm.controls, dead=(), hum=())
    else:
        owner.calibration.finish()
    assert visit(owner)["live"]["is_visitor"]


@pytest.mark.parametrize("made", ["open", "rest"])
def test_a_gesture_that_is_made_twice_or_not_at_all_is_not_good_enough(made, owner, monkeypatch):
    amplitudes = owner.arm._amplitudes
    with monkeypatch.context() as patch:
        patch.setattr(owner.arm, "_amplitudes", lambda name: amplitudes(made if name == "flexion" else name))
        owner.calibration.start_visit()
        review = visit(owner)["review"]
    assert (review["alike"], owner.engine.pipeline) == ([("flexion", made)], None)
    assert set(review["redo"]) == {"flexion", made}
    owner.calibration.redo(review["redo"])
    assert visit(owner)["live"]["title"] == "visitor 1"


def test_an_electrode_that_fails_after_the_check_brings_the_review(owner):
    owner.calibration.start_visit()
    owner.follow(lambda cue: cue["number"] == 2)
    owner.arm.controls = replace(owner.arm.controls, hum=(2,))
    assert visit(owner)["review"]["faults"] == {"ch2": "hum"}


def test_a_visitor_keeps_the_window_and_filters_of_the_operators_model():
    clips = {name: [act((name, 2))] for name in ("rest", "close")}
    card = calibrate(clips, rate_hz=200, window_ms=150, hop_ms=50, highpass_hz=10, mains_hz=60).card
    settings = VisitorSettings().calibration_settings(card)
    assert (settings.window_ms, settings.hop_ms, settings.filters.highpass_hz, settings.filters.mains_hz) == (
        150,
        50,
        10,
        60,
    )


def test_an_envelope_on_its_floor_is_no_fault_at_rest():
    floor = np.full((400, 3), 0.0024)
    floor[::50, 0], floor[:, 2] = 0.0049, np.nan
    assert contact_faults(floor, SourceInfo("lsl", "glove", 100, ("a", "b", "c"))) == {"c": "nan"}


def test_a_draft_is_offered_until_it_goes_live_and_the_model_last_chosen_is_restored(owner):
    calibration, store = owner.calibration, owner.calibration.store
    mine = store.find()
    calibration.start(replace(OWN_PLAN, gestures=("flexion",), axes={}), CalibrationSettings())
    review = owner.review()
    calibration.cancel()
    name, notes = CalibrationStore(store.folder).offered_draft()
    assert (notes.title, notes.review["labels"], store.find()) == ("flexion", review["labels"], mine)
    calibration.restore(name)
    assert (store.offered_draft(), store.find(), calibration.live.title) == (None, name, "flexion")
    calibration.restore(mine)
    assert (store.names(), store.find()) == ([name, mine], mine)


def test_a_model_whose_folder_has_gone_is_live_with_a_warning_and_can_be_saved_again(tmp_path):
    wearer = Wearer(tmp_path / "kept", OWN_PLAN)
    wearer.review()
    (tmp_path / "kept").rename(tmp_path / "moved")
    wearer.calibration.accept()
    assert "a restart will lose it" in wearer.calibration.state()["problem"]
    wearer.calibration.keep()
    assert wearer.calibration.state()["problem"] is None
    assert wearer.calibration.store.load().content == wearer.engine.pipeline.model.content


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_stored_notes_open_beside_an_entry_that_has_none(version, tmp_path):
    older, newer, store = "2020-01-01T00-00-00Z", "2020-01-02T00-00-00Z-2", CalibrationStore(tmp_path)
    for name in older, newer:
        (tmp_path / name).mkdir()
        shutil.copy(FORMATS / "model-1.onnx", tmp_path / name / "model.onnx")
    assert (store.find(), store.title(newer)) == (newer, newer)
    notes = shutil.copy(FORMATS / f"calibration-{version}.json", tmp_path / older / NOTES)
    assert (store.find(), store.title(older)) == (older, "left arm")
    notes.write_text('{"version": 99}')
    with pytest.raises(MyorelayError, match="a later myorelay wrote it"):
        store.find()


@pytest.mark.parametrize(
    ("names", "words"),
    [
        (("close", "Close"), "taken for each other"),
        (("caf\u00e9", "cafe\u0301"), "taken for each other"),
        (("Unknown",), "shown when there is none"),
        (("no signal",), "shown when there is none"),
    ],
)
def test_names_that_would_mislead_are_refused(names, words):
    with pytest.raises(MyorelayError, match=words):
        CuePlan(names[:1], triggers=names[1:])
