"""Joining a graph and its card in one ONNX file."""

from collections.abc import Sequence

import numpy as np
import onnx

from myorelay.stream.arrays import Floats
from myorelay.stream.errors import MyorelayError
from myorelay.stream.model.card import METADATA_KEY, Card
from myorelay.stream.model.runtime import Model

_PARITY = 0.01  # in probability


def pack(graph: onnx.ModelProto, card: Card) -> Model:
    """The model as a user will load it, so whatever is tried on it is tried on the file's own bytes."""
    onnx.helper.set_model_props(graph, {METADATA_KEY: card.model_dump_json()})
    onnx.checker.check_model(graph)
    return Model(graph.SerializeToString())


def revised(model: Model, **changes: object) -> Model:
    """The same graph, with some fields of its card replaced."""
    return pack(onnx.load_from_string(model.content), model.card.model_copy(update=changes))


def check_parity(model: Model, windows: Sequence[Floats], expected_scores: Floats) -> None:
    """Refuse a file whose graph disagrees with the model that was fitted."""
    worst = np.abs(np.array([model.run(window)[0] for window in windows]) - expected_scores).max()
    if not worst <= _PARITY:
        raise MyorelayError(f"The exported graph's scores differ from the fitted model's by {worst:.3g}.")
