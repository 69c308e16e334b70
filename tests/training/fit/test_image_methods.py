"""Training the image methods, and drawing what they see. The tests marked slow use the published sizes."""

import json
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
import torch
import torchvision

from myorelay import MyorelayError, Pipeline, load_model
from myorelay.export.network import stored_weights
from myorelay.training.fit.config import Overrides, TrainingConfig
from myorelay.training.fit.quantization import quantize
from myorelay.training.fit.train import TrainingJob, train
from myorelay.viz.portraits import portraits, typical_windows
from tests import in_process
from tests.support import act, cli

PUBLISHED = [
    *(("signal-transformer", f"input={kind}") for kind in ("raw", "fft", "cwt")),
    ("scalogram-cnn", "backbone=googlenet wavelet=amor weights=none"),
    ("scalogram-cnn", "backbone=squeezenet wavelet=morse weights=none"),
    ("scalogram-cnn", "backbone=alexnet wavelet=bump weights=none"),
    ("scalogram-cnn", "backbone=resnet50 image_noise=0.3"),
    *(("xmanet", f"backbone=resnet50 input={kind}") for kind in ("cwt", "stft", "raw")),
    *(("xmanet", f"backbone={name} weights=none") for name in ("densenet121", "mobilenet-v3", "efficientnet-b0")),
    ("xmanet", "backbone=resnet50 experts=0"),
]


@pytest.mark.slow
@pytest.mark.parametrize(("family", "options"), PUBLISHED)
def test_a_paper_preset_takes_steps_and_matches_torch_at_its_published_size(family, options, recordings, tmp_path):
    """`train` writes no file that differs from torch. The latency is printed, and not judged."""
    words = [word for each in f"{options} epochs=1 steps=2 batch=4".split() for word in ("--set", each)]
    path = tmp_path / "model.onnx"
    cli("train", recordings, "--rate", 200, "--model", family, "--preset", "paper", *words, "-o", path)
    model = load_model(path)
    side = 72 if family == "signal-transformer" else 224
    scores, image = model.graph.run(act(("close", 1))[None, : model.card.window].astype("f4"), ["scores", "image"])
    assert image.shape[2:] == (side, side)
    assert scores.sum() == pytest.approx(1, abs=1e-4)
    report = json.loads(cli("bench", "latency", "--model", path, "--seconds", 5, "--json", status=None).stdout)
    print(f"\n{family} {options}: {len(model.content) / 2**20:.0f} MiB, {json.dumps(report)}")


@pytest.mark.parametrize(
    ("family", "options", "message"),
    [
        ("scalogram-cnn", {"backbone": "densenet121"}, "'googlenet', 'squeezenet', 'alexnet'"),
        ("scalogram-cnn", {"wavelet": "morlet"}, "'amor', 'morse' or 'bump'"),
        ("scalogram-cnn", {"size": "64"}, "size cannot be"),
        ("xmanet", {"colours": "virdis"}, "Did you mean 'viridis'"),
        ("xmanet", {"stages": "2"}, "lower experts"),
        ("signal-transformer", {"patch": "5"}, "size, 16, must be a multiple of patch, 5"),
    ],
)
def test_a_bad_option_is_refused_before_any_data_is_read(family, options, message):
    with pytest.raises(MyorelayError, match=message):
        TrainingConfig.of(family, options=options)


def test_training_starts_from_the_file_of_weights_or_fails(clips, tmp_path):
    options = {"weights": str(path := tmp_path / "weights.pth"), "stages": 1, "tuned": 0, "epochs": 1, "steps": 1}
    job = TrainingJob(clips, TrainingConfig.of("scalogram-cnn", options=options, overrides=Overrides(hop_ms=200)))
    with pytest.raises(MyorelayError, match="Cannot load the weights"):
        job.run(tmp_path / "model.onnx")
    assert not list(tmp_path.iterdir())

    before = job.fingerprint
    torch.save(state := torchvision.models.resnet18().state_dict(), path)
    assert job.fingerprint != before
    first = job.run(tmp_path / "model.onnx")
    path.unlink()
    second = train(clips, TrainingConfig.of("scalogram-cnn", options={"tuning_epochs": 1, "steps": 1}, origin=first))
    for model in first, second:
        np.testing.assert_array_equal(stored_weights(model)["backbone.stages.0.0.weight"], state["conv1.weight"])


@pytest.mark.parametrize("precision", ["fp16", "int8"])
def test_a_backbone_shrinks_and_still_shows_its_picture(precision, trained, clips):
    full, samples = trained("xmanet"), act(("rest", 0.5), ("close", 0.5), ("open", 0.5))
    small = quantize(full, replace(clips, items=clips.items[:7]).trimmed(1000), precision)
    assert len(small.content) < 0.55 * len(full.content)
    assert small.graph.outputs == full.graph.outputs
    labels = [[p.label for p in Pipeline(model).push(samples)] for model in (full, small)]
    assert np.mean(np.equal(*labels)) > 0.9


@pytest.mark.parametrize(("family", "panels"), [("signal-transformer", 1), ("scalogram-cnn", 1), ("xmanet", 2)])
def test_each_gesture_is_drawn_as_the_graph_sees_it(family, panels, trained, clips):
    model = trained(family)
    axes, windows = portraits(model, clips).axes, typical_windows(model.card, clips)
    assert len(axes) == panels * len(clips.labels)
    for own, (label, window) in zip(axes[::panels], windows.items(), strict=True):
        assert own.get_title().startswith(f"{label}\ntaken for {label}")
        (image,) = model.graph.run(window[None], ["image"])[0]
        np.testing.assert_array_equal(own.images[0].get_array(), image.transpose(1, 2, 0).squeeze())


def test_inspect_draws_to_a_file(trained, recordings, model_path, tmp_path):
    trained("xmanet").save(path := tmp_path / "model.onnx")
    plot = tmp_path / "seen.svg"
    assert "makes no picture" in in_process.refused("inspect", model_path, "--data", recordings, "--plot", plot)
    assert "--data DATA" in in_process.refused("inspect", path, "--plot", plot)
    assert ".png" in in_process.refused("inspect", path, "--data", recordings, "--plot", tmp_path / "seen.txt")
    assert not plot.exists()
    assert "xmanet" in in_process.run("inspect", path, "--data", recordings, "--plot", plot).stdout
    assert len(ElementTree.parse(plot).findall(".//{*}image")) == 14
