"""What a device should do now, given the messages so far and their age."""

import json
import math
from dataclasses import dataclass, field
from typing import Any

DEFAULT_URL = "ws://127.0.0.1:8765/v1/predictions"
DEFAULT_MAX_AGE_MS = 200.0
_CLOCK_DRIFT = 5e-4  # seconds a second by which two machines' clocks may part


class ClientError(Exception):
    """The service cannot be reached or used. The message names the cause."""


@dataclass(frozen=True, kw_only=True)
class Command:
    """`gesture` is None and `strength` 0 unless `state` is `active`. `message` is the prediction behind it, if any."""

    state: str
    gesture: str | None = None
    strength: float = 0.0
    reason: str | None = None
    message: dict[str, Any] = field(default_factory=dict)


class Follower:
    """Ages are judged by the time in each message, so a backlog in a buffer on the way cannot pass for news.

    The two clocks are compared through the quickest message seen. Instants are seconds on the client's clock.
    """

    def __init__(self, max_age_ms: float) -> None:
        if not 0 < max_age_ms < math.inf:
            raise ClientError(f"The greatest age of a message must be above 0 ms, not {max_age_ms:g}.")
        self.max_age_s = max_age_ms / 1000
        self.hello: dict[str, Any] = {}
        self.source: dict[str, Any] = {}  # as the latest hello or status described it
        self.farewell: str | None = None  # why the service ended the connection
        self.lose("not connected")

    def lose(self, reason: str) -> None:
        self._newest = Command(state="no_signal", reason=self.farewell or reason), math.inf
        self._offset, self._heard = math.inf, 0.0

    def hear(self, text: str | bytes, now: float) -> bool:
        """Take a message, and say whether it bears on the command."""
        try:
            message = json.loads(text)
            kind, sent = message["type"], float(message.get("time", now))
            if not math.isfinite(sent):
                raise ValueError("not a time")
            self._offset = min(self._offset + _CLOCK_DRIFT * (now - self._heard), now - sent)
            self._heard = now
            if isinstance(source := message.get("source"), dict):
                self.source = source
            if kind == "prediction":
                self._newest = _command(message), sent + self._offset + self.max_age_s
            elif kind == "status" and message["state"] == "no_signal":
                self._newest = Command(state="no_signal", reason=message.get("reason")), math.inf
            elif kind == "hello":
                self.hello, self.farewell = message, None
                self._newest = Command(state="no_signal", reason="waiting for a prediction"), math.inf
            elif kind == "closing":
                self.farewell = str(message["reason"])
                self.lose(self.farewell)
            else:
                return False
        except (ValueError, KeyError, TypeError):
            self._newest = Command(state="no_signal", reason="a message could not be read"), math.inf
        return True

    def command(self, now: float) -> Command:
        command, expires = self._newest
        if now >= expires:
            return Command(state="no_signal", reason=f"no fresh prediction for {1000 * self.max_age_s:g} ms")
        return command

    def patience_s(self, now: float) -> float:
        """How long to wait for news before the consumer must be told again."""
        left_s = self._newest[1] - now
        return min(left_s, self.max_age_s) if left_s > 0 else self.max_age_s


def _command(message: dict[str, Any]) -> Command:
    if message["state"] != "active":
        return Command(state=message["state"], message=message)
    strength = float(message["strength"])
    if not 0 <= strength <= 1 or not isinstance(message["gesture"], str):
        raise ValueError("not a command")
    return Command(state="active", gesture=message["gesture"], strength=strength, message=message)
