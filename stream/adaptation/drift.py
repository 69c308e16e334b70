"""Slow, bounded movement of the class means."""

import numpy as np

from myorelay.stream.adaptation.space import mean_squares
from myorelay.stream.arrays import Floats

_SHARED = 0.4  # the part of a gesture's drift that the others share, as when an electrode's contact changes
_EVIDENCE_S = 2.0  # after this much of a gesture, its mean has moved half of the way
_MEMORY_S = 100.0  # of learning, over which certainty fades again
_FURTHEST = 1.5  # in standard deviations, as the root mean square over the features


class Drift:
    """A Kalman filter over each gesture's offset from its calibrated mean. Rest is left where it was.

    An offset never exceeds the distance to the nearest other class. Where calibration could hardly tell the
    classes apart, the bound is far tighter, since a model that learns from its own mistakes gets worse.
    """

    def __init__(self, means: Floats, whitener: Floats, rest: int | None, separability: float) -> None:
        count = len(means)
        self._prior = _SHARED + (1 - _SHARED) * np.eye(count)
        if rest is not None:
            self._prior[rest] = self._prior[:, rest] = 0
        whitened = means @ whitener
        others = (np.delete(whitened, k, axis=0) - whitened[k] for k in range(count))
        apart = np.sqrt([mean_squares(offsets).min() for offsets in others])
        self._bounds = np.minimum(_FURTHEST, apart * separability**20)
        self.offsets: Floats = np.zeros_like(means)
        self.reset()

    def reset(self) -> None:
        self.offsets = np.zeros_like(self.offsets)
        self._doubt = self._prior.copy()

    def doubt(self, label: int) -> float:
        """From 1, for a gesture of which nothing has been heard, towards 0."""
        return float(self._doubt[label, label])

    def whitened(self, whitener: Floats) -> Floats:
        return np.asarray(self.offsets.astype(whitener.dtype).dot(whitener))

    def update(self, label: int, residual: Floats, seconds: float, whitener: Floats) -> None:
        """`residual` is a stretch's mean embedding, less the gesture's present mean."""
        self._doubt += (self._prior - self._doubt) * seconds / _MEMORY_S
        gain = self._doubt[label] / (self._doubt[label, label] + _EVIDENCE_S / seconds)
        self._doubt -= gain[:, None] * self._doubt[label]
        self.offsets = self.offsets + gain[:, None] * residual
        sizes = np.sqrt(mean_squares(self.whitened(whitener)))
        self.offsets *= np.minimum(1, self._bounds / np.maximum(sizes, 1e-12))[:, None]
