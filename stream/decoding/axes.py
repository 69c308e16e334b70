"""Decoding axes: one gesture or a pair of them at a time, each with a value in proportion to its effort."""

import math
from collections.abc import Sequence

import numpy as np

from myorelay.stream.decoding.base import Decision, Decoder, Evidence
from myorelay.stream.decoding.gestures import RELEASE_EFFORT, HeldGestureDecoder
from myorelay.stream.inference.card import Card

_SMOOTHING_MS = 150  # of the log scores, by which an axis joins or leaves
_MIN_LOG_SCORE = -12.0  # One window counts for no less, so that it is soon outweighed.
_CHANGE_MARGIN = 1.0  # The smoothed log score of another label must be this much higher.
_ONSET_MS = 100  # The first burst of one gesture often looks like a pair, so a command starts on one axis.
_MIN_CHANGE_EFFORT = 0.35  # A fading gesture looks like any other, so no axis joins it.
FULL_EFFORT = 1.5  # An axis is at 1 here, so a gesture at its calibrated effort gives about 0.6.
_MAX_IMBALANCE = 0.5  # Beyond about this, a pair is taken for its stronger gesture alone.
_TINY = 1e-300


class AxisDecoder(Decoder):
    """Lets a gesture of a second axis join the one that is held, or take its place.

    `held` decides by its own rules whether anything is commanded. It sees each pair as one of its two gestures, with
    the scores of all the labels that include that gesture. This decoder then chooses among those labels.
    """

    def __init__(self, card: Card, held: HeldGestureDecoder) -> None:
        self._held, index = held, card.labels.index
        self._parts = [tuple(map(index, card.pairs.get(label, (label,)))) for label in card.labels]
        self._including = [[k for k, parts in enumerate(self._parts) if g in parts] for g in range(len(card.labels))]
        self._memory_outputs = {index(name): output for output, name in enumerate(card.gestures)}
        self.reset()

    def reset(self) -> None:
        self._held.reset()
        self._label: int | None = None  # the gesture or pair that is commanded
        self._gesture = -1  # the single gesture that `held` was last shown
        self._commanded_ms = 0.0
        self._log_scores: dict[int, float] = {}  # smoothed, of the labels that include that gesture

    def decode(self, evidence: Evidence, elapsed_ms: float, decision: Decision) -> None:
        scores, gesture = evidence.scores, self._single_gesture(evidence)
        self._smooth(scores, gesture, elapsed_ms)
        as_single = Evidence(
            [self._support(scores, gesture)] * len(scores),  # Only the score of the label is read.
            gesture,
            evidence.effort,
            evidence.novelty,
            evidence.relative_amplitude,
            evidence.could_be_noise,
            self._joined_log_odds(evidence, gesture),
            is_gentle=evidence.is_gentle,
        )
        self._held.decode(as_single, elapsed_ms, decision)
        if decision.gesture is None:
            self._label, self._commanded_ms = None, 0.0
            return
        self._commanded_ms += elapsed_ms
        if self._commanded_ms <= _ONSET_MS:
            self._label = decision.gesture
        elif self._label is None or decision.gesture not in self._parts[self._label]:
            self._label = self._likeliest() if decision.gesture == gesture else decision.gesture
        elif decision.gesture == gesture and evidence.effort >= _MIN_CHANGE_EFFORT and evidence.novelty <= 1:
            likeliest = self._likeliest()
            if self._log_scores[likeliest] > self._log_scores[self._label] + _CHANGE_MARGIN:
                self._label = likeliest
        decision.gesture = self._label

    def _single_gesture(self, evidence: Evidence) -> int:
        """Return the gesture that stands for the window's label. It is one that is already held, if that can be."""
        parts = self._parts[evidence.label]
        if self._label is not None and (shared := [g for g in parts if g in self._parts[self._label]]):
            gesture = next((g for g in shared if g == self._held.gesture), shared[0])
            self._held.hand_over(gesture)
            return gesture
        if len(parts) == 1:
            return parts[0]
        return self._gesture if self._gesture in parts else max(parts, key=lambda g: self._support(evidence.scores, g))

    def _support(self, scores: list[float], gesture: int) -> float:
        return sum([scores[k] for k in self._including[gesture]])

    def _smooth(self, scores: list[float], gesture: int, elapsed_ms: float) -> None:
        before, floor, kept = self._log_scores, math.exp(_MIN_LOG_SCORE), math.exp(-elapsed_ms / _SMOOTHING_MS)
        self._gesture, self._log_scores = gesture, {}
        for k in self._including[gesture]:
            newest = math.log(max(scores[k], floor))
            self._log_scores[k] = newest + kept * (before.get(k, _MIN_LOG_SCORE) - newest)

    def _likeliest(self) -> int:
        return max(self._log_scores, key=self._log_scores.__getitem__)

    def _joined_log_odds(self, evidence: Evidence, gesture: int) -> Sequence[float]:
        """Return the memory's log odds, with those of both gestures of a pair given to the one that stands for it."""
        parts = self._parts[evidence.label]
        if not evidence.log_odds or len(parts) == 1:
            return evidence.log_odds
        log_odds, outputs = list(evidence.log_odds), [self._memory_outputs[part] for part in parts]
        either = sum(1 - 1 / (1 + math.exp(log_odds[output])) for output in outputs)
        for output in outputs:
            log_odds[output] = -math.inf
        log_odds[self._memory_outputs[gesture]] = math.log(max(either, _TINY) / max(1 - either, 1e-9))
        return log_odds


