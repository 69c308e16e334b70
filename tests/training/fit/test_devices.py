"""Training on a device other than the CPU."""

import numpy as np
import pytest
import torch

from myorelay import Pipeline
from myorelay.models.base import Shape
from myorelay.models.registry import find_preset, with_options
from myorelay.stream.inference.layout import Layout
from myorelay.training.fit import loop
from myorelay.training.fit.config import Overrides, TrainingConfig
from myorelay.training.fit.train import train
from tests.support import act, run_graph

SHAPE = Shape(10, 200, Layout.parse("ring", 8), 3)
_SMALL_BACKBONE = {"backbone": "resnet18", "weights": "none", "stages": 2, "size": "32,32", "scales": 4}
NETWORKS = [
    ("similarity", "live", {}),
    ("similarity", "paper", {"siamese": True}),
    ("similarity", "paper", {"encoder": "lcnn"}),
    ("emgttl", "live", {}),
    ("signal-transformer", "paper", {"layers": 1, "size": 12, "widths": "8"}),
    ("gru", "live", {}),
    ("scalogram-cnn", "paper", _SMALL_BACKBONE),
    ("xmanet", "paper", _SMALL_BACKBONE | {"experts": 2, "width": 8}),
]


@pytest.mark.parametrize(("family", "preset", "options"), NETWORKS)
def test_a_network_makes_its_tensors_on_its_own_device(family, preset, options):
    """torch's meta device computes nothing, but like a GPU it refuses arithmetic with a tensor that is on the CPU."""
    method = with_options(find_preset(family, preset), family, options).method
    x = torch.from_numpy(run_graph(lambda graph: method.front(graph, "window", SHAPE), np.ones((2, 10, 8)))).to("meta")
    network = method.network(SHAPE).to("meta")
    losses = list(network.losses(x, torch.zeros(2, dtype=torch.int64, device="meta")))
    assert len(losses) == network.updates
    assert all(tensor.is_meta for tensor in (*losses, *network.eval()(x)))


@pytest.mark.skipif(not torch.accelerator.is_available(), reason="needs a GPU")
@pytest.mark.parametrize(("family", "preset", "options"), NETWORKS)
def test_a_gpu_trains_resumes_and_exports(family, preset, options, clips, tmp_path, monkeypatch):
    """`train` writes no model whose scores differ from the network's."""
    devices, run_pass = set(), loop.Trainer._run_pass

    def watch(trainer, *arguments):
        devices.add(next(trainer.network.parameters()).device.type)
        run_pass(trainer, *arguments)

    def interrupt(done, description):
        if done >= 0.5:
            raise KeyboardInterrupt

    monkeypatch.setattr(loop.Trainer, "_run_pass", watch)
    brief = options | {"epochs": 2, "steps": 2, "batch": 8}
    config, resumed = TrainingConfig.of(family, preset, brief, Overrides(200, 200, "ring")), []
    with pytest.raises(KeyboardInterrupt):
        train(clips, config, tmp_path / "run", interrupt)
    model = train(clips, config, tmp_path / "run", lambda done, _: resumed.append(done))
    assert resumed == [0.5, 0.75]
    assert devices == {torch.accelerator.current_accelerator().type}
    assert all(prediction.label in clips.labels for prediction in Pipeline(model).push(act(("close", 1))))
