"""Handling the operating system's signals that end a command."""

import signal
from collections.abc import Callable
from types import FrameType


def on_termination(handler: Callable[[int, FrameType | None], None]) -> None:
    """Call `handler` on Ctrl-C, SIGTERM, Ctrl-Break, and the SIGHUP of a closed terminal unless `nohup` ignores it."""
    for name in "SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK":
        number = getattr(signal, name, None)
        if number and not (name == "SIGHUP" and signal.getsignal(number) == signal.SIG_IGN):
            signal.signal(number, handler)
