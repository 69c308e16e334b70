"""Noticing movements that would be other gestures if the band had turned, as flexion and extension are at half a turn.

Such a turn changes the distances too little for the rotation tracker, whose votes ignore small ones. The check here is
finer, because it only holds commands back, and never moves the classes.
"""

import numpy as np

from myorelay.stream.arrays import Floats, Mask

_HALF_VOTE_S = 0.25  # A hold of this length has half a vote.
_DISTANCE_FLOOR = 0.02  # All squared Mahalanobis distances per feature below this count as about equally good.
# Some rival always fits an untaught movement best, so only one that fits this well raises doubt.
_GOOD_FIT = 0.25
# A vote is the log of a ratio of two squared distances.
_DOUBT, _PROOF = 0.25, 0.1  # A rival raises doubt with this many votes for it, and is ruled out by this many against.


class AmbiguityCheck:
    """Compares the trusted placement with its rivals: the distant ones under which a hold is another gesture.

    Attributes:
        is_clear: False from when a rival fits a hold better, or the band has been off, until every rival fits worse.
    """

    def __init__(self) -> None:
        self.reset(is_clear=True)

    def reset(self, *, is_clear: bool) -> None:
        self.is_clear = is_clear
        self._latest: dict[int, tuple[Floats, Mask]] = {}  # of each gesture's latest hold: its votes, and its rivals

    def update(self, distances: Floats, far: Mask, held_s: float) -> None:
        """Take a hold's squared distances, as placements x gestures. `far` marks the placements that are a move."""
        nearest = _DISTANCE_FLOOR + distances.min(axis=1)
        if self.is_clear and not far[nearest.argmin()]:  # This is the usual case, in which no rival has a vote.
            return
        gesture = int(distances[~far].min(axis=0).argmin())
        votes = held_s / (held_s + _HALF_VOTE_S) * np.log(nearest[~far].min() / nearest)
        rivals = far & (distances.argmin(axis=1) != gesture)
        strongest = votes.max(where=rivals & (nearest < _GOOD_FIT), initial=-np.inf)
        if self.is_clear and strongest > _DOUBT:
            self.is_clear, self._latest = False, {}
        if not self.is_clear:
            self._latest[gesture] = votes, rivals
            all_votes, all_rivals = map(np.array, zip(*self._latest.values(), strict=True))
            rivals = all_rivals.any(axis=0)
            # The newest hold can rule the rivals out alone, since an untaught movement may have raised them.
            self.is_clear = bool(np.minimum(votes, all_votes.sum(axis=0)).max(where=rivals, initial=-np.inf) < -_PROOF)
