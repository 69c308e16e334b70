"""The scale on which a graph estimates continuous targets."""

from collections.abc import Mapping

import numpy as np

from myorelay.stream.arrays import Floats

_HALF_RANGE = 2.0  # The calibration's range is this far to each side of 0, so that scores have a spread of about 1.
_OVERSHOOT = 1.0  # A value may leave the calibration's range by a quarter of that range, and no more.


class TargetScale:
    """Converts between the targets' own units and a graph's scores. `ranges` is a card's `targets`."""

    def __init__(self, ranges: Mapping[str, tuple[float, float]]) -> None:
        low, high = np.array(list(ranges.values())).T
        self._centre, self._step = (low + high) / 2, (high - low) / (2 * _HALF_RANGE)

    def scores(self, values: Floats) -> Floats:
        """Return the scores that a graph should give. They are limited as values are, so a glitch teaches little."""
        scores = (values - self._centre) / np.where(self._step > 0, self._step, np.inf)
        return np.asarray(self.limited(scores), dtype=np.float32)

    def values(self, scores: Floats) -> Floats:
        return np.asarray(self._centre + self._step * scores)

    @staticmethod
    def limited(scores: Floats) -> Floats:
        limit = _HALF_RANGE + _OVERSHOOT
        return np.minimum(np.maximum(scores, -limit), limit)  # On so few values, `clip` takes twice as long.
