"""From a label for each window to a steady command: a state machine over sample time.

A gesture starts when evidence for it has built up past one threshold, and ends at a far lower one. Evidence is time
weighted by vigour, so a firm gesture starts at once, while the faint ones that fidgeting resembles must be held.
"""

import math
from collections.abc import Callable
from typing import Literal, NamedTuple, TypeAlias

from myorelay.stream.errors import MyorelayError

State: TypeAlias = Literal["rest", "active", "unknown", "no_signal"]

DEFAULT_CAUTION = 0.5

_CONFIDENT = 0.98
LEAST_RELATIVE_AMPLITUDE = 0.1  # an arm that is no louder than at rest starts nothing, whatever it looks like
_FAINTEST, _FIRMEST = 0.2, 2.0  # the vigour that is credited; without a floor, a quiet gesture could never start
_GENTLE, _GENTLE_MS = 0.35, 1000  # an effort too low to start at once does so when it is held this long
_REBOUND_MS, _REBOUND_PACE = 800, 0.08  # letting go of a gesture briefly looks like its opposite
_OFF = 0.15  # effort
_BURST_STRANGE, _BURST_MS = 1.7, 150  # the first burst of a taught gesture is unlike its hold
_FAR_TOO_STRANGE = 1.3
_END_MS = {"relaxed": 150, "strange": 200, "other": 300}
_UNKNOWN_MS = 150


class Evidence(NamedTuple):
    """What one window shows."""

    label: int
    confidence: float
    effort: float  # 1 is the level at which the label was calibrated
    novelty: float  # above 1, the movement is unlike the label's calibration
    relative_amplitude: float  # 1 is the level of a middling gesture


class HeldGestureDecoder:
    """After each `step`, `state` and `gesture` say what a device should do."""

    def __init__(self, rest: int | None, caution: float = DEFAULT_CAUTION) -> None:
        if not 0 <= caution <= 1:
            raise MyorelayError(f"Caution must be from 0 to 1, not {caution:g}.")
        self._rest = rest
        self._dwell_ms = 30 * 8 ** (2 * caution - 1)
        self._on = 0.4 + 0.4 * caution  # effort
        self.interrupt()

    def interrupt(self) -> None:
        self.state: State = "rest"
        self.gesture: int | None = None
        self._candidate = self._last = -1
        self._progress = self._steady_ms = self._fading = self._puzzled_ms = 0.0
        self._since_ms = float(_REBOUND_MS)

    def step(self, evidence: Evidence, elapsed_ms: float, could_be_noise: Callable[[], bool] = lambda: False) -> None:
        """Take a window's evidence. `could_be_noise` tests that window, and is called only to start a gesture."""
        label, confidence, effort, novelty, relative_amplitude = evidence
        moving = label != self._rest and effort >= _OFF
        self._since_ms += elapsed_ms
        if self.gesture is not None:
            self._hold(evidence, moving, elapsed_ms)
        sure = moving and confidence >= _CONFIDENT
        if sure and label != self._candidate:
            self._candidate, self._progress, self._steady_ms = label, 0.0, 0.0
        self._steady_ms = self._steady_ms + elapsed_ms if sure else 0.0
        if not sure or label == self.gesture:
            self._progress = max(0.0, self._progress - elapsed_ms / self._dwell_ms)
        elif self._build_up(evidence, elapsed_ms):
            if could_be_noise():
                novelty = math.inf
            else:
                self.gesture = self._last = label
                self._progress = self._fading = 0.0

        puzzling = relative_amplitude >= _GENTLE and (novelty > 1 or confidence < _CONFIDENT) and self.gesture is None
        self._puzzled_ms = min(max(self._puzzled_ms + (elapsed_ms if puzzling else -elapsed_ms), 0), _UNKNOWN_MS)
        if self.gesture is not None:
            self.state = "active"
        elif self._puzzled_ms >= _UNKNOWN_MS:
            self.state = "unknown"
        elif self.state == "active" or not self._puzzled_ms:
            self.state = "rest"

    def _hold(self, evidence: Evidence, moving: bool, elapsed_ms: float) -> None:
        self._since_ms = 0.0
        if not moving:
            self._fading += elapsed_ms / _END_MS["relaxed"]
        elif evidence.label != self.gesture:
            self._fading += elapsed_ms / _END_MS["other"]
        elif evidence.novelty > _FAR_TOO_STRANGE:
            self._fading += elapsed_ms / _END_MS["strange"]
        else:
            self._fading = 0.0
        if self._fading > 0.999:
            self.gesture = None

    def _build_up(self, evidence: Evidence, elapsed_ms: float) -> bool:
        """Return whether there is now enough evidence to start the gesture."""
        label, _, effort, novelty, relative_amplitude = evidence
        # A strong gesture passes through the look of weaker ones on its way up, so overshoot counts for less.
        pace = min(max(relative_amplitude / max(1.0, effort) ** 0.5, _FAINTEST), _FIRMEST) ** 1.5
        if self._since_ms < _REBOUND_MS and label != self._last:
            pace *= _REBOUND_PACE
        self._progress = min(1.0, self._progress + pace * elapsed_ms / self._dwell_ms)
        familiar = novelty <= (_BURST_STRANGE if self._steady_ms <= _BURST_MS else 1)
        needed = _GENTLE if self._steady_ms >= _GENTLE_MS else self._on
        return self._progress >= 1 and effort >= needed and relative_amplitude >= LEAST_RELATIVE_AMPLITUDE and familiar
