"""Joining a graph and its card in one ONNX file."""

import numpy as np
import onnx

from myorelay.stream.arrays import Floats
from myorelay.stream.errors import MyorelayError
from myorelay.stream.inference.card import METADATA_KEY, Card
from myorelay.stream.inference.model import Model

_PARITY = 0.01  # in probability
_BATCHES = (1, 7, 64)
# A vote or a tree jumps where rounding breaks a tie. So these shares of the windows must agree this well.
_WITH_JUMPS = {0.5: _PARITY, 0.9: 0.15}


def pack(graph: onnx.ModelProto, card: Card) -> Model:
    """The model as a user will load it, so whatever is tried on it is tried on the file's own bytes."""
    onnx.helper.set_model_props(graph, {METADATA_KEY: card.to_json()})
    onnx.checker.check_model(graph)
    return Model(graph.SerializeToString())


def with_card_fields(model: Model, **changes: object) -> Model:
    """The same graph, with some fields of its card replaced."""
    return pack(onnx.load_from_string(model.content), model.card.model_copy(update=changes))


def check_parity(model: Model, windows: Floats, expected_scores: Floats, *, jumps: bool = False) -> None:
    """Refuse a file whose graph disagrees with the model that was fitted, at any of several batch sizes."""
    limits = _WITH_JUMPS if jumps else {1.0: _PARITY}
    for size in _BATCHES:
        try:
            scores = [model.graph.run(windows[i : i + size], ["scores"])[0] for i in range(0, len(windows), size)]
        except Exception as error:  # ONNX Runtime's errors share no narrower base
            raise MyorelayError(f"The exported graph does not take a batch of {size} windows.") from error
        apart = np.abs(np.concatenate(scores) - expected_scores).max(axis=1)
        if not all(np.quantile(apart, share) <= most for share, most in limits.items()):
            raise MyorelayError(f"The exported graph's scores differ from the fitted model's by {apart.max():.3g}.")
