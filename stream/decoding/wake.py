"""An optional lock on commands, which a held gesture or a trigger opens and closes."""

from collections.abc import Collection

from myorelay.stream.decoding.base import Decision, Decoder, Evidence

_HOLD_MS = 700
_IDLE_MS = 30_000


class WakeLock(Decoder):
    """Withholds the gestures and triggers of the decoders before it while it is asleep, as it is at first.

    Holding the wake gesture, or making the wake trigger, wakes it or puts it to sleep. It also falls asleep when it is
    left idle. `wake` is a gesture's index or a trigger's name, and is never a command itself. Neither are
    `pairs`, which are the labels that include it.
    """

    def __init__(self, wake: int | str, pairs: Collection[int] = ()) -> None:
        self._wake, self._pairs = wake, pairs
        self._held_ms = self._idle_ms = 0.0
        self._awake = False

    def decode(self, evidence: Evidence, elapsed_ms: float, decision: Decision) -> None:
        if decision.trigger == self._wake:
            self._awake, self._idle_ms, decision.trigger = not self._awake, 0.0, None
        elif decision.trigger is not None:
            self._idle_ms, decision.trigger = 0.0, decision.trigger if self._awake else None
        gesture = decision.gesture
        if gesture == self._wake:
            if self._held_ms < _HOLD_MS <= self._held_ms + elapsed_ms:
                self._awake = not self._awake
            self._held_ms += elapsed_ms
        else:
            self._held_ms = 0.0
        if gesture is None:
            self.idle(elapsed_ms, decision)
            return
        self._idle_ms, decision.awake = 0.0, self._awake
        if gesture == self._wake or gesture in self._pairs or not self._awake:
            decision.state, decision.gesture, decision.withheld = "rest", None, gesture

    def reset(self) -> None:
        """Stay awake or asleep. A brief loss of signal must not lock the wearer out."""

    def idle(self, elapsed_ms: float, decision: Decision) -> None:
        self._idle_ms += elapsed_ms
        if self._idle_ms >= _IDLE_MS:
            self._awake, self._held_ms = False, 0.0
        decision.awake = self._awake
