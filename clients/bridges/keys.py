"""The operator's keys: single presses on a terminal, and whole words through a pipe."""

import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

KEYS = {"a": "arm", " ": "stop", "\n": "stop", "\r": "stop", "\x1b": "stop", "t": "takeoff", "l": "land", "K": "kill"}


@contextmanager
def listen(tell: Callable[[str], None]) -> Iterator[None]:
    """Calls `tell` from another thread, with each word that the operator gives."""
    if sys.stdin is None:
        yield
    elif not sys.stdin.isatty():
        _start(lambda: _read_words(tell))
        yield
    else:
        with _presses() as press:
            _start(lambda: _read_keys(press, tell))
            yield


def _start(read: Callable[[], None]) -> None:
    def run() -> None:
        with suppress(OSError):
            read()

    threading.Thread(target=run, name="myorelay-keys", daemon=True).start()


def _read_words(tell: Callable[[str], None]) -> None:
    # Unbuffered, since a thread that waits in sys.stdin holds a lock which Python needs in order to exit.
    for line in os.fdopen(0, "rb", buffering=0, closefd=False):
        tell(line.decode(errors="replace").strip() or "stop")


def _read_keys(press: Callable[[], str], tell: Callable[[str], None]) -> None:
    while key := press():
        if word := KEYS.get(key, KEYS.get(key.lower())):
            tell(word)


@contextmanager
def _presses() -> Iterator[Callable[[], str]]:
    if sys.platform == "win32":
        import msvcrt

        yield lambda: msvcrt.getwch().replace("\x03", " ")
    else:
        import termios
        import tty

        try:
            in_front = os.tcgetpgrp(0) == os.getpgrp()
        except OSError:  # not this process's own terminal, so no shell shares it
            in_front = True
        if not in_front:  # a job in the background is frozen when it touches the terminal
            yield lambda: ""
            return
        before = termios.tcgetattr(0)
        tty.setcbreak(0)
        try:
            yield lambda: os.read(0, 1).decode(errors="replace")
        finally:
            with suppress(termios.error):
                termios.tcsetattr(0, termios.TCSANOW, before)
