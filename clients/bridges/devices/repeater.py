"""Repeats `land` or `kill` until the drone acknowledges it, since any one packet may be lost."""

import logging
import math

log = logging.getLogger(__name__)

_REPEAT_S = 0.3
_WARN_S = 4.0  # A Tello answers `land` only when it is down.
_GIVE_UP_S = 15.0  # Any later, the order could reach a drone that someone else is flying by then.


class Repeater:
    """Times the repeats. `deed` is the order that awaits an acknowledgement, and `sent` counts its transmissions."""

    def __init__(self) -> None:
        self.deed: str | None = None
        self.sent = 0
        self._began = self._sent_at = -math.inf
        self._warned = False

    def begin(self, deed: str, now: float) -> None:
        """Start repeating `deed`. A kill replaces a landing, but a landing never replaces a kill."""
        if (self.deed, deed) == ("kill", "land"):
            return
        if self.deed != deed:
            self.deed, self.sent, self._warned = deed, 0, False
        self._began, self._sent_at = now, -math.inf

    def end(self) -> None:
        self.deed = None

    def due(self, now: float) -> str | None:
        """Return the order if it should be sent now, or else None."""
        if self.deed is None:
            return None
        if now - self._began >= _GIVE_UP_S:
            self.give_up()
        elif now - self._began >= _WARN_S and not self._warned:
            self._warned = True
            log.error("THE DRONE HAS NOT ACKNOWLEDGED %s. It is being repeated. Be ready to take over.", self.deed)
        if self.deed is None or now - self._sent_at < _REPEAT_S:
            return None
        self._sent_at, self.sent = now, self.sent + 1
        return self.deed

    def give_up(self) -> None:
        if self.deed:
            log.error("THE DRONE NEVER ACKNOWLEDGED %s, and it is no longer sent. Take over.", self.deed)
        self.end()
