"""An optional lock on commands, which a held gesture opens and closes."""

from myorelay.stream.decoding.base import Decision, Decoder, Evidence

_HOLD_MS = 700
_IDLE_MS = 30_000


class WakeLock(Decoder):
    """Withholds the gestures of the decoders before it while it is asleep, as it is at first.

    Holding the wake gesture wakes it or puts it to sleep, and it falls asleep when it is left idle. The wake gesture
    is never a command itself.
    """

    def __init__(self, wake_gesture: int) -> None:
        self._wake_gesture = wake_gesture
        self._held_ms = self._idle_ms = 0.0
        self._awake = False

    def decode(self, evidence: Evidence, elapsed_ms: float, decision: Decision) -> None:
        gesture = decision.gesture
        if gesture == self._wake_gesture:
            if self._held_ms < _HOLD_MS <= self._held_ms + elapsed_ms:
                self._awake = not self._awake
            self._held_ms += elapsed_ms
        else:
            self._held_ms = 0.0
        if gesture is None:
            self.idle(elapsed_ms, decision)
            return
        self._idle_ms, decision.awake = 0.0, self._awake
        if gesture == self._wake_gesture or not self._awake:
            decision.state, decision.gesture, decision.withheld = "rest", None, gesture

    def reset(self) -> None:
        """Stay awake or asleep. A brief loss of signal must not lock the wearer out."""

    def idle(self, elapsed_ms: float, decision: Decision) -> None:
        self._idle_ms += elapsed_ms
        if self._idle_ms >= _IDLE_MS:
            self._awake, self._held_ms = False, 0.0
        decision.awake = self._awake
