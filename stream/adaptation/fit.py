"""Noticing that a model does not fit its wearer, as when it is another person's."""

import math
from collections.abc import Collection, Sequence

import numpy as np

from myorelay.stream.arrays import Floats

_FIRST_VERDICT_S = 6.0  # of holds
_HORIZON_S = 20.0  # Older holds are forgotten.
_MAX_MISFIT = 1.5  # One stretch counts for at most this, so that a few good gestures outweigh it.
_LIMIT = 0.5
_LIMIT_WITH_MEMORY = 0.8  # A memory must also recognise each gesture before it starts, so less depends on this check.
_RECOVERY = 0.85  # A model fits again under this share of the limit.
_PROVEN = 0.3


class FitMonitor:
    """Judges the fit from the movements since the band was put on, until they have shown it to be good.

    On another day a wearer's own gestures lie as far from their classes as a stranger's do, but each is still clearly
    nearest to one class. So a movement's misfit is its squared distance from the nearest gesture, times the ratio of
    that to its nearest rival. It is averaged geometrically, under the placement of the band that gives the least.

    `classes` has the gestures of each class. A pair lies close to its own gestures, so it is no rival to them.

    Attributes:
        fits: False while the model seems not to fit.
        is_proven: Whether the fit has been so good that it needs no more checking.
    """

    def __init__(self, classes: Sequence[Collection[str]], *, has_memory: bool) -> None:
        are_rivals = np.array([[not {*first} & {*second} for second in classes] for first in classes])
        are_others = ~np.eye(len(classes), dtype=bool)
        self._rivals = np.where(are_rivals.any(axis=1, keepdims=True), are_rivals, are_others)
        self._limit = _LIMIT_WITH_MEMORY if has_memory else _LIMIT
        self.reset()

    def reset(self) -> None:
        self.fits, self.is_proven = True, False
        self._seconds, self._log_misfits = 0.0, np.zeros(1)

    def update(self, distances: Floats, seconds: float) -> None:
        """Take a stretch's squared Mahalanobis distances per feature, as placements x classes."""
        distances = np.maximum(distances, 1e-6)
        nearest = distances.min(axis=1)
        rival = np.where(self._rivals[distances.argmin(axis=1)], distances, np.inf).min(axis=1)
        self._seconds = min(self._seconds + seconds, _HORIZON_S)
        log_misfits = np.log(np.minimum(nearest**2 / rival, _MAX_MISFIT))
        self._log_misfits = self._log_misfits + (log_misfits - self._log_misfits) * seconds / self._seconds
        if self._seconds >= _FIRST_VERDICT_S:
            misfit = math.exp(self._log_misfits.min())
            self.fits = misfit < self._limit * (1 if self.fits else _RECOVERY)
            self.is_proven = self._seconds == _HORIZON_S and misfit < _PROVEN
