"""A model with a memory, on the simulated arm."""

from itertools import groupby

import numpy as np
import pytest

from myorelay import Pipeline
from myorelay.stream.sources.simulator import GESTURES
from myorelay.training.data.simulated import simulated_background
from tests.support import NOISES, act, noise

HELD = list(GESTURES[1:])
TOUR = [step for gesture in HELD for step in (("rest", 1), (gesture, 1.5))]
BOTH_TRIGGERS = ("rest", 1.5), ("snap", 2), ("double_tap", 2)


def starts(predictions):
    return [gesture for gesture, _ in groupby(p.gesture for p in predictions) if gesture]


def triggers(predictions):
    return [p.trigger for p in predictions if p.trigger]


def test_activity_that_fools_the_gaussian_commands_nothing_and_teaches_nothing(model, memory_model):
    activity, pipeline = simulated_background(60, seed=7), Pipeline(memory_model)
    assert len(starts(Pipeline(model).push(activity))) >= 5
    predictions = pipeline.push(activity)
    assert starts(predictions) == triggers(predictions) == []
    assert (pipeline.adapter.adapted().turn, pipeline.adapter.advice) == (0, None)
    assert starts(pipeline.push(act(*TOUR))) == HELD


def test_a_trigger_is_one_event_and_never_a_hold(memory_model):
    predictions = Pipeline(memory_model).push(act(*BOTH_TRIGGERS, ("snap", 2)))
    assert (triggers(predictions), starts(predictions)) == (["snap", "double_tap", "snap"], [])


def test_a_hold_and_its_release_are_no_trigger(memory_model):
    assert triggers(Pipeline(memory_model).push(act(*TOUR, ("rest", 1)))) == []


def test_one_gesture_leads_straight_to_another_and_strength_follows_effort(memory_model):
    pipeline = Pipeline(memory_model)
    assert starts(pipeline.push(act(("rest", 1), ("close", 1), ("open", 1), ("flexion", 10)))) == HELD[:3]
    held = [pipeline.push(act(("flexion", 1), effort=effort))[-1] for effort in (0.5, 1, 1.5)]
    assert [p.gesture for p in held] == ["flexion"] * 3
    assert held[0].strength < held[1].strength < held[2].strength
    assert pipeline.push(act(("rest", 0.5)))[-1].gesture is None


@pytest.mark.parametrize("size", [1, 7, 333])
def test_chunking_changes_nothing_and_the_future_is_never_used(memory_model, size):
    samples = np.vstack([simulated_background(2), act(*BOTH_TRIGGERS, ("close", 1))])
    whole, pipeline = Pipeline(memory_model).push(samples), Pipeline(memory_model)
    assert (triggers(whole), starts(whole)) == (["snap", "double_tap"], ["close"])
    assert [p for i in range(0, len(samples), size) for p in pipeline.push(samples[i : i + size])] == whole


@pytest.mark.parametrize("lose", [Pipeline.gap, lambda pipeline: pipeline.push(np.full((60, 8), np.nan))])
def test_a_movement_that_a_gap_cuts_is_no_trigger_and_nothing_starts_until_enough_is_seen(memory_model, lose):
    pipeline, samples = Pipeline(memory_model), act(("rest", 2), ("snap", 2))
    pipeline.push(samples[:460])
    lose(pipeline)
    assert triggers(pipeline.push(samples[460:])) == []
    assert starts(pipeline.push(act(("close", 1)))) == ["close"]
    lose(pipeline)
    assert starts(pipeline.push(act(("close", 0.35)))) == []
    assert starts(pipeline.push(act(("rest", 1.5), ("close", 1)))) == ["close"]


@pytest.mark.parametrize("change", [{"turn_deg": 90}, {"dead": (3,)}])
def test_a_turned_band_and_a_dead_channel_are_made_up_for(memory_model, change):
    pipeline = Pipeline(memory_model)
    pipeline.push(act(*TOUR, **change))
    predictions = pipeline.push(act(*TOUR, *BOTH_TRIGGERS, seed=6, **change))
    assert (starts(predictions)[-6:], triggers(predictions)) == (HELD, ["snap", "double_tap"])
    assert pipeline.adapter.adapted().turn == change.get("turn_deg", 0) / 45


@pytest.mark.parametrize("kind", NOISES)
def test_bursts_of_noise_are_neither_triggers_nor_gestures(memory_model, kind):
    samples = act(("rest", 30))
    for i, start in enumerate(range(400, 5600, 400)):
        length = 20 + 15 * i
        samples[start : start + length] += (10 + 3 * i) * noise(kind, length, 8, seed=i)
    predictions = Pipeline(memory_model).push(samples)
    assert starts(predictions) == triggers(predictions) == []


def test_a_trigger_opens_and_closes_the_wake_lock_and_is_then_no_event(memory_model):
    pipeline = Pipeline(memory_model, wake="snap")

    def given(*steps):
        predictions = pipeline.push(act(("rest", 1.5), *steps, ("double_tap", 2), ("close", 1), ("rest", 1)))
        return triggers(predictions) + starts(predictions)

    assert given() == []
    assert given(("snap", 2)) == ["double_tap", "close"]
    assert given(("snap", 2)) == []
