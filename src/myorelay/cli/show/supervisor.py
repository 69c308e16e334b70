"""Keeps one bridge of a show running as a process of its own, and starts it again, disarmed, if it dies or hangs."""

import logging
import os
import signal
import subprocess
import sys
import threading
from contextlib import suppress

from myorelay.cli.mapping import BridgeMapping
from myorelay.cli.show.file import BridgeTable
from myorelay.server.served_session import ServedSession

log = logging.getLogger(__name__)

_TICK_S = 0.05
_HUNG_TICKS = 60  # Ticks are counted in place of seconds, so that a pause of this process is not blamed on a bridge.
_FIRST_RETRY_S, _LAST_RETRY_S = 1.0, 8.0  # for a bridge that cannot start
_END_S = 7.0  # A bridge waits up to 5 s for a landing to be acknowledged.
_LEVELS = {"warning": logging.WARNING, "error": logging.ERROR}


class SupervisedBridge:
    """Runs `myorelay bridge`, with this process as its operator.

    If this process is killed, the bridge's input ends, so it holds its device and exits.
    """

    def __init__(
        self, name: str, table: BridgeTable, mapping: BridgeMapping, session: ServedSession, flies: bool
    ) -> None:
        self.name, self.flies, self._session = name, flies, session
        map_entries, axis_entries = mapping.entries()
        self._command = [
            *(sys.executable, "-P", "-m", "myorelay", "bridge", table.target, f"--name={name}", "--end-with-input"),
            *(f"--max-speed={table.max_speed}", f"--max-age-ms={table.max_age_ms}"),
            *(f"--map={entry}" for entry in map_entries),
            *(f"--axis={entry}" for entry in axis_entries),
            *["--page-arming"] * table.page_arming,
        ]
        self._process: subprocess.Popen[bytes] | None = None
        self._has_reported = False
        self._last_error: str | None = None
        self._ending = threading.Event()
        self._thread = threading.Thread(target=self._keep_running, name="myorelay-supervisor", daemon=True)

    def start(self, service_url: str) -> None:
        """Start the bridge. `service_url` is the WebSocket address of `/v1`."""
        self._command.append(f"--url={service_url}/sessions/{self._session.id}/predictions")
        self._session.devices.note(self.name, "it is starting")
        self._thread.start()

    def tell(self, word: str) -> None:
        """Pass on one of the operator's words. One that moves the device never waits for a bridge that is starting."""
        if word in ("arm", "takeoff") and not self._has_reported:
            log.warning("The bridge %s is not running yet, so it cannot %s.", self.name, word)
        elif (process := self._process) and process.stdin:
            with suppress(OSError, ValueError):  # It has just ended.
                process.stdin.write(f"{word}\n".encode())

    def end(self) -> None:
        """Tell the bridge to hold its device and exit, without waiting for it."""
        self._ending.set()
        self.tell("quit")

    def wait(self) -> None:
        if self._thread.is_alive():
            self._thread.join(_END_S)
        if self._process:
            self._process.kill()

    def _keep_running(self) -> None:
        flags: list[str] = []
        retry_s = 0.0
        while not self._ending.wait(retry_s):
            cause, had_reported = self._run_once(flags)
            if self._ending.is_set():
                return
            log.error("The bridge %s %s. It is being started again, disarmed.", self.name, cause)
            self._session.devices.note(self.name, f"it {cause}, and is being started again")
            flags = ["--take-over"]
            retry_s = 0.0 if had_reported else min(max(2 * retry_s, _FIRST_RETRY_S), _LAST_RETRY_S)

    def _run_once(self, flags: list[str]) -> tuple[str, bool]:
        """Run the bridge until it ends. Return how it did, and whether it had got as far as a report."""
        # The token is in the environment, since anyone on the machine can read a command line.
        environment = os.environ | {"MYORELAY_TOKEN": self._session.token, "PYTHONIOENCODING": "utf-8"}
        pipe, self._last_error = subprocess.PIPE, None
        try:
            process = subprocess.Popen(
                [*self._command, *flags], 0, stdin=pipe, stderr=pipe, env=environment, start_new_session=True
            )
        except OSError as error:
            return f"could not be started: {error.strerror}", False
        with process:
            self._process = process
            self.tell("quit" if self._ending.is_set() else "stop")  # Only input that has had a word counts as ended.
            reader = threading.Thread(target=self._pass_on_log, args=(process,), name="myorelay-log", daemon=True)
            reader.start()
            has_hung = self._watch(process)
            had_reported, self._has_reported = self._has_reported, False
            reader.join(_TICK_S)
        return "stopped answering" if has_hung else self._describe_end(process.returncode), had_reported

    def _watch(self, process: subprocess.Popen[bytes]) -> bool:
        """Wait for the process to end. Kill it, and return True, if its reports stop."""
        last_time, silent_ticks = self._session.devices.report_time(self.name), 0
        while True:
            with suppress(subprocess.TimeoutExpired):
                process.wait(_TICK_S)
                return False
            if (time := self._session.devices.report_time(self.name)) not in (None, last_time):
                last_time, silent_ticks, self._has_reported = time, 0, True
            elif self._has_reported and not self._ending.is_set() and (silent_ticks := silent_ticks + 1) > _HUNG_TICKS:
                process.kill()
                return True

    def _pass_on_log(self, process: subprocess.Popen[bytes]) -> None:
        with suppress(OSError, ValueError):
            for line in process.stderr or ():
                text = line.decode(errors="replace").rstrip()
                prefix, _, rest = text.partition(": ")
                log.log(
                    _LEVELS.get(prefix, logging.INFO), "bridge %s: %s", self.name, rest if prefix in _LEVELS else text
                )
                if prefix == "error":
                    self._last_error = rest

    def _describe_end(self, status: int) -> str:
        if status < 0:
            return f"was ended by a signal ({signal.strsignal(-status)})"
        return f"failed ({self._last_error.removesuffix('.')})" if status and self._last_error else "has ended"