class AxisMeter:
    """Gives each axis its value, from the gesture or pair that is commanded and from its effort.

    The two axes of a pair share the effort. Their balance is where the window lies on the line from one gesture's class
    to the other's, which is a linear function of the log ratio of their scores.
    """

    def __init__(self, card: Card) -> None:
        self._idle = dict.fromkeys(card.axes, 0.0)
        index, classes = card.labels.index, card.gaussian_classes
        ends = {
            gesture: (axis, sign) for axis in card.axes for gesture, sign in zip(card.axes[axis], (1, -1), strict=False)
        }
        self._directions = {index(gesture): [end] for gesture, end in ends.items()}
        self._lines: dict[int, tuple[int, int, float, float]] = {}
        precision = np.linalg.inv(classes.covariance)
        for label, parts in card.pairs.items():
            pair, first, second = map(index, (label, *parts))
            self._directions[pair] = [ends[part] for part in parts]
            to_first, to_second = classes.means[[first, second]] - classes.means[pair]
            usual = (to_second @ precision @ to_second - to_first @ precision @ to_first) / 2
            half_length = (to_first - to_second) @ precision @ (to_first - to_second) / 2
            self._lines[pair] = first, second, float(usual), max(float(half_length), 1.0)
        self._imbalance, self._kept = 0.0, math.exp(-card.hop_ms / _SMOOTHING_MS)
        self._label: int | None = None

    def values(self, label: int | None, effort: float, scores: Sequence[float]) -> dict[str, float]:
        """Return the value of every axis. `label` is what is commanded, and `effort` is on its scale."""
        values = self._idle.copy()
        if label != self._label:
            self._label, self._imbalance = label, 0.0
        if label is None or effort <= RELEASE_EFFORT:
            return values
        if label in self._lines:
            first, second, usual, half_length = self._lines[label]
            newest = (math.log(scores[first] + _TINY) - math.log(scores[second] + _TINY) - usual) / half_length
            newest = min(max(newest, -_MAX_IMBALANCE), _MAX_IMBALANCE)
            self._imbalance = newest + self._kept * (self._imbalance - newest)
        level = (effort - RELEASE_EFFORT) / (FULL_EFFORT - RELEASE_EFFORT)
        for (axis, sign), share in zip(
            self._directions.get(label, ()), (1 + self._imbalance, 1 - self._imbalance), strict=False
        ):
            values[axis] = sign * min(1.0, share * level)
        return values
