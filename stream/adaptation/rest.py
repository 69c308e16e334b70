"""Following rest, which can be louder after a band is put on again, or when the arm is held in another way."""

import math

import numpy as np

from myorelay.stream.adaptation.space import ClassSpace, mean_squares
from myorelay.stream.arrays import Floats
from myorelay.stream.inference.card import Card

_SAME_LEVEL = 1.25  # Levels within this ratio count as the same.
_FLOOR_RISE_S = 60.0  # The quietest level is forgotten by letting it rise e-fold in this time.
_MIN_LOUDER = 1.1  # relative to the calibrated rest
_MIN_CONTRAST = 1.6  # Something this much louder must have been heard, or else the quietest may well be a gesture.
_MAX_GESTURE_SHARE = 0.7  # Rest stays under this share of the level of the gesture that it is nearest to.
_MEMORY_S = 3.0


class RestTracker:
    """Finds a louder rest among the quietest stretches of the signal, whatever label they were given.

    It stands beside the calibrated rest, and claims only windows that are about as quiet as it is. It is dropped as
    soon as the arm is quieter. So a mistake here can cost a gentle gesture, but cannot give a command.
    """

    def __init__(self, card: Card, space: ClassSpace, rest: int) -> None:
        kinds, channels, others = np.array(card.gaussian_classes.features).T
        self._space, self.label = space, rest
        self._is_amplitude = kinds == 0  # The first kind of feature is each channel's log amplitude.
        self._gains = np.array([(channels == c) & (others == c) for c in range(len(card.channels))], dtype=float)
        self._mean: Floats | None = None
        self._learned_s = self._mean_level = 0.0
        self.reset()

    def reset(self) -> None:
        """Forget what has been heard, because the band or its good channels may have changed."""
        self._amplitudes = np.flatnonzero(self._is_amplitude & self._space.usable)
        self._floor, self._peak = math.inf, 0.0
        self._gain_basis: Floats | None = None
        self._forget_mean()

    def place(self, means: Floats, whitened_means: Floats, whitener: Floats) -> None:
        """Take the calibrated means and the whitener at the band's placement. Call it before `update`."""
        self._means, self._whitened_means, self._whitener, self._gain_basis = means, whitened_means, whitener, None
        if self._mean is not None:
            self._whiten(self._mean)

    def logit(self, embedding: Floats, whitened: Floats, to_beat: float) -> float | None:
        """Return the discriminant of the louder rest, if it claims this window from the best class. Else None."""
        if self._mean is None:
            return None
        logit = float(self._whitened_mean.dot(whitened)) + self._bias
        return logit if logit > to_beat and self._level(embedding) <= _SAME_LEVEL * self._mean_level else None

    def update(self, embedding: Floats, seconds: float) -> None:
        """Take the mean embedding of a stretch."""
        level = self._level(embedding)
        self._floor, self._peak = min(level, self._floor * math.exp(seconds / _FLOOR_RISE_S)), max(level, self._peak)
        if level * _SAME_LEVEL < self._mean_level:
            self._forget_mean()
        is_quietest = level <= _SAME_LEVEL * self._floor and level * _MIN_CONTRAST < self._peak
        if is_quietest and self._is_like_rest(embedding, level):
            self._learned_s = min(self._learned_s + seconds, _MEMORY_S)
            mean = embedding if self._mean is None else self._mean
            self._mean = mean + (embedding - mean) * seconds / self._learned_s
            self._mean_level = self._level(self._mean)
            self._whiten(self._mean)

    def _whiten(self, mean: Floats) -> None:
        self._whitened_mean = mean @ self._whitener
        self._bias = -0.5 * float(self._whitened_mean.dot(self._whitened_mean))

    def _forget_mean(self) -> None:
        self._mean, self._learned_s, self._mean_level = None, 0.0, 0.0

    def _is_like_rest(self, embedding: Floats, level: float) -> bool:
        """Return whether a stretch is louder than rest, but fits it best once each channel's gain is set aside."""
        means = self._means
        if self._mean is None and level < _MIN_LOUDER * self._level(means[self.label]):
            return False
        residuals = embedding.astype(np.float32).dot(self._whitener) - self._whitened_means
        nearest = next(k for k in mean_squares(residuals).argsort() if k != self.label)
        if level > _MAX_GESTURE_SHARE * self._level(means[nearest]):
            return False
        if self._gain_basis is None:  # It is orthonormal, and spans the changes that the channels' gains can make.
            self._gain_basis = np.linalg.qr((self._gains[self._space.usable[self._is_amplitude]] @ self._whitener).T).Q
        pair = residuals[[self.label, nearest]]
        by_gains = pair.dot(self._gain_basis)
        from_rest, from_gesture = np.vecdot(pair, pair) - np.vecdot(by_gains, by_gains)
        return bool(from_rest <= from_gesture)

    def _level(self, embedding: Floats) -> float:
        return float(np.add.reduce(np.exp(embedding[self._amplitudes])))
