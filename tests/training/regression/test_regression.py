import json
import re

import numpy as np
import pytest

from myorelay import Pipeline, load_model
from myorelay.training.data.corpus import open_corpus
from myorelay.training.data.loading import DataConfig, load_clips
from myorelay.training.evaluation.target_scoring import lag_ms
from myorelay.training.memory.fitting import can_add_background
from tests.in_process import refused, run
from tests.targets import NAMES, moving, r_squared, save_with_targets

pytestmark = pytest.mark.usefixtures("brief_fits")

FLAGS = "--rate", 200, "--targets", "angle,force"
CONFIG = DataConfig(rate_hz=200, targets=NAMES)


@pytest.fixture(scope="module")
def takes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("takes")
    for seed in range(3):
        save_with_targets(folder / f"{seed}.csv", *moving(18, seed))
    return folder


def test_calibrate_score_and_predict_take_the_same_kind_of_file(takes, tmp_path):
    model, plot = tmp_path / "model.onnx", tmp_path / "plot.svg"
    held_out = json.loads(run("calibrate", takes, "-o", model, *FLAGS, "--json").stdout)["held_out"]
    assert held_out["r2"] > 0.85
    assert held_out["windows"] == 713  # those of the last file alone

    samples, targets = moving(18, seed=7)
    test = save_with_targets(tmp_path / "test.csv", samples, targets[:, ::-1], NAMES[::-1])
    score = json.loads(run("score", model, test, "--plot", plot, "--json").stdout)
    messages = [
        m for m in map(json.loads, run("predict", model, test).stdout.splitlines()) if m["type"] == "prediction"
    ]
    for name, truth in zip(NAMES, targets[[m["sample"] for m in messages]].T, strict=True):
        errors = np.array([m["values"][name] for m in messages]) - truth
        expected = {
            "r2": 1 - np.mean(errors**2) / truth.var(),
            "rmse": np.mean(errors**2) ** 0.5,
            "mae": np.abs(errors).mean(),
        }
        assert score["targets"][name] == pytest.approx(expected, rel=2e-3)
        assert name in plot.read_text()
    assert "learned from some of these clips" in run("score", model, takes / "0.csv").stderr


def test_more_smoothing_lags_more(takes, tmp_path):
    def held_out_lag(ms):
        done = run("calibrate", takes, "-o", tmp_path / "m.onnx", *FLAGS, "--smoothing-ms", ms, "--json")
        return json.loads(done.stdout)["held_out"]["lag_ms"]

    assert 100 < held_out_lag(200) - held_out_lag(0) < 220


@pytest.mark.parametrize("delay_ms", [-200, 0, 130, 600])
def test_the_lag_of_a_delayed_copy_is_its_delay_whatever_its_scale(delay_ms):
    truth = np.random.default_rng(0).normal(size=(4000, 2)).cumsum(axis=0)
    truth[2500:2600, 1] = np.nan
    ends = np.arange(300, 2300, 5)
    estimates = 3 * truth[ends - delay_ms // 5] + 7
    assert lag_ms(truth, ends, estimates, np.array([0, 1000, 4000]), 200) == delay_ms
    assert lag_ms(truth, ends, estimates, np.arange(0, 4001, 400), 200) is None  # No stretch is long enough.


def test_a_slower_sensor_is_interpolated_and_a_long_hole_is_not(tmp_path):
    ramp = np.column_stack([np.arange(1200.0)] * 2)
    sparse = np.where(np.arange(1200)[:, None] % 10 == 0, ramp, np.nan)
    sparse[601:700, 1] = np.nan
    clips = load_clips(save_with_targets(tmp_path / "a.csv", moving(6)[0], sparse), CONFIG)
    read = np.concatenate([clip.targets for clip in clips.items])
    ramp[601:700, 1] = np.nan
    np.testing.assert_allclose(read[:1191], ramp[:1191])


def test_targets_are_matched_by_name_across_files_and_stay_aligned_when_resampled(tmp_path):
    samples, targets = moving(6)
    save_with_targets(tmp_path / "a.csv", samples, targets)
    save_with_targets(tmp_path / "b.csv", samples, targets[:, ::-1], NAMES[::-1])
    first, second = load_clips(tmp_path, DataConfig(rate_hz=200, targets=("*e",))).items
    np.testing.assert_array_equal(first.targets, second.targets)

    timed = np.column_stack((targets, np.arange(1200) / 200))
    path = save_with_targets(tmp_path / "timed" / "c.csv", samples, timed, (*NAMES, "time"))
    clips = load_clips(path, DataConfig(rate_hz=100, resample=True, targets=NAMES))
    np.testing.assert_allclose(np.concatenate([clip.targets for clip in clips.items]), targets[::2], atol=1e-3)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--targets", "angel"), "no target 'angel'"),
        (("--targets", "*"), "leaves no EMG|no channels"),
        (("--targets", "angle,"), "names of columns"),
        (("--targets", "angle", "--axis", "grip=close"), "Leave out --axis"),
        (("--targets", "angle", "--smoothing-ms", "nan"), "smoothing must be"),
        (("--smoothing-ms", "10"), "that is for --targets"),
    ],
)
def test_bad_flags_are_refused(takes, tmp_path, flags, cause):
    assert re.search(cause, refused("calibrate", takes, "-o", tmp_path / "m.onnx", "--rate", 200, *flags))


