"""Training the image methods, and drawing what they see."""

from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
import torch
import torchvision

from myorelay import MyorelayError, Pipeline
from myorelay.export.network import stored_weights
from myorelay.training.fit.config import Overrides, TrainingConfig
from myorelay.training.fit.quantization import quantize
from myorelay.training.fit.train import TrainingJob, train
from myorelay.viz.portraits import portraits, typical_windows
from tests import in_process
from tests.support import act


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
