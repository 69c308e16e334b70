"""Telling electrical noise from EMG. docs/adaptation.md describes each test."""

import math
from collections import deque
from itertools import islice

import numpy as np

from myorelay.stream.arrays import Floats, Mask
from myorelay.stream.inference.card import Card
from myorelay.stream.preprocessing.quality.structure import Structure, calibrated_colour, colours, gesture_means

_FEWEST_NEIGHBOURS = 4
_QUICK_CHECKS, _SLOW_CHECKS = 5, 10  # averaged, at about 100 ms each
_LOUD_SHARE = 0.75  # of the channels, which must be loud before the signal is called noise
_LOUD_OVER_SCALE, _LOUD_OVER_REST = 0.4, 1.5
_AMPLITUDE_FLOOR = 0.1  # that the features add before taking the logarithm

# Real recordings sometimes lack crosstalk or unevenness, but seldom both. So the quick test is of their weighted sum.
_UNEVENNESS_WEIGHT = 0.25
_LEAST_SUM, _LEAST_CALIBRATED_SUM = 0.012, 0.04
_LEAST_SHARE_OF_CROSSTALK, _LEAST_CALIBRATED_CROSSTALK = 0.03, 0.03
_COMMON_MODE, _MOST_CALIBRATED_COMMON_MODE = 0.8, 0.5
_SMOOTH_COLOUR, _WHITE_COLOUR = -0.7, -0.15

# To start a command, a window needs half the correlation of the gesture that has least, but never more than this.
_ENOUGH_CORRELATION, _LEAST_CALIBRATED_CORRELATION = 0.2, 0.1
_LOG_AMPLITUDE_VARIANCE = math.pi / 2 - 1  # of Gaussian noise, times the number of samples
_CHANCE_SIGMAS = 4.0
_STRONG_SIGMAS = 2.3  # of one pair's correlation by chance, which the mean of several hardly ever reaches
_WINDOW_PARTS = 8


