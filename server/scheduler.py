"""Taking the turns of an engine whose samples are pushed.

Dozens of threads that each wake for a tenth of a millisecond would spend most of a core on handing the interpreter to
each other. So a quick turn is taken on the event loop, where the samples arrive and the predictions leave. Any other
turn goes to the session's own thread, so that a slow model holds up no other session.

Quick turns that are due together run in step: every filter, then every graph, and so on. A stage's code is then still
in the processor's caches for the next session, and graphs can run as a batch. So a window costs least when the service
is busiest.
"""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import zip_longest
from weakref import WeakKeyDictionary

from myorelay.stream.engine import Engine
from myorelay.stream.inference.batching import run_batched
from myorelay.stream.sources.pushed import PushedSource

_QUICK_MS = 0.4
_MAX_QUICK_WINDOWS = 40
_MAX_QUICK_FEATURES = 256  # With more, leaving out a faulty channel takes milliseconds.

_DUE: WeakKeyDictionary[asyncio.AbstractEventLoop, list["Scheduler"]] = WeakKeyDictionary()


class Scheduler:
    """Drives one engine, and runs its commands between turns. Use it on the event loop alone."""

    def __init__(self, engine: Engine, source: PushedSource) -> None:
        self._engine, self._source = engine, source
        self._worker = ThreadPoolExecutor(1, "myorelay-engine")
        self._loop: asyncio.AbstractEventLoop | None = None
        self._in_turn = False  # whether a turn is due or under way

    def wake(self) -> None:
        """Ask for a turn. It begins once every frame that has already come is in, so it sees the whole backlog."""
        if self._in_turn:
            return
        if self._loop is None:
            self._loop = asyncio.get_running_loop()
            self._due = _DUE.setdefault(self._loop, [])
            self._engine.commands.open(partial(self._loop.call_soon_threadsafe, self._run_commands))
        self._in_turn = True
        if not self._due:
            self._loop.call_soon(self._take_due_turns)
        self._due.append(self)

    def _take_due_turns(self) -> None:
        due, quick = self._due.copy(), []
        self._due.clear()
        for scheduler in due:
            if scheduler._is_quick():
                quick.append(scheduler)
            else:
                turn = asyncio.wrap_future(scheduler._worker.submit(scheduler._engine.turn, 0))
                turn.add_done_callback(scheduler._end_turn)
        try:
            for stage in zip_longest(*(scheduler._engine.turn_in_stages(0) for scheduler in quick)):
                run_batched(filter(None, stage))
        finally:
            for scheduler in quick:
                scheduler._end_turn()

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
        if not (self._source.waiting and (pipeline := self._engine.pipeline)):
            return True
        card = pipeline.model.card
        return (
            pipeline.model.run_ms <= _QUICK_MS
            and card.embedding_size <= _MAX_QUICK_FEATURES
            and self._source.waiting <= _MAX_QUICK_WINDOWS * card.hop
        )
