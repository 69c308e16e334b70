"""Converts a model to a lower precision, and measures its accuracy, size and speed."""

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
_RANGE_BATCH = 8  # The quantiser keeps every layer's values for a whole batch.
_PARITY_WINDOWS = 64


def quantize(model: Model, clips: Clips, precision: str) -> Model:
    """Return the model in FP16 or INT8. INT8 takes its ranges from `clips`, which should resemble the training data."""
    dataset = WindowDataset.for_model(model.card, clips).thinned(_RANGE_WINDOWS)
    quantized = converted(model, precision, dataset.batches(_RANGE_BATCH))
    # The converted graph must give the same scores at every batch size as it gives for single windows.
    windows = dataset.thinned(_PARITY_WINDOWS).batch(slice(None))
    check_parity(quantized, windows, np.array([quantized.run(window)[0] for window in windows]), discontinuous=True)
    return quantized


def measure(model: Model, clips: Clips) -> dict[str, Any]:
    """Return the model's balanced accuracy on the clips in per cent, its size, and its median time for a window."""
    score = score_stream(Pipeline(model, adapt=False), clips)
    return {
        "balanced_accuracy": round(score.accuracy.balanced, 2),
        "size_kib": round(len(model.content) / 1024, 1),
        "step_ms": round(float(np.median(score.steps_ms)), 3),
    }
