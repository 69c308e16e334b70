"""Taking the turns of an engine whose samples are pushed.

Dozens of threads that each wake for a tenth of a millisecond would spend most of a core on handing the interpreter to
each other. So a quick turn is taken on the event loop, where the samples arrive and the predictions leave. Any other
turn goes to the session's own thread, so that a slow model holds up no other session.

Quick turns that are due together run in step: every filter, then every graph, and so on. A stage's code is then still
in the processor's caches for the next session, and the array operations run as batches. A window costs far less that
way, so a service with many sessions lets a turn wait some milliseconds for others.
"""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import zip_longest
from time import perf_counter
from typing import ClassVar
from weakref import WeakKeyDictionary

from myorelay.stream.batching import run_together
from myorelay.stream.engine import Engine
from myorelay.stream.sources.pushed import PushedSource

_QUICK_MS = 0.4
_MAX_QUICK_WINDOWS = 40
_MAX_QUICK_FEATURES = 256  # With more, leaving out a faulty channel takes milliseconds.

_MAX_IN_STEP = 32  # More save little, and the first of them would wait for the last.
_MIN_CROWD = 32  # With fewer senders, a turn never waits for others.


class Rounds:
    """The turns that are due on one event loop.

    Attributes:
        senders: The schedulers to whose sessions a client is pushing.
        gather_s: The least time from the start of one round to that of the next, while there is a crowd of senders.
    """

    _of_loop: ClassVar[WeakKeyDictionary[asyncio.AbstractEventLoop, "Rounds"]] = WeakKeyDictionary()

    def __init__(self) -> None:
        self.senders: set[Scheduler] = set()
        self.gather_s = self._began = 0.0
        self._due: list[Scheduler] = []

    @classmethod
    def of_running_loop(cls) -> "Rounds":
        return cls._of_loop.setdefault(asyncio.get_running_loop(), cls())

    def add(self, scheduler: "Scheduler") -> None:
        if not self._due:
            wait_s = self._began + self.gather_s - perf_counter() if len(self.senders) >= _MIN_CROWD else 0.0
            if wait_s > 0:
                asyncio.get_running_loop().call_later(wait_s, self._take_turns)
            else:
                asyncio.get_running_loop().call_soon(self._take_turns)
        self._due.append(scheduler)

    def _take_turns(self) -> None:
        due, self._due, quick, self._began = self._due, [], [], perf_counter()
        for scheduler in due:
            if scheduler._is_quick():
                quick.append(scheduler)
            else:
                turn = asyncio.wrap_future(scheduler._worker.submit(scheduler._engine.turn, 0))
                turn.add_done_callback(scheduler._end_turn)
        try:
            for start in range(0, len(quick), _MAX_IN_STEP):
                turns = (scheduler._engine.turn_in_stages(0) for scheduler in quick[start : start + _MAX_IN_STEP])
                for stage in zip_longest(*turns):
                    run_together(filter(None, stage))
        finally:
            for scheduler in quick:
                scheduler._end_turn()


class Scheduler:
    """Drives one engine, and runs its commands between turns. Use it on the event loop alone."""

    def __init__(self, engine: Engine, source: PushedSource) -> None:
        self._engine, self._source = engine, source
        self._worker = ThreadPoolExecutor(1, "myorelay-engine")
        self._rounds: Rounds | None = None
        self._in_turn = False  # whether a turn is due or under way

    def note_sender(self, is_attached: bool) -> None:
        """Take note that a client has begun or has stopped pushing, and ask for a turn."""
        senders = Rounds.of_running_loop().senders
        if is_attached:
            senders.add(self)
        else:
            senders.discard(self)
        self.wake()

    def wake(self) -> None:
        """Ask for a turn. It begins once every frame that has already come is in, so it sees the whole backlog."""
        if self._in_turn:
            return
        if self._rounds is None:
            self._rounds = Rounds.of_running_loop()
            self._engine.commands.open(partial(asyncio.get_running_loop().call_soon_threadsafe, self._run_commands))
        self._in_turn = True
        self._rounds.add(self)

    def _end_turn(self, _: object = None) -> None:
        self._in_turn = False
        self._run_commands()
        if self._source.waiting and self._engine.running:
            self.wake()

    def _run_commands(self) -> None:
        """Run the waiting commands, but take no turn, which could cut short the gathering of a backlog."""
        if not self._in_turn:
            self._engine.commands.run_pending()

    def _is_quick(self) -> bool:
        if not ((waiting := self._source.waiting) and (pipeline := self._engine.session.pipeline)):
            return True
        card = pipeline.model.card
        return (
            pipeline.model.run_ms <= _QUICK_MS
            and card.embedding_size <= _MAX_QUICK_FEATURES
            and waiting <= _MAX_QUICK_WINDOWS * card.hop
        )
