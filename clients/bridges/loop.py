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
_INSISTING_S = 5.0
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
            while "quit" not in (given := [words.get() for _ in range(words.qsize())]):
                _step(pilot, client, given)
            _step(pilot, client, given[: given.index("quit")])
        finally:
            _part(pilot)


def _step(pilot: Pilot, client: Client, words: list[str]) -> None:
    command = client.latest()
    pilot.meet(client.hello)  # after the command, so that no command is newer than the hello
    pilot.check_source(client.source)
    for word in words:
        obey(pilot, word, monotonic())
    pilot.step(command, monotonic())
    sleep(_STEP_S)


def _part(pilot: Pilot) -> None:
    """Send holds for a while, and for longer if a landing or a cut of the motors is still unacknowledged."""
    pilot.stop("the bridge is ending")
    began = monotonic()
    while (now := monotonic()) - began < (_INSISTING_S if pilot.is_insisting else _PARTING_S):
        pilot.step(Command(state="no_signal"), now)
        sleep(_STEP_S)
    pilot.give_up()


def obey(pilot: Pilot, word: str, now: float) -> None:
    """Act on one of the operator's words. Any that is not known means stop."""
    if word == "arm":
        pilot.arm()
    elif word in ("takeoff", "land", "kill"):
        pilot.do(word, now)
    else:
        known = {"stop": "emergency stop", keys.HUNG_UP: "the operator's input has ended"}
        pilot.stop(known.get(word, f"{word!r} is none of arm, stop, takeoff, land, kill or quit"))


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
