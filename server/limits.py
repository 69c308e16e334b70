"""What one service takes on. docs/sessions.md lists each limit, and what happens beyond it."""

from dataclasses import dataclass
from time import monotonic

MAX_MESSAGE = 1 << 20  # bytes, of a WebSocket message
MAX_BODY = 1 << 16  # of a request
MESSAGES_A_SECOND = 2500  # from one client: enough for a sample in each at 2 kHz
FASTEST_PUSH = 10  # times the stated rate
BURST_S = 3.0  # of either allowance, which may be spent at once

# WebSocket close codes.
GOING_AWAY, MALFORMED, NOT_ALLOWED, TRY_LATER = 1001, 1007, 1008, 1013


@dataclass(frozen=True)
class Limits:
    sessions: int = 96  # beside the default one
    clients: int = 512  # WebSockets, over all sessions
    idle_s: float = 600.0  # after so long without a client, a session ends


class Refusal(Exception):
    """Ends one client's connection, and tells it why."""

    def __init__(self, code: int, reason: str) -> None:
        super().__init__(reason)
        self.code = code


class RateLimit:
    """A token bucket."""

    def __init__(self, a_second: float, what: str) -> None:
        self._a_second, self._what = a_second, what
        self._left, self._then = a_second * BURST_S, monotonic()

    def spend(self, count: int) -> None:
        now = monotonic()
        self._left = min(self._left + (now - self._then) * self._a_second, self._a_second * BURST_S) - count
        self._then = now
        if self._left < 0:
            raise Refusal(NOT_ALLOWED, f"Too fast: the limit is {self._a_second:g} {self._what} a second.")
