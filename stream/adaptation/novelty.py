"""Distinguishing a taught gesture on a different day from a movement that was never taught."""

from statistics import median_low

# Every distance here is a squared Mahalanobis distance per feature.
_TYPICAL_DISTANCE = 0.2  # the distance of a taught gesture in the session of its calibration
_BASE_LIMIT, _SLOPE, _MAX_LIMIT = 0.4, 1.4, 3.0  # The limit is the base plus the slope times the session's distance.
_KEPT_SHARE = 0.3  # the share of that increase that remains once drift has been learned
_FORGET_S = 30.0  # Over this much of a gesture, its smallest distance is forgotten.


class NoveltyLimit:
    """The distance up to which a movement counts as the gesture that it is nearest to.

    On another day every gesture fits worse, whereas an untaught movement is alone in fitting badly. So the limit
    follows the median distance over the different gestures, which one movement cannot shift however often it is made.
    """

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._smallest_distances: dict[int, float] = {}
        self._session_distance = _TYPICAL_DISTANCE

    def update(self, label: int, distance: float, seconds: float) -> None:
        """Take a stretch of one gesture. `distance` is from its calibrated mean, without drift."""
        smallest = self._smallest_distances.get(label, distance)
        self._smallest_distances[label] = min(distance, smallest + (distance - smallest) * seconds / _FORGET_S)
        median = median_low([_TYPICAL_DISTANCE, *self._smallest_distances.values()])
        self._session_distance = max(_TYPICAL_DISTANCE, median)

    def limit(self, uncertainty: float) -> float:
        """Return the limit for a gesture. It narrows again as the `uncertainty` of its drift falls from 1 to 0."""
        share = _KEPT_SHARE + (1 - _KEPT_SHARE) * uncertainty
        return min(_MAX_LIMIT, _BASE_LIMIT + _SLOPE * self._session_distance * share)
