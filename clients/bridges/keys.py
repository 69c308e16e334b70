"""Reads the operator's input: single key presses from a terminal, or whole words from a pipe."""

import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from queue import Empty, SimpleQueue

from myorelay.clients.bridges.keymap import Keymap

HUNG_UP = "\0hung up"  # The operator's input has ended. Nobody would type this word.

_ESC = "\x1b"
_SEQUENCE_S = 0.1  # the time within which the rest of a special key's escape sequence arrives
_POLL_S = 0.02


@contextmanager
def listen(on_word: Callable[[str], None], keymap: Keymap | None = None) -> Iterator[None]:
    """Call `on_word` from another thread with each word that the operator gives."""
    if sys.stdin is None:
        yield
    elif not sys.stdin.isatty():
        _start(lambda: _read_words(on_word))
        yield
    else:
        with _presses() as presses:
            keys: SimpleQueue[tuple[str, float] | None] = SimpleQueue()
            _start(lambda: _read_keys(presses, keys))
            _start(lambda: _translate_keys(keys, keymap or Keymap(), on_word))
            yield


def _start(read: Callable[[], None]) -> None:
    threading.Thread(target=read, name="myorelay-keys", daemon=True).start()


def _read_words(on_word: Callable[[str], None]) -> None:
    """Read one word a line. Input that ends before any line, as /dev/null does, does not count as a hang-up."""
    had_input = False
    with suppress(OSError):
        # Unbuffered, since a thread that waits in sys.stdin holds a lock which Python needs in order to exit.
        for line in os.fdopen(0, "rb", buffering=0, closefd=False):
            had_input = True
            on_word(line.decode(errors="replace").strip() or "stop")
    if had_input:
        on_word(HUNG_UP)


def _read_keys(presses: Iterator[str], keys: SimpleQueue[tuple[str, float] | None]) -> None:
    for key in presses:
        keys.put((key, time.monotonic()))
    keys.put(None)


def _translate_keys(
    keys: SimpleQueue[tuple[str, float] | None], keymap: Keymap, on_word: Callable[[str], None]
) -> None:
    while True:
        try:
            if (pressed := keys.get(timeout=_POLL_S)) is None:
                return
            words = keymap.press(*pressed)
        except Empty:
            words = keymap.poll(time.monotonic())
        for word in words:
            on_word(word)


@contextmanager
def _presses() -> Iterator[Iterator[str]]:
    """Provide the terminal's key presses, and restore its mode afterwards.

    Any special key counts as Esc. Its other characters are dropped, so that none is taken for a key of its own.
    """
    if sys.platform == "win32":
        import msvcrt

        def read() -> Iterator[str]:
            while key := msvcrt.getwch():
                yield _ESC if key in "\x00\xe0" else key
                if key in "\x00\xe0":
                    msvcrt.getwch()

        yield read()
    else:
        import termios
        import tty

        def read() -> Iterator[str]:
            with suppress(OSError, termios.error):
                while key := os.read(0, 1).decode(errors="replace"):
                    yield key
                    if key == _ESC:
                        time.sleep(_SEQUENCE_S)
                        termios.tcflush(0, termios.TCIFLUSH)
            yield _ESC  # The terminal has gone, and the stop key with it.

        try:
            in_foreground = os.tcgetpgrp(0) == os.getpgrp()
        except OSError:  # not this process's own terminal, so no shell shares it
            in_foreground = True
        if not in_foreground:  # a job in the background is frozen when it touches the terminal
            yield iter(())
            return
        before = termios.tcgetattr(0)
        tty.setcbreak(0)
        mode = termios.tcgetattr(0)
        mode[tty.LFLAG] &= ~termios.IEXTEN  # With it, macOS keeps Ctrl-T for itself.
        termios.tcsetattr(0, termios.TCSANOW, mode)
        try:
            yield read()
        finally:
            with suppress(termios.error):
                termios.tcsetattr(0, termios.TCSANOW, before)
