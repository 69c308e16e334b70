"""Runs a bridge until the operator ends it."""

import logging
import signal
from collections.abc import Iterator
from contextlib import contextmanager
from logging.handlers import QueueHandler, QueueListener
from queue import SimpleQueue
from time import monotonic, sleep

from myorelay.clients.bridges import keys
from myorelay.clients.bridges.dashboard_link import PAGES_CLOSED, DashboardLink
from myorelay.clients.bridges.pilot import Pilot
from myorelay.clients.follower import Command
from myorelay.clients.python import Client

log = logging.getLogger(__name__)

_STEP_S = 0.01
_FINAL_HOLDS_S = 0.5  # how long holds are repeated at the end, since any one packet may be lost
_FINAL_ACK_WAIT_S = 5.0  # how long the end waits for a landing or a kill to be acknowledged
# Ctrl-Z is among them, since a suspended bridge would leave its last order in force.
_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGTSTP", "SIGBREAK")


def run(pilot: Pilot, client: Client, dashboard: DashboardLink, *, ends_with_input: bool = False) -> None:
    """Steer the device until the operator quits or a signal arrives. However it ends, the last order is a hold.

    The end of the operator's input disarms the bridge or, with `ends_with_input`, ends it.
    """
    words: SimpleQueue[str] = SimpleQueue()

    def on_word(word: str) -> None:
        words.put("quit" if ends_with_input and word == keys.HUNG_UP else word)

    for name in _SIGNALS:
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), lambda number, frame: words.put("quit"))
    with background_logging(), keys.listen(on_word):
        try:
            while "quit" not in (pending := [words.get() for _ in range(words.qsize())]):
                _step(pilot, client, dashboard, pending)
            _step(pilot, client, dashboard, pending[: pending.index("quit")])
        finally:
            _shut_down(pilot)


def _step(pilot: Pilot, client: Client, dashboard: DashboardLink, words: list[str]) -> None:
    command = client.latest()
    hello = client.hello  # after the command, so that no command is newer than the hello
    pilot.check_hello(hello)
    pilot.check_source(client.source)
    for word in *dashboard.words(hello, monotonic()), *words:  # The operator's own word comes last, so it stands.
        obey(pilot, word, monotonic())
    if words:
        dashboard.void_words(monotonic())
    pilot.step(command, monotonic())
    dashboard.report(pilot.report(monotonic()), monotonic())
    sleep(_STEP_S)


def _shut_down(pilot: Pilot) -> None:
    """Send holds for a while, and for longer if a landing or a cut of the motors is still unacknowledged."""
    pilot.stop("the bridge is ending")
    began = monotonic()
    while (now := monotonic()) - began < (_FINAL_ACK_WAIT_S if pilot.is_awaiting_ack else _FINAL_HOLDS_S):
        pilot.step(Command(state="no_signal"), now)
        sleep(_STEP_S)
    pilot.give_up()


def obey(pilot: Pilot, word: str, now: float) -> None:
    """Act on one of the operator's words. An unknown word means stop."""
    if word == "arm":
        pilot.arm()
    elif word in ("takeoff", "land", "kill"):
        pilot.do(word, now)
    else:
        reasons = {
            "stop": "emergency stop",
            keys.HUNG_UP: "the operator's input has ended",
            PAGES_CLOSED: "the dashboard that armed it has closed",
        }
        pilot.stop(reasons.get(word, f"{word!r} is none of arm, stop, takeoff, land, kill or quit"))


@contextmanager
def background_logging() -> Iterator[None]:
    """Write log records from another thread, so that a paused terminal or a full pipe cannot block the steering."""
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
