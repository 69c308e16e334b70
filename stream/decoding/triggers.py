"""Decoding triggers: short gestures, such as a snap, each of which is one event just after it ends."""

import math

from myorelay.stream.decoding.base import Decision, Decoder, Evidence
from myorelay.stream.decoding.gestures import MIN_RELATIVE_AMPLITUDE
from myorelay.stream.inference.card import Card

_MIN_LOG_ODDS, _LOG_ODDS_PER_CAUTION = -1.5, 6.0  # at the default caution
_DWELL_MS = 100
_REFRACTORY_MS = 250  # The memory must see no trigger for this long before there can be another.
_MOVEMENT_MS = 300  # The windows of a movement are forgotten over this time.
_MIN_EMG_SHARE = 0.1  # So much of its power must have been in windows of EMG, rather than of noise.
_CHECK_MS = 75  # That test is slow, and windows overlap, so it is made only this often.
_JOLT_MS = 600  # There is no trigger for this long after a jolt of the band.


class TriggerDecoder(Decoder):
    def __init__(self, card: Card, caution: float) -> None:
        self._names, self._first = card.triggers, len(card.gestures)
        self._min_log_odds = _MIN_LOG_ODDS + _LOG_ODDS_PER_CAUTION * (caution - 0.5)
        self._refractory_ms = 0.0  # It outlasts a reset, so that one movement is never two events.
        self.reset()

    def reset(self) -> None:
        self._seen, self._seen_ms = -1, 0.0
        self._power = self._emg_power = 0.0
        self._since_jolt_ms = self._since_check_ms = math.inf

    def decode(self, evidence: Evidence, elapsed_ms: float, decision: Decision) -> None:
        self._follow_signal(evidence, elapsed_ms)
        log_odds = evidence.log_odds[self._first :]
        best = max(log_odds)
        if best <= self._min_log_odds or evidence.novelty == math.inf:
            self._seen_ms, self._refractory_ms = 0.0, self._refractory_ms - elapsed_ms
            return
        seen = log_odds.index(best)
        self._seen, self._seen_ms = seen, (self._seen_ms if seen == self._seen else 0) + elapsed_ms
        if self._refractory_ms > 0:
            self._refractory_ms = _REFRACTORY_MS
        elif self._seen_ms >= _DWELL_MS and self._was_emg:
            decision.trigger, self._refractory_ms = self._names[seen], _REFRACTORY_MS

    @property
    def _was_emg(self) -> bool:
        return self._emg_power > _MIN_EMG_SHARE * self._power and self._since_jolt_ms > _JOLT_MS

    def _follow_signal(self, evidence: Evidence, elapsed_ms: float) -> None:
        """Keep track of what the recent movement was made of, since the memory sees only amplitudes."""
        kept = math.exp(-elapsed_ms / _MOVEMENT_MS)
        self._power, self._emg_power = kept * self._power, kept * self._emg_power
        self._since_jolt_ms += elapsed_ms
        self._since_check_ms += elapsed_ms
        if (amplitude := evidence.relative_amplitude) < MIN_RELATIVE_AMPLITUDE or self._since_check_ms < _CHECK_MS:
            return
        self._since_check_ms = 0.0
        self._power += amplitude**2
        if not evidence.could_be_noise():
            self._emg_power += amplitude**2
        elif evidence.is_common_mode():
            self._since_jolt_ms = 0.0
