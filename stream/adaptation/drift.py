"""Tracking the slow drift of the class means, within bounds."""

import numpy as np

from myorelay.stream.adaptation.space import mean_squares
from myorelay.stream.arrays import Floats

_SHARED_DRIFT = 0.4  # the fraction of a gesture's drift that the others share, as when an electrode's contact changes
_HALF_WAY_S = 2.0  # After this much of a gesture, its mean has moved half of the way.
_MEMORY_S = 100.0  # Over this much learning, the uncertainty returns towards its prior.
_MAX_OFFSET = 1.5  # in standard deviations, as the root mean square over the features


class DriftTracker:
    """A Kalman filter over each gesture's offset from its calibrated mean. The mean of rest does not move.

    An offset never exceeds the distance to the nearest other class. If the calibration's classes were poorly separated,
    the bound is far tighter, since a model that learns from its own mistakes gets worse.
    """

    def __init__(self, means: Floats, whitener: Floats, rest: int | None, separability: float) -> None:
        count = len(means)
        self._prior = _SHARED_DRIFT + (1 - _SHARED_DRIFT) * np.eye(count)
        if rest is not None:
            self._prior[rest] = self._prior[:, rest] = 0
        whitened = means @ whitener
        to_others = (np.delete(whitened, k, axis=0) - whitened[k] for k in range(count))
        nearest_distances = np.sqrt([mean_squares(offsets).min() for offsets in to_others])
        self._bounds = np.minimum(_MAX_OFFSET, nearest_distances * separability**20)
        self.offsets: Floats = np.zeros_like(means)  # It is replaced, and never changed in place.
        self._cached: tuple[Floats, Floats, Floats] | None = None  # offsets, a whitener, and their product
        self.reset()

    def reset(self) -> None:
        self.offsets = np.zeros_like(self.offsets)
        self._covariance = self._prior.copy()

    def uncertainty(self, label: int) -> float:
        """Return the variance of a gesture's offset. It starts at 1, and falls towards 0 as drift is learned."""
        return float(self._covariance[label, label])

    def whitened(self, whitener: Floats) -> Floats:
        """Return the offsets in the whitened space, as labels x usable features."""
        if self._cached is None or self._cached[0] is not self.offsets or self._cached[1] is not whitener:
            self._cached = self.offsets, whitener, self.offsets.astype(whitener.dtype).dot(whitener)
        return self._cached[2]

    def update(self, label: int, residual: Floats, seconds: float, whitener: Floats) -> None:
        """Learn from a stretch of one gesture. `residual` is its mean embedding minus the gesture's present mean."""
        self._covariance += (self._prior - self._covariance) * seconds / _MEMORY_S
        gain = self._covariance[label] / (self._covariance[label, label] + _HALF_WAY_S / seconds)
        self._covariance -= gain[:, None] * self._covariance[label]
        self.offsets = self.offsets + gain[:, None] * residual
        sizes = np.sqrt(mean_squares(self.whitened(whitener)))
        if np.count_nonzero(sizes > self._bounds):
            self.offsets = self.offsets * np.minimum(1, self._bounds / np.maximum(sizes, 1e-12))[:, None]
