"""The public functions that fit a model and save what a pipeline has learned."""

import logging
import os
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from myorelay.api.data import Data, as_names, source_of
from myorelay.export.model_file import with_card_fields
from myorelay.stream.arrays import Floats
from myorelay.stream.errors import MyorelayError
from myorelay.stream.inference.model import Model
from myorelay.stream.pipeline import Pipeline
from myorelay.stream.preprocessing.filter_design import FilterChoices
from myorelay.training.calibration.fitting import CalibrationSettings
from myorelay.training.calibration.recogniser import calibrate_recogniser, find_commands
from myorelay.training.data.loading import load_background
from myorelay.training.regression.fitting import fit_regressor

log = logging.getLogger(__name__)


def calibrate(
    data: Data,
    *,
    rate_hz: float | None = None,
    window_ms: float = 200.0,
    hop_ms: float = 25.0,
    layout: str = "free",
    rest: str | None = None,
    highpass_hz: float | None = None,
    lowpass_hz: float | None = None,
    mains_hz: float | None = None,
    background: str | os.PathLike[str] | Sequence[ArrayLike] = (),
    triggers: Sequence[str] = (),
    axes: Mapping[str, str | Sequence[str]] | None = None,
    targets: str | Sequence[str] = (),
    smoothing_ms: float = CalibrationSettings.smoothing_ms,
) -> Model:
    """Fit the default recogniser to one person, as `myorelay calibrate` does.

    The default recogniser is shrinkage LDA (linear discriminant analysis) on the log amplitudes of the channels and the
    correlations between them. It is fitted to all of the data, and no held-out score is computed. With
    background or triggers it also gets a memory of the last 1.5 s, which takes up to a minute to fit.

    Args:
        data: The labelled EMG, with at least two labels: a `Dataset`, or anything that `load_dataset` takes, such as a
            path, or a mapping from each label to its repetitions, each an array of samples x channels. Any unit of
            amplitude will do, as long as the model is later given the same one.
        rate_hz: The sampling rate, in Hz. Arrays need it, and so do files that state none. It overrides a rate that a
            file states, and nothing is resampled.
        window_ms: The length of a window, in ms. It is rounded down to whole samples.
        hop_ms: The time from one window to the next, in ms. It is rounded likewise, and may be at most the window.
        layout: Where the electrodes sit: `free` for anywhere, `ring` for channels that circle the arm in order, or
            rows x columns as in `ring:2x8`, `grid:16x8`, and `bands:2x8` for two rings that turn separately.
            Only the rotation of a ring can be tracked.
        rest: The label of the rest class. None takes a label such as `rest`, `neutral` or `no_motion`, if there is one.
        highpass_hz: The high-pass cutoff in Hz, or 0 for none. None chooses it from the rate and the kind of signal.
        lowpass_hz: The low-pass cutoff in Hz. With 0 or None there is no low-pass filter.
        mains_hz: The mains frequency in Hz, which is notched out with its harmonics, or 0 for none. None notches any
            hum of 50 or 60 Hz that is found in raw EMG.
        background: Everyday activity, which must command nothing. It is the path of a recording or of a folder of them,
            or a list of arrays of samples x channels. It has the rate, unit and channels of `data`, which needs rest.
        triggers: The labels that are short gestures, such as a snap. Each is an event, and is never held.
        axes: The axes for proportional control, by name. Each has one gesture, or a positive and a negative one.
        targets: The names or patterns, such as `angle*`, of the columns that are continuous targets. With these, `data`
            must be a path and needs no labels, and the default regressor (a small perceptron) is fitted instead.
        smoothing_ms: The time constant by which the values of targets are smoothed. More is steadier, and lags more.

    Returns:
        The model, which `Pipeline` runs and `Model.save` writes as one ONNX file.

    Raises:
        MyorelayError: The data cannot be read, has no known rate, has fewer than two labels, has too few windows of a
            label, or is flat. Or the window, hop, layout, rest label or a filter does not fit the data.

    Example:
        >>> model = myorelay.calibrate("recordings", rate_hz=200, layout="ring")
        >>> model.save("me.onnx")
        >>> model = myorelay.calibrate({"rest": [rest_1, rest_2], "fist": [fist_1, fist_2]}, rate_hz=1000)
        >>> model = myorelay.calibrate("recordings", rate_hz=200, axes={"wrist": ["flexion", "extension"]})
    """
    source = source_of(data, rate_hz, as_names(targets))
    config = source.config
    if config.targets and (triggers or background):
        raise MyorelayError("With targets, there can be no background and no triggers.")
    clips = source.corpus().clips("train")
    filters, ends = FilterChoices(highpass_hz, lowpass_hz, mains_hz), {a: as_names(g) for a, g in (axes or {}).items()}
    settings = CalibrationSettings(window_ms, hop_ms, layout, rest, filters, ends, smoothing_ms)
    if config.targets:
        return fit_regressor(clips, settings)
    if isinstance(background, str | os.PathLike):
        activity = load_background(Path(background), config, clips.channels, clips.rate_hz, find_commands(clips, rest))
    else:
        activity = _background_from_arrays(background, len(clips.channels))
    return calibrate_recogniser(clips, settings, triggers=as_names(triggers), background=activity, score=False).model


def adapted_model(pipeline: Pipeline) -> Model:
    """Return a model that starts from what a pipeline has learned without labels: the band's rotation, and drift.

    What was learned is stored beside the calibration, which stays as it was: the default recogniser (shrinkage LDA on
    log amplitudes and correlations) is not fitted again, and neither is a trained network. The pipeline and its own
    model are unchanged. If the band's placement is in doubt, the last trusted one is used, and a warning is logged.

    Args:
        pipeline: A pipeline that has been given samples with adaptation on.

    Returns:
        The adapted model, which `Model.save` writes to a file.

    Example:
        >>> pipeline = myorelay.Pipeline(myorelay.load_model("me.onnx"))
        >>> predictions = pipeline.push(myorelay.read_recording("session.csv").samples)
        >>> myorelay.adapted_model(pipeline).save("me-today.onnx")
    """
    if warning := pipeline.adapter.saving_warning:
        log.warning("%s", warning)
    return with_card_fields(pipeline.model, adapted=pipeline.adapter.adapted())


def _background_from_arrays(background: Sequence[ArrayLike], channels: int) -> list[Floats]:
    bad_arrays = MyorelayError(f"Background must be a path, or a list of arrays of samples x {channels} channels.")
    try:
        arrays = [np.asarray(samples, dtype=float) for samples in background]
    except (TypeError, ValueError) as error:
        raise bad_arrays from error
    if any(samples.shape[1:] != (channels,) for samples in arrays):
        raise bad_arrays
    return arrays
