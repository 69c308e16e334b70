"""Works this computer's keyboard and mouse, so that any game or slide deck obeys.

A key that is pressed stays down when the program that pressed it is killed. So the presses are made by a second
process, desktop_driver.py, which releases everything as soon as the bridge ends or falls silent.
"""

import json
import math
import os
import string
import subprocess
import sys
from collections.abc import Iterable, Sequence
from contextlib import suppress
from importlib.util import find_spec
from time import monotonic

from myorelay.clients.bridges.devices.base import Device, DeviceStatus, Order, opposites_in
from myorelay.clients.follower import ClientError

READY = "ready"

# Ctrl, Alt and the system key are left out. With them, a gesture could arm another bridge or close a window.
_SPECIAL_KEYS = ("up", "down", "left", "right", "space", "enter", "esc", "shift", "page_up", "page_down", "home", "end")
_KEYS = (*_SPECIAL_KEYS, *string.ascii_lowercase, *string.digits)
_HELD = (*(f"key_{key}" for key in _KEYS), "button_left", "button_right")
# What each of these presses once, however long its gesture is held.
_TAPS = {f"tap_{key}": f"key_{key}" for key in _KEYS} | {"click": "button_left", "right_click": "button_right"}
_POINTER = {"pointer_right": (1, 0), "pointer_left": (-1, 0), "pointer_down": (0, 1), "pointer_up": (0, -1)}
_OPPOSITE_KEYS = {"key_up": "key_down", "key_left": "key_right", "key_w": "key_s", "key_a": "key_d"}
_FULL_PIXELS_S = 1200
_END_S = 1.0
_RESTART_S = 2.0


class Desktop(Device):
    moves, clicks = (*_HELD, *_TAPS, *_POINTER), (*_HELD, *_TAPS)
    opposites = opposites_in(_POINTER) | _OPPOSITE_KEYS | {last: first for first, last in _OPPOSITE_KEYS.items()}

    def __init__(self, address: str) -> None:
        if address:
            raise ClientError("The keyboard and mouse have no address. Give the target as desktop.")
        if find_spec("pynput") is None:
            raise ClientError("This needs pynput. In the myorelay folder, run: pip install '.[desktop]'")
        self._held: list[str] = []
        self._tapped: set[str] = set()  # by the gestures that are still held
        self._ever_pressed: set[str] = set()
        self._driver, self._restarted_at = _start_driver(), -math.inf
        assert self._driver.stdout
        if (answer := self._driver.stdout.readline().decode(errors="replace").strip()) != READY:
            self.close()
            raise ClientError(f"Cannot use the keyboard and mouse: {answer or 'their driver did not start'}.")

    def describe_actions(self, names: Sequence[str]) -> str:
        others = [name for name in names if not name.startswith(("key_", "tap_"))]
        return f"{', '.join(others)}, or key_KEY or tap_KEY with a letter, a digit, {', '.join(_SPECIAL_KEYS)}"

    def status(self, now: float) -> DeviceStatus:
        return DeviceStatus("up" if self._driver.poll() is None else "down")

    def send(self, order: Order, now: float) -> None:
        taps = {action for action in order.speeds if action in _TAPS}
        self._held = [action for action in order.speeds if action in _HELD]
        self._tell([_TAPS[action] for action in taps - self._tapped], order.along(_POINTER, _FULL_PIXELS_S))
        if not order.urgent:  # A moment of doubt within one hold must not turn a second slide.
            self._tapped = taps

    def click(self, action: str, now: float) -> None:
        self._tell([_TAPS.get(action, action)], [0, 0])

    def poll(self, now: float) -> None:
        if self._driver.poll() is not None:
            self.failure = "the driver of the keyboard and mouse has ended"
            if now - self._restarted_at >= _RESTART_S:
                self.close()
                self._driver, self._restarted_at = _start_driver(self._ever_pressed), now

    def close(self) -> None:
        assert self._driver.stdin
        assert self._driver.stdout
        self._driver.stdin.close()
        with suppress(subprocess.TimeoutExpired):
            self._driver.wait(_END_S)
        self._driver.stdout.close()

    def _tell(self, taps: list[str], pixels_s: list[float]) -> None:
        assert self._driver.stdin
        self._ever_pressed.update(self._held, taps)
        line = json.dumps({"time": monotonic(), "hold": self._held, "tap": taps, "pixels_s": pixels_s})
        try:
            os.write(self._driver.stdin.fileno(), f"{line}\n".encode())
        except OSError:
            self.failure = "the driver of the keyboard and mouse takes no orders"


def _start_driver(to_release: Iterable[str] = ()) -> subprocess.Popen[bytes]:
    """Start the driver in a session of its own, so that a signal to the bridge's whole group leaves it to tidy up."""
    command = [sys.executable, "-P", "-m", f"{__name__}_driver", *to_release]
    driver = subprocess.Popen(command, 0, stdin=subprocess.PIPE, stdout=subprocess.PIPE, start_new_session=True)
    if driver.stdin and os.name == "posix":
        os.set_blocking(driver.stdin.fileno(), False)
    return driver
