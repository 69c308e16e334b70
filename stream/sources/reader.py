"""Reading several sources at once. Each gets a thread, so that the instants at which its samples arrive are true."""

import logging
import queue
import threading
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from myorelay.stream.sources.base import Chunk, Source, SourceInfo

log = logging.getLogger(__name__)

_POLL_S = 0.05
_MAX_QUEUED = 10_000  # Beyond this the sources are left unread, and declare any loss themselves.


class Reading(NamedTuple):
    """A chunk of the source with the index `part`, or else a change in its description or its problem."""

    part: int
    info: SourceInfo
    problem: str | None
    chunk: Chunk | None


class ParallelReader:
    """Reads sources from the first call of `readings` until it is closed."""

    def __init__(self, sources: Sequence[Source]) -> None:
        self._sources = sources
        self._queue: queue.SimpleQueue[Reading] = queue.SimpleQueue()
        self._closing = threading.Event()
        self._threads: list[threading.Thread] = []

    @property
    def has_begun(self) -> bool:
        return bool(self._threads)

    def readings(self, timeout_s: float) -> Iterator[Reading]:
        """Yield all that has been read. Only the first reading is waited for."""
        if not self._threads:
            for part in range(len(self._sources)):
                self._threads.append(
                    threading.Thread(target=self._run, args=(part,), name="myorelay-part", daemon=True)
                )
                self._threads[-1].start()
        try:
            yield self._queue.get(timeout=max(0.0, timeout_s))
            for _ in range(self._queue.qsize()):
                yield self._queue.get()
        except queue.Empty:
            return

    def close(self) -> None:
        self._closing.set()
        for thread in self._threads:
            thread.join()
        for source in self._sources:
            source.close()

    def _run(self, part: int) -> None:
        source, last = self._sources[part], None
        try:
            while not self._closing.wait(_POLL_S if self._queue.qsize() > _MAX_QUEUED else 0):
                chunk = source.read(_POLL_S)
                if chunk is not None or last != (source.info, source.problem):
                    last = source.info, source.problem
                    self._queue.put(Reading(part, *last, chunk))
        except Exception:
            log.exception("Reading %s failed.", source.info.name)
            self._queue.put(Reading(part, source.info, "reading it failed; see the service's log", None))
