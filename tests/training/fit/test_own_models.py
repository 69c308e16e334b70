"""A user's own module, estimator and feature, as docs/own-models.md shows them."""

import csv
import json
import re
import sys

import numpy as np
import pytest
from sklearn.linear_model import Ridge
from sklearn.neighbors import KNeighborsClassifier, NearestCentroid
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from torch import nn

import myorelay
from myorelay import MyorelayError, Pipeline, load_model
from myorelay.export.model_file import with_card_fields
from myorelay.stream.inference.card import TrainingRecord
from myorelay.training.fit.config import TrainingConfig
from myorelay.training.fit.train import TrainingJob
from tests.in_process import refused, run
from tests.support import ROOT, act, cli
from tests.targets import NAMES, moving, save_with_targets

(SOURCE,) = re.findall(r"^```py\n(.*?)^```", (ROOT / "docs/own-models.md").read_text(), re.DOTALL | re.M)
SMALL = {label: [act((label, 1))] for label in ("rest", "close")}


@pytest.fixture(autouse=True)
def module(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path])
    (path := tmp_path / "my_models.py").write_text(SOURCE)
    yield path
    sys.modules.pop("my_models", None)


@pytest.mark.parametrize(("name", "options"), [("Net", ("--set", "epochs=8")), ("forest", ())])
def test_it_scores_a_real_persons_later_session_and_is_served_without_its_code(data, start, module, name, options):
    run("train", "myo:Male0", "--model", f"my_models:{name}", *options, "-o", "me.onnx")
    assert json.loads(run("score", "me.onnx", "myo:Male0", "--no-adapt", "--json").stdout)["balanced_accuracy"] >= 85
    module.write_text("open('imported', 'w')")
    service = start(
        "serve", "--model", "me.onnx", "--source", data / "myo/EvaluationDataset/Male0/Test0/classe_5.dat", "--loop"
    )
    assert service.listen().wait("prediction", gesture="close")
    assert service.request("/v1/sessions", "POST", {"model": "my_models:Net", "source": "my_models:Net"})[0] >= 400
    assert not (module.parent / "imported").exists()


def test_workers_import_the_model_for_themselves(recordings, tmp_path):
    (tmp_path / "lab").mkdir()
    (tmp_path / "lab/trees.py").write_text("from sklearn.tree import *\nmake = lambda shape: DecisionTreeClassifier()")
    cli(
        "evaluate",
        recordings,
        "--rate",
        200,
        "--model",
        "lab/trees.py:make features=mav",
        "--seeds",
        "0-1",
        "--jobs",
        2,
    )
    rows = list(csv.DictReader((tmp_path / "evaluation/report.csv").read_text().splitlines()))
    assert [row["seed"] for row in rows if float(row["balanced_accuracy"]) > 70] == ["0", "1"]
    assert {load_model(path).card.family for path in tmp_path.glob("evaluation/models/*")} == {"trees:make"}


def test_a_change_to_the_code_or_to_what_it_imports_is_another_job(clips, module):
    def fingerprints():
        for name in "my_models", "my_helper":
            sys.modules.pop(name, None)
        configs = (
            TrainingConfig.of("my_models:forest"),
            TrainingConfig.of("svm", options={"features": "my_models:peak"}),
        )
        return {TrainingJob(clips, config).fingerprint for config in configs}

    module.write_text(f"import my_helper\n{SOURCE}")
    (helper := module.with_name("my_helper.py")).write_text("WIDTH = 1")
    before = fingerprints()
    assert fingerprints() == before
    helper.write_text("WIDTH = 22")
    assert not fingerprints() & before
    del sys.modules["my_helper"]


def test_a_model_file_cannot_name_code_to_import(model, module):
    module.with_name("evil.py").write_text("open('imported', 'w')")
    record = {"preset": "live", "options": {"features": "evil:run"}, "seed": 0}
    origin = with_card_fields(model, family="my_models:Net", training=TrainingRecord(**record))
    assert TrainingConfig.of("my_models:Net", origin=origin).preset.method.features != "evil:run"
    assert not module.with_name("imported").exists()


def test_a_users_feature_goes_into_the_file():
    windows = np.random.default_rng(0).normal(size=(5, 40, 3))
    values = myorelay.extract_features(windows, 200, "mav,my_models:peak")
    np.testing.assert_allclose(values, np.hstack([abs(windows).mean(axis=1), abs(windows).max(axis=1)]), rtol=1e-5)
    model = myorelay.train(SMALL, "knn features=my_models:peak", rate_hz=200)
    assert Pipeline(model).push(act(("close", 1), seed=9))[-1].label == "close"


@pytest.mark.parametrize(
    "estimator",
    [make_pipeline(StandardScaler(), SVC()), KNeighborsClassifier()],
    ids=["no probabilities", "neighbours"],
)
def test_other_estimators_command_and_are_left_unfitted(estimator):
    assert (
        Pipeline(myorelay.train(SMALL, estimator, rate_hz=200)).push(act(("close", 1), seed=9))[-1].gesture == "close"
    )
    assert not hasattr(estimator, "classes_")


def test_a_regressor_estimates_targets(tmp_path, brief_fits):
    first, later = (save_with_targets(tmp_path / f"{seed}.csv", *moving(20, seed)) for seed in (0, 1))
    model = myorelay.train(myorelay.load_dataset(first, rate_hz=200, targets=NAMES), Ridge())
    scores = myorelay.score(model, later).to_frame()
    assert (list(scores.target), scores.r2.min() > 0.5) == (list(NAMES), True)


class Branching(nn.Linear):
    def forward(self, x):
        return super().forward(x.mean(dim=1) if x.sum() > 0 else x.amax(dim=1))


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (nn.Linear(8, 2), {}, r"must return batch x outputs, here \(2, 2\), but returns \(2, 40, 2\)"),
        (nn.Conv1d(8, 2, 3), {}, r"RuntimeError: .* must take batch x samples x channels, here \(2, 40, 8\)"),
        (Branching(8, 2), {}, "cannot be exported to ONNX at line .* no branch that depends on the signal"),
        (nn.Linear(8, 2), {"features": "mav"}, "takes the windows and not features"),
        (NearestCentroid(), {}, "cannot be exported to ONNX.* skl2onnx has a converter for"),
        (Ridge(), {}, "must return a classifier"),
        (SVC(), {"epochs": 3}, "only options are features, log and confidence"),
        (lambda shape: 1 / 0, {}, r"failed at line \d+ of test_own_models.py: ZeroDivisionError"),
        (lambda shape: None, {}, "must return a torch module or a scikit-learn estimator, not None"),
        ("svm features=my_models:forest", {}, "returns a RandomForestClassifier. It must take a tensor"),
    ],
)
def test_a_model_that_does_not_fit_is_told_what_was_expected(model, options, message):
    with pytest.raises(MyorelayError, match=message):
        myorelay.train(SMALL, model, rate_hz=200, options=options)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("my_models:make", "my_models.py has no function 'make'"),
        ("my_model:Net", "No module named 'my_model'"),
        ("lab/x.py:make", "There is no file lab/x.py"),
        ("json:make", "Another module is already called 'json'"),
        ("my_models:", "as my_module:make"),
    ],
)
def test_a_name_that_leads_nowhere_is_refused(module, name, message):
    module.with_name("json.py").write_text("make = print")
    assert message in refused("train", "recordings", "--model", name, "-o", "me.onnx")
