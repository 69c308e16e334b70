"""The limits of one service. docs/sessions.md lists each limit, and what happens beyond it."""

from dataclasses import dataclass
from time import monotonic

MAX_MESSAGE_BYTES = 1 << 20  # of a WebSocket message
MAX_BODY_BYTES = 1 << 16  # of a request
MAX_MESSAGES_PER_S = 2500  # from one client, which is enough for one sample per message at 2 kHz
MAX_BRIDGES = 32  # that one session shows
MAX_PUSH_SPEED = 10  # times the stated rate
BURST_S = 3.0  # This many seconds' worth of either rate limit may be used at once.

# WebSocket close codes.
GOING_AWAY, MALFORMED, NOT_ALLOWED, TRY_LATER = 1001, 1007, 1008, 1013


@dataclass(frozen=True)
class Limits:
    sessions: int = 96  # besides the default one. By default, each further worker adds as many.
    clients: int = 512  # WebSockets, over all the sessions of one worker
    idle_s: float = 600.0  # A session ends after this long without a client.
    gather_ms: int = 10  # In a crowd of pushing sessions, a window may wait this long to join a batch.


class Refusal(Exception):
    """Ends one client's connection, with a WebSocket close code and a reason."""

    def __init__(self, code: int, reason: str) -> None:
        super().__init__(reason)
        self.code = code


class RateLimit:
    """A token bucket. `unit` names what is counted, for the refusal's reason."""

    def __init__(self, per_second: float, unit: str) -> None:
        self._per_second, self._unit = per_second, unit
        self._tokens, self._updated_at = per_second * BURST_S, monotonic()

    def spend(self, count: int) -> None:
        """Take this many tokens, or raise Refusal if there are too few."""
        now = monotonic()
        refilled = self._tokens + (now - self._updated_at) * self._per_second
        self._tokens = min(refilled, self._per_second * BURST_S) - count
        self._updated_at = now
        if self._tokens < 0:
            raise Refusal(NOT_ALLOWED, f"Too fast: the limit is {self._per_second:g} {self._unit} a second.")
