"""A model in a lower precision, and what that costs."""

from typing import Any

import numpy as np

from myorelay.export.model_file import check_parity
from myorelay.export.precision import converted
from myorelay.stream.inference.model import Model
from myorelay.stream.pipeline import Pipeline
from myorelay.training.data.clips import Clips
from myorelay.training.data.windows import WindowDataset
from myorelay.training.evaluation.scoring import score_stream

_RANGE_WINDOWS = 1000
_AT_ONCE = 8  # the quantiser keeps every layer's values for a whole batch
_CHECKED = 64


def quantize(model: Model, clips: Clips, precision: str) -> Model:
    """INT8 takes its ranges from `clips`, which should be like those that the model was trained on."""
    bank = WindowDataset.for_model(model.card, clips).thinned(_RANGE_WINDOWS)
    small, some = converted(model, precision, bank.batches(_AT_ONCE)), bank.thinned(_CHECKED).batch(slice(None))
    check_parity(small, some, np.array([small.run(window)[0] for window in some]), jumps=True)  # at each batch size
    return small


def measure(model: Model, clips: Clips) -> dict[str, Any]:
    score = score_stream(Pipeline(model, adapt=False), clips)
    return {
        "balanced_accuracy": round(score.accuracy.balanced, 2),
        "size_kib": round(len(model.content) / 1024, 1),
        "step_ms": round(float(np.median(score.steps_ms)), 3),
    }
