"""Passes the operator's keys, or words from a pipe, to the bridges of a show."""

import logging
import signal
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from myorelay.cli.show.supervisor import SupervisedBridge
from myorelay.clients.bridges import keymap, keys

log = logging.getLogger(__name__)


class Console:
    """A stop, a landing and a cut of the motors go to every bridge. Arming and a take-off go to one: the chosen one."""

    def __init__(self, bridges: Sequence[SupervisedBridge]) -> None:
        self._bridges, self._chosen = bridges, 0

    @contextmanager
    def listening(self) -> Iterator[None]:
        # A suspended show would wake with its bridges still armed.
        for name in "SIGTSTP", "SIGQUIT":
            if hasattr(signal, name):
                signal.signal(getattr(signal, name), lambda number, frame: self.obey("quit"))
        if self._bridges:
            flight_keys = f" {keymap.FLIGHT_HELP}." if any(bridge.flies for bridge in self._bridges) else ""
            log.info("Keys: %s.%s", keymap.HELP, flight_keys)
        if len(self._bridges) > 1:
            self._name_the_chosen()
        with keys.listen(self.obey, keymap.Keymap({keymap.CTRL_N: "next"})):
            yield

    def obey(self, line: str) -> None:
        """Act on a word, which the name of a bridge may follow. Anything else stops every bridge."""
        word, _, name = line.partition(" ")
        named = [bridge for bridge in self._bridges if name.strip() in ("", bridge.name)]
        if line == "quit":
            signal.raise_signal(signal.SIGTERM)
        elif not self._bridges:
            return
        elif line == "next":
            self._chosen = (self._chosen + 1) % len(self._bridges)
            self._name_the_chosen()
        elif named and word in ("arm", "takeoff"):
            (named[0] if name else self._bridges[self._chosen]).tell(word)
        elif named and word in ("stop", "land", "kill"):
            for bridge in named:
                bridge.tell(word if bridge.flies else "stop")
        else:
            if line != keys.HUNG_UP:
                log.warning("%r is no word, or names no bridge, so every bridge is stopped.", line)
            self.obey("stop")

    def _name_the_chosen(self) -> None:
        log.info("Ctrl-A and Ctrl-T go to the bridge %s. Ctrl-N chooses the next.", self._bridges[self._chosen].name)
