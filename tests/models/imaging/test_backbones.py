"""torchvision's networks, their weights, and XMANet's experts."""

import hashlib
from dataclasses import replace
from types import SimpleNamespace

import pytest
import safetensors.torch
import torch
import torchvision

from myorelay import MyorelayError
from myorelay.models.base import Shape
from myorelay.models.imaging.backbones import _PLANS, Backbone
from myorelay.models.imaging.crops import WHOLE, cropped
from myorelay.models.registry import find_preset
from myorelay.stream.inference.layout import Layout

SIZE = 64, 64


def pictures(count=2):
    return torch.rand(count, 3, *SIZE, generator=torch.Generator().manual_seed(0))


def loaded(name, weights, stages=4, tuned=4):
    backbone = Backbone(name, str(weights), stages, tuned, SIZE)
    backbone.load_pretrained()
    return backbone.eval()


def experts(**changes):
    torch.manual_seed(0)
    method = replace(find_preset("xmanet", "paper").method, backbone="resnet18", size=SIZE, width=8, **changes)
    return replace(method, weights="none").network(Shape(40, 200, Layout.parse("ring", 8), 3))


@pytest.fixture(scope="module")
def squeezenet():
    return torchvision.models.squeezenet1_1().state_dict()


@pytest.mark.parametrize("name", _PLANS)
def test_a_backbone_is_torchvisions_model_up_to_its_classifier_and_learns(name, tmp_path):
    plan, x, given = _PLANS[name], pictures(), []
    whole = torchvision.models.get_model(plan.name, **plan.arguments).eval()
    torch.save(whole.state_dict(), path := tmp_path / "weights.pth")
    backbone = loaded(name, path)
    last = whole.fc if hasattr(whole, "fc") else whole.classifier[-1] if name == "alexnet" else whole.classifier
    last.register_forward_pre_hook(lambda _, inputs: given.append(inputs[0]))
    with torch.no_grad():
        whole((x - backbone.mean) / backbone.spread)
        maps = [*backbone.maps(x)]
    assert [tuple(each.shape[1:]) for each in maps] == backbone.sizes
    torch.testing.assert_close(
        maps[-1] if name == "squeezenet" else maps[-1].mean(dim=(2, 3)), given[0], atol=0, rtol=1e-4
    )

    [*backbone.train().maps(x)][-1].square().mean().backward()
    assert all(weight.grad.isfinite().all() for weight in backbone.parameters())
    assert next(backbone.parameters()).grad.any()


@pytest.mark.parametrize("name", ["resnet18", "resnet50"])
def test_imagenet_weights_come_from_the_hub(name, hub):
    stored, backbone = safetensors.torch.load_file(hub(name)), loaded(name, "imagenet")
    assert torch.equal(backbone.stages[0][0].weight, stored["conv1.weight"])
    assert torch.equal(backbone.stages[3][0][1].bn2.running_var, stored["layer4.1.bn2.running_var"])
    named = loaded(name, f"hf:timm/{name}.a1_in1k", stages=2)
    assert torch.equal(named.stages[1][0][0].conv1.weight, stored["layer2.0.conv1.weight"])


def test_the_other_backbones_take_torchvisions_own_weights(squeezenet, tmp_path, monkeypatch):
    """The address of the published weights is replaced by that of a local file."""
    torch.save(squeezenet, path := tmp_path / "weights")
    path = path.rename(tmp_path / f"squeezenet-{hashlib.sha256(path.read_bytes()).hexdigest()[:8]}.pth")
    monkeypatch.setenv("TORCH_HOME", str(tmp_path / "cache"))
    published = torchvision.models.SqueezeNet1_1_Weights.DEFAULT.value
    monkeypatch.setattr(published, "url", (tmp_path / "gone-0.pth").as_uri())
    with pytest.raises(MyorelayError, match=r"Cannot load the weights imagenet.*weights=none"):
        loaded("squeezenet", "imagenet")
    monkeypatch.setattr(published, "url", path.as_uri())
    assert torch.equal(loaded("squeezenet", "imagenet").stages[0][0].weight, squeezenet["features.0.weight"])


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda state: state | {"features.0.bias": torch.zeros(3)}, "features.0.bias does not fit"),
        (lambda state: state | {"features.13.bias": torch.zeros(3)}, "features.13.bias does not fit"),
        (lambda state: dict([*state.items()][1:]), "features.0.weight does not fit"),
        (lambda state: {"state_dict": state}, "not those of squeezenet1_1"),
        (lambda state: state | {"features.0.bias": torch.full([64], torch.nan)}, "features.0.bias is not finite"),
        (lambda state: [*state.values()], "Cannot load"),
        (lambda state: SimpleNamespace(code="is never unpickled"), "Cannot load"),
    ],
)
def test_weights_that_do_not_fit_are_an_error(spoil, message, squeezenet, tmp_path):
    torch.save(spoil(squeezenet), path := tmp_path / "weights.pth")
    with pytest.raises(MyorelayError, match=message):
        loaded("squeezenet", path)


