import numpy as np
import pytest

from myorelay import Pipeline, adapted_model
from myorelay.stream.sources.simulator import GESTURES
from tests.support import act, windows_of

TOUR = [step for gesture in GESTURES[1:] for step in (("rest", 0.5), (gesture, 1.5))]


def obeyed(pipeline, change=lambda samples: samples, **controls):
    """How many of the six gestures are commanded at the end of their holds."""
    at = pipeline.push(change(act(*TOUR, **controls)))[::-80][::-1]
    return sum(p.gesture == gesture for p, gesture in zip(at, GESTURES[1:], strict=True))


def band(pipeline):
    return pipeline.adapter.summary()["band"]


@pytest.mark.parametrize("turn_deg", [22.5, 67.5, -135, 180])
def test_a_turn_in_mid_stream_is_found_and_reported(model, turn_deg):
    pipeline = Pipeline(model)
    assert obeyed(pipeline) == 6
    obeyed(pipeline, turn_deg=turn_deg)
    assert obeyed(pipeline, turn_deg=turn_deg) == 6
    assert abs((band(pipeline)["turn_deg"] - turn_deg + 180) % 360 - 180) <= 11.4
    assert obeyed(Pipeline(model, adapt=False), turn_deg=turn_deg) < 6 or turn_deg == 22.5


def test_a_band_worn_upside_down_is_found(model):
    pipeline = Pipeline(model)
    obeyed(pipeline, np.fliplr)
    assert obeyed(pipeline, np.fliplr) == 6
    assert band(pipeline)["mirrored"]


def test_an_untaught_movement_is_unknown_and_teaches_nothing(model):
    pipeline = Pipeline(model)
    obeyed(pipeline)
    pipeline.push(act(("rest", 1)))
    before = pipeline.adapter.adapted()
    predictions = pipeline.push(act(("a shrug", 20)))
    assert not any(p.gesture for p in predictions)
    assert {p.state for p in predictions[40:]} == {"unknown"}
    after = pipeline.adapter.adapted()
    assert after.turn == before.turn
    np.testing.assert_array_equal(after.drift, before.drift)
    assert obeyed(pipeline) == 6


@pytest.mark.parametrize("what", ["rest", "noise", pytest.param("close", marks=pytest.mark.slow)])
def test_an_hour_of_one_thing_ruins_nothing(model, what):
    pipeline = Pipeline(model)
    minute = act((what, 60)) if what != "noise" else 12 * np.random.default_rng(0).standard_normal((12000, 8))
    judged = [(*model.run(w), 0.0 if what == "rest" else 1.0) for w in windows_of(model, minute)]
    for _ in range(60):
        for scores, embedding, effort in judged:
            pipeline.adapter.update(embedding, pipeline.adapter.predict(scores, embedding).label, effort)
    assert obeyed(pipeline) == 6


@pytest.mark.parametrize("toured", [False, True])
@pytest.mark.parametrize(
    ("turn_deg", "movement"), [(0, "an untaught movement"), (0, "movement 0"), *((180, name) for name in GESTURES[1:])]
)
def test_one_movement_changes_no_trusted_placement(model, toured, turn_deg, movement):
    pipeline = Pipeline(model)
    if toured:
        obeyed(pipeline)
    pipeline.push(act(("rest", 1), (movement, 4), turn_deg=turn_deg))
    saved = adapted_model(pipeline)
    assert (band(pipeline)["turn_deg"], saved.card.adapted.turn, saved.card.adapted.mirrored) == (0, 0, False)
    pipeline.adapt = False
    assert band(pipeline) == {"turn_deg": 0, "mirrored": False, "settled": True}
    if not turn_deg:
        assert not any(p.gesture for p in pipeline.push(act((movement, 2), seed=1)))
    assert obeyed(pipeline) == obeyed(Pipeline(saved, adapt=False)) == 6


def test_saving_in_doubt_warns(model, caplog):
    pipeline = Pipeline(model)
    adapted_model(pipeline)
    assert not caplog.text
    pipeline.push(act(("rest", 1), ("movement 0", 4)))  # an untaught one, which fits a turned band
    adapted_model(pipeline)
    assert "in doubt" in caplog.text


def test_freezing_resetting_and_saving(model):
    pipeline = Pipeline(model)
    obeyed(pipeline, turn_deg=90)
    saved, learned = adapted_model(pipeline), pipeline.adapter.summary()
    assert obeyed(Pipeline(saved, adapt=False), turn_deg=90) == 6
    np.testing.assert_array_equal(saved.card.classes.means, model.card.classes.means)

    pipeline.adapt = False
    obeyed(pipeline, turn_deg=180)
    assert pipeline.adapter.summary() == learned | {"frozen": True}
    pipeline.reset_adaptation()
    assert (band(pipeline)["turn_deg"], pipeline.adapter.summary()["drift"]) == (0, 0)
