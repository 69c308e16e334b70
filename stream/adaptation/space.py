"""The classes in a model's embedding, for any place of the band and any set of sound channels."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from myorelay.stream.adaptation.geometry import Geometry, Placement
from myorelay.stream.arrays import Floats, Ints, Mask
from myorelay.stream.inference.card import Card

_MOST_TRACKED_FEATURES = 512  # the band tracker keeps two square matrices of this size for each electrode


def whitener_of(covariance: Floats) -> Floats:
    """Rows with this covariance have unit covariance after `rows @ whitener`."""
    return np.asarray(np.linalg.inv(np.linalg.cholesky(covariance)).T)


def mean_squares(rows: Floats) -> Floats:
    """Along the last axis, in a third of the time of `np.mean`."""
    return np.asarray(np.vecdot(rows, rows) / rows.shape[-1])


class PlacedClasses(NamedTuple):
    """The classes under each of several placements."""

    whiteners: Floats  # the distinct ones
    which: Ints  # of them each placement has
    means: Floats  # placements x labels x usable features, whitened
    sizes: Floats  # their mean squares

    def mahalanobis_sq(self, embedding: Floats) -> Floats:
        """Placements x labels: the squared distance for each feature. Expanded, it reads the means only once."""
        whitened = (embedding @ self.whiteners)[self.which]
        products = (self.means @ whitened[:, :, None])[:, :, 0] / whitened.shape[1]
        return np.asarray(self.sizes - 2 * products + mean_squares(whitened)[:, None])


@dataclass
class DerivedMatrices:
    """What takes milliseconds to work out for one set of sound channels. It is filled in as it is needed."""

    whiteners: dict[tuple[int, bool], Floats] = field(default_factory=dict)
    targets: PlacedClasses | None = None


class ClassSpace:
    """`geometry` is None where there is no ring, or too many features to track.

    `shared` holds for as long as every channel is sound, so all the pipelines of a model can use one.
    """

    def __init__(self, card: Card, shared: DerivedMatrices | None = None) -> None:
        self._classes = card.gaussian_classes
        features = card.gaussian_classes.features
        self.geometry = None
        if card.layout.kind == "ring" and len(features) <= _MOST_TRACKED_FEATURES:
            self.geometry = Geometry(card.layout, features)
        self._reads = np.array(features)[:, 1:]
        self.usable: Mask = np.ones(card.gaussian_classes.means.shape[1], dtype=bool)
        self._derived = self._shared = shared or DerivedMatrices()

    def use_channels(self, good_channels: Mask) -> None:
        """Leave out every feature that reads a faulty channel. A Gaussian loses nothing else by that."""
        if not np.array_equal(usable := good_channels[self._reads].all(axis=1), self.usable):
            self.usable, self._derived = np.asarray(usable), self._shared if usable.all() else DerivedMatrices()

    def means(self, placement: Placement) -> Floats:
        """Labels x features."""
        return self.geometry.move_means(self._classes.means, placement) if self.geometry else self._classes.means

    def covariance(self, placement: Placement) -> Floats:
        covariance = self._classes.covariance
        return self.geometry.move_covariance(covariance, placement) if self.geometry else covariance

    def whitener(self, placement: Placement) -> Floats:
        """Features x usable features: `embedding @ whitener` has unit covariance within a class."""
        key = placement.whole(self.geometry.electrodes if self.geometry else 1)
        if key not in self._derived.whiteners:
            covariance = self.covariance(placement)[np.ix_(self.usable, self.usable)]
            whitener = np.zeros((len(self.usable), len(covariance)))
            whitener[self.usable] = whitener_of(covariance)
            self._derived.whiteners[key] = whitener
        return self._derived.whiteners[key]

    def targets(self, placements: list[Placement], electrodes: int) -> PlacedClasses:
        if self._derived.targets is None:
            wholes = [placement.whole(electrodes) for placement in placements]
            distinct = sorted(set(wholes))
            means = np.array([self.means(placement) @ self.whitener(placement) for placement in placements])
            self._derived.targets = PlacedClasses(
                np.array([self.whitener(Placement(*whole)) for whole in distinct]),
                np.array([distinct.index(whole) for whole in wholes]),
                means,
                mean_squares(means),
            )
        return self._derived.targets
