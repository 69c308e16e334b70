"""Handling the operating system's signals that end a command."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable
from types import FrameType


def on_termination(handler: Callable[[int, FrameType | None], None]) -> None:
    """Call `handler` on Ctrl-C, SIGTERM, Ctrl-Break, and the SIGHUP of a closed terminal unless `nohup` ignores it."""
    for name in "SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK":
        number = getattr(signal, name, None)
        if number and not (name == "SIGHUP" and signal.getsignal(number) == signal.SIG_IGN):
            signal.signal(number, handler)


def end_with_parent() -> None:
    """Make this worker process ignore Ctrl-C, which its parent handles, and exit when the parent ends in any way."""

    def exit_with_parent() -> None:
        multiprocessing.parent_process().join()  # type: ignore[union-attr]
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=exit_with_parent, daemon=True).start()
