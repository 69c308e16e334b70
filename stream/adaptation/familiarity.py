"""Telling a taught gesture on a different day from a movement that was never taught."""

from statistics import median_low

_BASE = 0.6
_WIDEN = 2.0
_USUAL = 0.2
_MOST = 3.0
_FORGET_S = 30.0
_KEEP = 0.3


class Familiarity:
    """The misfit up to which a movement counts as the gesture that it is nearest to.

    A new day makes every gesture fit worse, while an untaught movement fits badly alone. So the limit follows
    the median misfit over the different gestures, which one movement cannot move however often it is made.
    """

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._best: dict[int, float] = {}
        self._day = _USUAL

    def hear(self, label: int, misfit: float, seconds: float) -> None:
        """`misfit` is against the calibration, without drift."""
        best = self._best.get(label, misfit)
        self._best[label] = min(misfit, best + (misfit - best) * seconds / _FORGET_S)
        self._day = max(_USUAL, median_low([_USUAL, *self._best.values()]))

    def limit(self, doubt: float) -> float:
        """It narrows again as drift is learned, and `doubt` falls."""
        return min(_MOST, _BASE + _WIDEN * self._day * (_KEEP + (1 - _KEEP) * doubt))
