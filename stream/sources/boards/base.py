"""The base class of boards. A thread connects, reads and reconnects, so that `read` always returns in time."""

import logging
import queue
import threading
from collections.abc import Iterator

from myorelay.stream.errors import MyorelayError
from myorelay.stream.sources.base import Backlog, Chunk, SourceInfo

log = logging.getLogger(__name__)

_RETRY_S = 1.0
_MAX_QUEUED_CHUNKS = 10_000


class Board:
    """A source that reads a device on its own thread. A subclass implements `_chunks`."""

    def __init__(self, info: SourceInfo) -> None:
        self.info = self._connected_info = info
        self.problem: str | None = f"waiting for {info.kind}:{info.name}"
        # Each item is a chunk with the board's description, or the text of a problem.
        self._queue: queue.SimpleQueue[tuple[SourceInfo, Chunk] | str] = queue.SimpleQueue()
        self._backlog = Backlog()
        self._next_item: tuple[SourceInfo, Chunk] | str | None = None
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name=f"myorelay-{info.kind}", daemon=True)

    def read(self, timeout_s: float) -> Chunk | None:
        if self._thread.ident is None:
            self._thread.start()
        while self._next_item is not None or not (self._backlog and self._queue.empty()):
            try:
                self._next_item = self._next_item or self._queue.get(timeout=timeout_s)
            except queue.Empty:
                break
            if self._backlog and (isinstance(self._next_item, str) or self._next_item[0] != self.info):
                break  # The samples from before the change are returned first.
            item, self._next_item = self._next_item, None
            if isinstance(item, str):
                self.problem = item
                break
            self.info, self.problem = item[0], None
            self._backlog.add(item[1])
        return self._backlog.take()

    def close(self) -> None:
        self._closing.set()
        if self._thread.is_alive():
            self._thread.join(5 * _RETRY_S)

    def _chunks(self) -> Iterator[Chunk]:
        """Connect, and yield chunks until `_closing` is set. Keep the board's description in `_connected_info`.

        Raises:
            MyorelayError: The board is absent, or the connection is lost.
        """
        raise NotImplementedError

    def _run(self) -> None:
        samples_lost = has_begun = False
        while not self._closing.is_set():
            try:
                for chunk in self._chunks():
                    if not (is_full := self._queue.qsize() > _MAX_QUEUED_CHUNKS):
                        after_gap = chunk.after_gap or samples_lost
                        self._queue.put((self._connected_info, chunk._replace(after_gap=after_gap)))
                    samples_lost, has_begun = is_full, True
            except MyorelayError as error:
                self._queue.put(str(error))
            except Exception:
                log.exception("Reading the board failed.")
                self._queue.put("reading the board failed; see the service's log")
            samples_lost = has_begun
            self._closing.wait(_RETRY_S)


def parse_spec(spec: str) -> tuple[str, dict[str, str]]:
    """Split `NAME,key=value,...` into the name and its settings."""
    name, *pairs = (part.strip() for part in spec.split(","))
    if not name or not all("=" in pair for pair in pairs):
        raise MyorelayError(f"Cannot read the source {spec!r}. Give its name, then any settings as ,name=value.")
    return name, dict(pair.split("=", 1) for pair in pairs)
