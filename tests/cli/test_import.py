"""`myorelay import`, on graphs that are written here by hand."""

import json

import numpy as np
import onnx
import pytest
from onnx import TensorProto, helper, numpy_helper
from scipy.special import softmax

from myorelay import Pipeline, load_model
from myorelay.training.data.simulated import simulated_clips
from tests.in_process import refused, run
from tests.support import act, save, save_clips

CLIPS = simulated_clips()
LABELS = CLIPS.labels[::-1]  # not the order in which a calibration numbers them
FLAGS = "--rate", 200, "--labels", ",".join(LABELS)
MEANS = np.array(
    [np.log(np.mean([abs(c.samples).mean(axis=0) for c in CLIPS.items if c.label == x], axis=0)) for x in LABELS]
)
WEIGHTS, BIAS = 20 * MEANS.T, -10 * (MEANS**2).sum(axis=1)
SIGNAL = act(("rest", 1), ("close", 1))


def logits_of(window):
    return np.log(abs(window).mean(axis=0)) @ WEIGHTS + BIAS


def graph(
    path, shape=("batch", 40, 8), *, axis=1, outputs=("probabilities",), opset=13, kind=TensorProto.FLOAT, **saving
):
    """The nearest mean of the log amplitudes. Up to operator set 17, a reduction's axes are an attribute."""
    constants = {"w": WEIGHTS.astype("f4"), "b": BIAS.astype("f4")} | ({"axes": np.array([axis])} if opset > 17 else {})
    nodes = [
        helper.make_node("Cast", ["emg"], ["window"], to=TensorProto.FLOAT),
        helper.make_node("Abs", ["window"], ["a"]),
        helper.make_node(
            "ReduceMean", ["a", "axes"][: 1 + (opset > 17)], ["m"], keepdims=0, axes=None if opset > 17 else [axis]
        ),
        helper.make_node("Log", ["m"], ["embedding"]),
        helper.make_node("Gemm", ["embedding", "w", "b"], ["logits"]),
        helper.make_node("Softmax", ["logits"], ["probabilities"], axis=1),
        helper.make_node("ArgMax", ["logits"], ["label"], axis=1),
    ]
    results = [
        helper.make_tensor_value_info(
            name,
            *((TensorProto.INT64, [shape[0], 1]) if name == "label" else (TensorProto.FLOAT, [shape[0], len(LABELS)])),
        )
        for name in outputs
    ]
    tensors = [numpy_helper.from_array(array, name) for name, array in constants.items()]
    body = helper.make_graph(nodes, "theirs", [helper.make_tensor_value_info("emg", kind, shape)], results, tensors)
    onnx.save(helper.make_model(body, opset_imports=[helper.make_opsetid("", opset)], ir_version=10), path, **saving)
    return path


def assert_own_scores(scores, newest, signal=SIGNAL):
    expected = softmax(logits_of(signal[newest - 39 : newest + 1]))
    np.testing.assert_allclose([scores[label] for label in LABELS], expected, atol=1e-3)


@pytest.fixture(autouse=True)
def _in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_wire_reports_the_graphs_own_scores(start, tmp_path):
    assert "no adaptation and no rejection" in run("import", graph("x.onnx"), "-o", "me.onnx", *FLAGS).stderr
    listener = start("serve", "--model", "me.onnx", "--source", save(tmp_path / "x.csv", SIGNAL), "--loop").listen()
    listener.wait("prediction", gesture="close")
    within_a_lap = [each for each in listener.predictions if each["sample"] % len(SIGNAL) >= 39 and each["scores"]]
    assert within_a_lap
    for prediction in within_a_lap:
        assert_own_scores(prediction["scores"], prediction["sample"] % len(SIGNAL))


@pytest.mark.parametrize(
    ("changes", "flags"),
    [
        ({"shape": (1, 40, 8), "opset": 11}, ()),
        ({"opset": 22, "kind": TensorProto.DOUBLE, "save_as_external_data": True, "size_threshold": 100}, ()),
        ({"shape": ("n", 8, 40), "axis": 2}, ("--channels-first",)),
        ({"shape": ("n", "t", "c")}, ("--channel-count", 8, "--window-ms", 200)),
        ({"outputs": ("label", "probabilities")}, ("--scores", "probabilities")),
        ({"outputs": ("logits",)}, ()),
    ],
)
def test_graphs_of_other_forms(changes, flags):
    done = run("import", graph("x.onnx", **changes), "-o", "me.onnx", *FLAGS, *flags)
    assert ("softmax" in done.stderr) == (changes.get("outputs") == ("logits",))
    predictions = Pipeline(load_model("me.onnx")).push(SIGNAL)
    for prediction in predictions:
        assert_own_scores(prediction.scores, prediction.sample)
    assert (predictions[30].gesture, predictions[-1].gesture) == (None, "close")


