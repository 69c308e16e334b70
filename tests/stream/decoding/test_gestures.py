import json
from dataclasses import replace

import numpy as np
import pytest

from myorelay import MyorelayError, Pipeline
from myorelay.stream.decoding.base import Decision, Evidence
from myorelay.stream.decoding.gestures import HeldGestureDecoder
from tests import in_process
from tests.support import act, save

REST = Evidence(scores=[1, 0, 0], label=0, effort=0, novelty=0, relative_amplitude=0)


def gesture(label=1, effort=1.0, confidence=1.0, novelty=0.0):
    return Evidence([confidence * (k == label) for k in range(3)], label, effort, novelty, effort)


def told(*steps, caution=0.5, hop_ms=25):
    """The state and gesture after each step of (evidence, ms)."""
    decoder, after = HeldGestureDecoder(0, caution), []
    for evidence, ms in steps:
        for _ in range(ms // hop_ms):
            decoder.decode(evidence, hop_ms, decision := Decision())
        after.append((decision.state, decision.gesture))
    return after


def test_an_effort_that_cannot_start_a_gesture_can_keep_it():
    faint = gesture(effort=0.25), 3000
    assert told(faint, (gesture(), 100), faint, (REST, 150)) == [("rest", None), *[("active", 1)] * 2, ("rest", None)]


def test_a_gentle_gesture_starts_when_it_is_held():
    assert told((gesture(effort=0.4), 900), (gesture(effort=0.4), 200)) == [("rest", None), ("active", 1)]


@pytest.mark.parametrize("hop_ms", [5, 25, 50])
def test_the_rebound_after_a_gesture_is_no_command(hop_ms):
    steps = (gesture(1), 500), (gesture(2), 150), (REST, 200), (gesture(2), 600)
    assert [label for _, label in told(*steps, hop_ms=hop_ms)] == [1, 1, None, 2]


@pytest.mark.parametrize("doubtful", [gesture(novelty=2), gesture(confidence=0.6)])
def test_doubt_is_unknown(doubtful):
    assert told((doubtful, 500), (REST, 200)) == [("unknown", None), ("rest", None)]


def test_a_first_burst_may_be_stranger_than_a_hold_and_starts_only_once():
    odd = gesture(novelty=1.5)
    assert told((odd, 100), (odd, 300), (odd, 5000)) == [("active", 1), *[("unknown", None)] * 2]


def test_an_arm_that_is_no_louder_than_rest_starts_nothing():
    assert told((replace(gesture(), relative_amplitude=0), 60_000)) == [("rest", None)]


def test_a_gesture_that_turns_strange_ends():
    assert told((gesture(), 200), (gesture(novelty=2), 400))[-1] == ("unknown", None)


def test_caution_delays_the_start(model):
    samples = act(("rest", 1), ("close", 2))
    starts = [next(p.sample for p in Pipeline(model, caution=c).push(samples) if p.gesture) for c in (0, 0.7, 1)]
    assert starts[0] < starts[1] < starts[2]
    with pytest.raises(MyorelayError, match="from 0 to 1"):
        Pipeline(model, caution=np.nan)


def test_strength_follows_effort(model):
    strengths = [Pipeline(model).push(act(("close", 1), effort=e))[-1].strength for e in (0, 0.5, 1, 2)]
    assert strengths == sorted(set(strengths))
    assert strengths[0] < 0.05
    assert strengths[2] == pytest.approx(0.6, abs=0.1)


def test_the_wake_gesture_opens_and_closes_the_lock_and_is_never_a_command(model):
    pipeline = Pipeline(model, wake="open")

    def commands(*steps):
        return {p.gesture for p in pipeline.push(act(*steps, ("rest", 1)))} - {None}

    assert commands(("close", 1)) == commands(("open", 0.3), ("rest", 1), ("close", 1)) == set()
    assert commands(("open", 1.5), ("rest", 1), ("close", 1)) == {"close"}
    assert commands(("open", 1.5), ("rest", 1), ("close", 1)) == set()
    assert commands(("open", 1.5), ("rest", 31), ("close", 1)) == set()
    with pytest.raises(MyorelayError, match="Did you mean 'open'"):
        Pipeline(model, wake="opne")


@pytest.mark.parametrize(("lost_s", "obeyed"), [(5, True), (45, False)])
def test_time_without_a_signal_puts_the_lock_to_sleep(model, model_path, tmp_path, lost_s, obeyed):
    waking, fist = act(("open", 1.5), ("rest", 0.5)), act(("rest", 1), ("close", 1))
    for lose in lambda p: p.gap(seconds=lost_s), lambda p: p.push(np.full((200 * lost_s, 8), np.nan)):
        pipeline = Pipeline(model, wake="open")
        pipeline.push(waking)
        lose(pipeline)
        last = pipeline.push(fist)[-1]
        assert (last.gesture, last.withheld) == (("close", None) if obeyed else (None, "close"))
    seconds = (np.arange(800) + 0.5) / 200 + lost_s * (np.arange(800) >= 400)
    lines = in_process.run(
        "predict", model_path, save(tmp_path / "x.csv", np.c_[seconds, np.r_[waking, fist]]), "--wake", "open"
    )
    assert any(json.loads(line).get("gesture") == "close" for line in lines.stdout.splitlines()) == obeyed