@pytest.mark.parametrize(("suffix", "write"), [("pth", torch.save), ("safetensors", safetensors.torch.save_file)])
def test_a_missing_or_cut_file_of_weights_is_an_error(suffix, write, squeezenet, tmp_path):
    path = tmp_path / f"weights.{suffix}"
    with pytest.raises(MyorelayError, match="No such file"):
        loaded("squeezenet", path)
    write(squeezenet, path)
    assert torch.equal(loaded("squeezenet", path).stages[0][0].bias, squeezenet["features.0.bias"])
    for length in 9999, 0:
        path.write_bytes(path.read_bytes()[:length])
        with pytest.raises(MyorelayError, match=f"Cannot load the weights .*{suffix}"):
            loaded("squeezenet", path)


@pytest.mark.parametrize(("weights", "frozen"), [("imagenet", 3), ("none", 0)])
def test_only_the_last_stages_of_a_pretrained_backbone_learn(weights, frozen):
    backbone = Backbone("resnet18", weights, 4, 1, SIZE).train()
    before = backbone.stages[0][1].running_mean.clone()
    [*backbone.maps(pictures())][-1].sum().backward()
    assert [next(stage.parameters()).grad is None for stage in backbone.stages] == [i < frozen for i in range(4)]
    assert torch.equal(backbone.stages[0][1].running_mean, before) == bool(frozen)


def test_a_picture_too_small_for_the_backbone_is_refused():
    with pytest.raises(MyorelayError, match="16 x 16 is too small for 4 stages of alexnet"):
        Backbone("alexnet", "none", 4, 4, (16, 16))


def test_the_experts_learn_from_deep_to_shallow_and_then_together():
    network, learners = experts().train(), []
    for loss in network.losses(pictures(4), torch.tensor([0, 1, 2, 0])):
        network.zero_grad()
        loss.backward()
        learners.append([i for i, layer in enumerate(network.classifier) if layer.weight.grad is not None])
    assert learners == [[2], [1], [0], [0, 1, 2, 3], [3]]
    assert network.updates == len(learners)


def test_xmanet_looks_twice_and_averages_every_classifier():
    network, x, seen, each_logits = experts(threshold=0.9).eval(), pictures(), [], []
    network.backbone.stages[0].register_forward_pre_hook(lambda _, inputs: seen.append(inputs[0]))
    for layer in network.classifier:
        layer.register_forward_hook(lambda _, inputs, logits: each_logits.append(logits))
    logits, _, attention, boxes = network(x)
    first, second = (each * network.backbone.spread + network.backbone.mean for each in seen)
    torch.testing.assert_close(first, x)
    torch.testing.assert_close(second, cropped(x, boxes))
    torch.testing.assert_close(logits, sum(each_logits) / 8)
    for own, (top, bottom, left, right) in zip(attention, (64 * boxes).round().int(), strict=True):
        assert (own[top:bottom, left:right] >= 0.9).sum() == (own >= 0.9).sum() > 0
    assert all(tuple(box) != WHOLE for box in boxes.tolist())
    assert experts(keep_rows=True).eval()(x)[3][:, :2].tolist() == [[0, 1]] * 2
