"""The queue through which other threads have an engine do things, so that none of them shares its state."""

import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

Result = TypeVar("Result")


class CommandQueue:
    """Runs commands one at a time, between the turns of an engine.

    The queue is open while something drives the engine. Before and after that there are no turns, so a command runs
    at once on the thread that sends it. So does one that is sent from within a turn or another command.
    """

    def __init__(self) -> None:
        self.engine_thread: int | None = None  # the thread that is in a turn or a command, if any is
        self._pending: deque[tuple[Callable[[], Any], Future[Any]]] = deque()
        self._notify: Callable[[], object] | None = None
        self._handover = threading.RLock()  # It guards the queue alone, and no turn takes it.

    def open(self, notify: Callable[[], object] = lambda: None) -> None:
        """Leave commands to `run_pending` from now on. `notify` is called for each, on the thread that sends it."""
        with self._handover:
            self._notify = notify

    def close(self) -> None:
        """Run the commands that are still waiting. Call this only when there will be no more turns."""
        with self._handover:
            self._notify = None
            self.run_pending()

    def submit(self, command: Callable[[], Result]) -> Future[Result]:
        """Send a command from any thread. Its result, or its exception, goes to the sender alone."""
        future: Future[Result] = Future()
        if self.engine_thread == threading.get_ident():
            _run(command, future)
            return future
        with self._handover:
            if self._notify:
                self._pending.append((command, future))
                self._notify()
            else:
                _run(command, future)
        return future

    def run_pending(self) -> None:
        if not self._pending:
            return
        with self._handover:
            self.engine_thread = threading.get_ident()
            while self._pending:
                _run(*self._pending.popleft())
            self.engine_thread = None


def _run(command: Callable[[], Result], future: Future[Result]) -> None:
    try:
        future.set_result(command())
    except Exception as error:
        future.set_exception(error)
