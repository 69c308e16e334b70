"""Decoding held gestures: from a label for each window to a steady command.

It is a state machine with hysteresis. A gesture starts when the evidence for it has built up past one threshold, and
ends at a far lower one. Evidence is time weighted by relative amplitude, so a firm gesture starts at once, while the
faint ones that fidgeting resembles must be held.
"""

import math

from myorelay.stream.decoding.base import Decision, Decoder, Evidence, State

DEFAULT_CAUTION = 0.5
MIN_CONFIDENCE = 0.98  # the least score that starts a command, unless a model's card gives another
MIN_RELATIVE_AMPLITUDE = 0.1  # An arm that is no more active than at rest starts nothing, whatever it looks like.
RELEASE_EFFORT = 0.15

_MIN_WEIGHT, _MAX_WEIGHT = 0.2, 2.0  # on the amplitude that counts; without a floor, a quiet gesture never starts
_LOW_EFFORT, _LOW_EFFORT_MS = 0.35, 1000  # An effort that is too low to start at once does so if it is held this long.
_GENTLE_EFFORT, _GENTLE_MS = 0.2, 750  # the same for a gentle hold, counted from when it was recognised as one
_REBOUND_MS, _REBOUND_RATE = 800, 0.08  # Letting go of a gesture briefly looks like its opposite.
_ONSET_NOVELTY, _ONSET_MS = 1.7, 150  # The first burst of a taught gesture is unlike its hold.
_RELEASE_NOVELTY = 1.3
_RELEASE_MS = {"relaxed": 150, "novel": 200, "other label": 300}
_UNKNOWN_MS = 150


class HeldGestureDecoder(Decoder):
    """Commands one gesture for as long as it is held. `caution` runs from 0, quick, to 1, careful."""

    def __init__(
        self, rest: int | None, caution: float = DEFAULT_CAUTION, min_confidence: float = MIN_CONFIDENCE
    ) -> None:
        self._rest, self._min_confidence = rest, min_confidence
        self._dwell_ms = 30 * 8 ** (2 * caution - 1)
        self._start_effort = 0.4 + 0.4 * caution
        self.reset()

    def reset(self) -> None:
        self._state: State = "rest"
        self._gesture: int | None = None
        self._candidate = self._last_gesture = -1
        self._start_progress = self._release_progress = 0.0  # Each runs from 0 to 1.
        self._steady_ms = self._gentle_ms = self._unknown_ms = 0.0
        self._since_gesture_ms = float(_REBOUND_MS)

    @property
    def gesture(self) -> int | None:
        """The gesture that is being held."""
        return self._gesture

    def hand_over(self, gesture: int) -> None:
        """Let another gesture carry on the present hold."""
        self._gesture = self._last_gesture = gesture

    def decode(self, evidence: Evidence, elapsed_ms: float, decision: Decision) -> None:
        label, novel = evidence.label, evidence.novelty > 1
        confident = evidence.scores[label] >= self._min_confidence
        moving = label != self._rest and evidence.effort >= RELEASE_EFFORT
        self._since_gesture_ms += elapsed_ms
        if self._gesture is not None:
            self._hold_or_release(evidence, moving, elapsed_ms)
        if (starting := self._gesture_to_start(evidence, moving, elapsed_ms)) is not None:
            if evidence.could_be_noise():
                novel = True
            else:
                self._gesture = self._last_gesture = starting
                self._start_progress = self._release_progress = 0.0

        unrecognised = self._gesture is None and (novel or not confident)
        if unrecognised and evidence.relative_amplitude >= _LOW_EFFORT:
            self._unknown_ms = min(self._unknown_ms + elapsed_ms, _UNKNOWN_MS)
        elif self._unknown_ms:
            self._unknown_ms = max(self._unknown_ms - elapsed_ms, 0)
        if self._gesture is not None:
            self._state = "active"
        elif self._unknown_ms >= _UNKNOWN_MS:
            self._state = "unknown"
        elif self._state == "active" or not self._unknown_ms:
            self._state = "rest"
        decision.state, decision.gesture = self._state, self._gesture

    def _gesture_to_start(self, evidence: Evidence, moving: bool, elapsed_ms: float) -> int | None:
        label = evidence.label
        steady = moving and evidence.scores[label] >= self._min_confidence
        if steady and label != self._candidate:
            self._candidate, self._start_progress, self._steady_ms = label, 0.0, 0.0
            self._gentle_ms = 0.0
        self._steady_ms = self._steady_ms + elapsed_ms if steady else 0.0
        self._gentle_ms = self._gentle_ms + elapsed_ms if steady and evidence.is_gentle else 0.0
        if not steady or label == self._gesture:
            self._start_progress = max(0.0, self._start_progress - elapsed_ms / self._dwell_ms)
            return None
        return label if self._accumulate(evidence, elapsed_ms) else None

    def _hold_or_release(self, evidence: Evidence, moving: bool, elapsed_ms: float) -> None:
        self._since_gesture_ms = 0.0
        if evidence.novelty == math.inf:  # The band or the wearer is in doubt, so the gesture may be another.
            self._release_progress = 1.0
        elif not moving:
            self._release_progress += elapsed_ms / _RELEASE_MS["relaxed"]
        elif evidence.label != self._gesture:
            self._release_progress += elapsed_ms / _RELEASE_MS["other label"]
        elif evidence.novelty > _RELEASE_NOVELTY:
            self._release_progress += elapsed_ms / _RELEASE_MS["novel"]
        else:
            self._release_progress = 0.0
        if self._release_progress > 0.999:
            self._gesture = None

    def _accumulate(self, evidence: Evidence, elapsed_ms: float) -> bool:
        """Add a window's evidence, and return whether there is now enough to start the gesture."""
        effort, amplitude = evidence.effort, evidence.relative_amplitude
        # A strong gesture looks like weaker ones on its way up, so an effort beyond the label's own counts for less.
        rate = min(max(amplitude / max(1.0, effort) ** 0.5, _MIN_WEIGHT), _MAX_WEIGHT) ** 1.5
        if self._since_gesture_ms < _REBOUND_MS and evidence.label != self._last_gesture:
            rate *= _REBOUND_RATE
        self._start_progress = min(1.0, self._start_progress + rate * elapsed_ms / self._dwell_ms)
        familiar = evidence.novelty <= (_ONSET_NOVELTY if self._steady_ms <= _ONSET_MS else 1)
        if evidence.is_gentle:
            min_effort = _GENTLE_EFFORT if self._gentle_ms >= _GENTLE_MS else self._start_effort
        else:
            min_effort = _LOW_EFFORT if self._steady_ms >= _LOW_EFFORT_MS else self._start_effort
        return self._start_progress >= 1 and effort >= min_effort and amplitude >= MIN_RELATIVE_AMPLITUDE and familiar
