"""What boards have in common: a thread that connects, reads, and connects again, so that `read` returns in time."""

import logging
import queue
import threading
from collections.abc import Iterator

from myorelay.stream.errors import MyorelayError
from myorelay.stream.sources.base import Backlog, Chunk, SourceInfo

log = logging.getLogger(__name__)

_RETRY_S = 1.0
_MOST_WAITING = 10_000  # chunks


class Board:
    """A subclass gives `_chunks`, which raises MyorelayError when the board is not there or goes away."""

    def __init__(self, info: SourceInfo) -> None:
        self.info = self._found = info
        self.problem: str | None = f"waiting for {info.kind}:{info.name}"
        self._heard: queue.SimpleQueue[tuple[SourceInfo, Chunk] | str] = queue.SimpleQueue()
        self._backlog = Backlog()
        self._next: tuple[SourceInfo, Chunk] | str | None = None
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name=f"myorelay-{info.kind}", daemon=True)

    def read(self, timeout_s: float) -> Chunk | None:
        if self._thread.ident is None:
            self._thread.start()
        while self._next is not None or not (self._backlog and self._heard.empty()):
            try:
                self._next = self._next or self._heard.get(timeout=timeout_s)
            except queue.Empty:
                break
            if self._backlog and (isinstance(self._next, str) or self._next[0] != self.info):
                break  # what came before the change goes first
            heard, self._next = self._next, None
            if isinstance(heard, str):
                self.problem = heard
                break
            self.info, self.problem = heard[0], None
            self._backlog.add(heard[1])
        return self._backlog.take()

    def close(self) -> None:
        self._closing.set()
        if self._thread.is_alive():
            self._thread.join(5 * _RETRY_S)

    def _chunks(self) -> Iterator[Chunk]:
        """Runs until `_closing` is set. It puts what it learns of the board in `_found`."""
        raise NotImplementedError

    def _run(self) -> None:
        lost = began = False
        while not self._closing.is_set():
            try:
                for chunk in self._chunks():
                    if not (full := self._heard.qsize() > _MOST_WAITING):
                        self._heard.put((self._found, chunk._replace(after_gap=chunk.after_gap or lost)))
                    lost, began = full, True
            except MyorelayError as error:
                self._heard.put(str(error))
            except Exception:
                log.exception("Reading the board failed.")
                self._heard.put("reading the board failed; see the service's log")
            lost = began
            self._closing.wait(_RETRY_S)


def settings_of(spec: str) -> tuple[str, dict[str, str]]:
    """Of `NAME,key=value,...`."""
    name, *pairs = (part.strip() for part in spec.split(","))
    if not name or not all("=" in pair for pair in pairs):
        raise MyorelayError(f"Cannot read the source {spec!r}. Give its name, then any settings as ,name=value.")
    return name, dict(pair.split("=", 1) for pair in pairs)
