"""Works out what a device should do now, from the messages so far and their age."""

import json
import logging
import math
import threading
from collections import deque
from collections.abc import Container
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

log = logging.getLogger(__name__)

DEFAULT_URL = "ws://127.0.0.1:8765/v1/predictions"
DEFAULT_MAX_AGE_MS = 200.0
_CLOCK_DRIFT = 5e-4  # seconds a second by which two machines' clocks may drift apart
_MAX_WAITING_TRIGGERS = 1000  # for a program that never asks for a command
_MAX_WAITING_AUXILIARY = 1000  # messages

CERTAIN_STATES = ("rest", "active")  # In any other state, no device may move.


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


class TriggerReport(NamedTuple):
    """All that is known of one trigger. A bridge needs more than its name, to pair two or to obey a late stop."""

    name: str | None  # None stands for events that the service dropped, any of which may have been a trigger.
    time: float  # when it was made, on the client's clock
    after_gap: bool = False  # whether the signal, the messages or the wake lock broke off since the one before
    stale: bool = False


@dataclass(frozen=True, kw_only=True)
class Command:
    """What a device should do now. Move only while `gesture` is not None, or by `values`.

    Attributes:
        state: `active` while a gesture is commanded, `rest` while none is, `unknown` when the arm is working but the
            model is in doubt, and `no_signal` when there is no usable signal or no fresh prediction.
        gesture: The gesture's name, or None unless `state` is `active`.
        strength: How strongly the gesture is made, from 0 to 1. It is 0 unless `state` is `active`.
        values: The number of each axis and regression target, by name. An axis runs from -1 to 1. It is always
            present, and is exactly 0 unless `state` is `rest` or `active`. A target has its own unit, and is present
            only in those two states.
        reason: Why there is no signal, or None if that is not known or does not apply.
        message: The whole prediction message that the command came from, or an empty dict if there is none.
        triggers: The names of the triggers made since the previous command, oldest first. Each trigger is in one
            command only, and in none if it is older than `max_age_ms` by then.

    Example:
        ```python
        command = client.latest()
        speed = command.strength if command.gesture == "close" else 0.0
        turn = command.values["wrist"]
        clicked = "snap" in command.triggers
        ```
    """

    state: str
    gesture: str | None = None
    strength: float = 0.0
    values: dict[str, float] = field(default_factory=dict)
    reason: str | None = None
    message: dict[str, Any] = field(default_factory=dict)
    reports: tuple[TriggerReport, ...] = ()  # for the bridges, and not part of the public API

    @property
    def triggers(self) -> tuple[str, ...]:
        return tuple(report.name for report in self.reports if report.name is not None and not report.stale)


