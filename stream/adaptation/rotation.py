"""Finding how a ring of electrodes is worn, from unlabelled movements.

One movement proves nothing: flexion on a band turned half round looks like extension, and an untaught movement
looks like a taught one on a turned band. So recent movements are kept as distinct patterns, each with one bounded
vote however long it is held, and a move is trusted only when two different gestures agree on it.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from myorelay.stream.adaptation.geometry import Placement, RingGeometry
from myorelay.stream.adaptation.space import ClassSpace, PlacedClasses, mean_squares
from myorelay.stream.arrays import Floats, Ints, Mask

_MAX_PATTERNS = 16
_SAME_PATTERN_DISTANCE = 1.0  # Within this squared Mahalanobis distance per feature, movements are one pattern.
_PATTERN_MEMORY_S = 3.0
_HALF_VOTE_S = 0.5  # A pattern that was held this long has half a vote.
_DISTANCE_FLOOR = 0.3  # All squared distances below this count as about equally good.
_MAX_REFINEMENT = 0.5  # in electrodes; a smaller move is a refinement, which is used at once and raises no doubt

# The penalties that the votes for a placement must exceed. A vote is the log of a ratio of two squared distances.
_REFINE_PENALTY = 0.03
_MOVE_PENALTY, _PENALTY_PER_ELECTRODE = 0.3, 0.05
_MIRROR_PENALTY = 0.4
_MID_STREAM_PENALTY = 0.6  # for a move that only the newest patterns show
_MIN_CONFIRMATION = 0.3  # the votes that a move needs from gestures other than its strongest supporter


@dataclass(eq=False)
class _Pattern:
    """A cluster of recent, similar movements."""

    centre: Floats
    held_s: float = 0.0
    gestures: Ints = field(init=False)  # under each placement, the gesture that it is nearest to
    costs: Floats = field(init=False)  # under each placement, the log of its floored squared distance from that gesture


class RotationTracker:
    """Estimates the band's placement from the votes of recent movements.

    Attributes:
        placement: The best guess, which a single movement can change.
        trusted: The last placement that two gestures agreed on.
        settled: False while recent movement suggests a move that no second gesture has confirmed.
    """

    def __init__(self, space: ClassSpace, geometry: RingGeometry, gestures: list[int], start: Placement) -> None:
        self._space, self._gestures, self._electrodes = space, gestures, geometry.electrodes
        self._placements = geometry.placements()
        self._turns, self._mirrored = np.array(self._placements).T
        on_grid = Placement(round(4 * start.turn) / 4 % self._electrodes, start.mirrored)
        self._trusted: int = self._placements.index(on_grid)
        self._trust(self._trusted)
        self.clear_patterns()

    @property
    def placement(self) -> Placement:
        return self._placements[self._best]

    @property
    def trusted(self) -> Placement:
        return self._placements[self._trusted]

    @property
    def far(self) -> Mask:
        """Which of the candidate placements would be a move, rather than a refinement of the trusted one."""
        return self._relative_to_origin[0]

    @cached_property
    def telling_gestures(self) -> list[int]:
        """The two gestures that show the placement best, since no move makes them look like another gesture."""

        def distinctness(gesture: int) -> float:
            distances = self.candidates().mahalanobis_sq(self._space.means(self.trusted)[gesture])
            return float(distances[self.far][:, self._gestures].min())

        return sorted(self._gestures, key=distinctness, reverse=True)[:2]

    def return_to_trusted(self) -> None:
        """Drop the best guess, any doubt, and the movements that caused them."""
        self._trust(self._trusted)
        self.clear_patterns()

    def is_near(self, other: Placement) -> bool:
        """Return whether the best guess is a refinement of `other`, rather than a move."""
        distance = abs(self.placement.turn - other.turn) % self._electrodes
        same_direction = self.placement.mirrored == other.mirrored
        return same_direction and min(distance, self._electrodes - distance) <= _MAX_REFINEMENT

    def clear_patterns(self) -> None:
        """Drop the patterns and keep the placement, as when the set of good channels changes."""
        self._patterns: list[_Pattern] = []  # the most recent first

    def candidates(self) -> PlacedClasses:
        """Return the classes under every candidate placement. The first call is slow, and its result is cached."""
        return self._space.placed_classes(self._placements, self._electrodes)

    def update(self, embedding: Floats, seconds: float) -> None:
        """Take the mean embedding of a short stretch of movement."""
        self._remember(embedding, seconds)
        held_s = np.array([pattern.held_s for pattern in self._patterns])
        costs = np.array([pattern.costs for pattern in self._patterns])
        votes = (held_s / (held_s + _HALF_VOTE_S))[:, None] * (costs[:, self._origin, None] - costs)
        far, flipped, penalties, mid_stream_penalties = self._relative_to_origin

        # Row n: the band moved just before the newest n + 1 patterns. In the last row it has been there all along.
        support = votes.cumsum(axis=0) - penalties
        support[:-1] -= mid_stream_penalties
        row, best = divmod(int(support.argmax()), len(penalties))
        self.settled = not far[best]
        if self._confirmation(best, votes[: row + 1, best]) > _MIN_CONFIRMATION + _MIRROR_PENALTY * flipped[best]:
            self._trust(best)
            del self._patterns[row + 1 :]
            return
        self._best = int(support[-1].argmax())
        refined = self.settled and best != self._trusted
        if refined and self._confirmation(best, votes[:, best] - votes[:, self._trusted]) > _REFINE_PENALTY:
            self._trusted = best

    def _confirmation(self, placement: int, votes: Floats) -> float:
        """Sum the newest patterns' votes for a placement, without those of the gesture that supports it most."""
        gestures = [pattern.gestures[placement] for pattern in self._patterns[: len(votes)]]
        by_gesture: list[float] = np.bincount(gestures, votes).tolist()
        return sum(by_gesture) - max(by_gesture)

    def _remember(self, embedding: Floats, seconds: float) -> None:
        """Merge a stretch into the nearest pattern, or start another, and score it under every placement."""
        pattern = _Pattern(embedding)
        if self._patterns:
            centres = np.array([known.centre for known in self._patterns])
            distances = mean_squares((centres - embedding).dot(self._space.whitener(self.placement)))
            if distances[nearest := int(distances.argmin())] < _SAME_PATTERN_DISTANCE:
                pattern = self._patterns.pop(nearest)
        pattern.held_s = min(pattern.held_s + seconds, _PATTERN_MEMORY_S)
        pattern.centre = pattern.centre + (embedding - pattern.centre) * seconds / pattern.held_s
        to_gestures = self.candidates().mahalanobis_sq(pattern.centre).T[self._gestures]
        # The logarithm makes a vote depend on how much better a placement fits, not on how good the day's fit is.
        pattern.costs = np.log(_DISTANCE_FLOOR + to_gestures.min(axis=0))
        pattern.gestures = to_gestures.argmin(axis=0)
        self._patterns.insert(0, pattern)
        if len(self._patterns) > _MAX_PATTERNS:
            older = self._patterns[_MAX_PATTERNS // 2 :]
            self._patterns.remove(min(reversed(older), key=lambda known: known.held_s))

    def _trust(self, index: int) -> None:
        """Make this placement the origin of the search, and work out the penalty of every other one."""
        self._best = self._trusted = self._origin = index
        self.settled = True
        distances = np.abs(self._turns - self._turns[index])
        distances = np.minimum(distances, self._electrodes - distances)
        flipped = self._mirrored != self._mirrored[index]
        far = flipped | (distances > _MAX_REFINEMENT)
        penalties = _REFINE_PENALTY * (distances > 0)
        penalties = np.where(far, _MOVE_PENALTY + _PENALTY_PER_ELECTRODE * distances, penalties)
        penalties = np.where(flipped, _MOVE_PENALTY + _MIRROR_PENALTY, penalties)
        mid_stream_penalties = np.where(far, _MID_STREAM_PENALTY, np.inf)
        self._relative_to_origin: tuple[Mask, Mask, Floats, Floats] = far, flipped, penalties, mid_stream_penalties
