"""The Gaussian classes in a model's embedding, for any placement of the band and any set of good channels."""

from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import numpy as np

from myorelay.stream.adaptation.geometry import Placement, Placements, RingGeometry
from myorelay.stream.arrays import Floats, Ints, Mask
from myorelay.stream.inference.card import Card

_MAX_TRACKED_FEATURES = 512  # The rotation tracker keeps two square matrices of this size for each electrode.

_Key: TypeAlias = tuple[tuple[int, bool], ...]  # each band's placement, rounded to whole electrodes


def whitening_matrix(covariance: Floats) -> Floats:
    """Return a whitening matrix: rows with this covariance have unit covariance after `rows @ whitener`."""
    return np.asarray(np.linalg.inv(np.linalg.cholesky(covariance)).T)


def mean_squares(rows: Floats) -> Floats:
    """Return the mean square along the last axis. This takes a third of the time of `np.mean`."""
    return np.asarray(np.vecdot(rows, rows) / rows.shape[-1])


class PlacedClasses(NamedTuple):
    """The classes under each of several placements."""

    whiteners: Floats  # the distinct whitening matrices, side by side
    whitener_indices: Ints  # placements x 1: the index of each one's whitener
    weights: Floats  # a row for each placement and label, which gives the linear term of its squared distance
    squared_means: Floats  # placements x labels: the mean square of each whitened mean
    usable_features: int

    def mahalanobis_sq(self, embedding: Floats) -> Floats:
        """Return the squared Mahalanobis distance per feature to each class, as placements x labels.

        The square is expanded, so that it takes two matrix products in all.
        """
        squares = mean_squares(embedding.dot(self.whiteners).reshape(-1, self.usable_features))
        products = self.weights.dot(embedding).reshape(self.squared_means.shape)
        return np.asarray(self.squared_means + products + squares[self.whitener_indices])


@dataclass
class DerivedMatrices:
    """A cache of the matrices for one set of good channels, which take milliseconds to compute."""

    whiteners: dict[_Key, Floats] = field(default_factory=dict)
    whiteners_f32: dict[_Key, Floats] = field(default_factory=dict)
    placed_classes: PlacedClasses | None = None


class ClassSpace:
    """Gives the means and the whitening matrix of a card's classes at any placement.

    `geometry` is None if the layout has no ring, or has too many features to track. `shared` is the cache that is
    used while every channel is good, so all the pipelines of a model can have the same one. With a `band`, it has
    only the features of those channels.
    """

    def __init__(self, card: Card, shared: DerivedMatrices | None = None, band: Mask | None = None) -> None:
        self._classes = card.gaussian_classes
        features = card.gaussian_classes.features
        self.geometry = None
        if card.layout.has_rings and len(features) <= _MAX_TRACKED_FEATURES:
            self.geometry = RingGeometry(card.layout, features)
        self._feature_channels = np.array(features)[:, 1:]
        self._band = np.ones(len(card.channels), dtype=bool) if band is None else band
        self._in_band, self.has_enough_channels = self._band[self._feature_channels[:, 0]], True
        self.usable: Mask = self._in_band
        self._derived = self._shared = shared or DerivedMatrices()

    def use_channels(self, good_channels: Mask) -> None:
        """Leave out every feature that reads a faulty channel. For a Gaussian, this marginalises them exactly."""
        self.has_enough_channels = bool(good_channels[self._band].mean() >= 0.5)
        usable = self._in_band & good_channels[self._feature_channels].all(axis=1)
        if not np.array_equal(usable, self.usable):
            self.usable = usable
            self._derived = self._shared if np.array_equal(usable, self._in_band) else DerivedMatrices()

    def means(self, *placements: Placement) -> Floats:
        """Return the class means as labels x features."""
        return self.geometry.move_means(self._classes.means, *placements) if self.geometry else self._classes.means

    def covariance(self, *placements: Placement) -> Floats:
        covariance = self._classes.covariance
        return self.geometry.move_covariance(covariance, *placements) if self.geometry else covariance

    def whitener(self, *placements: Placement) -> Floats:
        """Return a matrix of features x usable features. Within a class, `embedding @ whitener` has unit covariance."""
        if (key := self._key(placements)) not in self._derived.whiteners:
            covariance = self.covariance(*placements)[np.ix_(self.usable, self.usable)]
            whitener = np.zeros((len(self.usable), len(covariance)))
            whitener[self.usable] = whitening_matrix(covariance)
            self._derived.whiteners[key] = whitener
        return self._derived.whiteners[key]

    def whitener_f32(self, *placements: Placement) -> Floats:
        """Return `whitener` in float32. Reading it is much of a step, so all the sessions of a model share it."""
        if (key := self._key(placements)) not in self._derived.whiteners_f32:
            self._derived.whiteners_f32[key] = self.whitener(*placements).astype(np.float32)
        return self._derived.whiteners_f32[key]

    def placed_classes(self, placements: list[Placement], electrodes: int) -> PlacedClasses:
        if self._derived.placed_classes is None:
            keys = [placement.rounded(electrodes) for placement in placements]
            distinct = sorted(set(keys))
            means = np.array([self.means(placement) @ self.whitener(placement) for placement in placements])
            weights = [each @ self.whitener(placement).T for each, placement in zip(means, placements, strict=True)]
            self._derived.placed_classes = PlacedClasses(
                np.hstack([self.whitener(Placement(*key)) for key in distinct]),
                np.array([[distinct.index(key)] for key in keys]),
                -2 * np.vstack(weights) / means.shape[-1],
                mean_squares(means),
                means.shape[-1],
            )
        return self._derived.placed_classes

    def _key(self, placements: Placements) -> _Key:
        return tuple(each.rounded(self.geometry.electrodes if self.geometry else 1) for each in placements)
