"""Decoding held gestures for a model with a memory, which tells them from everyday activity by how they begin."""

import math

from myorelay.stream.decoding.base import Decision, Evidence
from myorelay.stream.decoding.gestures import MIN_RELATIVE_AMPLITUDE, HeldGestureDecoder
from myorelay.stream.inference.card import Card

_MIN_LOG_ODDS, _LOG_ODDS_PER_CAUTION = 0.5, 6.0  # at the default caution
_DISAGREEMENT = 3.0  # The memory needs this much more for a gesture that is not the window's label.
_DWELL_MS = 100
_CHANGE_MS = 800  # The arm has this long to get from one gesture to the next.
_RELAXED_MS = 300


class DeliberateGestureDecoder(HeldGestureDecoder):
    """Only the memory can start a command from rest. From then until the arm relaxes, the usual rules apply.

    So the Gaussian classes still end a hold, and go from one gesture straight to another.
    """

    def __init__(self, card: Card, caution: float) -> None:
        self._labels = [card.labels.index(name) for name in card.gestures]
        self._min_log_odds = _MIN_LOG_ODDS + _LOG_ODDS_PER_CAUTION * (caution - 0.5)
        super().__init__(card.rest_index, caution)

    def reset(self) -> None:
        super().reset()
        self._seen, self._seen_ms = -1, 0.0
        self._spent = -1  # A gesture starts only once for each time that the memory sees it begin.
        self._relaxed_ms = math.inf

    def decode(self, evidence: Evidence, elapsed_ms: float, decision: Decision) -> None:
        if self._gesture is not None and evidence.label == self._gesture:
            self._relaxed_ms = 0.0
        elif evidence.label == self._rest:
            self._relaxed_ms += elapsed_ms
        if self._gesture is not None:
            self._spent = self._gesture
        self._follow_memory(evidence, elapsed_ms)
        super().decode(evidence, elapsed_ms, decision)

    def _follow_memory(self, evidence: Evidence, elapsed_ms: float) -> None:
        log_odds = evidence.log_odds[: len(self._labels)]
        best = max(log_odds)
        label = self._labels[log_odds.index(best)]
        if label != self._spent or best < self._min_log_odds - _DISAGREEMENT:
            self._spent = -1
        best -= _DISAGREEMENT * (label != evidence.label)
        is_seen = best > self._min_log_odds and evidence.novelty < math.inf
        self._seen_ms = (self._seen_ms if label == self._seen else 0) + elapsed_ms if is_seen else 0.0
        self._seen = label

    def _gesture_to_start(self, evidence: Evidence, moving: bool, elapsed_ms: float) -> int | None:
        usual = super()._gesture_to_start(evidence, moving, elapsed_ms)
        if usual in self._labels and self._since_gesture_ms < _CHANGE_MS and self._relaxed_ms < _RELAXED_MS:
            return usual
        is_due = self._gesture is None and self._seen_ms >= _DWELL_MS and self._seen != self._spent
        return self._seen if is_due and evidence.relative_amplitude >= MIN_RELATIVE_AMPLITUDE else None
