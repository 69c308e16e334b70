"""A model of continuous targets in the live pipeline."""

import numpy as np
import pytest

from myorelay import MyorelayError, Pipeline
from myorelay.export.model_file import with_card_fields
from tests.support import noise
from tests.targets import NAMES, moving, r_squared


@pytest.fixture(scope="module")
def unseen():
    return moving(18, seed=1)


def test_values_follow_the_targets_in_their_own_units_and_nothing_is_commanded(targets_model, unseen):
    predictions = Pipeline(targets_model).push(unseen[0])
    assert r_squared(predictions, unseen[1]) > 0.9
    assert {(p.label, p.gesture, p.state, tuple(p.values), len(p.scores)) for p in predictions} == {
        (None, None, "rest", NAMES, 0)
    }
    summary = targets_model.card.summary()
    assert (summary["labels"], summary["rest"], tuple(summary["targets"])) == ([], None, NAMES)


@pytest.mark.parametrize("size", [1, 7, 333])
def test_chunking_changes_nothing(targets_model, unseen, size):
    samples, pipeline = unseen[0][:1200], Pipeline(targets_model)
    chunked = [p for start in range(0, len(samples), size) for p in pipeline.push(samples[start : start + size])]
    assert chunked == Pipeline(targets_model).push(samples)


@pytest.mark.parametrize("value", [0.0, np.nan])
def test_a_dead_channel_is_declared_and_estimated_from_the_others(targets_model, unseen, value):
    samples = unseen[0].copy()
    samples[300:, 2] = value
    predictions = Pipeline(targets_model).push(samples)
    assert (list(predictions[-1].faults), predictions[-1].state) == (["ch3"], "rest")
    assert r_squared(predictions, unseen[1]) > 0.85


def test_nothing_from_before_a_gap_reaches_a_value(targets_model, unseen):
    pipeline = Pipeline(targets_model)
    assert pipeline.push(unseen[0][:250])[-1].values["angle"] > 20
    pipeline.gap()
    after, afresh = (each.push(unseen[0][450:600]) for each in (pipeline, Pipeline(targets_model)))
    assert [p.values for p in after] == [p.values for p in afresh]


def test_a_skipped_window_still_counts_in_the_running_amplitudes(targets_model, unseen):
    regression = targets_model.card.regression.model_copy(update={"smoothing_ms": 0})
    model = with_card_fields(targets_model, regression=regression)
    pipeline, samples = Pipeline(model), unseen[0][:300]
    for step in pipeline.steps(samples[:-5]):
        pipeline.skip(step)
    assert pipeline.push(samples[-5:])[0].values == Pipeline(model).push(samples)[-1].values


@pytest.mark.parametrize("failure", ["flat", "nan", "noise", "another unit"])
def test_a_failed_signal_is_declared_and_no_value_runs_away(targets_model, unseen, failure):
    good, scale = unseen[0][:200], targets_model.card.levels.scale
    bad = {
        "flat": np.zeros((400, 8)),
        "nan": np.full((400, 8), np.nan),
        "noise": 3 * scale * noise("common", 400, 8),
        "another unit": 1000 * unseen[0][:400],
    }[failure]
    predictions = Pipeline(targets_model).push(np.concatenate((good, bad)))
    assert {p.state for p in predictions[-40:]} == {"no_signal"}
    assert bool(predictions[-1].values) == (failure != "nan")
    for name, (low, high) in targets_model.card.targets.items():
        margin = 0.2501 * (high - low)
        assert all(low - margin <= p.values[name] <= high + margin for p in predictions if p.values)


def test_a_wake_gesture_is_refused(targets_model):
    with pytest.raises(MyorelayError, match="no gesture that could wake it"):
        Pipeline(targets_model, wake="active")


@pytest.mark.parametrize(
    "change", [{"regression": None}, {"task": "classes"}, {"targets": {"angle": (1, 0), "force": (0, 1)}}]
)
def test_a_damaged_card_is_refused(targets_model, change):
    with pytest.raises(MyorelayError, match="its targets do not fit"):
        with_card_fields(targets_model, **change)
