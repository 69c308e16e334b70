"""Joining a graph and its card in one ONNX file."""

import numpy as np
import onnx

from myorelay.stream.arrays import Floats
from myorelay.stream.errors import MyorelayError
from myorelay.stream.inference.card import FORMAT_VERSION, METADATA_KEY, Card
from myorelay.stream.inference.model import MAX_MODEL_MIB, Model

_TOLERANCE = 0.01  # the largest difference between two probabilities that counts as agreement
_BATCH_SIZES = (1, 7, 64)
# The scores of a vote or a tree jump where rounding breaks a tie. So for those, half of the windows must agree
# within 0.01, and 90 % within 0.15.
_TOLERANCES_WITH_JUMPS = {0.5: _TOLERANCE, 0.9: 0.15}


def pack(graph: onnx.ModelProto, card: Card) -> Model:
    """Store a card in a graph, and return the model loaded from the file's bytes, just as a user will load it."""
    onnx.helper.set_model_props(graph, {METADATA_KEY: card.to_json()})
    if (size_mib := graph.ByteSize() / 2**20) > MAX_MODEL_MIB:
        raise MyorelayError(f"The model takes {size_mib:.0f} MiB, and may be at most {MAX_MODEL_MIB} MiB.")
    onnx.checker.check_model(graph)
    return Model(graph.SerializeToString())


def with_card_fields(model: Model, **changes: object) -> Model:
    """Return a model with the same graph, and with some fields of its card replaced."""
    card = model.card.model_copy(update=changes | {"format_version": FORMAT_VERSION})
    return pack(onnx.load_from_string(model.content), card)


def check_parity(model: Model, windows: Floats, expected_scores: Floats, *, discontinuous: bool = False) -> None:
    """Raise MyorelayError if the graph's scores differ from the fitted model's, at any of several batch sizes.

    Set `discontinuous` for a model whose scores are not continuous, such as a vote or a tree. It loosens the tolerance.
    """
    tolerances = _TOLERANCES_WITH_JUMPS if discontinuous else {1.0: _TOLERANCE}
    for size in _BATCH_SIZES:
        try:
            scores = [model.graph.run(windows[i : i + size], ["scores"])[0] for i in range(0, len(windows), size)]
        except Exception as error:  # ONNX Runtime's errors share no narrower base
            raise MyorelayError(
                f"The exported graph does not take a batch of {size} windows, and must take any."
            ) from error
        differences = np.abs(np.concatenate(scores) - expected_scores).max(axis=1)
        if not all(np.quantile(differences, share) <= tolerance for share, tolerance in tolerances.items()):
            raise MyorelayError(
                f"The exported graph's scores differ from the fitted model's by {differences.max():.3g}, "
                f"and are expected to agree within {_TOLERANCE:g}."
            )
