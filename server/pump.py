"""Running the engine of a session whose samples are pushed.

Dozens of threads that each wake for a tenth of a millisecond would spend most of a core handing the interpreter to each
other. So a quick turn is taken on the event loop, where the samples arrive and the predictions leave. Any other goes to
the session's own thread, so that a slow model holds up no other session.
"""

import asyncio
from concurrent.futures import ThreadPoolExecutor

from myorelay.stream.engine import Engine
from myorelay.stream.sources.pushed import Pushed

_QUICK_MS = 0.4
_MOST_WINDOWS = 40
_MOST_FEATURES = 256  # beyond this, leaving out a faulty channel takes milliseconds


class Pump:
    """Used on the event loop alone."""

    def __init__(self, engine: Engine, source: Pushed) -> None:
        self._engine, self._source = engine, source
        self._worker = ThreadPoolExecutor(1, "myorelay-engine")
        self._due = False
        self._loop: asyncio.AbstractEventLoop | None = None  # kept, since each look-up costs a system call

    def wake(self) -> None:
        """A turn follows once every frame that has already come is in, so the engine sees its whole backlog."""
        if not self._due:
            self._due = True
            self._loop = self._loop or asyncio.get_running_loop()
            self._loop.call_soon(self._begin)

    def _begin(self) -> None:
        if self._is_quick() and self._engine.lock.acquire(blocking=False):
            try:
                self._engine.turn(0)
            finally:
                self._engine.lock.release()
                self._end()
        else:
            asyncio.wrap_future(self._worker.submit(self._engine.turn, 0)).add_done_callback(self._end)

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
