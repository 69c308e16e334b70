"""Measuring the properties that EMG has and noise lacks, from the features that the model has already computed.

A muscle lies nearer to some electrodes than to others, and several of them pick it up. So in EMG the channels differ in
amplitude, and neighbours are correlated. The features of raw EMG begin with three logarithms for each channel: its
amplitude, that of its first difference, and that of its two-sample sum. They end with the correlations.
"""

import math

import numpy as np

from myorelay.stream.arrays import Floats, Mask
from myorelay.stream.inference.card import Card

_OPPOSITE_POLARITY = -0.2  # If a pair's mean correlation is below this, one of its electrodes counts as reversed.


class StructureMeter:
    """Measures the spatial structure of an embedding, over the good channels.

    Neighbours are the pairs that were most correlated in the calibration, one for each channel.
    """

    def __init__(self, card: Card, good_channels: Mask) -> None:
        kinds, first, second = np.array(card.gaussian_classes.features).T
        gestures = gesture_means(card)
        strength, mean = np.mean(gestures**2, axis=0), gestures.mean(axis=0)
        if card.layout.has_rings:
            # Pairs with the same spacing are pooled, so that the choice of neighbours holds when the band turns.
            strength, mean = ((np.bincount(kinds, values) / np.bincount(kinds))[kinds] for values in (strength, mean))
        self.channels, self._all_channels = np.flatnonzero(good_channels), len(good_channels)
        self._pairs = np.flatnonzero((first != second) & good_channels[first] & good_channels[second])
        self._last_pair = int(self._pairs.max(initial=0))
        self.neighbours = self._pairs[np.argsort(-strength[self._pairs], kind="stable")[: len(self.channels)]]
        self._firsts, self._seconds = first[self.neighbours], second[self.neighbours]
        is_reversed = mean[self.neighbours] < _OPPOSITE_POLARITY
        self._signs = np.where(is_reversed, -1, 1) if is_reversed.any() else None

    def correlation(self, embedding: Floats, *, signed: bool = True) -> float:
        """Return the mean correlation of neighbours, with the calibration's polarity or, unless `signed`, with any."""
        return float(sum(self._correlations(embedding, signed).tolist())) / len(self.neighbours)

    def correlation_of_loudest(self, embedding: Floats, *, signed: bool = True) -> float:
        """Return what `correlation` does, with each pair weighted by the power of its louder channel."""
        amplitudes = np.maximum(embedding[self._firsts], embedding[self._seconds])
        powers = np.exp(2 * (amplitudes - max(amplitudes.tolist())))
        return float(powers.dot(self._correlations(embedding, signed))) / float(sum(powers.tolist()))

    def is_correlated_throughout(self, embedding: Floats, min_correlation: float) -> bool:
        """Return whether every pair of channels, neighbours or not, has at least this correlation.

        The last pair seldom has, so testing it first usually saves the rest.
        """
        return bool(
            embedding.item(self._last_pair) >= min_correlation and embedding[self._pairs].min() >= min_correlation
        )

    def crosstalk(self, embedding: Floats) -> float:
        """Return the mean squared correlation of neighbours. Most gestures have about 0.2."""
        correlations = embedding[self.neighbours]
        return float(correlations.dot(correlations)) / len(correlations)

    def unevenness(self, embedding: Floats) -> float:
        """Return the variance of the channels' log amplitudes. Most gestures have about 0.3."""
        amplitudes = embedding[self.channels]
        count = len(amplitudes)
        return float(amplitudes.dot(amplitudes)) / count - (float(sum(amplitudes.tolist())) / count) ** 2

    def independent_share(self, embedding: Floats) -> float:
        """Return the share of the samples that count as independent, if the signal is noise of this colour.

        For first-order autoregressive noise it is (1 - r^2) / (1 + r^2), which the colour gives directly.
        """
        channel_colours = colours(embedding, self._all_channels)[self.channels].tolist()
        return 1 / math.cosh(2 * sum(channel_colours) / len(channel_colours))

    def _correlations(self, embedding: Floats, signed: bool) -> Floats:
        correlations: Floats = embedding[self.neighbours]
        if not signed:
            return np.abs(correlations)
        return correlations if self._signs is None else correlations * self._signs


def colours(embedding: Floats, channels: int) -> Floats:
    """Return each channel's spectral colour, which is 0 for a white signal and negative for a smooth one.

    It is the log amplitude of the first difference, minus that of the two-sample sum.
    """
    return np.asarray(embedding[channels : 2 * channels] - embedding[2 * channels : 3 * channels])


def calibrated_colour(card: Card) -> float:
    """Return the median colour of the calibration's gestures. It is 0 for an envelope, or if it is unknown."""
    if card.filters.envelope or card.classes is None:
        return 0.0
    return float(np.median(colours(gesture_means(card).mean(axis=0), len(card.channels))))


def gesture_means(card: Card) -> Floats:
    """Return the calibrated class means without that of rest, as gestures x features."""
    return card.gaussian_classes.means[[k for k, name in enumerate(card.labels) if name != card.rest]]
