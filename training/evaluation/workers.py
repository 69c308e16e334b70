"""Where the parts of a study run: in this process, on the local cores, or on a Dask cluster."""

import logging
import multiprocessing
import os
import pickle
import queue
import signal
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.metadata import version
from itertools import chain, islice
from typing import Any, Protocol, TypeAlias

from myorelay.stream.errors import MyorelayError
from myorelay.stream.extras import import_extra

log = logging.getLogger(__name__)

Progress: TypeAlias = Callable[[float, str], None]

_CONNECT_S = 10
_ONE_AT_A_TIME = threading.Lock()  # torch's seed belongs to the whole process


class Part(Protocol):
    """It carries all its data, so a worker needs no files. What it gives is the content of a file."""

    def run(self, local: bool, progress: Progress) -> bytes: ...


@dataclass(frozen=True)
class Workers:
    """`submit` gives a future. `width` is how many parts can run at once, which may change."""

    progress: Progress
    submit: Callable[..., Any] | None = None
    width: Callable[[], int] = lambda: 1
    local: bool = True

    def run(self, parts: Iterable[tuple[Part, Callable[[bytes], None]]]) -> None:
        """Each result goes to its part's function as soon as it is there. Parts are made only as they are needed."""
        parts = iter(parts)
        first = list(islice(parts, 2))
        if self.submit is None or (self.local and len(first) < 2):
            for part, keep in chain(first, parts):
                keep(_run(part, True, self.progress))
            return
        finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        running: dict[Any, Callable[[bytes], None]] = {}

        def collect(most: int) -> None:
            while len(running) > most:
                future = finished.get()
                running.pop(future)(future.result())

        for part, keep in chain(first, parts):
            running[future := self.submit(_run_packed, pickle.dumps(part), version("myorelay"), self.local)] = keep
            future.add_done_callback(finished.put)
            collect(self.width())
        collect(0)


@contextmanager
def open_workers(jobs: int | None, cluster: str | None, progress: Progress) -> Iterator[Workers]:
    if cluster:
        with _on_cluster(cluster, progress) as workers:
            yield workers
        return
    count = jobs or int(import_extra("joblib", "train").cpu_count())  # which knows a container's share of the cores
    if count == 1:
        yield Workers(progress)
        return
    with ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _begin) as pool:
        try:
            yield Workers(progress, pool.submit, lambda: count)
        except BrokenProcessPool as error:
            raise MyorelayError(
                "A worker died, most likely for want of memory. The same command with fewer --jobs goes on from here."
            ) from error
        finally:
            for process in multiprocessing.active_children():
                process.terminate()


@contextmanager
def _on_cluster(address: str, progress: Progress) -> Iterator[Workers]:
    distributed = import_extra("distributed", "cluster")
    try:
        client = distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise MyorelayError(f"Cannot reach a Dask scheduler at {address}. Give one as tcp://HOST:8786.") from error

    def submit(*arguments: Any) -> Any:
        return client.submit(*arguments, pure=False)

    with client, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")  # scattered data would die with its worker
        if not client.nthreads():
            log.warning("The cluster has no workers yet. The study begins when one joins.")
        try:
            yield Workers(progress, submit, lambda: max(1, len(client.nthreads())), local=False)
        except (distributed.KilledWorker, CancelledError, distributed.comm.CommClosedError) as error:
            raise MyorelayError(f"The cluster gave up: {error} The same command goes on from here.") from error


def _begin() -> None:
    """A local worker leaves Ctrl-C to the command, and ends with it however it ends."""

    def follow() -> None:
        multiprocessing.parent_process().join()  # type: ignore[union-attr]
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=follow, daemon=True).start()


def _run_packed(packed: bytes, release: str, local: bool) -> bytes:
    """Unpacking imports torch. Left to Dask, that would happen on another thread, and could deadlock with a part."""
    if release != version("myorelay"):
        raise MyorelayError(f"A worker has myorelay {version('myorelay')}, and this is {release}. Install the same.")
    with _ONE_AT_A_TIME:
        return _run(pickle.loads(packed), local, lambda done, news: None)


def _run(part: Part, local: bool, progress: Progress) -> bytes:
    """On one thread, since the order of a sum depends on their number, and the results must not."""
    os.environ |= dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")  # for libraries that load later
    with import_extra("threadpoolctl", "train").threadpool_limits(1):
        return part.run(local, progress)
