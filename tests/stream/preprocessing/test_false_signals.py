"""Signals that look like a gesture and are none: noise, a hung driver, and faults that resampling would hide."""

import json

import numpy as np
import pytest
from scipy.signal import resample_poly

from myorelay import Pipeline, calibrate, read_recording
from myorelay.stream.engine import Engine
from myorelay.stream.playback import SessionPlayback
from myorelay.stream.preprocessing.resampling import MarkingResampler
from myorelay.stream.recorder import Recorder
from myorelay.stream.sources.registry import SourceConfig, open_source
from myorelay.stream.sources.simulator import SimulatedArm
from myorelay.training.data.loading import DataConfig, load_clips
from myorelay.training.evaluation.scoring import score_stream
from tests import in_process
from tests.support import NOISES, act, noise, run_to_the_end, save


def calibrated(paths, **settings):
    clips = [read_recording(path) for path in sorted(paths)]
    labels = {str(clip.labels[0]) for clip in clips}
    taught = {label: [clip.samples for clip in clips if clip.labels[0] == label] for label in labels}
    return calibrate(taught, rate_hz=clips[0].rate_hz, **settings)


@pytest.mark.parametrize("person", ["Female0", "Male0", "Male5", "Male9"])
def test_noise_after_rest_is_named_and_commands_nothing(data, person):
    folder = data / "myo/EvaluationDataset" / person
    model, rest = calibrated(folder.glob("training0/*"), layout="ring"), read_recording(folder / "Test0/classe_0.dat")
    for kind in NOISES:
        for deviation in 20, 40:
            pipeline = Pipeline(model)
            pipeline.push(rest.samples[:400])
            predictions = pipeline.push(deviation * noise(kind, 600, 8))
            assert not any(p.gesture for p in predictions), (kind, deviation)
            assert {"noise"} in [set(p.faults.values()) for p in predictions], (kind, deviation)
    for leads in 1, 2, 4:  # A few loose leads cannot be named, but command nothing either.
        loose = rest.samples[:900].astype(float)
        loose[200:, 2 : 2 + leads] += 30 * noise("white", 700, leads)
        assert not any(p.gesture for p in Pipeline(model).push(loose)), leads
    fist = pipeline.push(read_recording(folder / "training0/classe_5.dat").samples)[-1]
    assert (fist.gesture, fist.faults) == ("close", {})


def test_at_a_high_rate_one_lead_of_white_noise_is_named_and_left_out(data):
    model = calibrated(data.glob("3dc/Participant1/train/EMG/*_0_?.txt"))
    fist = read_recording(data / "3dc/Participant1/train/EMG/3dc_EMG_gesture_0_7.txt").samples[:3000]
    assert not any(
        p.faults for p in Pipeline(model).push(SimulatedArm.for_model(model.card).generate_labelled(4000)[0])
    )
    fist[:, 2] = 3 * model.card.levels.scale * noise("white", 3000, 1)[:, 0]
    assert Pipeline(model).push(fist)[-1].faults == {"ch3": "noise"}


@pytest.mark.parametrize("faults", [{"hum": (3,)}, {"dead": (1, 4, 6)}, {"hum": (2,), "dead": (5, 6)}])
def test_channels_that_are_left_out_do_not_make_the_others_look_like_noise(model, faults):
    assert Pipeline(model).push(act(("rest", 1), ("open", 1), **faults))[-1].gesture == "open"


def test_electrodes_of_alternating_polarity_are_no_noise():
    polarity = np.resize([1, -1], 8)
    model = calibrate({name: [polarity * act((name, 3), seed=1)] for name in ("rest", "close", "open")}, rate_hz=200)
    predictions = Pipeline(model).push(polarity * act(("rest", 1), ("close", 3)))
    assert {p.gesture for p in predictions if p.sample > 260} == {"close"}


def test_electrodes_that_were_put_back_the_other_way_round_are_no_noise(data, monkeypatch):
    monkeypatch.setattr("myorelay.stream.adaptation.fit._LIMIT", np.inf)  # The model no longer fits, which is no noise.
    model = calibrated(data.glob("kaufmann/S0_D[12]_*"), hop_ms=50)
    later = [read_recording(path) for path in sorted(data.glob("kaufmann/S0_D120_*"))]
    pipeline = Pipeline(model)
    assert any(p.gesture == clip.labels[0] for clip in later for p in pipeline.push(clip.samples))


def hung(fist, buffer, rate_hz=200):
    return np.vstack([fist, np.resize(fist[-buffer:], (4 * rate_hz, fist.shape[1]))])


@pytest.mark.parametrize("buffer", [1, 2, 3, 7, 40, 41, 128, 200])
def test_a_hung_driver_is_named_within_two_repeats_and_300_ms(model, buffer):
    predictions = Pipeline(model).push(hung(act(("close", 2.015)), buffer))
    assert {p.gesture for p in predictions if 380 < p.sample < 403} == {"close"}
    late = [p for p in predictions if p.sample >= 403 + 2 * buffer + 60]
    assert {(p.state, p.faults["ch1"] == "repeating" or buffer == 1) for p in late} == {("no_signal", True)}


