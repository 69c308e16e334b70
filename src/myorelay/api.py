"""The public functions that join several layers."""

import logging
import os
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from myorelay.export.model_file import with_card_fields
from myorelay.stream.channels import channel_names
from myorelay.stream.errors import MyorelayError
from myorelay.stream.inference.model import Model
from myorelay.stream.io.recording import checked_rate
from myorelay.stream.pipeline import Pipeline
from myorelay.stream.preprocessing.filter_design import FilterChoices
from myorelay.training.calibration.fitting import CalibrationSettings, fit
from myorelay.training.data.clips import Clip, Clips
from myorelay.training.data.loading import load_clips

log = logging.getLogger(__name__)


def calibrate(
    data: str | os.PathLike[str] | Mapping[str, Sequence[ArrayLike]],
    *,
    rate_hz: float | None = None,
    window_ms: float = 200.0,
    hop_ms: float = 25.0,
    layout: str = "free",
    rest: str | None = None,
    highpass_hz: float | None = None,
    lowpass_hz: float | None = None,
    mains_hz: float | None = None,
) -> Model:
    """Fit the default recogniser, as `myorelay calibrate` does.

    `data` is a path, or a mapping from each label to its repetitions, each an array of samples x channels.
    """
    clips = _clips_of(data, rate_hz) if isinstance(data, Mapping) else load_clips(Path(data), rate_hz=rate_hz)
    return fit(
        clips, CalibrationSettings(window_ms, hop_ms, layout, rest, FilterChoices(highpass_hz, lowpass_hz, mains_hz))
    )


def adapted_model(pipeline: Pipeline) -> Model:
    """A new model that starts from what the pipeline has learned. The calibration in it is unchanged."""
    if warning := pipeline.adapter.saving_warning:
        log.warning("%s", warning)
    return with_card_fields(pipeline.model, adapted=pipeline.adapter.adapted())


def _clips_of(data: Mapping[str, Sequence[ArrayLike]], rate_hz: float | None) -> Clips:
    wrong = MyorelayError("Each label needs a list of arrays, samples x channels, all with the same channels.")
    try:
        items = tuple(Clip(np.asarray(x, dtype=float), str(label)) for label, each in data.items() for x in each)
    except (TypeError, ValueError) as error:
        raise wrong from error
    if not items or any(
        clip.samples.ndim != 2 or clip.samples.shape[1:] != items[0].samples.shape[1:] for clip in items
    ):
        raise wrong
    if rate_hz is None:
        raise MyorelayError("Arrays do not state their sampling rate. Give it as rate_hz.")
    return Clips("arrays", checked_rate(rate_hz, "The data"), channel_names([""] * items[0].samples.shape[1]), items)
