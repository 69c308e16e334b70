"""Running a bridge until the operator ends it."""

import logging
import signal
from collections.abc import Iterator
from contextlib import contextmanager
from logging.handlers import QueueHandler, QueueListener
from queue import SimpleQueue
from time import monotonic, sleep

from myorelay.clients.bridges import keys
from myorelay.clients.bridges.pilot import Pilot
from myorelay.clients.follower import Command
from myorelay.clients.python import Client

log = logging.getLogger(__name__)

_STEP_S = 0.01
_PARTING_S = 0.5  # of repeated holds, since any one packet may be lost
# Ctrl-Z is among them, since a suspended bridge would leave its last order in force.
_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGTSTP", "SIGBREAK")


def run(pilot: Pilot, client: Client) -> None:
    """However it ends, the device is last told to hold."""
    words: SimpleQueue[str] = SimpleQueue()
    for name in _SIGNALS:
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), lambda number, frame: words.put("quit"))
    with _logging_aside(), keys.listen(words.put):
        try:
            while (word := None if words.empty() else words.get()) != "quit":
                command = client.latest()
                pilot.meet(client.hello)  # after the command, so that no command is newer than the hello
                if word:
                    _obey(pilot, word)
                pilot.step(command, monotonic())
                sleep(_STEP_S)
        finally:
            pilot.stop("the bridge is ending")
            parted = monotonic() + _PARTING_S
            while (now := monotonic()) < parted:
                pilot.step(Command(state="no_signal"), now)
                sleep(_STEP_S)


def _obey(pilot: Pilot, word: str) -> None:
    if word == "arm":
        pilot.arm()
    elif word in ("takeoff", "land", "kill"):
        pilot.do(word, monotonic())
    else:
        pilot.stop(
            "emergency stop" if word == "stop" else f"{word!r} is none of arm, stop, takeoff, land, kill or quit"
        )


@contextmanager
def _logging_aside() -> Iterator[None]:
    """A terminal that is paused, or a pipe that is full, then blocks another thread than the one that steers."""
    root = logging.getLogger()
    records: SimpleQueue[logging.LogRecord] = SimpleQueue()
    handlers, root.handlers = root.handlers, [QueueHandler(records)]
    listener = QueueListener(records, *handlers)
    listener.start()
    try:
        yield
    finally:
        listener.stop()
        root.handlers = handlers
