"""Measuring the properties that EMG has and noise lacks, from the features that the model has already computed.

A muscle lies nearer to some electrodes than to others, and several of them hear it. So in EMG the channels differ in
amplitude, and neighbours are correlated. The features of raw EMG begin with three logarithms for each channel: its
amplitude, that of its first difference, and that of its two-sample sum. They end with the correlations.
"""

import math

import numpy as np

from myorelay.stream.arrays import Floats, Mask
from myorelay.stream.inference.card import Card

_OPPOSITE_POLARITY = -0.2  # a pair's mean correlation, below which one of its electrodes is taken to be reversed


class Structure:
    """Measures an embedding over the `good_channels` channels.

    Neighbours are the pairs that were most correlated in the calibration, one for each channel.
    """

    def __init__(self, card: Card, good_channels: Mask) -> None:
        kinds, first, second = np.array(card.gaussian_classes.features).T
        gestures = gesture_means(card)
        strength, usual = np.mean(gestures**2, axis=0), gestures.mean(axis=0)
        if card.layout.kind == "ring":  # Pairs that lie alike are pooled, so that the choice holds when the band turns.
            strength, usual = ((np.bincount(kinds, each) / np.bincount(kinds))[kinds] for each in (strength, usual))
        self.channels, self._all_channels = np.flatnonzero(good_channels), len(good_channels)
        self._pairs = np.flatnonzero((first != second) & good_channels[first] & good_channels[second])
        self._last_pair = int(self._pairs.max(initial=0))
        self.neighbours = self._pairs[np.argsort(-strength[self._pairs], kind="stable")[: len(self.channels)]]
        self._firsts, self._seconds = first[self.neighbours], second[self.neighbours]
        is_reversed = usual[self.neighbours] < _OPPOSITE_POLARITY
        self._signs = np.where(is_reversed, -1, 1) if is_reversed.any() else None

    def correlation(self, embedding: Floats, *, signed: bool = True) -> float:
        """Return the mean correlation of neighbours, with the calibration's polarity or, unless `signed`, with any."""
        return float(sum(self._correlations(embedding, signed).tolist())) / len(self.neighbours)

    def correlation_of_loudest(self, embedding: Floats, *, signed: bool = True) -> float:
        """Return the same, with each pair weighted by the power of its louder channel."""
        amplitudes = np.maximum(embedding[self._firsts], embedding[self._seconds])
        powers = np.exp(2 * (amplitudes - max(amplitudes.tolist())))
        return float(powers.dot(self._correlations(embedding, signed))) / float(sum(powers.tolist()))

    def is_correlated_throughout(self, embedding: Floats, least: float) -> bool:
        """Return whether every pair, neighbours or not, has at least this correlation. The last seldom has."""
        return bool(embedding.item(self._last_pair) >= least and embedding[self._pairs].min() >= least)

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
        """Return the share of the samples that count as independent, were the signal noise of this colour.

        For first-order autoregressive noise it is (1 - r^2) / (1 + r^2), which the colour gives directly.
        """
        each = colours(embedding, self._all_channels)[self.channels].tolist()
        return 1 / math.cosh(2 * sum(each) / len(each))

    def _correlations(self, embedding: Floats, signed: bool) -> Floats:
        correlations: Floats = embedding[self.neighbours]
        if not signed:
            return np.abs(correlations)
        return correlations if self._signs is None else correlations * self._signs


def colours(embedding: Floats, channels: int) -> Floats:
    """Return each channel's log amplitude of the difference, less that of the sum: 0 if white, and less if smooth."""
    return np.asarray(embedding[channels : 2 * channels] - embedding[2 * channels : 3 * channels])


def calibrated_colour(card: Card) -> float:
    """Return the usual colour of the calibration's gestures. It is 0 for an envelope, or if it is unknown."""
    if card.filters.envelope or card.classes is None:
        return 0.0
    return float(np.median(colours(gesture_means(card).mean(axis=0), len(card.channels))))


def gesture_means(card: Card) -> Floats:
    return card.gaussian_classes.means[[card.labels.index(name) for name in card.gestures]]
