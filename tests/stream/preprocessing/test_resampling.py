"""A signal at another rate, or on another scale, than the model's."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import resample_poly

from myorelay import MyorelayError, Pipeline, calibrate, load_model, read_recording
from myorelay.stream.preprocessing.resampling import Resampler
from myorelay.training.data.loading import DataConfig, load_clips
from tests import in_process
from tests.support import Outlet, act, save

RATES = [(1000, 200), (200, 1000), (1259.259, 1000), (2048, 250)]


def timed(path, samples, rate_hz, late_from=np.inf):
    places = np.arange(len(samples))
    return save(path, np.column_stack(((places + 0.5) / rate_hz + (places >= late_from), samples)))


@pytest.mark.parametrize(("from_hz", "to_hz"), RATES)
def test_a_tone_comes_through_with_the_stated_delay_and_an_alias_does_not(from_hz, to_hz):
    resampler, low_hz, time_s = Resampler(from_hz, to_hz), min(from_hz, to_hz), np.arange(4000)[:, None] / from_hz
    tones = np.sin(2 * np.pi * time_s * [0.3 * low_hz, min(0.7 * low_hz, 0.499 * from_hz)])
    made, _ = resampler.push(np.hstack((512 + tones, np.full((4000, 1), 0.1))))
    expected = 512 + np.sin(0.6 * np.pi * low_hz * (np.arange(len(made)) / to_hz - resampler.delay_ms / 1000))
    assert len(made) == resampler.count(4000) == pytest.approx(4000 * to_hz / from_hz, abs=1)
    np.testing.assert_allclose(made[100:, 0], expected[100:], atol=0.02)
    assert from_hz < to_hz or np.abs(made[100:, 1] - 512).max() < 0.05
    assert set(made[:, 2]) == {0.1}


@given(st.sampled_from(RATES), st.lists(st.integers(0, 300), max_size=8))
def test_any_chunking_gives_the_same_and_nothing_waits_for_later_samples(rates, cuts):
    samples, resampler = np.random.default_rng(0).standard_normal((300, 2)), Resampler(*rates)
    parts = [resampler.push(part)[0] for part in np.split(samples, sorted(cuts))]
    np.testing.assert_allclose(np.concatenate(parts), Resampler(*rates).push(samples)[0], atol=1e-12)


def test_a_file_at_another_rate_is_refused_or_resampled(model_path, tmp_path):
    fast = timed(tmp_path / "fast.csv", resample_poly(act(("rest", 1), ("close", 2)), 5, 1), 1000, late_from=2000)
    assert "at 1000 Hz, but the model takes 200 Hz" in in_process.refused("predict", model_path, fast)
    hello, *messages = map(json.loads, in_process.run("predict", model_path, fast, "--resample").stdout.splitlines())
    assert (hello["source"]["rate_hz"], hello["source"]["resampled_from_hz"]) == (200, 1000)
    said = {m["sample"]: m["gesture"] for m in messages if m["type"] == "prediction"}
    assert (said[199], said[399], said[599]) == (None, "close", "close")
    assert not said.keys() & set(range(400, 439))


def test_files_at_several_rates_are_calibrated_on_at_one(tmp_path):
    timed(tmp_path / "data/rest/1.csv", act(("rest", 3)), 200)
    timed(tmp_path / "data/close/1.csv", resample_poly(act(("close", 3)), 5, 1), 1000, late_from=1000)
    with pytest.raises(MyorelayError, match=r"at 200 Hz, but .* at 1000 Hz. Give --resample"):
        load_clips(tmp_path / "data")
    assert [
        len(clip.samples) for clip in load_clips(tmp_path / "data", DataConfig(rate_hz=200, resample=True)).items
    ] == [
        200,
        400,
        600,
    ]
    in_process.run("calibrate", tmp_path / "data", "--rate", 200, "--resample", "-o", tmp_path / "me.onnx")
    assert Pipeline(load_model(tmp_path / "me.onnx")).push(act(("close", 1)))[-1].gesture == "close"


def test_a_stream_is_resampled_on_request(model_path, start):
    outlet = Outlet(rate_hz=500)
    client = start("serve", "--model", model_path, "--source", f"lsl:{outlet.name}", "--resample").listen()
    outlet.wait().play_until(resample_poly(act(("close", 2)), 5, 2), client, gesture="close")
    assert client.wait("status")["source"]["resampled_from_hz"] == 500


@pytest.mark.parametrize(("factor", "word"), [(1e6, "stronger"), (1e3, "stronger"), (1e-3, "weaker"), (1e-6, "weaker")])
@pytest.mark.parametrize(
    ("calibration", "later"),
    [
        ("myo/EvaluationDataset/Male0/training0/*", "myo/EvaluationDataset/Male0/Test0/classe_?.dat"),
        ("3dc/Participant1/train/EMG/*_0_*", "3dc/Participant1/test/EMG/*_0_?.txt"),
    ],
    ids=["myo", "3dc"],
)
def test_another_unit_gives_a_warning_and_no_command(data, calibration, later, factor, word):
    clips = [read_recording(path) for path in sorted(data.glob(calibration))]
    model = calibrate({str(clip.labels[0]): [clip.samples] for clip in clips}, rate_hz=clips[0].rate_hz)
    tour = np.vstack([read_recording(path).samples[: 5 * model.card.window] for path in sorted(data.glob(later))])
    pipeline = Pipeline(model)
    assert not any(p.gesture for p in pipeline.push(factor * tour[: 5 * model.card.window]))
    assert word in pipeline.scale_warning
    assert not any(p.gesture for p in pipeline.push(factor * tour))
    pipeline.gap()
    assert any(p.gesture for p in pipeline.push(tour))
    assert pipeline.scale_warning is None


def test_the_warning_reaches_the_user(model_path, tmp_path, start):
    loud = save(tmp_path / "loud.csv", 1000 * act(("rest", 1), ("close", 1)))
    assert "warning: The signal is far stronger" in in_process.run("predict", model_path, loud).stderr
    client = start("serve", "--model", model_path, "--source", loud, "--loop").listen()
    assert "Check its unit" in client.wait_for_reason("scale is far above")["warnings"][-1]
