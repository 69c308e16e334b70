"""The process that presses keys and moves the pointer for desktop.py, which sends it one line of JSON an order.

It releases everything when its input ends, when it is told to end, and when it has no fresh order. Its arguments are
the keys and buttons that an earlier driver may have left down.
"""

import json
import os
import signal
import sys
import threading
from collections.abc import Iterable, Sequence
from queue import Empty, SimpleQueue
from time import monotonic
from typing import Any

from myorelay.clients.bridges.devices.desktop import READY

_MAX_AGE_S = 0.25
_STEP_S = 0.01
_TAP_S = 0.04  # A game that polls the keyboard once a frame would miss a shorter press.


class _KeyboardAndMouse:
    def __init__(self, maybe_down: Iterable[str]) -> None:
        from pynput import keyboard, mouse

        self._keys, self._buttons = keyboard, mouse.Button
        self._keyboard, self._mouse = keyboard.Controller(), mouse.Controller()
        self._down = set(maybe_down)
        self._unmoved = [0.0, 0.0]  # the parts of a pixel that are still to be moved

    def hold(self, names: set[str]) -> None:
        """Press these keys and buttons, and release all others."""
        for name in self._down - names:
            controller, control = self._find(name)
            controller.release(control)
            self._down.remove(name)
        for name in names - self._down:
            controller, control = self._find(name)
            self._down.add(name)
            controller.press(control)

    def move(self, pixels: Sequence[float]) -> None:
        totals = [unmoved + more for unmoved, more in zip(self._unmoved, pixels, strict=True)]
        self._unmoved = [total - int(total) for total in totals]
        if any(whole := [int(total) for total in totals]):
            self._mouse.move(*whole)

    def _find(self, name: str) -> tuple[Any, Any]:
        kind, _, which = name.partition("_")
        if kind == "button":
            return self._mouse, self._buttons[which]
        if len(which) > 1:
            return self._keyboard, self._keys.Key[which]
        # Under X, pynput sends a character as a made-up event, which games ignore. A keysym presses the key itself.
        return self._keyboard, self._keys.KeyCode.from_vk(ord(which)) if sys.platform == "linux" else which


def _obey(desktop: _KeyboardAndMouse, lines: SimpleQueue[bytes]) -> None:
    """Follow the newest order until an empty line comes."""
    order: dict[str, Any] = {"time": -_MAX_AGE_S}
    tapped_until: dict[str, float] = {}
    stepped_at = monotonic()
    while True:
        try:
            if not (line := lines.get(timeout=_STEP_S)):
                return
            order = json.loads(line)
            tapped_until |= dict.fromkeys(order["tap"], order["time"] + _MAX_AGE_S)
        except Empty:
            pass
        now = monotonic()
        is_fresh = now - order["time"] < _MAX_AGE_S
        tapped_until = {name: min(until, now + _TAP_S) for name, until in tapped_until.items() if now < until}
        desktop.hold({*order["hold"], *tapped_until} if is_fresh else set())
        if is_fresh:
            desktop.move([speed * min(now - stepped_at, 5 * _STEP_S) for speed in order["pixels_s"]])
        stepped_at = now


def _read_lines(lines: SimpleQueue[bytes]) -> None:
    # Unbuffered, since a thread that waits in sys.stdin holds a lock which Python needs in order to exit.
    for line in os.fdopen(0, "rb", buffering=0, closefd=False):
        lines.put(line)
    lines.put(b"")


def main() -> None:
    lines: SimpleQueue[bytes] = SimpleQueue()
    for name in "SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK":
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), lambda number, frame: lines.put(b""))
    try:
        desktop = _KeyboardAndMouse(sys.argv[1:])
    except ImportError:
        print("there is no display to reach. On Linux, DISPLAY must name an X server", flush=True)
        return
    print(READY, flush=True)
    threading.Thread(target=_read_lines, args=(lines,), daemon=True).start()
    try:
        _obey(desktop, lines)
    finally:
        desktop.hold(set())


if __name__ == "__main__":
    main()
