"""An optional lock on commands, which a held gesture opens and closes."""

_HOLD_MS = 700
_IDLE_MS = 30_000


class WakeLock:
    """Asleep at first. Holding the wake gesture wakes it or puts it to sleep, and it falls asleep when left idle."""

    def __init__(self, gesture: int) -> None:
        self._gesture = gesture
        self._held_ms = self._idle_ms = 0.0
        self.awake = False

    def admit(self, gesture: int | None, elapsed_ms: float) -> int | None:
        """Return the gesture if it may be a command. The wake gesture never is one."""
        if gesture == self._gesture:
            if self._held_ms < _HOLD_MS <= self._held_ms + elapsed_ms:
                self.awake = not self.awake
            self._held_ms += elapsed_ms
        else:
            self._held_ms = 0.0
        if gesture is None:
            self.idle(elapsed_ms)
        else:
            self._idle_ms = 0.0
        return gesture if self.awake and gesture != self._gesture else None

    def idle(self, elapsed_ms: float) -> None:
        """Count time without a gesture. Time without a signal is such time too."""
        self._idle_ms += elapsed_ms
        if self._idle_ms >= _IDLE_MS:
            self.awake, self._held_ms = False, 0.0
