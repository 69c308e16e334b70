"""A model in a lower precision, and what that costs."""

from typing import Any

import numpy as np

from myorelay.export.model_file import check_parity
from myorelay.export.precision import converted
from myorelay.stream.errors import MyorelayError
from myorelay.stream.model.runtime import Model
from myorelay.stream.pipeline import Pipeline
from myorelay.training.bank import Bank
from myorelay.training.clips import Clips
from myorelay.training.scoring import run_stream
from myorelay.training.windows import Windows

_RANGE_WINDOWS = 1000
_CHECKED = 64


def shrink(model: Model, clips: Clips, precision: str) -> Model:
    """INT8 takes its ranges from `clips`, which should be like those that the model was trained on."""
    card = model.card
    bank = Bank.of(Windows(clips, card.filters, card.window, card.hop)).thinned(_RANGE_WINDOWS)
    if not len(bank):
        raise MyorelayError(f"{clips.name} has no whole window of {card.window_ms:g} ms. Give longer recordings.")
    small, some = converted(model, precision, bank.batches()), bank.thinned(_CHECKED).cut(slice(None))
    check_parity(small, some, np.array([small.run(window)[0] for window in some]), jumps=True)  # at each batch size
    return small


def measure(model: Model, clips: Clips) -> dict[str, Any]:
    score = run_stream(Pipeline(model, adapt=False), clips)
    return {
        "balanced_accuracy": round(score.accuracy.balanced, 2),
        "size_kib": round(len(model.content) / 1024, 1),
        "step_ms": round(float(np.median(score.steps_ms)), 3),
    }
