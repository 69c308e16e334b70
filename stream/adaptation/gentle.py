"""Recognising a gesture that is held far more gently than it was calibrated.

The classes differ in amplitude, so the window of any gentle gesture tends to get the label of the quietest one. But
as effort falls, a gesture's features move along the line from its mean to that of rest. One window is too noisy to
tell those lines apart, and the mean of a steady hold is not.
"""

from collections import deque

import numpy as np

from myorelay.stream.adaptation.space import mean_squares
from myorelay.stream.arrays import Floats

_MIN_STRETCHES, _MAX_STRETCHES = 3, 6
_MIN_SHARE, _MAX_SHARE = 0.25, 0.7  # of the way from rest to the gesture's mean
_MAX_DISTANCE = 1.0  # the squared Mahalanobis distance per feature from the line
_MIN_MARGIN = 1.1  # The next line must be this many times as far, except to continue a hold.
_MAX_UNSTEADINESS = 1.0  # the squared distance per feature from any of the stretches to their mean


class GentleHoldFinder:
    """Finds the gesture of which the newest stretches are a weaker form.

    Attributes:
        label: That gesture, or None.
        is_gentle: Whether they are a weaker form of some gesture, even if it is not clear of which.
    """

    def __init__(self, rest: int, gestures: list[int]) -> None:
        self._rest, self._gestures = rest, gestures
        self._stretches: deque[Floats] = deque(maxlen=_MAX_STRETCHES)
        self.reset()

    def reset(self) -> None:
        self._stretches.clear()
        self.label: int | None = None
        self.is_gentle = False

    def update(self, stretch: Floats, means: Floats) -> None:
        """Take the whitened mean of a stretch of movement, and the whitened class means."""
        self._stretches.append(stretch - means[self._rest])
        if len(self._stretches) < _MIN_STRETCHES:
            return
        stretches, lines = np.array(self._stretches), means[self._gestures] - means[self._rest]
        hold = np.add.reduce(stretches) / len(stretches)
        shares = np.minimum(np.maximum(lines.dot(hold) / (np.vecdot(lines, lines) + 1e-9), 0), 1)
        distances = mean_squares(hold - shares[:, None] * lines)
        best = int(distances.argmin())
        self.is_gentle = bool(_MIN_SHARE <= shares[best] <= _MAX_SHARE and distances[best] <= _MAX_DISTANCE)
        if not self.is_gentle or mean_squares(stretches - hold).max() > _MAX_UNSTEADINESS:
            self.label = None
        elif self.label != self._gestures[best]:
            is_clear = np.count_nonzero(distances < _MIN_MARGIN * distances[best]) == 1
            self.label = self._gestures[best] if is_clear else None
