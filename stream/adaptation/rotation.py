"""Finding how a ring of electrodes is worn, from unlabelled movements.

One movement proves nothing: flexion on a band turned half round looks like extension, and an untaught movement
looks like a taught one on a turned band. So recent movements are kept as distinct patterns, each with one bounded
vote however long it is held, and a move is trusted only when two different gestures agree on it.
"""

from dataclasses import dataclass, field

import numpy as np

from myorelay.stream.adaptation.geometry import Geometry, Placement
from myorelay.stream.adaptation.space import ClassSpace, PlacedClasses, mean_squares
from myorelay.stream.arrays import Floats, Ints, Mask

_PATTERNS = 16
_SAME_PATTERN = 1.0  # squared distance for each feature
_PATTERN_MEMORY_S = 3.0
_HALF_VOTE_S = 0.5  # a pattern that was held this long has half a vote
_MISFIT_FLOOR = 0.3  # any fit that is better than this is about as good
_NEAR = 0.5  # electrodes; a smaller move is a refinement, which is used at once and casts no doubt

# What a hypothesis must overcome, in votes: logarithms of the ratio between two misfits.
_REFINING = 0.03
_MOVING, _EACH_ELECTRODE = 0.3, 0.05
_MIRRORING = 0.4
_MID_STREAM = 0.6  # a move that only the newest patterns show
_CONFIRMING = 0.3  # from gestures other than its chief backer


@dataclass(eq=False)
class _Pattern:
    centre: Floats
    held_s: float = 0.0
    gestures: Ints = field(init=False)  # under each placement, the gesture that it is nearest to
    costs: Floats = field(init=False)  # and how badly that fits


class RotationTracker:
    """`placement` is the best guess, which one movement can sway, and `trusted` is the last that two agreed on.

    The band is `settled` unless recent movement suggests a move that no second gesture has confirmed.
    """

    def __init__(self, space: ClassSpace, geometry: Geometry, gestures: list[int], start: Placement) -> None:
        self._space, self._gestures, self._electrodes = space, gestures, geometry.electrodes
        self._placements = geometry.placements()
        self._turns, self._mirrored = np.array(self._placements).T
        on_grid = Placement(round(4 * start.turn) / 4 % self._electrodes, start.mirrored)
        self._trusted: int = self._placements.index(on_grid)
        self._trust(self._trusted)
        self.forget()

    @property
    def placement(self) -> Placement:
        return self._placements[self._best]

    @property
    def trusted(self) -> Placement:
        return self._placements[self._trusted]

    def return_to_trusted(self) -> None:
        """Drop the best guess, any doubt, and the movements that caused them."""
        self._trust(self._trusted)
        self.forget()

    def is_near(self, other: Placement) -> bool:
        """Whether the best guess is a refinement of `other`, rather than a move."""
        apart = abs(self.placement.turn - other.turn) % self._electrodes
        return self.placement.mirrored == other.mirrored and min(apart, self._electrodes - apart) <= _NEAR

    def forget(self) -> None:
        """Drop the patterns and keep the placement, as when the set of sound channels changes."""
        self._patterns: list[_Pattern] = []  # the most recently heard first

    def prepare(self) -> PlacedClasses:
        """Called before the stream begins, so that its first movement does not pay for this."""
        return self._space.targets(self._placements, self._electrodes)

    def update(self, embedding: Floats, seconds: float) -> None:
        """Take the mean embedding of a short stretch of movement."""
        self._remember(embedding, seconds)
        held_s = np.array([pattern.held_s for pattern in self._patterns])
        costs = np.array([pattern.costs for pattern in self._patterns])
        votes = (held_s / (held_s + _HALF_VOTE_S))[:, None] * (costs[:, self._origin, None] - costs)
        far, flipped, prior, mid_stream = self._hurdles

        # Row n: the band moved just before the newest n + 1 patterns. In the last row it has been there all along.
        support = votes.cumsum(axis=0) - prior
        support[:-1] -= mid_stream
        row, best = divmod(int(support.argmax()), len(prior))
        self.settled = not far[best]
        if self._confirmation(best, votes[: row + 1, best]) > _CONFIRMING + _MIRRORING * flipped[best]:
            self._trust(best)
            del self._patterns[row + 1 :]
            return
        self._best = int(support[-1].argmax())
        refined = self.settled and best != self._trusted
        if refined and self._confirmation(best, votes[:, best] - votes[:, self._trusted]) > _REFINING:
            self._trusted = best

    def _confirmation(self, placement: int, votes: Floats) -> float:
        """Sum the newest patterns' votes for a placement, without those of the gesture that backs it most."""
        gestures = [pattern.gestures[placement] for pattern in self._patterns[: len(votes)]]
        backing: list[float] = np.bincount(gestures, votes).tolist()
        return sum(backing) - max(backing)

    def _remember(self, embedding: Floats, seconds: float) -> None:
        pattern = _Pattern(embedding)
        if self._patterns:
            centres = np.array([known.centre for known in self._patterns])
            distances = mean_squares((centres - embedding).dot(self._space.whitener(self.placement)))
            if distances[nearest := int(distances.argmin())] < _SAME_PATTERN:
                pattern = self._patterns.pop(nearest)
        pattern.held_s = min(pattern.held_s + seconds, _PATTERN_MEMORY_S)
        pattern.centre = pattern.centre + (embedding - pattern.centre) * seconds / pattern.held_s
        mahalanobis_sq = self.prepare().mahalanobis_sq(pattern.centre).T[self._gestures]
        # The logarithm makes a vote depend on how much better a placement fits, not on how good the day's fit is.
        pattern.gestures, pattern.costs = (
            mahalanobis_sq.argmin(axis=0),
            np.log(_MISFIT_FLOOR + mahalanobis_sq.min(axis=0)),
        )
        self._patterns.insert(0, pattern)
        if len(self._patterns) > _PATTERNS:
            older = self._patterns[_PATTERNS // 2 :]
            self._patterns.remove(min(reversed(older), key=lambda known: known.held_s))

    def _trust(self, index: int) -> None:
        """Make this placement the origin of the search, and work out what each other one must overcome."""
        self._best = self._trusted = self._origin = index
        self.settled = True
        apart = np.abs(self._turns - self._turns[index])
        apart = np.minimum(apart, self._electrodes - apart)
        flipped = self._mirrored != self._mirrored[index]
        far = flipped | (apart > _NEAR)
        prior = np.where(
            flipped, _MOVING + _MIRRORING, np.where(far, _MOVING + _EACH_ELECTRODE * apart, _REFINING * (apart > 0))
        )
        self._hurdles: tuple[Mask, Mask, Floats, Floats] = far, flipped, prior, np.where(far, _MID_STREAM, np.inf)
