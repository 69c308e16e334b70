"""Telling a taught gesture on a different day from a movement that was never taught."""

from statistics import median_low

# Misfits are squared Mahalanobis distances for each feature.
_USUAL = 0.2  # the misfit of a taught gesture in the session of its calibration
_BASE, _WIDEN, _MOST = 0.4, 1.4, 3.0  # the limit is _BASE + _WIDEN * the day's misfit, up to _MOST
_KEEP = 0.3  # the share of that widening that stays when drift has been learned
_FORGET_S = 30.0  # of a gesture, over which its best misfit is forgotten


class NoveltyLimit:
    """The misfit up to which a movement counts as the gesture that it is nearest to.

    A new day makes every gesture fit worse, while an untaught movement fits badly alone. So the limit follows
    the median misfit over the different gestures, which one movement cannot move however often it is made.
    """

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._best: dict[int, float] = {}
        self._day = _USUAL

    def update(self, label: int, mahalanobis_sq: float, seconds: float) -> None:
        """`mahalanobis_sq` is against the calibration, without drift."""
        best = self._best.get(label, mahalanobis_sq)
        self._best[label] = min(mahalanobis_sq, best + (mahalanobis_sq - best) * seconds / _FORGET_S)
        self._day = max(_USUAL, median_low([_USUAL, *self._best.values()]))

    def limit(self, doubt: float) -> float:
        """It narrows again as drift is learned, and `doubt` falls."""
        return min(_MOST, _BASE + _WIDEN * self._day * (_KEEP + (1 - _KEEP) * doubt))
