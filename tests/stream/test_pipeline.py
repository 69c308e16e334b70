import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from myorelay import MyorelayError, Pipeline, calibrate
from myorelay.training.data.simulated import simulated_clips
from tests.support import act

# It has a turned band, a dead channel and NaN in it, so that every part with state is at work.
EVENTFUL = act(("rest", 0.5), ("close", 1.5), ("open", 1.5), ("flexion", 1.5), turn_deg=70)
EVENTFUL[300:420, 2] = 0
EVENTFUL[700:703] = np.nan


@pytest.fixture(scope="module")
def whole(model):
    return Pipeline(model).push(EVENTFUL)


@given(cuts=st.lists(st.integers(0, len(EVENTFUL)), max_size=60))
def test_any_chunking_gives_the_same_predictions(model, whole, cuts):
    pipeline = Pipeline(model)
    assert [p for chunk in np.split(EVENTFUL, sorted(cuts)) for p in pipeline.push(chunk)] == whole


@given(cut=st.integers(40, len(EVENTFUL) - 1), later=st.floats())
def test_later_samples_never_change_an_earlier_prediction(model, whole, cut, later):
    changed = EVENTFUL.copy()
    changed[cut:] = later
    assert [p for p in Pipeline(model).push(changed) if p.sample < cut] == [p for p in whole if p.sample < cut]


def test_windows_end_on_the_grid_with_no_warm_up(whole):
    assert [p.sample for p in whole] == list(range(39, len(EVENTFUL), 5))


def test_a_gesture_is_given_only_when_active(whole):
    assert {p.state for p in whole} == {"rest", "active", "unknown", "no_signal"}
    assert all((p.gesture is not None) == (p.state == "active") and 0 <= p.strength <= 1 for p in whole)


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf, 1e30])
def test_bad_samples_end_the_command_and_it_returns_within_a_second(model, bad):
    samples = act(("close", 3))
    samples[200:210] = bad
    at = {p.sample: p for p in Pipeline(model).push(samples)}
    assert at[199].gesture == "close"
    assert (at[204].state, at[204].gesture, at[204].label) == ("no_signal", None, None)
    assert at[249].label == "close"
    assert {p.gesture for sample, p in at.items() if sample >= 409} == {"close"}


@pytest.mark.parametrize(
    ("fault", "name"),
    [(1000, "clipped"), (0, "flat"), (np.nan, "nan"), (200 * np.sin(np.pi / 2 * np.arange(400) + 1), "hum")],
)
def test_a_faulty_channel_is_named_left_out_and_taken_back(model, fault, name):
    samples = act(("open", 5))
    samples[200:600, 3] = fault
    predictions = Pipeline(model).push(samples)
    during = [p for p in predictions if 300 <= p.sample < 600]
    assert all(p.faults == {"ch4": name} and p.gesture == "open" for p in during)
    assert (predictions[-1].faults, predictions[-1].gesture) == ({}, "open")


def test_a_large_offset_is_no_fault(model):
    assert not any(p.faults for p in Pipeline(model).push(act(("rest", 1), ("close", 1)) + 30000))


def test_too_few_channels_is_no_signal_but_each_window_has_a_label(model):
    last = Pipeline(model).push(act(("close", 1), dead=(1, 2, 3, 4, 5)))[-1]
    assert (last.state, last.gesture, len(last.faults)) == ("no_signal", None, 5)
    assert last.label in model.card.labels


def test_a_gap_ends_the_command(model):
    pipeline = Pipeline(model, caution=1)
    assert pipeline.push(act(("close", 1)))[-1].gesture == "close"
    pipeline.gap()
    (first,) = pipeline.push(act(("close", 1))[-40:])
    assert (first.sample, first.gesture) == (239, None)


def test_empty_chunks_are_harmless_and_wrong_ones_are_refused(model):
    pipeline = Pipeline(model)
    assert pipeline.push([]) == pipeline.push(np.empty((0, 8))) == []
    for wrong in np.zeros((8, 40)), np.zeros(8), [["a"] * 8]:
        with pytest.raises(MyorelayError, match="samples x"):
            pipeline.push(wrong)


def test_the_unit_and_the_integer_type_do_not_matter_and_labels_come_back():
    clips = simulated_clips()
    taught = {str(10 + i): [c.samples for c in clips.items if c.label == label] for i, label in enumerate(clips.labels)}

    def as_int16(samples):
        return np.clip(samples * 400, -32768, 32767).astype(np.int16)

    def labels(convert):
        model = calibrate({k: [convert(x) for x in each] for k, each in taught.items()}, rate_hz=200)
        return [p.label for p in Pipeline(model).push(convert(act(("close", 1), ("supination", 1))))]

    counts = labels(as_int16)
    assert counts == labels(lambda samples: as_int16(samples) * 1e-8)
    assert (counts[20], counts[-1]) == ("10", "16")


def test_data_without_a_rest_class_gives_no_command_at_rest():
    clips = [clip for clip in simulated_clips().items if clip.label != "rest"]
    model = calibrate({c.label: [d.samples for d in clips if d.label == c.label] for c in clips}, rate_hz=200)
    predictions = Pipeline(model).push(act(("rest", 2), ("close", 1)))
    assert {p.state for p in predictions if p.sample < 400} == {"rest"}
    assert predictions[-1].gesture == "close"
