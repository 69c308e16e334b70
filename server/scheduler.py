"""Running the engine of a session whose samples are pushed.

Dozens of threads that each wake for a tenth of a millisecond would spend most of a core handing the interpreter to each
other. So a quick turn is taken on the event loop, where the samples arrive and the predictions leave. Any other goes to
the session's own thread, so that a slow model holds up no other session.

Quick turns that are due together go in step: every filter, then every graph, and so on. A stage's code is then still in
the processor's caches for the next session, and graphs can run as a batch. So a window costs least when the service
is busiest.
"""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from itertools import zip_longest
from weakref import WeakKeyDictionary

from myorelay.stream.engine import Engine
from myorelay.stream.inference.batching import run_batched
from myorelay.stream.sources.pushed import PushedSource

_QUICK_MS = 0.4
_MOST_WINDOWS = 40
_MOST_FEATURES = 256  # beyond this, leaving out a faulty channel takes milliseconds
_ROUNDS: WeakKeyDictionary[asyncio.AbstractEventLoop, list["Scheduler"]] = WeakKeyDictionary()  # those that are due


class Scheduler:
    """Used on the event loop alone."""

    def __init__(self, engine: Engine, source: PushedSource) -> None:
        self._engine, self._source = engine, source
        self._worker = ThreadPoolExecutor(1, "myorelay-engine")
        self._due = False

    def wake(self) -> None:
        """A turn follows once every frame that has already come is in, so the engine sees its whole backlog."""
        if not self._due:
            self._due = True
            if not self._round:
                asyncio.get_running_loop().call_soon(self._begin_round)
            self._round.append(self)

    @cached_property
    def _round(self) -> list["Scheduler"]:
        return _ROUNDS.setdefault(asyncio.get_running_loop(), [])

    def _begin_round(self) -> None:
        due, quick = self._round.copy(), []
        self._round.clear()
        for scheduler in due:
            if scheduler._is_quick() and scheduler._engine.lock.acquire(blocking=False):
                quick.append(scheduler)
            else:
                asyncio.wrap_future(scheduler._worker.submit(scheduler._engine.turn, 0)).add_done_callback(
                    scheduler._end
                )
        try:
            for stage in zip_longest(*(scheduler._engine.steps(0) for scheduler in quick)):
                run_batched(filter(None, stage))
        finally:
            for scheduler in quick:
                scheduler._engine.lock.release()
                scheduler._end()

    def _end(self, _: object = None) -> None:
        self._due = False
        if self._source.waiting and self._engine.running:
            self.wake()

    def _is_quick(self) -> bool:
        if not (self._source.waiting and (pipeline := self._engine.pipeline)):
            return True
        card = pipeline.model.card
        return (
            pipeline.model.run_ms <= _QUICK_MS
            and len(card.classes.features) <= _MOST_FEATURES
            and self._source.waiting <= _MOST_WINDOWS * card.hop
        )
