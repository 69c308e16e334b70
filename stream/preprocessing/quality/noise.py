"""Distinguishing electrical noise from EMG. docs/adaptation.md describes each test."""

import math
from collections import deque
from itertools import islice

import numpy as np

from myorelay.stream.arrays import Floats, Mask
from myorelay.stream.inference.card import Card
from myorelay.stream.preprocessing.quality.structure import StructureMeter, calibrated_colour, colours, gesture_means

_MIN_NEIGHBOURS = 4
_QUICK_CHECKS, _SLOW_CHECKS = 5, 10  # the numbers of checks that are averaged; they are about 100 ms apart
_LOUD_SHARE = 0.75  # This share of the channels must be loud before the signal counts as noise.
_LOUD_OVER_SCALE, _LOUD_OVER_REST = 0.4, 1.5
_AMPLITUDE_FLOOR = 0.1  # The features add this before taking the logarithm.

# Real recordings sometimes lack crosstalk or unevenness, but seldom both. So the quick test is of their weighted sum.
_UNEVENNESS_WEIGHT = 0.25
_MIN_SUM, _MIN_CALIBRATED_SUM = 0.012, 0.04
_MIN_CROSSTALK_SHARE, _MIN_CALIBRATED_CROSSTALK = 0.03, 0.03
_COMMON_MODE, _MAX_CALIBRATED_COMMON_MODE = 0.8, 0.5
_SMOOTH_COLOUR, _WHITE_COLOUR = -0.7, -0.15

# To start a command, a window needs half the correlation of the least correlated gesture, up to _ENOUGH_CORRELATION.
_ENOUGH_CORRELATION, _MIN_CALIBRATED_CORRELATION = 0.2, 0.1
_LOG_AMPLITUDE_VARIANCE = math.pi / 2 - 1  # of Gaussian noise, times the number of samples
_CHANCE_SIGMAS = 4.0
_STRONG_SIGMAS = 2.3  # in standard deviations of one pair's chance correlation; a mean of pairs hardly ever reaches it
_WINDOW_PARTS = 8


