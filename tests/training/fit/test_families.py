"""The contract that every family keeps, and what each paper asks of its own."""

import json
import sys
from dataclasses import replace

import numpy as np
import onnx
import pytest
import pywt
import torch

from myorelay import MyorelayError, Pipeline, adapted_model
from myorelay.cli import options
from myorelay.export.model_file import check_parity
from myorelay.models.base import Shape
from myorelay.models.classical.pairs import fit_pair_vote
from myorelay.models.networks.emgttl import Emgttl
from myorelay.models.networks.similarity import Similarity
from myorelay.models.registry import FAMILIES, find_preset
from myorelay.stream.inference.layout import Layout
from myorelay.stream.preprocessing.filter_design import choose_filters
from myorelay.stream.sources.simulator import GESTURES
from myorelay.training.fit.config import Overrides, TrainingConfig
from myorelay.training.fit.train import train
from tests.stream.adaptation.test_adaptation import obeyed
from tests.support import act, cli, run_graph, save, windows_of

MYO = Shape(52, 200, Layout.parse("ring", 8), 7)


@pytest.mark.parametrize("family", FAMILIES)
def test_every_family_is_trained_exported_served_and_predicts(family, trained, start, tmp_path, monkeypatch):
    model = trained(family)
    model.save(path := tmp_path / "model.onnx")
    assert sys.prefix.encode() not in model.content
    for package in "torch", "torchvision", "matplotlib", "sklearn", "pywt", "onnxscript":
        (tmp_path / f"{package}.py").write_text("raise SystemExit('a model must run without the train extra')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    samples = act(*((gesture, 1) for gesture in GESTURES))
    recording = save(tmp_path / "tour.csv", samples)

    hello, *messages = map(json.loads, cli("predict", path, recording, "--no-adapt").stdout.splitlines())
    offline = {m["sample"]: m for m in messages if m["type"] == "prediction"}
    assert hello["model"]["family"] == family
    right = [m["label"] == GESTURES[at // 200] for at, m in offline.items() if at % 200 > 100]
    assert np.mean(right) > 0.9
    assert {"close", "open"} <= {m["gesture"] for m in offline.values()}
    assert all(sum(m["scores"].values()) == pytest.approx(1, abs=0.01) for m in offline.values())

    client = start("serve", "--model", path, "--source", recording, "--no-adapt").listen()
    for _ in range(10):
        live = client.wait("prediction")
        assert live["scores"] == offline[live["sample"]]["scores"]


def test_the_help_names_every_family():
    assert set(options.FAMILIES.split(", ")) == set(FAMILIES)


@pytest.mark.parametrize(
    ("family", "changes"),
    [
        ("similarity", {"pairs": 200, "references": 20}),
        pytest.param("similarity", {"encoder": "lcnn", "siamese": True, "head": "svm"}, marks=pytest.mark.slow),
        ("emgttl", {}),
        ("lstm", {"widths": "32,16"}),
        ("svm", {}),
        ("knn", {}),
        ("tree", {}),
        ("boosting", {"rounds": 2, "bins": 4}),
    ],
)
def test_a_paper_preset_gives_a_file_that_runs(family, changes, clips):
    brief = {"epochs": 1, "steps": 2, "batch": 8} if find_preset(family, "paper").schedule else {}
    model = train(clips, TrainingConfig.of(family, "paper", brief | changes, Overrides(hop_ms=250, layout="ring")))
    assert model.card.window_ms == (260 if family == "similarity" else 500)
    assert model.card.filters.lowpass_hz is None  # the paper's 500 Hz is beyond this rate
    assert all(p.label in GESTURES for p in Pipeline(model).push(act(("close", 1))))


@pytest.mark.parametrize(("layout", "channels"), [("free", 1), ("free", 2), ("ring:2x8", 16), ("grid:4x3", 12)])
@pytest.mark.parametrize("preset", ["live", "paper"])
@pytest.mark.parametrize("family", ["similarity", "emgttl", "rnn", "signal-transformer"])
def test_a_network_takes_any_layout(family, preset, layout, channels):
    method, shape = find_preset(family, preset).method, Shape(31, 200, Layout.parse(layout, channels), 3)
    x = run_graph(lambda graph: method.front(graph, "window", shape), np.zeros((2, 31, channels)))
    logits, _ = method.network(shape)(torch.from_numpy(x))
    assert logits.shape == (2, 3)
    assert logits.isfinite().all()


def test_the_default_recogniser_stands_in_while_the_band_is_turned_or_a_channel_is_dead(trained):
    model = trained("similarity")
    pipeline, samples = Pipeline(model), act(("close", 0.5))
    own = [model.run(window)[0].tolist() for window in windows_of(model, samples)]
    assert [list(p.scores.values()) for p in pipeline.push(samples)] == own
    assert obeyed(pipeline) == 6
    assert not pipeline.adapter.summary()["standing_in"]

    assert obeyed(Pipeline(model, adapt=False), turn_deg=135) < 3
    obeyed(pipeline, turn_deg=135)
    assert obeyed(pipeline, turn_deg=135) == 6
    assert pipeline.adapter.summary()["standing_in"]
    assert Pipeline(adapted_model(pipeline)).adapter.standing_in

    frozen = Pipeline(model, adapt=False)
    assert obeyed(frozen, lambda x: x * (np.arange(8) != 2)) == 6
    assert frozen.adapter.standing_in
    assert obeyed(frozen) == 6
    assert not frozen.adapter.standing_in


def test_a_graph_that_differs_or_fixes_its_batch_is_refused(trained):
    model = trained("rnn")
    windows = np.array(windows_of(model, act(("close", 1))))
    scores = model.graph.run(windows, ["scores"])[0]
    check_parity(model, windows, scores)
    scores[3] = scores[3, ::-1]
    with pytest.raises(MyorelayError, match="differ"):
        check_parity(model, windows, scores)
    fixed = onnx.load_from_string(model.content)
    fixed.graph.input[0].type.tensor_type.shape.dim[0].dim_value = 1
    with pytest.raises(MyorelayError, match="batch of 7"):
        check_parity(type(model)(fixed.SerializeToString()), windows, model.graph.run(windows, ["scores"])[0])


def test_the_similarity_network_has_the_papers_layers_and_passes():
    network = Similarity().network(MYO)
    shapes = [tuple(weight.shape) for name, weight in network.named_parameters() if name.endswith("weight")]
    assert shapes == [(48, 1, 3, 3), (48, 48, 3, 3), (256, 48 * 48 * 6), (128, 256), (16, 128), (7, 16)]
    assert [len(frozen) for frozen in network.tuning_passes()] == [0, 1, 2, 3, 4, 5]
    assert Similarity(passes="single").network(MYO).tuning_passes() == [[]]

    seen = []
    network.first.register_forward_pre_hook(lambda _, given: seen.append(given[0]))
    network(torch.arange(8.0).expand(1, 52, 8))
    assert seen[0][0, 0, 0].tolist() == [7, 0, 1, 2, 3, 4, 5, 6, 7, 0]


def test_each_window_has_its_own_dropout_mask():
    network, seen = Similarity(widths=(4,)).network(MYO), []
    network.second.register_forward_pre_hook(lambda _, given: seen.append(given[0].detach()))
    for training in False, True:
        network.train(training)(torch.ones(2, 52, 8))
    whole, (first, second) = seen[0][0], seen[1]
    assert ((first == 0) | (first == 2 * whole)).all()
    assert (first == 0).float().mean() == pytest.approx(0.5, abs=0.02)
    assert (first == second).float().mean() == pytest.approx(0.5, abs=0.02)


def test_the_lcnn_has_two_lstms_each_with_a_convolution():
    network = Similarity(encoder="lcnn").network(MYO)
    kinds = [type(layer).__name__ for layer in network.modules() if list(layer.parameters(recurse=False))]
    assert kinds == ["LSTM", "Conv1d"] * 2 + ["Linear"] * 4
    assert network(torch.ones(3, 52, 8))[0].shape == (3, 7)


def test_a_siamese_network_learns_its_codes_from_pairs_alone():
    torch.manual_seed(0)
    network = Similarity(kernels=(2, 2), widths=(8,), dropout=0, siamese=True).network(MYO)
    labels, optimiser = torch.arange(12) % 3, torch.optim.Adam(network.parameters(), 0.003)
    x = torch.eye(3, 8)[labels, None] + 0.1 * torch.randn(12, 52, 8)
    for _ in range(40):
        optimiser.zero_grad()
        next(network.losses(x, labels, lambda logits, _: 0 * logits.sum())).backward()
        optimiser.step()
    distances, same = torch.cdist(*[network.encode(x)] * 2), labels[:, None] == labels
    assert distances[same].max() < 0.5 < distances[~same].min()


@pytest.mark.parametrize(
    ("family", "preset", "filters"),
    [
        ("emgttl", "paper", (None, 500, True)),
        ("emgttl", "paper-db4", (20, None, True)),
        ("lstm", "paper", (None, 500, True)),
        ("knn", "paper", (None, 500, True)),
        ("signal-transformer", "paper", (None, None, False)),
        ("scalogram-cnn", "paper", (None, None, False)),
        ("scalogram-cnn", "paper-forearm", (None, None, False)),
        ("xmanet", "paper", (20, 450, False)),
    ],
)
def test_a_paper_preset_has_only_its_papers_filters(family, preset, filters, clips):
    humming = np.random.default_rng(0).standard_normal((20_000, 1)) + np.sin(np.arange(20_000) * np.pi / 20)[:, None]
    choices = TrainingConfig.of(family, preset).settings_for(replace(clips, rate_hz=2000)).filters
    chosen = choose_filters([humming], 2000, choices)
    assert (chosen.highpass_hz, chosen.lowpass_hz, 50 in chosen.notches_hz) == filters


@pytest.mark.parametrize(("compress", "normalise"), [(False, False), (True, False), (True, True)])
def test_the_factored_similarity_is_the_svrs_on_every_pair(compress, normalise):
    random, targets = np.random.default_rng(0), np.arange(150) % 3
    codes, queries = np.eye(3, 5)[targets] + 0.5 * random.standard_normal((150, 5)), random.standard_normal((40, 5))
    head = fit_pair_vote(
        codes, targets, pairs=400, max_references=20, k=15, compress=compress, seed=0, normalise=normalise
    )
    assert np.bincount(head.targets).tolist() == [20, 20, 20]
    assert np.allclose(np.linalg.norm(head.references, axis=1), 1) == normalise
    expected = head.probabilities(queries)
    assert len(np.unique(expected)) > 5
    got = run_graph(lambda graph: head.add_to(graph, graph.op("Flatten", "window")), queries[:, None])
    np.testing.assert_allclose(got, expected, atol=1e-6)
    assert head.probabilities(np.eye(3, 5)).argmax(axis=1).tolist() == [0, 1, 2]


def test_pruning_stores_no_code_that_looks_like_another_class():
    targets, mislabelled = np.arange(150) % 3, np.arange(150) < 12
    codes = np.eye(3)[np.where(mislabelled, 0, targets)] + 0.05 * np.random.default_rng(0).standard_normal((150, 3))
    head = fit_pair_vote(codes, targets, pairs=400, max_references=0, k=15, compress=False, seed=0, prune=True)
    assert np.bincount(head.targets).tolist() == [50, 46, 46]
    assert np.array_equal(head.references.argmax(axis=1), head.targets)


def test_emgttl_denoises_compresses_and_cuts_square_patches():
    shape, random = Shape(103, 2000, Layout.parse("free", 5), 4), np.random.default_rng(0)
    x = random.standard_normal((2, 103, 5)) + 9 * np.sin(np.arange(103) / 6)[:, None]
    smooth, *details = pywt.wavedec(x, "db4", axis=1)
    limit = np.median(np.abs(details[-1]), axis=1, keepdims=True) / 0.6745 * np.sqrt(2 * np.log(103))
    clean = pywt.waverec([smooth, *(pywt.threshold(d, limit) for d in details)], "db4", axis=1)[:, :103]
    compressed = np.sign(clean) * np.log(1 + 255 * np.abs(clean) / 32) / np.log(256)
    got = run_graph(lambda graph: Emgttl().front(graph, "window", shape), x)
    np.testing.assert_allclose(got, compressed[:, 3:].reshape(2, 20, 25), atol=1e-4)


@pytest.mark.parametrize(
    ("size", "wanted"), [(1, (64, 3, 256, 8)), (2, (72, 4, 512, 12)), (3, (128, 6, 256, 16)), (4, (128, 6, 512, 32))]
)
def test_emgttl_has_the_papers_four_sizes(size, wanted):
    layers = replace(Emgttl(), size=size).network(MYO).encoder
    first = layers[0]
    assert (first.self_attn.embed_dim, len(layers), first.linear1.out_features, first.self_attn.num_heads) == wanted
