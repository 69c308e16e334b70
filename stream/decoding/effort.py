"""Measuring how hard the arm is working, relative to its calibration."""

import numpy as np

from myorelay.stream.arrays import Floats, Mask
from myorelay.stream.inference.card import Card


class EffortMeter:
    """Measures effort, which is 0 at the calibration's rest and 1 at the level at which a gesture was calibrated.

    Each label has a scale, which is a floor and a rise: effort is the level above the floor, divided by the rise.
    """

    def __init__(self, card: Card) -> None:
        self._amplitude, self._rest = card.levels.amplitude, card.rest_index
        self._sample_weights = np.full(card.window, 1 / card.window, np.float32)
        self.use_channels(np.ones(len(card.channels), dtype=bool))

    def use_channels(self, good_channels: Mask) -> None:
        self._channel_weights = (good_channels / np.count_nonzero(good_channels)).astype(np.float32)
        levels = np.maximum(self._amplitude @ self._channel_weights, 1e-3 * self._amplitude.max())
        resting = 0.0 if self._rest is None else levels[self._rest]
        # Some gestures, supination above all, are hardly stronger than rest, so their floor lies below rest.
        floors = np.minimum(resting, 0.6 * levels)
        rises = levels - floors
        gesture_rises = rises if self._rest is None else np.delete(rises, self._rest)
        self._median_scale = float(resting), float(np.median(gesture_rises))
        self._scales: list[tuple[float, float]] = list(zip(floors.tolist(), rises.tolist(), strict=True))
        if self._rest is not None:
            self._scales[self._rest] = self._median_scale

    def calibrated_amplitude(self, label: int) -> float:
        """Return a gesture's calibrated amplitude, relative to that of the median gesture."""
        return self.relative(sum(self._scales[label]))

    def level(self, filtered: Floats, amplitudes: Floats | None = None) -> float:
        """Return a window's mean absolute value over the good channels. A batch may have found its `amplitudes`."""
        if amplitudes is None:
            amplitudes = self._sample_weights.dot(np.abs(filtered))
        return float(amplitudes.dot(self._channel_weights))

    def relative(self, level: float, label: int | None = None) -> float:
        """Return a level as effort on a gesture's scale. For rest or None, the median gesture's scale is used."""
        floor, rise = self._median_scale if label is None else self._scales[label]
        return max(0.0, level - floor) / rise


def channel_amplitudes(windows: Floats) -> Floats:
    """Return the mean absolute values of windows x samples x channels, exactly as an `EffortMeter` would."""
    length = windows.shape[1]
    return np.asarray(np.full(length, 1 / length, np.float32) @ np.abs(windows, order="C"))


class AssumedEffort(EffortMeter):
    """Stands in for a model that has no calibration to measure by. Each gesture is taken to have its usual effort.

    Without a rest class either, nothing could show that the arm has relaxed, so the effort is always 0.
    """

    def relative(self, level: float, label: int | None = None) -> float:
        return float(self._rest is not None and (label is None or label != self._rest))
