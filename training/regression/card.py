"""Makes the card of a model of targets: its filters, its levels, and the range of each target."""

import logging
from dataclasses import replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from myorelay.models.classical import perceptron
from myorelay.models.features.default import Features
from myorelay.stream.arrays import Floats
from myorelay.stream.errors import MyorelayError
from myorelay.stream.inference.card import Card
from myorelay.stream.memory.frames import measure_frames
from myorelay.stream.memory.stored import Regression
from myorelay.stream.preprocessing.windows import LARGEST_VALUE
from myorelay.training.calibration.fitting import CalibrationSettings, fit_card, provenance, window_and_hop
from myorelay.training.data.clips import Clips
from myorelay.training.data.targets import targets_of

log = logging.getLogger(__name__)

_TIME_CONSTANTS_MS = (50.0, 125.0, 275.0, 600.0, 1300.0)
_MAX_SMOOTHING_MS = 2000
_RANGE_PERCENTILES = 0.5, 99.5  # A sensor's glitches lie outside these.
_QUIET, _ACTIVE = "quiet", "active"
_QUIET_SHARE, _ACTIVE_SHARE = 0.15, 0.25
_MIN_WINDOWS = 60
_MAX_MEASURED_WINDOWS = 20_000


def fit_target_card(clips: Clips, settings: CalibrationSettings) -> tuple[Card, Features]:
    """Return the card, and the default recogniser's features, from which the quality checks tell noise from EMG."""
    _check(clips, settings)
    ranges = _ranges(clips)
    window, _ = window_and_hop(settings, clips.rate_hz)
    card, features, windows = fit_card(
        _by_activity(clips, window), replace(settings, rest=_QUIET), _MAX_MEASURED_WINDOWS
    )
    frames = [measure_frames(each.window.filtered, window - 1)[0, 0] for each in replace(windows, hop=window)]
    amplitudes = np.array(frames).reshape(-1, len(card.channels)) / card.levels.scale
    regression = Regression(
        time_constants_ms=_TIME_CONSTANTS_MS,
        channel_moments=amplitudes.T @ amplitudes / max(1, len(amplitudes)),
        smoothing_ms=settings.smoothing_ms,
    )
    changes = {"family": perceptron.FAMILY, "targets": ranges, "regression": regression}
    changes["provenance"] = provenance(clips, sum(len(clip.samples) for clip in clips.items) // card.hop)
    return card.model_copy(update=changes | dict.fromkeys(("task", "runner", "adapter"), "targets")), features


def _check(clips: Clips, settings: CalibrationSettings) -> None:
    if settings.rest or settings.axes:
        raise MyorelayError("A model of continuous targets has no classes, so it takes neither a rest class nor axes.")
    if not 0 <= settings.smoothing_ms <= _MAX_SMOOTHING_MS:
        raise MyorelayError(f"The smoothing must be from 0 to {_MAX_SMOOTHING_MS} ms, not {settings.smoothing_ms:g}.")
    window, hop = window_and_hop(settings, clips.rate_hz)
    if sum(max(0, len(clip.samples) - window) // hop for clip in clips.items) < _MIN_WINDOWS:
        min_s = (window + _MIN_WINDOWS * hop) / clips.rate_hz
        raise MyorelayError(f"{clips.name} is too short. Record at least {min_s:.2g} s, and better several minutes.")


def _ranges(clips: Clips) -> dict[str, tuple[float, float]]:
    ranges = {}
    for name, column in zip(clips.target_names, targets_of(clips).T, strict=True):
        if not len(known := column[~np.isnan(column)]):
            raise MyorelayError(f"The target {name!r} has no value in {clips.name}.")
        low, high = np.percentile(known, _RANGE_PERCENTILES).tolist()
        ranges[name] = low, high
    constant = [name for name, (low, high) in ranges.items() if low == high]
    if len(constant) == len(ranges):
        raise MyorelayError(f"{', '.join(constant)} never changes in {clips.name}, so there is nothing to learn.")
    for name in constant:
        log.warning("The target %s hardly ever changes, so it will always be %g.", name, ranges[name][0])
    return ranges


def _by_activity(clips: Clips, window: int) -> Clips:
    """Return each clip twice: once with only its quietest windows admitted, and once with only its most active."""
    activities = [_activity(clip.samples, window) for clip in clips.items]
    known = np.concatenate(activities)
    if np.isnan(known).all():
        raise MyorelayError(f"{clips.name} has no whole window without NaN.")
    quiet, active = np.nanquantile(known, [_QUIET_SHARE, 1 - _ACTIVE_SHARE])
    items = []
    for clip, activity in zip(clips.items, activities, strict=True):
        admitted = True if clip.admitted is None else clip.admitted
        items.append(replace(clip, label=_QUIET, admitted=admitted & (activity <= quiet)))
        items.append(replace(clip, label=_ACTIVE, admitted=admitted & (activity >= active)))
    return replace(clips, items=tuple(items))


def _activity(samples: Floats, window: int) -> Floats:
    """Return the mean step of the window that begins at each sample, or NaN if that window is not whole and finite."""
    with np.errstate(invalid="ignore", over="ignore"):
        steps = np.abs(np.diff(samples, axis=0, append=np.nan)).mean(axis=1)
    is_known = steps < LARGEST_VALUE
    means, shares = uniform_filter1d([np.where(is_known, steps, 0), is_known], window, origin=-(window // 2))
    return np.where(shares > 1 - 0.5 / window, means, np.nan)
