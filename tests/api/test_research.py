"""Datasets, evaluation, scores and features from Python."""

import csv
import json
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pytest

import myorelay
from myorelay import MyorelayError
from myorelay.training.data.splits import Split
from tests.in_process import run
from tests.support import act, save

LABELS = ("close", "open", "rest")


def arrays(first_seed=0):
    return {label: [act((label, 1.2), seed=first_seed + i)[100:] for i in range(3)] for label in LABELS}


def test_each_form_of_data_gives_the_same_clips(tmp_path):
    by_label = arrays()
    for label, repetitions in by_label.items():
        for i, samples in enumerate(repetitions):
            save(tmp_path / f"{label}-{i}.csv", samples)
    samples = np.concatenate([by_label[label][i] for i in range(3) for label in LABELS])
    labels = np.repeat(LABELS * 3, 140)
    datasets = [
        myorelay.load_dataset(tmp_path, rate_hz=200, pattern="{label}-{repetition}.csv"),
        myorelay.load_dataset(by_label, rate_hz=200),
        myorelay.load_dataset((samples, labels), rate_hz=200),
        myorelay.load_dataset({"ann": myorelay.Recording(samples, tuple("abcdefgh"), 200, labels)}),
    ]
    for data in datasets:
        frame = data.to_frame().set_index(["label", "repetition"])
        assert (data.labels, data.rate_hz, len(data.channels), set(frame.seconds)) == (LABELS, 200, 8, {0.7})
        np.testing.assert_allclose(frame.samples["open", 2], by_label["open"][1], rtol=1e-6)
    windows = datasets[-1].windows(window_ms=100, hop_ms=100)
    assert (windows.samples.shape, set(windows.people)) == ((63, 20, 8), {"ann"})
    assert list(zip(windows.labels, windows.repetitions, strict=True))[::7] == [
        (x, i) for i in (1, 2, 3) for x in LABELS
    ]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (np.ones((99, 8)), "cannot be a ndarray"),
        ((np.ones((99, 8)), ["a"] * 98), "99 samples, which need a label each"),
        ({"fist": np.ones((99, 8))}, r"has the shape \(8,\)"),
        ({}, "needs a list of arrays"),
    ],
)
def test_data_of_a_wrong_form_is_refused(data, message):
    with pytest.raises(MyorelayError, match=message):
        myorelay.load_dataset(data, rate_hz=200)


def test_cross_validation_tests_each_repetition_once():
    corpus = myorelay.load_dataset(arrays(), rate_hz=200).source.corpus()
    sides = [
        (fold.summary()["train"]["repetitions"], fold.summary()["test"]["repetitions"])
        for fold in Split("cross-validation").folds(corpus)
    ]
    assert sides == [([2, 3], [1]), ([1, 3], [2]), ([1, 2], [3])]


def test_a_comparison_has_a_row_for_each_person_model_and_seed_and_saves_its_figures(tmp_path, model):
    spoiled = arrays(10)
    spoiled["close"][2], spoiled["open"][2] = spoiled["open"][2], spoiled["close"][2]
    models = {"$a$ <b>": "gaussian", "tree": ("tree", {"features": "mav"}), "finished": model}
    results = myorelay.evaluate(
        {"=ann": arrays(), "bob": spoiled}, models, rate_hz=200, split="cross-validation", seeds=[0, 1]
    )
    runs = [(name, seed) for name, seeds in zip(models, ([0], [0, 1], [None]), strict=True) for seed in seeds]
    assert {(row["person"], row["model"], row["seed"]) for row in results.rows} == {
        (p, *each) for p in ("=ann", "bob") for each in runs
    }
    frame = results.to_frame()
    finished = frame[frame.model == "finished"].set_index("person").balanced_accuracy
    assert list(finished) == pytest.approx([100, 100 * 7 / 9], abs=1)
    means = frame.groupby("model").balanced_accuracy.mean()
    assert [means[m["name"]] for m in results.report["models"]] == pytest.approx(
        [m["balanced_accuracy"] for m in results.report["models"]], abs=0.02
    )
    assert [label.get_text() for label in results.plot().axes[0].get_yticklabels()] == list(models)

    results.save(tmp_path)
    rows = list(csv.DictReader((tmp_path / "report.csv").read_text().splitlines()))
    assert ([float(row["macro_f1"]) for row in rows], rows[0]["person"]) == (list(frame.macro_f1), "'=ann")
    figures = {path.stem: ElementTree.parse(path).getroot().tag for path in tmp_path.glob("figures/*")}
    assert figures == dict.fromkeys(("scores", "latency", "confusion"), "{http://www.w3.org/2000/svg}svg")
    assert "2 people" in (tmp_path / "report.html").read_text()
    results.save(tmp_path)
    (tmp_path / "report.csv").write_text("my own notes")
    with pytest.raises(MyorelayError, match="never overwritten"):
        results.save(tmp_path)


def test_score_reports_what_the_command_does(model_path, tmp_path):
    for label, repetitions in arrays().items():
        save(tmp_path / label / "1.csv", repetitions[0])
    result = myorelay.score(model_path, tmp_path)
    assert json.loads(json.dumps(result.report)) == json.loads(run("score", model_path, tmp_path, "--json").stdout)
    assert (
        result.to_frame().balanced_accuracy[0]
        == myorelay.score(model_path, arrays()).rows[0]["balanced_accuracy"]
        == 100
    )


def test_features_are_in_the_signals_own_unit():
    windows = np.random.default_rng(0).normal(0, 30, (2000, 50, 4))
    mav, wl = np.hsplit(myorelay.extract_features(windows, 200, "MAV, wl"), 2)
    np.testing.assert_allclose(mav, abs(windows).mean(axis=1), rtol=1e-4)
    np.testing.assert_allclose(wl, abs(np.diff(windows, axis=1)).sum(axis=1), rtol=1e-4)
    with pytest.raises(MyorelayError, match=r"windows x samples x channels, not \(50, 4\)"):
        myorelay.extract_features(windows[0], 200)


def test_the_public_names_need_none_of_the_extras():
    code = "import sys; from myorelay import *; print({'sklearn', 'torch', 'pandas', 'matplotlib'} & {*sys.modules})"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