@pytest.mark.parametrize(
    ("seconds", "value", "cause"), [(6, 5.0, "never changes"), (6, np.nan, "'angle'"), (1, None, "too short")]
)
def test_useless_targets_are_refused(tmp_path, seconds, value, cause):
    samples, targets = (each[: 200 * seconds] for each in moving(6))
    path = save_with_targets(tmp_path / "a.csv", samples, targets if value is None else np.full_like(targets, value))
    assert cause in refused("calibrate", path, "-o", tmp_path / "m.onnx", *FLAGS)


def test_a_model_is_refused_for_the_other_task(takes, targets_model, model_path, tmp_path):
    targets_model.save(regressor := tmp_path / "targets.onnx")
    output = "-o", tmp_path / "out.onnx"
    assert "only classifies" in refused("train", takes, *output, *FLAGS, "--model", "svm")
    assert "Name them with --targets" in refused("train", takes, *output, "--model", "perceptron")
    assert "takes no blend" in refused("calibrate", takes, *output, "--blend", regressor)
    assert "cannot be turned" in refused("refit", regressor, takes, *output)
    assert "no use for background" in can_add_background(targets_model.card)
    assert "only a classifier's" in refused("export", regressor, takes, *output)
    assert "model of gestures" in refused("evaluate", takes, "-o", tmp_path, *FLAGS, "--model", model_path)
    assert "Leave out --plot" in refused("score", model_path, takes, "--plot", tmp_path / "a.png")


@pytest.mark.torch
def test_a_network_learns_targets_and_the_default_regressor_stands_in_for_a_dead_channel(takes, tmp_path):
    run("train", takes, "-o", tmp_path / "m.onnx", *FLAGS, "--model", "similarity", "--set", "epochs=8")
    model, (samples, targets) = load_model(tmp_path / "m.onnx"), moving(18, seed=7)
    for is_dead in False, True:
        samples[:, 2] *= not is_dead
        pipeline = Pipeline(model)
        assert r_squared(pipeline.push(samples), targets) > 0.7
        assert pipeline.adapter.standing_in == is_dead


def test_evaluate_reports_each_person_and_keeps_names_as_text(tmp_path):
    names = "<b>angle</b>", "$force$"
    for seed, person in enumerate(("p1", "p2")):
        save_with_targets(tmp_path / "lab" / person / "day" / "a.csv", *moving(27, seed), names)
    flags = "--rate", 200, "--targets", ",".join(names), "--jobs", 1
    report = json.loads(run("evaluate", tmp_path / "lab", "-o", tmp_path / "out", *flags, "--json").stdout)
    (model,) = report["models"]
    assert (report["format_version"], report["task"], model["family"]) == (2, "targets", "perceptron")
    assert model["r2"] == pytest.approx(np.mean([person["r2"] for person in model["people"]]), abs=1e-3)
    assert [fold["test"]["seconds"] for fold in report["split"]["folds"]] == [9, 9]
    assert min(person["r2"] for person in model["people"]) > 0.7
    page = (tmp_path / "out" / "report.html").read_text()
    assert ("&lt;b&gt;angle" in page, "<b>" in page, page.count("<img")) == (True, False, 1)
    assert "R²" in run("evaluate", tmp_path / "lab", "-o", tmp_path / "out", *flags).stdout


def test_the_glove_of_ninapro_is_a_target_by_name(data):
    corpus = open_corpus("ninapro-db5:e1,1", DataConfig(data_dir=data, targets=("glove",)))
    clips = corpus.clips("test")
    assert (len(clips.channels), len(clips.target_names)) == (16, 22)
    assert [(clip.label, clip.repetition) for clip in clips.items] == [
        (str(m), r) for m in range(1, 13) for r in (2, 5)
    ]
