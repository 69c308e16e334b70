"""How hard the arm is working, relative to its calibration."""

import numpy as np

from myorelay.stream.arrays import Floats, Mask
from myorelay.stream.model.card import Card


class EffortMeter:
    """Effort is 0 at the calibration's rest and 1 at the level at which a gesture was calibrated."""

    def __init__(self, card: Card) -> None:
        self._amplitude, self._rest = card.levels.amplitude, card.rest_index
        self._over_time = np.full(card.window, 1 / card.window, np.float32)
        self.use_channels(np.ones(len(card.channels), dtype=bool))

    def use_channels(self, sound: Mask) -> None:
        self._over_channels = (sound / np.count_nonzero(sound)).astype(np.float32)
        levels = self._amplitude @ self._over_channels
        self._floor = 0.0 if self._rest is None else float(levels[self._rest])
        # A gesture that barely rises above rest would otherwise turn noise into effort.
        rises = np.maximum(levels - self._floor, max(0.25 * self._floor, 1e-3 * float(self._amplitude.max())))
        if self._rest is not None:
            rises[self._rest] = np.median(np.delete(rises, self._rest))
        self._rises: list[float] = rises.tolist()

    def level(self, filtered: Floats) -> float:
        """A window's mean amplitude above rest."""
        return max(0.0, float(self._over_time @ np.abs(filtered) @ self._over_channels) - self._floor)

    def relative(self, level: float, label: int) -> float:
        """Against a gesture's own level or, for rest, against that of a middling gesture."""
        return level / self._rises[label]