def test_a_hung_driver_is_named_with_a_short_window_or_a_gap_between_its_repeats():
    model = calibrate({name: [act((name, 3))] for name in ("rest", "close")}, rate_hz=200, window_ms=60)
    assert Pipeline(model).push(hung(act(("close", 1)), 73))[-1].faults["ch1"] == "repeating"
    pipeline, states = Pipeline(model), []
    for _ in range(4):
        pipeline.gap()
        states.append(pipeline.push(act(("close", 0.5)))[-1].state)
    assert states == ["active", "active", "no_signal", "no_signal"]


def test_a_short_file_that_is_looped_is_no_hung_driver(model, tmp_path):
    source = open_source(
        str(save(tmp_path / "x.csv", act(("close", 0.6)))), model.card, SourceConfig(), speed=50, loops=8
    )
    pipeline, predictions = Pipeline(model), []
    while not source.problem:
        if chunk := source.read(0.05):
            predictions += map(pipeline.predict, pipeline.steps(chunk.samples, chunk.marks))
    assert (predictions[-1].sample, {p.gesture for p in predictions[10:]}) == (959, {"close"})


def test_an_envelope_may_be_constant_at_rest_but_not_in_a_gesture():
    fist = 5 + np.random.default_rng(0).random((300, 4))
    model = calibrate({"rest": [np.full((300, 4), 0.1)], "close": [fist]}, rate_hz=100)
    assert model.card.filters.envelope
    assert not any(p.faults for p in Pipeline(model).push(np.full((300, 4), 0.1)))
    predictions = Pipeline(model).push(hung(fist, 1, 100))
    assert ({p.gesture for p in predictions if 250 < p.sample < 300}, predictions[-1].state) == ({"close"}, "no_signal")


@pytest.mark.parametrize(("floor", "faults"), [(0.1, {"ch2": "flat"}), (0, {})])
def test_an_envelope_at_zero_is_dead_unless_its_device_rests_at_zero(floor, faults):
    fist = 5 + np.random.default_rng(0).random((300, 4))
    model = calibrate({"rest": [np.full((300, 4), floor)], "close": [fist]}, rate_hz=100)
    assert Pipeline(model).push(fist * [1, 0, 1, 1])[-1].faults == faults


def test_a_device_that_holds_its_samples_or_sends_one_packet_twice_still_works(data):
    held = np.loadtxt(next(data.glob("uci/*/*.txt")), skiprows=1, max_rows=12_000)
    model = calibrate({str(k): [held[held[:, -1] == k, 1:9]] for k in (1, 2)}, rate_hz=967, rest="1")
    predictions = Pipeline(model).push(held[:, 1:9])
    assert any(p.gesture for p in predictions)
    assert not any("repeating" in p.faults.values() for p in predictions)
    fist = held[held[:, -1] == 2, 1:9]
    assert not any(p.faults for p in Pipeline(model).push(np.vstack([fist[:900], fist[500:]])))


@pytest.fixture(scope="module")
def faulty():
    """At 500 Hz: a fist in which the fourth channel is clipped from the first second on, and then a hung driver."""
    samples = resample_poly(act(("close", 2)), 5, 2)
    samples[500:, 3] = np.clip(200 * samples[500:, 3], -128, 127)
    return hung(samples, 101, 500)[:1700]


def check_faults(messages):
    faults = {m["sample"]: m["faults"] for m in messages if m["type"] == "prediction"}
    assert (faults[199], faults[299], set(faults[569].values())) == ({}, {"ch4": "clipped"}, {"repeating"})


def test_resampling_hides_neither_clipping_nor_repeats_in_a_file(faulty, model, model_path, tmp_path):
    path = save(tmp_path / "close/1.csv", faulty)
    check_faults(
        map(json.loads, in_process.run("predict", model_path, path, "--rate", 500, "--resample").stdout.splitlines())
    )
    clips = load_clips(tmp_path, DataConfig(rate_hz=500, card=model.card, resample=True))
    score_stream(pipeline := Pipeline(model), clips)
    assert set(pipeline.push(act(("close", 0.025)))[0].faults.values()) == {"repeating"}


def test_nor_does_it_live_or_in_the_recording_of_that(faulty, model, tmp_path):
    source = open_source(str(save(tmp_path / "x.csv", faulty)), model.card, SourceConfig(None, 500, True), speed=10)
    engine, heard = Engine(source, Pipeline(model), recorder=Recorder(tmp_path / "x.xdf")), []
    engine.publish = heard.extend
    run_to_the_end(engine)
    check_faults(heard)
    check_faults(SessionPlayback(tmp_path / "x.xdf").play())


def test_the_marks_are_the_same_however_the_samples_are_chunked(faulty):
    whole, resampler = (
        MarkingResampler(500, 200, 8, False).process(faulty)[2],
        MarkingResampler(500, 200, 8, False),
    )
    parts = [resampler.process(part) for part in np.array_split(faulty, 97)]
    np.testing.assert_array_equal(np.vstack([0 * made if marks is None else marks for made, _, marks in parts]), whole)
