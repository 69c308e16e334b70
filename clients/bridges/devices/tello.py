"""Steers a Ryze Tello with the text commands of its SDK. The Tello follows its last `rc` until another replaces it."""

import logging
import math
import re
from collections import deque
from contextlib import suppress
from typing import NamedTuple

from myorelay.clients.bridges.devices.base import FLIGHT, DeviceStatus, Drone, Order
from myorelay.clients.bridges.devices.links import UdpLink, UdpListener, host_and_port
from myorelay.clients.follower import ClientError

log = logging.getLogger(__name__)

_GREETING = "command"
_GREET_EVERY_S = 1.0
_SILENT_S = 3.0
_GREETING_ANSWER_S, _DEED_ANSWER_S = 0.5, 8.0  # It answers `takeoff` only when it has climbed, and nothing meanwhile.
_MAX_ANSWERS_PER_POLL = 20


class _Unanswered(NamedTuple):
    text: str
    expires: float


class _BatteryReports:
    """Reads the battery from the state that a Tello sends, unasked, to the port after that of its commands.

    Asking for it would add answers that could be taken for those of a landing.
    """

    def __init__(self, host: str, command_port: int) -> None:
        self._host, self._percent, self._heard_at = host, 0, -math.inf
        self._listener: UdpListener | None = None
        with suppress(ClientError):  # Another program may have the port, and then the battery is unknown.
            self._listener = UdpListener(host if host.startswith("127.") else "0.0.0.0", (command_port + 1) % 65536)

    def percent(self, now: float) -> int | None:
        return self._percent if now - self._heard_at <= _SILENT_S else None

    def poll(self, now: float) -> None:
        if not self._listener or not (state := self._listener.read()) or self._listener.sender[0] != self._host:
            return
        if found := re.search(rb"\bbat:(100|\d\d?);", state):
            self._percent, self._heard_at = int(found[1]), now

    def close(self) -> None:
        if self._listener:
            self._listener.close()


class Tello(Drone):
    """A Tello on UDP.

    It is sent `command` every second. The answer shows that it is there, and the command puts it back in SDK mode after
    a restart.

    Its answers do not name the command that they belong to. So each is matched with the oldest command that is still
    unanswered, and `land` or `kill` counts as acknowledged only if no other command could have caused the `ok`.
    """

    def __init__(self, address: str) -> None:
        super().__init__()
        self._link = UdpLink(*host_and_port(address, "tello://HOST:PORT"))
        self._unanswered: deque[_Unanswered] = deque()
        self._responsive = self._flying = self._warned = False
        self._greeted_at, self._last_answer = -math.inf, ""
        self._silent_since: float | None = None
        self._battery = _BatteryReports(*self._link.peer[:2])

    def status(self, now: float) -> DeviceStatus:
        return DeviceStatus("up" if self._responsive else "down", self._battery.percent(now))

    def veto_reason(self, action: str, now: float) -> str | None:
        if not self._responsive:
            return "the Tello has not answered ok"
        return "the Tello has already taken off; land it first" if action == "takeoff" and self._flying else None

    def send(self, order: Order, now: float) -> None:
        forward, right, up, yaw = map(round, order.along(FLIGHT, 100))
        self._link.write(f"rc {right} {forward} {up} {yaw}".encode())

    def do(self, deed: str, now: float) -> None:
        if self.repeater.deed == "land" and deed == "kill":  # Answers to the landing may still come.
            self._unanswered += [_Unanswered("land", now + _DEED_ANSWER_S)] * self.repeater.sent
        super().do(deed, now)

    def poll(self, now: float) -> None:
        self._unanswered = deque(each for each in self._unanswered if each.expires > now)
        for _ in range(_MAX_ANSWERS_PER_POLL):
            if not (answer := self._link.read()):
                break
            self._on_answer(answer[:80].decode(errors="replace").strip("\0 \r\n"), now)
        is_busy = self._responsive and (self.repeater.deed or any(e.text != _GREETING for e in self._unanswered))
        if is_busy or self._silent_since is None:
            self._silent_since = now
        elif now - self._silent_since > _SILENT_S and not self._warned:
            log.warning("The Tello does not answer ok. Is it on, and is this machine on its Wi-Fi?")
            self._responsive, self._flying, self._warned = False, False, True  # It may have restarted.
        if not is_busy and now - self._greeted_at >= _GREET_EVERY_S:
            self._greeted_at = now
            self._send_command(_GREETING, now + _GREETING_ANSWER_S)
        self._battery.poll(now)
        super().poll(now)

    def close(self) -> None:
        self._link.close()
        self._battery.close()

    def _transmit(self, deed: str, now: float) -> None:
        if deed == "takeoff":
            self._flying = True
            self._send_command(deed, now + _DEED_ANSWER_S)
        else:
            self._link.write(b"emergency" if deed == "kill" else b"land")

    def _send_command(self, text: str, expires: float) -> None:
        self._link.write(text.encode())
        self._unanswered.append(_Unanswered(text, expires))

    def _on_answer(self, answer: str, now: float) -> None:
        command = self._unanswered.popleft().text if self._unanswered else self.repeater.deed
        is_ok = answer.lower() == "ok"
        if answer != self._last_answer or (is_ok and not self._responsive) or command not in (_GREETING, None):
            log.log(logging.INFO if is_ok else logging.WARNING, "The Tello answers: %s", answer)
        self._last_answer = answer
        if is_ok:
            self._responsive, self._silent_since, self._warned = True, now, False
        if command == "takeoff":
            self._flying = is_ok
        elif command and command == self.repeater.deed:
            self._flying = False  # One that has landed by itself answers `land` with an error.
            if is_ok:
                self.repeater.end()
