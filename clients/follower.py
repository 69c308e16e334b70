"""Works out what a device should do now, from the messages so far and their age."""

import json
import math
from dataclasses import dataclass, field
from typing import Any

DEFAULT_URL = "ws://127.0.0.1:8765/v1/predictions"
DEFAULT_MAX_AGE_MS = 200.0
_CLOCK_DRIFT = 5e-4  # seconds a second by which two machines' clocks may drift apart


class ClientError(Exception):
    """The service cannot be reached or used, or a client was set up wrongly. The message names the cause.

    A client raises it for a bad address or `max_age_ms`, a refused token, a failed first connection, and iteration
    outside a `with` block. A connection that is lost later raises nothing, and gives `no_signal` commands instead.

    Example:
        ```python
        try:
            with Client() as client:
                print(client.hello)
        except ClientError as error:
            print(error)
        ```
    """


@dataclass(frozen=True, kw_only=True)
class Command:
    """What a device should do now. Move only while `gesture` is not None.

    Attributes:
        state: `active` while a gesture is commanded, `rest` while none is, `unknown` when the arm is working but the
            model is in doubt, and `no_signal` when there is no usable signal or no fresh prediction.
        gesture: The gesture's name, or None unless `state` is `active`.
        strength: How strongly the gesture is made, from 0 to 1. It is 0 unless `state` is `active`.
        reason: Why there is no signal, or None if that is not known or does not apply.
        message: The whole prediction message that the command came from, or an empty dict if there is none.

    Example:
        ```python
        command = client.latest()
        speed = command.strength if command.gesture == "close" else 0.0
        ```
    """

    state: str
    gesture: str | None = None
    strength: float = 0.0
    reason: str | None = None
    message: dict[str, Any] = field(default_factory=dict)


class Follower:
    """Keeps the command that is in force, and lets it expire.

    A message's age comes from the time that it carries, so a backlog in a buffer on the way cannot pass for fresh data.
    The offset between the two clocks is estimated from the quickest message seen. Each `now` is in seconds on the
    client's monotonic clock.
    """

    def __init__(self, max_age_ms: float) -> None:
        if not 0 < max_age_ms < math.inf:
            raise ClientError(f"The greatest age of a message must be above 0 ms, not {max_age_ms:g}.")
        self.max_age_s = max_age_ms / 1000
        self.hello: dict[str, Any] = {}
        self.source: dict[str, Any] = {}  # as the latest hello or status described it
        self.closing_reason: str | None = None  # why the service ended the connection
        self.disconnect("not connected")

    def disconnect(self, reason: str) -> None:
        """Drop the command and the clock offset, because the connection has ended."""
        self._newest = Command(state="no_signal", reason=self.closing_reason or reason), math.inf
        self._offset, self._received_at = math.inf, 0.0

    def update(self, text: str | bytes, now: float) -> bool:
        """Read one message, and return whether it affects the command. An unreadable one ends the command."""
        try:
            message = json.loads(text)
            kind, sent = message["type"], float(message.get("time", now))
            if not math.isfinite(sent):
                raise ValueError("not a time")
            self._offset = min(self._offset + _CLOCK_DRIFT * (now - self._received_at), now - sent)
            self._received_at = now
            if isinstance(source := message.get("source"), dict):
                self.source = source
            if kind == "prediction":
                self._newest = _command(message), sent + self._offset + self.max_age_s
            elif kind == "status" and message["state"] == "no_signal":
                self._newest = Command(state="no_signal", reason=message.get("reason")), math.inf
            elif kind == "hello":
                self.hello, self.closing_reason = message, None
                self._newest = Command(state="no_signal", reason="waiting for a prediction"), math.inf
            elif kind == "closing":
                self.closing_reason = str(message["reason"])
                self.disconnect(self.closing_reason)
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

    def timeout_s(self, now: float) -> float:
        """Return how many seconds to wait for a message before the consumer must be given a command again."""
        left_s = self._newest[1] - now
        return min(left_s, self.max_age_s) if left_s > 0 else self.max_age_s


def _command(message: dict[str, Any]) -> Command:
    if message["state"] != "active":
        return Command(state=message["state"], message=message)
    strength = float(message["strength"])
    if not 0 <= strength <= 1 or not isinstance(message["gesture"], str):
        raise ValueError("not a command")
    return Command(state="active", gesture=message["gesture"], strength=strength, message=message)