class Follower:
    """Keeps the command that is in force and the triggers that have not been taken, and lets both expire.

    A message's age comes from the time that it carries, so a backlog in a buffer on the way cannot pass for fresh data.
    The offset between the two clocks is estimated from the quickest message seen. Each `now` is in seconds on the
    client's monotonic clock. One thread may update it while others take commands.
    """

    def __init__(self, max_age_ms: float) -> None:
        if not 0 < max_age_ms < math.inf:
            raise ClientError(f"The greatest age of a message must be above 0 ms, not {max_age_ms:g}.")
        self.max_age_s = max_age_ms / 1000
        self.hello: dict[str, Any] = {}
        self.source: dict[str, Any] = {}  # as the latest hello or status described it
        self.closing_reason: str | None = None  # why the service ended the connection
        self.advice: str | None = None  # why the service holds commands back, and what to do
        self._reports: deque[TriggerReport] = deque(maxlen=_MAX_WAITING_TRIGGERS)
        self._auxiliary: deque[dict[str, Any]] = deque(maxlen=_MAX_WAITING_AUXILIARY)
        self._idle_axes: dict[str, float] = {}
        self._trigger_sample, self._after_gap = -1, True
        self._lock = threading.RLock()
        self.disconnect("not connected")

    def disconnect(self, reason: str) -> None:
        """Drop the command, the triggers and the clock offset, because the connection has ended."""
        with self._lock:
            self._start_afresh(self.closing_reason or reason)
            self._offset, self._received_at = math.inf, 0.0

    def update(self, text: str | bytes, now: float) -> bool:
        """Read one message, and return whether it affects the command. An unreadable one ends the command."""
        advice_before = self.advice
        with self._lock:
            self._after_gap |= self._in_force(now).state == "no_signal"
            try:
                affects_command = self._read(json.loads(text), now)
            except (ValueError, KeyError, TypeError, OverflowError):
                self._end_command("a message could not be read")
                affects_command = True
        if self.advice not in (None, advice_before):
            log.warning("%s", self.advice)
        return affects_command

    def command(self, now: float) -> Command:
        """Return the command that is in force, with the triggers that no earlier call has returned."""
        with self._lock:
            command = self._in_force(now)
            reports = tuple(report._replace(stale=now >= report.time + self.max_age_s) for report in self._reports)
            self._reports.clear()
            return replace(command, values=self._idle_axes | command.values, reports=reports)

    def read_auxiliary(self) -> list[dict[str, Any]]:
        """Return the `auxiliary` messages that no earlier call has returned."""
        with self._lock:
            messages = list(self._auxiliary)
            self._auxiliary.clear()
        return messages

    def timeout_s(self, now: float) -> float:
        """Return how many seconds to wait for a message before the consumer must be given a command again."""
        left_s = self._newest[1] - now
        return min(left_s, self.max_age_s) if left_s > 0 else self.max_age_s

    def _in_force(self, now: float) -> Command:
        command, expires = self._newest
        if now >= expires:
            return Command(state="no_signal", reason=f"no fresh prediction for {1000 * self.max_age_s:g} ms")
        return command

    def _read(self, message: dict[str, Any], now: float) -> bool:
        kind = message["type"]
        if kind == "auxiliary":  # Its time comes from a sensor's stamps, which must not shift the clock offset.
            self._auxiliary.append(message)
            return False
        time = self._client_time(float(message["time"]), now) if "time" in message else now
        if isinstance(source := message.get("source"), dict):
            self.source = source
        if kind == "prediction":
            self._newest = _command(message, self._idle_axes), time + self.max_age_s
        elif kind == "event":
            return self._read_event(message, time)
        elif kind == "missed":
            self._report(None, time)
        elif kind == "status":
            adaptation = message.get("adaptation")
            self.advice = adaptation.get("advice") if isinstance(adaptation, dict) else None
            if message["state"] != "no_signal":
                return False
            self._end_command(message.get("reason"))
        elif kind == "hello":
            self.hello, self.closing_reason = message, None
            self._start_afresh("waiting for a prediction")
            self._idle_axes = dict.fromkeys(message.get("axes") or (), 0.0)
        elif kind == "closing":
            self.closing_reason = str(message["reason"])
            self.disconnect(self.closing_reason)
        else:
            return False
        return True

    def _client_time(self, sent: float, now: float) -> float:
        """Refine the offset between the clocks with a message's time, and return that time on the client's clock."""
        if not math.isfinite(sent):
            raise ValueError("not a time")
        self._offset = min(self._offset + _CLOCK_DRIFT * (now - self._received_at), now - sent)
        self._received_at = now
        return sent + self._offset

    def _read_event(self, message: dict[str, Any], time: float) -> bool:
        self._after_gap |= message["event"] in ("wake", "sleep")
        if message["event"] != "trigger":
            return False
        name, sample = message["gesture"], int(message["sample"])
        if not isinstance(name, str) or "time" not in message:
            raise ValueError("not a trigger")
        if sample <= self._trigger_sample or name == self.hello.get("wake"):
            return False
        self._trigger_sample = sample
        self._report(name, time)
        return True

    def _report(self, name: str | None, time: float) -> None:
        self._reports.append(TriggerReport(name, time, self._after_gap))
        self._after_gap = False

    def _end_command(self, reason: str | None) -> None:
        self._newest = Command(state="no_signal", reason=reason), math.inf

    def _start_afresh(self, reason: str) -> None:
        self._end_command(reason)
        self._reports.clear()
        self._trigger_sample, self.advice = -1, None


def _command(message: dict[str, Any], axes: Container[str]) -> Command:
    if message["state"] not in CERTAIN_STATES:
        return Command(state=message["state"], message=message)
    values = _checked_values(message.get("values", {}), axes)
    if message["state"] == "rest":
        return Command(state="rest", values=values, message=message)
    strength = float(message["strength"])
    if not 0 <= strength <= 1 or not isinstance(message["gesture"], str):
        raise ValueError("not a command")
    return Command(state="active", gesture=message["gesture"], strength=strength, values=values, message=message)


def _checked_values(values: object, axes: Container[str]) -> dict[str, float]:
    if not isinstance(values, dict):
        raise ValueError("not values")
    for name, value in values.items():
        if type(value) not in (int, float) or not math.isfinite(value) or (name in axes and abs(value) > 1):
            raise ValueError("not a value")
    return {name: float(value) for name, value in values.items()}
