"""Telling electrical noise from EMG, by the features that the model has already computed.

A muscle lies nearer to some electrodes than to others, and several of them hear it. So in EMG the channels differ in
amplitude, and neighbours are correlated. Noise of any colour has neither property. Both are needed here, since
either alone is sometimes absent from real recordings.
"""

import math
from collections import deque
from itertools import islice

import numpy as np

from myorelay.stream.arrays import Floats, Ints, Mask
from myorelay.stream.model.card import Card

_FEWEST_CHANNELS = 4
_QUICK_CHECKS, _SLOW_CHECKS = 5, 10  # averaged, at about 100 ms each
_LOUD_SHARE = 0.75  # of the channels, which must be loud before the signal is called noise
_LOUD_OVER_SCALE, _LOUD_OVER_REST = 0.4, 1.5
_AMPLITUDE_FLOOR = 0.1  # that the features add before taking the logarithm

# Crosstalk is the mean squared correlation of neighbours. Structure adds a share of the log amplitudes' variance.
# Most gestures have 0.2 of the first, and 0.3 of the second.
_AMPLITUDE_WEIGHT = 0.25
_LEAST_STRUCTURE, _LEAST_CALIBRATED_STRUCTURE = 0.012, 0.04
_LEAST_CROSSTALK, _LEAST_CALIBRATED_CROSSTALK = 0.03, 0.03  # the first as a share of the calibration's
_LEAST_CORRELATION = 0.5  # to start a command, as a share of that in the gesture which has least
_COMMON_MODE, _NOT_COMMON_MODE = 0.8, 0.5  # the weakest correlation of any pair: in a fault, and in the calibration

# Colour is the log amplitude of a channel's first difference, less that of its two-sample sum. White noise has 0.
_SMOOTH, _WHITE = -0.7, -0.15

_LOG_AMPLITUDE_VARIANCE = math.pi / 2 - 1  # of Gaussian noise, times the number of samples
_CHANCE_SIGMAS = 4.0
_WINDOW_PARTS = 8


