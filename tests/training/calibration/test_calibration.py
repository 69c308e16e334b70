from dataclasses import replace

import numpy as np
import pytest

from myorelay import MyorelayError, Pipeline, calibrate
from myorelay.models.features.default import build_features
from myorelay.stream.inference.layout import Layout
from myorelay.training.calibration.fitting import CalibrationSettings, features_graph, fit
from myorelay.training.calibration.holdout import fit_and_score
from myorelay.training.calibration.revision import blend, refit
from myorelay.training.data.clips import Clip
from myorelay.training.data.simulated import simulated_clips
from myorelay.training.evaluation.scoring import score_clips
from tests.support import act

CLIPS = simulated_clips()


def clips_of(*gestures, change=lambda samples: samples, **controls):
    return replace(CLIPS, items=tuple(Clip(change(act((g, 2.5), **controls)[100:]), g) for g in gestures))


@pytest.mark.parametrize(("layout", "window"), [("ring:1x8", 40), ("ring:3x8", 100), ("grid:5x4", 40)])
def test_the_graphs_features_match_their_formulas(layout, window):
    rows, columns = map(int, layout.split(":")[1].split("x"))
    x = np.random.default_rng(0).standard_normal((window, rows * columns))
    features = build_features(window, 200, Layout.parse(layout, rows * columns), False, 2.0)
    (embedding,) = features_graph(features).run(2 * x[None].astype(np.float32), ["embedding"])[0]
    sizes = [np.abs(view).mean(axis=0) for view in (x, x[1:] - x[:-1], x[1:] + x[:-1])]
    by_kind, unit = np.log(np.array(sizes) + 0.1), x / np.linalg.norm(x, axis=0)
    expected = [by_kind[kind][a] if a == b else unit[:, a] @ unit[:, b] for kind, a, b in features.table]
    np.testing.assert_allclose(embedding, expected, atol=1e-4)


def test_the_score_comes_from_a_repetition_that_the_scored_model_never_saw():
    seen = []
    swapped = {"close": "open", "open": "close"}
    items = CLIPS.items[:14] + tuple(Clip(c.samples, swapped.get(c.label, c.label)) for c in CLIPS.items[14:])
    model, held_out = fit_and_score(
        replace(CLIPS, items=items), lambda c: seen.append(c) or fit(c, CalibrationSettings())
    )
    assert [len(clips.items) for clips in seen] == [21, 14]
    assert {(true, predicted) for true, predicted, _ in held_out.confusions} == set(swapped.items())
    assert model.card.provenance.held_out_accuracy == pytest.approx(500 / 7, abs=0.5)


def test_a_gesture_that_is_as_quiet_as_rest_is_named():
    clips = replace(CLIPS, items=CLIPS.items[:7] + clips_of("a twitch", effort=0.02).items)
    assert fit_and_score(clips, lambda part: fit(part, CalibrationSettings())).too_quiet == ["a twitch"]


def test_one_repetition_gives_no_score():
    assert (
        fit_and_score(replace(CLIPS, items=CLIPS.items[:7]), lambda c: fit(c, CalibrationSettings())).held_out is None
    )


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        ({"rest": [act(("rest", 1))]}, {}, "at least two classes"),
        ({"rest": [act(("rest", 1))], "close": [act(("close", 0.25))]}, {}, "too little data for 'close'"),
        ({"a": [np.ones((200, 8))], "b": [np.ones((200, 8))]}, {}, "is flat"),
        ({"a": [np.ones((200, 8))], "b": [np.ones((200, 7))]}, {}, "same channels"),
        (None, {"rest": "reset"}, "Did you mean 'rest'"),
        (None, {"layout": "rnig"}, "Did you mean 'ring'"),
        (None, {"layout": "grid:3x3"}, "9 electrodes, but the data has 8"),
        (None, {"window_ms": 5}, "is 1 samples"),
        (None, {"hop_ms": 500}, "pass over samples"),
    ],
)
def test_bad_calibrations_are_refused(data, options, message):
    with pytest.raises(MyorelayError, match=message):
        calibrate(data or {g: [act((g, 1))] for g in ("rest", "close")}, rate_hz=200, **options)


def test_a_channel_that_was_dead_in_calibration_is_left_out_for_good():
    model = fit(clips_of("rest", "close", "open", dead=(3,)), CalibrationSettings())
    last = Pipeline(model).push(act(("open", 1)))[-1]
    assert (last.faults, last.gesture) == ({"ch3": "uncalibrated"}, "open")


def test_one_cued_gesture_finds_the_turn_and_two_find_a_mirrored_band(model):
    assert refit(model, clips_of("close", turn_deg=112.5)).card.adapted.turn == 2.5
    flipped = refit(model, clips_of("close", "open", change=np.fliplr))
    assert flipped.card.adapted.mirrored
    assert score_clips(flipped, clips_of(*CLIPS.labels, change=np.fliplr, seed=9)).balanced > 95
    with pytest.raises(MyorelayError, match="at least one of"):
        refit(model, clips_of("rest"))


def test_a_gesture_is_added_alone(model):
    grown = blend(model, clips_of("a shrug"))
    assert set(grown.card.labels) == {*model.card.labels, "a shrug"}
    assert score_clips(grown, clips_of(*grown.card.labels, seed=9)).balanced > 95


def test_a_blend_brings_the_old_gestures_to_the_new_place_of_the_band(model):
    blended = blend(model, clips_of("close", "open", turn_deg=135))
    assert score_clips(blended, clips_of(*CLIPS.labels, turn_deg=135, seed=9)).balanced > 95
    with pytest.raises(MyorelayError, match="another unit"):
        blend(model, clips_of("close", change=lambda samples: samples * 1e-6))
