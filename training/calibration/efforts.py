"""Sets a model's scale of effort from a recording in which the wearer followed a moving target.

An axis is then at 1 at the level that the wearer gave for the top of the target. The classes do not change.
"""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from myorelay.export.model_file import with_card_fields
from myorelay.stream.arrays import Floats
from myorelay.stream.decoding.axes import FULL_EFFORT
from myorelay.stream.errors import MyorelayError, unknown_name
from myorelay.stream.inference.axes import gestures_on
from myorelay.stream.inference.card import Card
from myorelay.stream.inference.model import Model
from myorelay.stream.io.reading import read_recording
from myorelay.stream.io.recording import Recording, same_rate
from myorelay.stream.preprocessing.windows import Frontend
from myorelay.training.calibration.fitting import CalibrationSettings
from myorelay.training.calibration.following import TARGET_COLUMN, window_levels
from myorelay.training.calibration.holdout import CalibrationResult
from myorelay.training.calibration.recogniser import calibrate_recogniser
from myorelay.training.data.clips import UNLABELLED, Clips, runs

log = logging.getLogger(__name__)

_LAGS_S = np.array([0.0, -0.25, 0.25, 0.5, 0.75])  # The path is in view, so a wearer may also be ahead of the target.
_MIN_CORRELATION = 0.7
# The limits of the top's level, as a share of the firm holds'. A lower top would let a twitch move a device.
_MIN_TOP, _MAX_TOP = 0.5, 1.5
_MIN_WINDOWS = 10


class Following(NamedTuple):
    """How one gesture followed its target."""

    correlation: float  # of its level with the target, at the best lag
    top: float  # its effort for a target of 1, where 1 is that of its firm holds

    @property
    def problem(self) -> str | None:
        """Why it cannot set the gesture's scale, or None if it can."""
        if self.correlation < _MIN_CORRELATION:
            return "its effort did not rise and fall with the target"
        if not _MIN_TOP <= self.top <= _MAX_TOP:
            return f"its effort at the top of the target was {self.top:.0%} of its holds'"
        return None


def calibrate_with_efforts(
    clips: Clips,
    followed: Recording,
    settings: CalibrationSettings,
    *,
    triggers: Sequence[str] = (),
    background: Sequence[Floats] = (),
) -> CalibrationResult:
    """Fit the default recogniser, and then its scale of effort. Warn of each gesture that did not follow its target."""
    result = calibrate_recogniser(clips, settings, triggers=triggers, background=background)
    following = measure_following(result.model.card, followed)
    for label, each in following.items():
        if each.problem:
            log.warning("%s keeps the scale of its holds: %s.", label, each.problem)
    return result._replace(model=with_efforts(result.model, following))


def load_followed(path: Path, clips: Clips) -> Recording:
    """Read a `followed.csv`, and return the channels of these clips and then the target."""
    recording, channels, rate_hz = read_recording(path), clips.channels, clips.rate_hz
    if TARGET_COLUMN not in recording.channels or recording.labels is None:
        raise MyorelayError(f"{path} needs the columns {TARGET_COLUMN} and label, as a calibration's followed.csv has.")
    if missing := [name for name in channels if name not in recording.channels]:
        raise MyorelayError(f"{path} lacks the channel {missing[0]!r}, which the calibration has.")
    if recording.rate_hz and not same_rate(recording.rate_hz, rate_hz):
        raise MyorelayError(f"{path} is at {recording.rate_hz:g} Hz, but the calibration is at {rate_hz:g} Hz.")
    recording = recording.select([recording.channels.index(name) for name in (*channels, TARGET_COLUMN)])
    if not (np.abs(recording.samples[:, -1] - 0.5) <= 0.5).all():
        raise MyorelayError(f"In {path}, each value of {TARGET_COLUMN} must be from 0 to 1.")
    return recording


def measure_following(card: Card, followed: Recording) -> dict[str, Following]:
    """Return how each gesture followed its target, which is the recording's last channel."""
    assert followed.labels is not None
    on_axes = gestures_on(card.axes)
    if not on_axes or card.rest_index is None:
        raise MyorelayError("A followed target sets the scale of axes, so the model needs --axis and a rest class.")
    levels = card.levels.amplitude.mean(axis=1)
    frontend = Frontend(card.filters.sections, len(card.channels), card.window, card.hop)
    rises: dict[str, list[Floats]] = {}
    targets: dict[str, list[Floats]] = {}  # lags x windows
    for start, end in runs(followed.labels, followed.gaps):
        if (label := str(followed.labels[start])) == UNLABELLED:
            continue
        if label not in on_axes:
            raise unknown_name("gesture on an axis", label, on_axes)
        frontend.restart()
        newest, measured = window_levels(frontend, followed.samples[start:end, :-1])
        aimed_at = np.array(newest) - card.window / 2 - _LAGS_S[:, None] * card.rate_hz
        rises.setdefault(label, []).append(np.array(measured) - levels[card.rest_index])
        targets.setdefault(label, []).append(
            np.interp(aimed_at, np.arange(end - start), followed.samples[start:end, -1])
        )
    firm_rises = dict(zip(card.labels, levels - levels[card.rest_index], strict=True))
    return {label: _fit(np.hstack(rises[label]), np.hstack(targets[label]), firm_rises[label]) for label in rises}


def _fit(rises: Floats, targets: Floats, firm_rise: float) -> Following:
    """Compare the levels above rest with the targets. The top comes from their means, which a lag hardly changes."""
    if len(rises) < _MIN_WINDOWS or firm_rise <= 0 or not (np.ptp(rises) and np.ptp(targets, axis=1).all()):
        return Following(0.0, 0.0)
    correlation = np.corrcoef(rises, targets)[0, 1:].max()
    return Following(float(correlation), float(rises.mean() / targets[0].mean() / firm_rise))


def with_efforts(model: Model, following: dict[str, Following]) -> Model:
    """Return the model with a new scale for each gesture that followed well, and for its pairs."""
    card = model.card
    factors = {label: each.top / FULL_EFFORT for label, each in following.items() if not each.problem}
    by_label = [np.mean([factors.get(part, 1.0) for part in card.pairs.get(label, (label,))]) for label in card.labels]
    resting = card.levels.amplitude[card.rest_index]
    amplitude = np.maximum(resting + np.array(by_label)[:, None] * (card.levels.amplitude - resting), 0)
    return with_card_fields(model, levels=card.levels.model_copy(update={"amplitude": amplitude}))
