"""A batch of windows gives the answers that the windows give one at a time, bit for bit."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from myorelay import Pipeline, calibrate
from myorelay.stream.batching import run_together
from myorelay.stream.sources.simulator import SimulatedArm, default_profiles

# Channels, rate in Hz, and calibration. They cover a graph that is not exact in a batch, a hop longer than a filter's
# block, no filter at all, and windows that do not overlap.
SHAPES = [
    (8, 200, {"layout": "ring"}),
    (5, 200, {}),
    (4, 1000, {"hop_ms": 100}),
    (8, 200, {"highpass_hz": 0, "mains_hz": 0, "window_ms": 100, "hop_ms": 100}),
]
FAULTS = {
    "none": lambda part: part,
    "nan": lambda part: np.where(np.arange(part.shape[1]) == 1, np.nan, part),
    "flat": lambda part: part * (np.arange(part.shape[1]) != 2),
    "hum": lambda part: part + 3000 * np.sin(np.pi / 2 * np.arange(len(part)))[:, None] * np.eye(part.shape[1])[0],
    "clipped": lambda part: np.column_stack([500 * np.sign(part[:, 0]), part[:, 1:]]),
    "loud": lambda part: 1000 * part,
}


@cache
def model_and_signal(shape):
    channels, rate_hz, options = SHAPES[shape]
    arm = SimulatedArm(default_profiles(channels), rate_hz=rate_hz)
    samples, labels = arm.generate_labelled(18 * rate_hz)
    clips = {str(label): [samples[labels == label]] for label in np.unique(labels)}
    return calibrate(clips, rate_hz=rate_hz, **options), arm.generate_labelled(4 * rate_hz)[0]


def with_fault(samples, fault, at):
    start, spoilt = int(at * len(samples)), samples.copy()
    part = slice(start, start + len(samples) // 6)
    spoilt[part] = FAULTS[fault](samples[part])
    return spoilt


def one_at_a_time(model, samples):
    pipeline = Pipeline(model)
    return list(map(pipeline.predict, pipeline.steps(samples, in_runs=False)))


@pytest.mark.parametrize("shape", range(len(SHAPES)))
@settings(max_examples=5)
@given(st.sampled_from(list(FAULTS)), st.floats(0, 0.8), st.floats(0, 1))
def test_a_run_of_windows_gives_the_same_predictions(shape, fault, at, cut):
    model, samples = model_and_signal(shape)
    samples, pipeline = with_fault(samples, fault, at), Pipeline(model)
    before, (first, second) = samples.copy(), np.split(samples, [int(cut * len(samples))])
    assert pipeline.push(first) + pipeline.push(np.asfortranarray(second)) == one_at_a_time(model, samples)
    np.testing.assert_array_equal(samples, before)


@pytest.mark.parametrize("shape", range(len(SHAPES)))
def test_no_neighbour_or_its_fault_changes_a_sessions_predictions(shape):
    model, samples = model_and_signal(shape)
    signals = [with_fault(np.roll(samples, 70 * i, 0), fault, i / 8) for i, fault in enumerate(FAULTS)]
    pipelines, given_by = [Pipeline(model) for _ in signals], [[] for _ in signals]
    random, batched, hop = np.random.default_rng(0), 0, model.card.hop
    for at in range(0, len(samples), hop):
        due = [list(each.steps(signal[at : at + hop])) for each, signal in zip(pipelines, signals, strict=True)]
        run_together(step for steps in due for step in steps if random.random() < 0.8)
        batched += sum(step.window is not None for steps in due for step in steps)
        for pipeline, steps, predictions in zip(pipelines, due, given_by, strict=True):
            predictions += map(pipeline.predict, steps)
    assert given_by == [one_at_a_time(model, signal) for signal in signals]
    assert batched > sum(map(len, given_by)) / 3
    assert sum(any(each.faults for each in predictions) for predictions in given_by) >= 3


def test_a_long_chunk_is_really_computed_ahead():
    model, samples = model_and_signal(0)
    pipeline, steps = Pipeline(model), []
    for step in pipeline.steps(samples):
        steps.append((step.window is not None, step.outputs is not None, step.is_clear))
        pipeline.predict(step)
    filtered, run, checked = np.mean(steps, axis=0)
    assert filtered > 0.9
    assert run == (filtered if model.batches_exactly else 0)
    assert checked == pytest.approx(1 / 4, abs=0.05)