class NoiseDetector:
    """Reports noise as a fault after half a second, and keeps it from starting a command before that.

    Each test is used only if the calibration shows that this device's EMG passes it. An envelope has neither
    correlations nor a spectral colour, so no test applies to one.
    """

    def __init__(self, card: Card) -> None:
        self._card, self._channel_count = card, len(card.channels)
        self._part_starts = np.unique(np.arange(_WINDOW_PARTS) * card.window // _WINDOW_PARTS)
        levels = card.levels
        resting = 0 if card.rest is None else float(np.median(levels.amplitude[card.rest_index])) / levels.scale
        self._loud_above = math.log(_AMPLITUDE_FLOOR + max(_LOUD_OVER_SCALE, _LOUD_OVER_REST * resting))
        self._tests_colour = calibrated_colour(card) < _SMOOTH_COLOUR
        self._recent: deque[tuple[int, Floats]] = deque(maxlen=_SLOW_CHECKS)  # the newest first
        self._loud_checks = 0  # the number of checks in a row at which most channels were loud
        self.use_channels(np.ones(self._channel_count, dtype=bool))

    def use_channels(self, good_channels: Mask) -> None:
        """Leave faulty channels out of the tests, and work out the limits for the others from the calibration."""
        self._structure = structure = StructureMeter(self._card, good_channels)
        self._min_loud_channels = _LOUD_SHARE * len(structure.channels)
        self._tests_sum = self._tests_common_mode = False
        self._min_crosstalk = self._min_correlation = self._min_correlation_of_loudest = -math.inf
        if len(structure.neighbours) < _MIN_NEIGHBOURS:
            return
        gestures = gesture_means(self._card)
        self._tests_sum = min(map(self._weighted_sum, gestures)) >= _MIN_CALIBRATED_SUM
        self._tests_common_mode = not any(
            structure.is_correlated_throughout(mean, _MAX_CALIBRATED_COMMON_MODE) for mean in gestures
        )
        if min(crosstalks := [structure.crosstalk(gesture) for gesture in gestures]) >= _MIN_CALIBRATED_CROSSTALK:
            self._min_crosstalk = _MIN_CROSSTALK_SHARE * float(np.median(crosstalks))
        self._min_correlation = _required_correlation(min(map(structure.correlation, gestures)))
        self._min_correlation_of_loudest = _required_correlation(min(map(structure.correlation_of_loudest, gestures)))

    def reset(self) -> None:
        self._recent.clear()
        self._loud_checks = 0

    def noisy_channels(self, sample: int, embedding: Floats) -> Mask | None:
        """Return the channels that carry noise, or None if none does.

        Call it about every 100 ms, with the embedding of the window that ends at `sample`.
        """
        loud = embedding[: self._channel_count] > self._loud_above
        if not (loud_count := np.count_nonzero(loud)):
            self.reset()
            return None
        self._loud_checks = self._loud_checks + 1 if loud_count >= self._min_loud_channels else 0
        self._recent.appendleft((sample, embedding))
        if self._loud_checks >= _QUICK_CHECKS and self._is_noise_throughout(embedding):
            return np.ones_like(loud)
        if not self._tests_colour or len(self._recent) < _QUICK_CHECKS:
            return None
        mean, _ = self._recent_mean(_QUICK_CHECKS)
        loud_on_average = mean[: self._channel_count] > self._loud_above
        white = loud & loud_on_average & (colours(mean, self._channel_count) > _WHITE_COLOUR)
        return np.asarray(white) if np.count_nonzero(white) else None

    def could_be_noise(self, filtered: Floats, embedding: Floats) -> bool:
        """Return whether this window shows too little of EMG's structure to start a command."""
        structure = self._structure
        if len(structure.neighbours) < _MIN_NEIGHBOURS:
            return False
        if self.is_common_mode(embedding):
            return True
        independent = self._independent_samples(filtered, embedding)
        if self._tests_sum and self._is_within_chance(embedding, independent):
            return True
        # Electrodes that were put back the other way round have strong correlations of the wrong sign.
        strong_correlation = _STRONG_SIGMAS / math.sqrt(independent)
        if structure.correlation(embedding) < self._min_correlation:
            return structure.correlation(embedding, signed=False) < strong_correlation
        # A few loose leads are loud and uncorrelated with their neighbours. Good channels are sometimes like that
        # too, so this is never reported as a fault.
        recent_mean = np.add.reduce([embedding, *(earlier for _, earlier in self._recent)]) / (1 + len(self._recent))
        if structure.correlation_of_loudest(recent_mean) < self._min_correlation_of_loudest:
            return structure.correlation_of_loudest(recent_mean, signed=False) < strong_correlation
        return False

    def _is_noise_throughout(self, newest: Floats) -> bool:
        structure = self._structure
        if len(structure.neighbours) < _MIN_NEIGHBOURS:
            return False
        if structure.correlation(newest) > _ENOUGH_CORRELATION and not self.is_common_mode(newest):
            return False  # Most windows end here, which keeps the check cheap.
        mean, samples = self._recent_mean(_QUICK_CHECKS)
        if self.is_common_mode(mean):
            return True
        if self._tests_sum and self._weighted_sum(mean) - self._chance_crosstalk(mean, samples) < _MIN_SUM:
            return True
        # Noise that is stronger on some leads than on others lacks only crosstalk, which takes longer to show.
        if self._loud_checks < _SLOW_CHECKS:
            return False
        mean, samples = self._recent_mean(_SLOW_CHECKS)
        return structure.crosstalk(mean) - self._chance_crosstalk(mean, samples) < self._min_crosstalk

    def _independent_samples(self, filtered: Floats, embedding: Floats) -> float:
        """Return the effective number of independent samples in a window.

        At an onset only the newest part of the window is loud, and the features depend on those samples alone.
        """
        if len(channels := self._structure.channels) < self._channel_count:
            filtered = filtered[:, channels]
        powers = np.add.reduceat(np.vecdot(filtered, filtered), self._part_starts).tolist()
        loud_share = float(sum(powers) ** 2 / max(len(powers) * sum([power * power for power in powers]), 1e-300))
        return max(1.0, len(filtered) * loud_share * self._structure.independent_share(embedding))

    def _is_within_chance(self, embedding: Floats, independent_samples: float) -> bool:
        """Return whether, by a chi-squared test, the window could be independent noise of equal amplitudes."""
        structure, channels = self._structure, len(self._structure.channels)
        deviation = structure.crosstalk(embedding) + structure.unevenness(embedding) / _LOG_AMPLITUDE_VARIANCE
        degrees_of_freedom = 2 * channels - 1
        chi_squared = channels * independent_samples * deviation
        return chi_squared < degrees_of_freedom + _CHANCE_SIGMAS * math.sqrt(2 * degrees_of_freedom)

    def is_common_mode(self, embedding: Floats) -> bool:
        """Return whether every channel carries the same signal, as it does with a loose reference lead."""
        return self._tests_common_mode and self._structure.is_correlated_throughout(embedding, _COMMON_MODE)

    def _recent_mean(self, checks: int) -> tuple[Floats, int]:
        """Return the mean embedding of the latest checks, and the number of samples that they cover."""
        ends, embeddings = zip(*islice(self._recent, checks), strict=True)
        window = self._card.window
        return np.add.reduce(embeddings) / checks, min(ends[0] - ends[-1] + window, checks * window)

    def _chance_crosstalk(self, embedding: Floats, samples: int) -> float:
        """Return the crosstalk that independent noise would show by chance in this many samples."""
        return 1 / (samples * self._structure.independent_share(embedding))

    def _weighted_sum(self, embedding: Floats) -> float:
        return self._structure.crosstalk(embedding) + _UNEVENNESS_WEIGHT * self._structure.unevenness(embedding)


def _required_correlation(calibrated_correlation: float) -> float:
    """Return the correlation that a window needs to start a command. Minus infinity turns the test off."""
    if calibrated_correlation < _MIN_CALIBRATED_CORRELATION:
        return -math.inf
    return min(calibrated_correlation / 2, _ENOUGH_CORRELATION)
