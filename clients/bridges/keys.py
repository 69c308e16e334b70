"""The operator's keys: single presses on a terminal, and whole words through a pipe."""

import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

_ESC = "\x1b"
_SEQUENCE_S = 0.1  # within which the rest of a special key has come
KEYS = {"a": "arm", " ": "stop", "\n": "stop", "\r": "stop", _ESC: "stop", "t": "takeoff", "l": "land", "K": "kill"}


@contextmanager
def listen(tell: Callable[[str], None]) -> Iterator[None]:
    """Calls `tell` from another thread, with each word that the operator gives."""
    if sys.stdin is None:
        yield
    elif not sys.stdin.isatty():
        _start(lambda: _read_words(tell))
        yield
    else:
        with _presses() as presses:
            _start(lambda: _read_keys(presses, tell))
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


def _read_keys(presses: Iterator[str], tell: Callable[[str], None]) -> None:
    for key in presses:
        if word := KEYS.get(key, KEYS.get(key.lower())):
            tell(word)


@contextmanager
def _presses() -> Iterator[Iterator[str]]:
    """Any special key counts as Esc. Its other characters are dropped, since an arrow ends in an A or a K."""
    if sys.platform == "win32":
        import msvcrt

        def read() -> Iterator[str]:
            while key := msvcrt.getwch():
                yield _ESC if key in "\x00\xe0\x03" else key
                if key in "\x00\xe0":
                    msvcrt.getwch()

        yield read()
    else:
        import termios
        import tty

        def read() -> Iterator[str]:
            while key := os.read(0, 1).decode(errors="replace"):
                yield key
                if key == _ESC:
                    time.sleep(_SEQUENCE_S)
                    with suppress(termios.error):
                        termios.tcflush(0, termios.TCIFLUSH)

        try:
            in_front = os.tcgetpgrp(0) == os.getpgrp()
        except OSError:  # not this process's own terminal, so no shell shares it
            in_front = True
        if not in_front:  # a job in the background is frozen when it touches the terminal
            yield iter(())
            return
        before = termios.tcgetattr(0)
        tty.setcbreak(0)
        try:
            yield read()
        finally:
            with suppress(termios.error):
                termios.tcsetattr(0, termios.TCSANOW, before)