def test_without_data_a_dead_signal_and_a_model_with_no_rest_command_nothing():
    run("import", graph("x.onnx"), "-o", "me.onnx", *FLAGS)
    pipeline = Pipeline(load_model("me.onnx"))
    assert pipeline.push(SIGNAL)[-1].gesture == "close"
    hum = 50 * np.sin(np.arange(200) * np.pi / 2 + 0.5)[:, None] * np.exp(MEANS[LABELS.index("close")])
    for false_signal in np.tile(np.exp(MEANS[LABELS.index("close")]), (200, 1)), hum, np.full((200, 8), np.nan):
        assert pipeline.push(false_signal)[-1].state == "no_signal"
    assert "no, so it has no adaptation" in run("inspect", "me.onnx").stdout
    assert (
        "commands nothing"
        in run("import", "x.onnx", "-o", "me.onnx", "--rate", 200, "--labels", ",".join("abcdefg")).stderr
    )
    assert {each.gesture for each in Pipeline(load_model("me.onnx")).push(SIGNAL)} == {None}


def test_with_data_it_keeps_its_scores_rejects_the_untaught_and_tracks_the_band(tmp_path):
    data = "--data", save_clips(tmp_path / "recordings", CLIPS), "--ring"
    done = run("import", graph("x.onnx"), "-o", "me.onnx", *FLAGS, *data, "--json")
    assert (json.loads(done.stdout)["balanced_accuracy"] > 90, done.stderr) == (True, "")
    model = load_model("me.onnx")
    for prediction in Pipeline(model).push(SIGNAL):
        assert_own_scores(prediction.scores, prediction.sample)
    assert Pipeline(model).push(act(("a shrug", 1.5)))[-1].state == "unknown"
    turned = act(*((label, 1.5) for label in ("rest", "open", "flexion", "rest", "close")), turn_deg=90)
    assert Pipeline(model).push(turned)[-1].gesture == "close" != Pipeline(model, adapt=False).push(turned)[-1].gesture
    misnamed = run("import", "x.onnx", "-o", "me.onnx", "--rate", 200, "--labels", ",".join(CLIPS.labels), *data)
    assert "Check the order of --labels" in misnamed.stderr


@pytest.mark.parametrize(
    ("changes", "flags", "message"),
    [
        ({}, ("--labels", "a,b"), "gives 7 scores, but --labels names 2"),
        ({}, ("--labels", "a,a"), "a different name for each"),
        ({}, ("--window-ms", 250), "takes 40 samples, or 200 ms"),
        ({}, ("--channel-count", 16), "takes 8 channels, and not 16"),
        ({}, ("--pattern", "{label}"), "that is for --data"),
        (
            {"shape": ("n", 320)},
            (),
            "one input, batch x samples x channels, with a batch of 1 or any. It has emg (any, 320)",
        ),
        ({"shape": ("n", "t", "c")}, (), "Give it with --channel-count"),
        ({"shape": ("n", "t", "c")}, ("--channel-count", 3), "does not run on an input of (1, 40, 3)"),
        ({"outputs": ("label", "logits")}, (), "Name the one that does with --scores"),
    ],
)
def test_a_graph_that_does_not_fit_is_told_what_was_expected(tmp_path, changes, flags, message):
    assert message in refused("import", graph("x.onnx", **changes), "-o", "me.onnx", *FLAGS, *flags)
    assert not (tmp_path / "me.onnx").exists()


def test_other_files_are_refused(model_path, tmp_path):
    assert "a myorelay model already" in refused("import", model_path, "-o", "me.onnx", *FLAGS)
    assert "as ONNX" in refused("import", save(tmp_path / "x.onnx", SIGNAL), "-o", "me.onnx", *FLAGS)
    assert "is an input" in refused("import", graph("y.onnx"), "-o", "y.onnx", *FLAGS)
