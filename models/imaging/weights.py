"""Loads pretrained weights for torchvision's networks, from a hub or a file. Nothing in them can run as code."""

import logging
import re
from collections.abc import Mapping
from pathlib import Path

import torch
from torch import Tensor, nn

from myorelay.stream.errors import MyorelayError
from myorelay.stream.extras import import_extra

log = logging.getLogger(__name__)

NONE, IMAGENET = "none", "imagenet"

_HUB = "hf:"
_ON_THE_HUB = {"resnet18": "hf:timm/resnet18.a1_in1k", "resnet50": "hf:timm/resnet50.a1_in1k"}
_REMEDY = "Give weights=FILE, or weights=none to train from scratch."


def local_file(weights: str) -> Path | None:
    """Return the file that the option `weights` names, or None if it names no local file."""
    return None if weights in (NONE, IMAGENET) or weights.startswith(_HUB) else Path(weights).expanduser()


def load_into(model: nn.Module, name: str, weights: str, unused: tuple[str, ...]) -> None:
    """Load weights into all of torchvision's model `name`, except the layers whose names have a prefix in `unused`."""
    source = _ON_THE_HUB.get(name, weights) if weights == IMAGENET else weights
    try:
        # The published DenseNet files still have the names of an early release.
        loaded = {re.sub(r"\.(norm|conv)\.([12])\.", r".\1\2.", key): t for key, t in _fetch(name, source).items()}
    except MyorelayError:
        raise
    except Exception as error:  # the hubs' and the file readers' errors share no narrower base
        cause = error.strerror if isinstance(error, OSError) and error.strerror else str(error).partition("\n")[0]
        raise MyorelayError(f"Cannot load the weights {source} for {name}: {cause[:160]}. {_REMEDY}") from error

    def used(state: Mapping[str, Tensor]) -> dict[str, Tensor]:
        return {k: t for k, t in state.items() if not k.startswith(unused) and not k.endswith("num_batches_tracked")}

    loaded, expected = used(loaded), used(model.state_dict())
    for key in expected | loaded:
        if (
            key not in expected
            or not isinstance(tensor := loaded.get(key), Tensor)
            or tensor.shape != expected[key].shape
        ):
            raise MyorelayError(f"The weights {source} are not those of {name}: {key} does not fit. {_REMEDY}")
        if not tensor.isfinite().all():
            raise MyorelayError(f"The weights {source} are damaged: {key} is not finite. {_REMEDY}")
    model.load_state_dict(loaded, strict=False)
    log.info("%s starts from the weights %s.", name, source)


def _fetch(name: str, source: str) -> Mapping[str, Tensor]:
    if source == IMAGENET:
        published = import_extra("torchvision.models", "vision").get_model_weights(name).DEFAULT
        return dict(published.get_state_dict(progress=False, check_hash=True, weights_only=True))
    path = local_file(source) or Path(
        import_extra("huggingface_hub", "vision").hf_hub_download(source.removeprefix(_HUB), "model.safetensors")
    )
    if path.suffix.lower() == ".safetensors":
        return dict(import_extra("safetensors.torch", "vision").load(path.read_bytes()))
    return dict(torch.load(path, map_location="cpu", weights_only=True))
