"""Following how each band is worn, and whether that is certain enough for a command."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from myorelay.stream.adaptation.ambiguity import AmbiguityCheck
from myorelay.stream.adaptation.geometry import Placements
from myorelay.stream.adaptation.rotation import RotationTracker
from myorelay.stream.adaptation.space import ClassSpace
from myorelay.stream.arrays import Floats, Mask

_NO_FIT = 100.0  # the squared distance that a lost band has from every class


class _Band(NamedTuple):
    space: ClassSpace
    rotation: RotationTracker
    ambiguity: AmbiguityCheck


class BandTracker:
    """Tracks each band by its own features alone. One that has lost most of its channels stays put, and has no say.

    `spaces` has the classes as each band sees them. It is empty if the electrodes cannot be tracked, and the
    placements then stay at `start`.

    Attributes:
        placements: The best guess for each band, which a single movement can change.
    """

    def __init__(self, spaces: Sequence[ClassSpace], gestures: list[int], start: Placements) -> None:
        self._gestures, self._start, self.placements = gestures, start, start
        self._bands = [
            _Band(space, RotationTracker(space, space.geometry, gestures, placement), AmbiguityCheck())
            for space, placement in zip(spaces, start, strict=False)
            if space.geometry
        ]
        self._working = [band for band in self._bands if band.space.has_enough_channels]

    @property
    def is_tracking(self) -> bool:
        return bool(self._bands)

    @property
    def trusted(self) -> Placements:
        """The placements that status messages show, that a freeze keeps and that a saved model holds."""
        return tuple(band.rotation.trusted for band in self._bands) or self._start

    @property
    def is_steady(self) -> bool:
        """False while recent movement suggests that a band has moved, and no second gesture has confirmed that."""
        return all(band.rotation.settled for band in self._working)

    @property
    def settled(self) -> bool:
        """Whether the bands are steady, and no other placement would make the last holds other gestures."""
        for _, rotation, ambiguity in self._working:  # noqa: SIM110 - Every window asks, and `all` is slower.
            if not (rotation.settled and ambiguity.is_clear):
                return False
        return True

    @property
    def telling_gestures(self) -> list[int]:
        """The two gestures that best show the placement of the first band that is in doubt."""
        doubted = (band for band in self._working if not (band.rotation.settled and band.ambiguity.is_clear))
        return next(doubted).rotation.telling_gestures

    def prepare(self) -> None:
        """Fill the caches, so that the stream's first movement does not wait."""
        for band in self._working:
            band.rotation.candidates()

    def is_near(self, placements: Placements) -> bool:
        """Return whether every best guess is a refinement of the given placement, rather than a move."""
        return all(band.rotation.is_near(other) for band, other in zip(self._bands, placements, strict=False))

    def use_channels(self, good_channels: Mask) -> None:
        for band in self._bands:
            band.space.use_channels(good_channels)
            band.rotation.clear_patterns()
        self._working = [band for band in self._bands if band.space.has_enough_channels]

    def forget_movements(self, *, is_in_place: bool) -> None:
        """Keep the placements as first guesses. Unless `is_in_place`, a held gesture must confirm them."""
        for band in self._bands:
            band.ambiguity.reset(is_clear=is_in_place)
            band.rotation.clear_patterns()

    def return_to_trusted(self) -> None:
        """Drop the best guesses, and any doubt."""
        for band in self._bands:
            band.ambiguity.reset(is_clear=True)
            band.rotation.return_to_trusted()
        self.placements = self.trusted

    def check_hold(self, hold: Floats, held_s: float) -> Floats:
        """Judge whether a turned band would explain a hold better.

        Return the hold's squared distance from each class, with a row for every placement of every band.
        """
        rows: list[Floats | None] = []
        for band in self._bands:
            distances = band.rotation.candidates().mahalanobis_sq(hold) if band.space.has_enough_channels else None
            if distances is not None:
                band.ambiguity.update(distances[:, self._gestures], band.rotation.far, held_s)
            rows.append(distances)
        shape = next(each.shape for each in rows if each is not None)
        return np.concatenate([np.full(shape, _NO_FIT) if each is None else each for each in rows])

    def update(self, embedding: Floats, seconds: float) -> None:
        """Take the mean embedding of a short stretch of movement."""
        for _, rotation, ambiguity in self._working:
            trusted = rotation.trusted
            rotation.update(embedding, seconds)
            if rotation.trusted != trusted and not rotation.is_near(trusted):  # Two gestures have confirmed a move.
                ambiguity.reset(is_clear=True)
        self.placements = tuple(band.rotation.placement for band in self._bands) or self._start
