"""Translates the operator's key presses into words such as `arm` and `stop`. It reads no clock and no terminal."""

import math
from collections.abc import Mapping

CTRL_A, CTRL_C, CTRL_K, CTRL_N, CTRL_T = "\x01", "\x03", "\x0b", "\x0e", "\x14"
HELP = "Ctrl-A arms, and any other key stops"
FLIGHT_HELP = "Ctrl-T takes off, l lands, and Ctrl-K twice cuts the motors"

_GUARDED = {CTRL_A: "arm", CTRL_T: "takeoff", CTRL_K: "kill"}
_QUIET_S = 0.06  # the pause needed before and after a guarded key; pasted text and key repeat are both faster
_SECOND_PRESS_S = 1.0


class Keymap:
    """Turns key presses into the operator's words.

    Arming, taking off and cutting the motors need control keys, which nobody types in a sentence. Pasted text can
    hold any character, so such a key counts only if it comes alone. Ctrl-K is also a shell's key for deleting a
    line, so it must come twice. `more_keys` gives the words of further control keys.
    """

    def __init__(self, more_keys: Mapping[str, str] | None = None) -> None:
        self._guarded = {**_GUARDED, **(more_keys or {})}
        self._waiting: str | None = None
        self._pressed_at = self._first_kill_at = -math.inf

    def press(self, key: str, now: float) -> list[str]:
        """Return the words that this press settles. A guarded key's word comes later, from `poll`."""
        earlier = self.poll(now)
        alone, self._pressed_at = now - self._pressed_at >= _QUIET_S, now
        self._waiting = self._guarded.get(key) if alone else None
        if self._waiting != "kill":
            self._first_kill_at = -math.inf
        if self._waiting:
            return earlier
        return [*earlier, "quit" if key == CTRL_C else "land" if key in ("l", "L") else "stop"]

    def poll(self, now: float) -> list[str]:
        """Return the word of a guarded key, once enough time has passed with no other key."""
        if self._waiting is None or now - self._pressed_at < _QUIET_S:
            return []
        word, self._waiting = self._waiting, None
        if word != "kill":
            return [word]
        is_second = self._pressed_at - self._first_kill_at <= _SECOND_PRESS_S
        self._first_kill_at = -math.inf if is_second else self._pressed_at
        return ["kill" if is_second else "stop"]