class NoiseDetector:
    """Names noise once half a second of it has been seen, and keeps it from starting a command before that.

    Each test is used only if the calibration shows that this device's EMG passes it. An envelope has neither
    correlations nor a colour, so no test applies to one.
    """

    def __init__(self, card: Card) -> None:
        self._card, self._count = card, len(card.channels)
        self._part_starts = np.unique(np.arange(_WINDOW_PARTS) * card.window // _WINDOW_PARTS)
        levels = card.levels
        resting = 0 if card.rest is None else float(np.median(levels.amplitude[card.rest_index])) / levels.scale
        self._loud_above = math.log(_AMPLITUDE_FLOOR + max(_LOUD_OVER_SCALE, _LOUD_OVER_REST * resting))
        self._tests_colour = calibrated_colour(card) < _SMOOTH_COLOUR
        self._recent: deque[tuple[int, Floats]] = deque(maxlen=_SLOW_CHECKS)  # the newest first
        self._loud_checks = 0  # in a row, at which most channels were loud
        self.use_channels(np.ones(self._count, dtype=bool))

    def use_channels(self, good_channels: Mask) -> None:
        """Leave faulty channels out of the tests, and work out the limits for the others from the calibration."""
        self._structure = measure = Structure(self._card, good_channels)
        self._fewest_loud = _LOUD_SHARE * len(measure.channels)
        self._tests_sum = self._tests_common_mode = False
        self._least_crosstalk = self._least_correlation = self._least_correlation_of_loudest = -math.inf
        if len(measure.neighbours) < _FEWEST_NEIGHBOURS:
            return
        gestures = gesture_means(self._card)
        self._tests_sum = min(map(self._weighted_sum, gestures)) >= _LEAST_CALIBRATED_SUM
        self._tests_common_mode = not any(
            measure.is_correlated_throughout(g, _MOST_CALIBRATED_COMMON_MODE) for g in gestures
        )
        if min(crosstalks := [measure.crosstalk(gesture) for gesture in gestures]) >= _LEAST_CALIBRATED_CROSSTALK:
            self._least_crosstalk = _LEAST_SHARE_OF_CROSSTALK * float(np.median(crosstalks))
        self._least_correlation = _needed(min(map(measure.correlation, gestures)))
        self._least_correlation_of_loudest = _needed(min(map(measure.correlation_of_loudest, gestures)))

    def reset(self) -> None:
        self._recent.clear()
        self._loud_checks = 0

    def noisy_channels(self, sample: int, embedding: Floats) -> Mask | None:
        """Take the embedding of the window that ends at `sample`, about every 100 ms. None means no noise."""
        loud = embedding[: self._count] > self._loud_above
        if not (loud_count := np.count_nonzero(loud)):
            self.reset()
            return None
        self._loud_checks = self._loud_checks + 1 if loud_count >= self._fewest_loud else 0
        self._recent.appendleft((sample, embedding))
        if self._loud_checks >= _QUICK_CHECKS and self._is_noise_throughout(embedding):
            return np.ones_like(loud)
        if not self._tests_colour or len(self._recent) < _QUICK_CHECKS:
            return None
        mean, _ = self._mean(_QUICK_CHECKS)
        white = loud & (mean[: self._count] > self._loud_above) & (colours(mean, self._count) > _WHITE_COLOUR)
        return np.asarray(white) if np.count_nonzero(white) else None

    def could_be_noise(self, filtered: Floats, embedding: Floats) -> bool:
        """Return whether this window shows too little of EMG's structure to start a command."""
        measure = self._structure
        if len(measure.neighbours) < _FEWEST_NEIGHBOURS:
            return False
        if self._is_common_mode(embedding):
            return True
        independent = self._independent_samples(filtered, embedding)
        if self._tests_sum and self._is_within_chance(embedding, independent):
            return True
        # Electrodes that were put back the other way round have strong correlations of the wrong sign.
        strong = _STRONG_SIGMAS / math.sqrt(independent)
        if measure.correlation(embedding) < self._least_correlation:
            return measure.correlation(embedding, signed=False) < strong
        # A few loose leads are loud and share nothing with their neighbours. Healthy channels are sometimes like that
        # too, so it is never named as a fault.
        lately = np.add.reduce([embedding, *(each for _, each in self._recent)]) / (1 + len(self._recent))
        if measure.correlation_of_loudest(lately) < self._least_correlation_of_loudest:
            return measure.correlation_of_loudest(lately, signed=False) < strong
        return False

    def _is_noise_throughout(self, newest: Floats) -> bool:
        measure = self._structure
        if len(measure.neighbours) < _FEWEST_NEIGHBOURS:
            return False
        if measure.correlation(newest) > _ENOUGH_CORRELATION and not self._is_common_mode(newest):
            return False  # Most windows end here, which keeps the check cheap.
        mean, samples = self._mean(_QUICK_CHECKS)
        if self._is_common_mode(mean):
            return True
        if self._tests_sum and self._weighted_sum(mean) - self._chance_crosstalk(mean, samples) < _LEAST_SUM:
            return True
        # Noise that is stronger on some leads than on others lacks only crosstalk, which takes longer to show.
        if self._loud_checks < _SLOW_CHECKS:
            return False
        mean, samples = self._mean(_SLOW_CHECKS)
        return measure.crosstalk(mean) - self._chance_crosstalk(mean, samples) < self._least_crosstalk

    def _independent_samples(self, filtered: Floats, embedding: Floats) -> float:
        """At an onset only the newest part of the window is loud, and the features rest on those samples alone."""
        if len(channels := self._structure.channels) < self._count:
            filtered = filtered[:, channels]
        powers = np.add.reduceat(np.vecdot(filtered, filtered), self._part_starts).tolist()
        loud_share = float(sum(powers) ** 2 / max(len(powers) * sum([power * power for power in powers]), 1e-300))
        return max(1.0, len(filtered) * loud_share * self._structure.independent_share(embedding))

    def _is_within_chance(self, embedding: Floats, independent_samples: float) -> bool:
        """Test the window's correlations and amplitudes against even, independent noise, by chi-squared."""
        measure, channels = self._structure, len(self._structure.channels)
        departure = measure.crosstalk(embedding) + measure.unevenness(embedding) / _LOG_AMPLITUDE_VARIANCE
        freedom = 2 * channels - 1
        return channels * independent_samples * departure < freedom + _CHANCE_SIGMAS * math.sqrt(2 * freedom)

    def _is_common_mode(self, embedding: Floats) -> bool:
        """A loose reference lead puts the same noise on every channel."""
        return self._tests_common_mode and self._structure.is_correlated_throughout(embedding, _COMMON_MODE)

    def _mean(self, checks: int) -> tuple[Floats, int]:
        """Return the mean embedding of the latest checks, and the number of samples that they cover."""
        ends, embeddings = zip(*islice(self._recent, checks), strict=True)
        window = self._card.window
        return np.add.reduce(embeddings) / checks, min(ends[0] - ends[-1] + window, checks * window)

    def _chance_crosstalk(self, embedding: Floats, samples: int) -> float:
        return 1 / (samples * self._structure.independent_share(embedding))

    def _weighted_sum(self, embedding: Floats) -> float:
        return self._structure.crosstalk(embedding) + _UNEVENNESS_WEIGHT * self._structure.unevenness(embedding)


def _needed(calibrated_correlation: float) -> float:
    if calibrated_correlation < _LEAST_CALIBRATED_CORRELATION:
        return -math.inf
    return min(calibrated_correlation / 2, _ENOUGH_CORRELATION)
