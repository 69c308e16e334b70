"""How hard the arm is working, relative to its calibration."""

import numpy as np

from myorelay.stream.arrays import Floats, Mask
from myorelay.stream.inference.card import Card


class EffortMeter:
    """Effort is 0 at the calibration's rest and 1 at the level at which a gesture was calibrated."""

    def __init__(self, card: Card) -> None:
        self._amplitude, self._rest = card.levels.amplitude, card.rest_index
        self._over_time = np.full(card.window, 1 / card.window, np.float32)
        self.use_channels(np.ones(len(card.channels), dtype=bool))

    def use_channels(self, good_channels: Mask) -> None:
        self._over_channels = (good_channels / np.count_nonzero(good_channels)).astype(np.float32)
        levels = np.maximum(self._amplitude @ self._over_channels, 1e-3 * self._amplitude.max())
        resting = 0.0 if self._rest is None else levels[self._rest]
        # Some gestures, supination above all, are hardly louder than rest. Their scale starts lower.
        floors = np.minimum(resting, 0.6 * levels)
        rises = levels - floors
        self._middling = float(resting), float(np.median(rises if self._rest is None else np.delete(rises, self._rest)))
        self._scales: list[tuple[float, float]] = list(zip(floors.tolist(), rises.tolist(), strict=True))
        if self._rest is not None:
            self._scales[self._rest] = self._middling

    def calibrated_amplitude(self, label: int) -> float:
        """How loud a gesture's calibration was, against a middling gesture."""
        return self.relative(sum(self._scales[label]))

    def level(self, filtered: Floats) -> float:
        """A window's mean amplitude."""
        return float(self._over_time.dot(np.abs(filtered)).dot(self._over_channels))

    def relative(self, level: float, label: int | None = None) -> float:
        """Against a gesture's own level or, for rest or no label, against that of a middling gesture."""
        floor, rise = self._middling if label is None else self._scales[label]
        return max(0.0, level - floor) / rise