class NoiseDetector:
    """Names noise once half a second of it has been seen, and keeps it from starting a command before that.

    Each test is used only if the calibration shows that this device's EMG passes it. An envelope has neither
    correlations nor a colour, so no test applies to one.
    """

    def __init__(self, card: Card) -> None:
        count, levels = len(card.channels), card.levels
        self._count, self._window = count, card.window
        self._part_starts = np.unique(np.arange(_WINDOW_PARTS) * card.window // _WINDOW_PARTS)
        resting = 0 if card.rest is None else float(np.median(levels.amplitude[card.rest_index])) / levels.scale
        self._loud_above = math.log(_AMPLITUDE_FLOOR + max(_LOUD_OVER_SCALE, _LOUD_OVER_REST * resting))
        self._every_channel: Mask = np.ones(count, dtype=bool)
        gestures = _gesture_means(card)
        self._pairs, self._neighbours = _correlation_features(card, gestures)
        many = len(self._neighbours) >= _FEWEST_CHANNELS
        self._tests_structure = many and min(map(self._structure, gestures)) >= _LEAST_CALIBRATED_STRUCTURE
        self._tests_common_mode = many and gestures[:, self._pairs].min(axis=1).max() < _NOT_COMMON_MODE
        self._tests_colour = calibrated_colour(card) < _SMOOTH
        self._least_crosstalk = _LEAST_CROSSTALK * float(np.median([self._crosstalk(each) for each in gestures]))
        self._least_correlation = _LEAST_CORRELATION * float(gestures[:, self._neighbours].sum(axis=1).min())
        self._neighbour_channels = np.array(card.classes.features)[self._neighbours, 1:].T
        loudest = min(map(self._correlation_of_loudest, gestures)) if many else 0.0
        self._least_correlation_of_loudest = _LEAST_CORRELATION * loudest if loudest > 0 else -1.0
        self._tests_crosstalk = many and min(map(self._crosstalk, gestures)) >= _LEAST_CALIBRATED_CROSSTALK
        self._recent: deque[tuple[int, Floats]] = deque(maxlen=_SLOW_CHECKS)  # the newest first
        self._loud_checks = 0  # in a row, at which most channels were loud

    def reset(self) -> None:
        self._recent.clear()
        self._loud_checks = 0

    def noisy_channels(self, sample: int, embedding: Floats) -> Mask | None:
        """Take the embedding of the window that ends at `sample`, about every 100 ms. None means no noise."""
        loud = embedding[: self._count] > self._loud_above
        most_are_loud = (loud_count := int(np.count_nonzero(loud))) >= _LOUD_SHARE * self._count
        self._loud_checks = self._loud_checks + 1 if most_are_loud else 0
        if not loud_count:
            self._recent.clear()
            return None
        self._recent.appendleft((sample, embedding))
        if len(self._recent) < _QUICK_CHECKS:
            return None
        if self._loud_checks >= _QUICK_CHECKS and not self._is_plainly_emg(embedding) and self._is_noise_throughout():
            return self._every_channel
        if not self._tests_colour:
            return None
        mean = self._mean(_QUICK_CHECKS)[0]
        white = loud & (mean[: self._count] > self._loud_above) & (_colours(mean, self._count) > _WHITE)
        return np.asarray(white) if np.count_nonzero(white) else None

    def could_be_noise(self, filtered: Floats, embedding: Floats) -> bool:
        """Return whether this one window shows too little of EMG's structure to start a command."""
        if self._is_common_mode(embedding):
            return True
        if self._tests_crosstalk and sum(embedding[self._neighbours].tolist()) < self._least_correlation:
            return True
        if self._tests_crosstalk and self._has_lone_leads(embedding):
            return True
        return self._tests_structure and self._is_within_chance(filtered, embedding)

    def _has_lone_leads(self, embedding: Floats) -> bool:
        """Return whether the loudest channels, lately, have had too little in common with their neighbours.

        So it is when a few leads are loose. Healthy channels are sometimes so too, and therefore it is no fault.
        """
        mean = np.add.reduce([embedding, *(each for _, each in self._recent)]) / (1 + len(self._recent))
        return self._correlation_of_loudest(mean) < self._least_correlation_of_loudest

    def _correlation_of_loudest(self, embedding: Floats) -> float:
        """Weigh the correlation of each pair of neighbours by the power of the louder one."""
        powers = np.exp(2 * embedding[self._neighbour_channels].max(axis=0))
        return float(powers.dot(embedding[self._neighbours]) / powers.sum())

    def _is_plainly_emg(self, embedding: Floats) -> bool:
        """A quick test, which spares most windows the others."""
        correlation = sum(embedding[self._neighbours].tolist())
        return self._tests_crosstalk and self._least_correlation < correlation < _COMMON_MODE * self._count

    def _is_noise_throughout(self) -> bool:
        mean, by_chance = self._mean(_QUICK_CHECKS)
        if self._is_common_mode(mean):
            return True
        if self._tests_structure and self._structure(mean) - by_chance < _LEAST_STRUCTURE:
            return True
        # Noise that is stronger on some leads than on others lacks only crosstalk, which takes longer to show.
        if not self._tests_crosstalk or self._loud_checks < _SLOW_CHECKS:
            return False
        mean, by_chance = self._mean(_SLOW_CHECKS)
        return self._crosstalk(mean) - by_chance < self._least_crosstalk

    def _is_within_chance(self, filtered: Floats, embedding: Floats) -> bool:
        """Test the window's correlations and amplitudes against even, independent noise, by chi-squared."""
        departure = self._crosstalk(embedding) + self._unevenness(embedding) / _LOG_AMPLITUDE_VARIANCE
        # At an onset only the newest part of the window is loud, and the features rest on those samples alone.
        powers = np.add.reduceat(np.vecdot(filtered, filtered), self._part_starts, dtype=np.float64).tolist()
        loud_share = sum(powers) ** 2 / max(len(powers) * sum(power**2 for power in powers), 1e-300)
        independent = loud_share * self._window / self._samples_per_independent_one(embedding)
        freedom = 2 * self._count - 1
        return self._count * independent * departure < freedom + _CHANCE_SIGMAS * math.sqrt(2 * freedom)

    def _is_common_mode(self, embedding: Floats) -> bool:
        """A loose reference lead puts the same noise on every channel."""
        return self._tests_common_mode and min(embedding[self._pairs].tolist()) > _COMMON_MODE

    def _mean(self, checks: int) -> tuple[Floats, float]:
        """Return the mean embedding of the latest checks, and the crosstalk that chance alone would give it."""
        ends, embeddings = zip(*islice(self._recent, checks), strict=True)
        mean = np.add.reduce(embeddings) / checks
        samples = min(ends[0] - ends[-1] + self._window, checks * self._window)
        return mean, self._samples_per_independent_one(mean) / samples

    def _structure(self, embedding: Floats) -> float:
        return self._crosstalk(embedding) + _AMPLITUDE_WEIGHT * self._unevenness(embedding)

    def _crosstalk(self, embedding: Floats) -> float:
        correlations = embedding[self._neighbours]
        return float(correlations.dot(correlations)) / self._count

    def _unevenness(self, embedding: Floats) -> float:
        amplitudes = embedding[: self._count]
        return float(amplitudes.dot(amplitudes)) / self._count - (sum(amplitudes.tolist()) / self._count) ** 2

    def _samples_per_independent_one(self, embedding: Floats) -> float:
        """For first-order autoregressive noise this is (1 + r^2) / (1 - r^2), which the colour gives directly."""
        return math.cosh(2 * sum(_colours(embedding, self._count).tolist()) / self._count)


def calibrated_colour(card: Card) -> float:
    """Return the usual colour of the calibration's gestures. It is 0 for an envelope, which has none."""
    if card.filters.envelope:
        return 0.0
    return float(np.median(_colours(_gesture_means(card).mean(axis=0), len(card.channels))))


def _gesture_means(card: Card) -> Floats:
    return card.classes.means[[card.labels.index(name) for name in card.gestures]]


def _colours(embedding: Floats, channels: int) -> Floats:
    """The features begin with each channel's log amplitude, that of its difference, and that of its sum."""
    return np.asarray(embedding[channels : 2 * channels] - embedding[2 * channels : 3 * channels])


def _correlation_features(card: Card, gestures: Floats) -> tuple[Ints, Ints]:
    """Return the indices of all correlations, and of the strongest in the calibration, one for each channel."""
    kinds, first, second = np.array(card.classes.features).T
    strength = np.mean(gestures**2, axis=0)
    if card.layout.kind == "ring":  # Pairs that lie alike are pooled, so that the choice holds when the band turns.
        strength = (np.bincount(kinds, strength) / np.bincount(kinds))[kinds]
    pairs = np.flatnonzero(first != second)
    return pairs, pairs[np.argsort(-strength[pairs], kind="stable")[: len(card.channels)]]
