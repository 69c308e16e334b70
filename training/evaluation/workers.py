"""Runs the parts of a study in this process, on the local cores, or on a Dask cluster."""

import logging
import multiprocessing
import os
import pickle
import queue
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.metadata import version
from itertools import chain, islice
from typing import Any, Protocol

from myorelay.stream.errors import MyorelayError
from myorelay.stream.extras import import_extra
from myorelay.stream.termination import end_with_parent
from myorelay.training.fit.progress import Progress, ignore_progress

log = logging.getLogger(__name__)

_CONNECT_S = 10
_ONE_AT_A_TIME = threading.Lock()  # torch's seed belongs to the whole process


class Part(Protocol):
    """A piece of work that carries all its data, so that a worker needs no files."""

    def run(self, local: bool, progress: Progress) -> bytes:
        """Return the content of the result's file. `local` is whether the worker can use the study's folder."""


@dataclass(frozen=True)
class Workers:
    """Runs parts through an executor, or in this process if there is none.

    `submit` returns a future. `capacity` returns how many parts can run at once, which may change.
    """

    progress: Progress
    submit: Callable[..., Any] | None = None
    capacity: Callable[[], int] = lambda: 1
    local: bool = True

    def run(self, parts: Iterable[tuple[Part, Callable[[bytes], None]]]) -> None:
        """Run each part, and pass its result to its function as soon as it is ready. Parts are made only as needed."""
        parts = iter(parts)
        first_two = list(islice(parts, 2))
        if self.submit is None or (self.local and len(first_two) < 2):
            for part, on_result in chain(first_two, parts):
                on_result(_run_on_one_thread(part, True, self.progress))
            return
        finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        running: dict[Any, Callable[[bytes], None]] = {}

        def collect(max_running: int) -> None:
            while len(running) > max_running:
                future = finished.get()
                running.pop(future)(future.result())

        for part, on_result in chain(first_two, parts):
            future = self.submit(_run_pickled, pickle.dumps(part), version("myorelay"), self.local)
            running[future] = on_result
            future.add_done_callback(finished.put)
            collect(self.capacity())
        collect(0)


@contextmanager
def open_workers(jobs: int | None, cluster: str | None, progress: Progress) -> Iterator[Workers]:
    """Yield workers on the Dask cluster at this address, or else `jobs` local ones. None gives one for each core."""
    if cluster:
        with _on_cluster(cluster, progress) as workers:
            yield workers
        return
    count = jobs or int(import_extra("joblib", "train").cpu_count())  # joblib respects a container's CPU limit.
    if count == 1:
        yield Workers(progress)
        return
    callers_own = set(multiprocessing.active_children())
    with ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), end_with_parent) as pool:
        try:
            yield Workers(progress, pool.submit, lambda: count)
        except BrokenProcessPool as error:
            raise MyorelayError(
                "A worker died, most likely for want of memory. The same command with fewer --jobs goes on from here."
            ) from error
        except BaseException:  # The pool would wait for the parts under way, which can take hours.
            for process in set(multiprocessing.active_children()) - callers_own:
                process.terminate()
            raise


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
        warnings.filterwarnings("ignore", "Sending large graph")  # Scattered data would be lost with its worker.
        if not client.nthreads():
            log.warning("The cluster has no workers yet. The study begins when one joins.")
        try:
            yield Workers(progress, submit, lambda: max(1, len(client.nthreads())), local=False)
        except (distributed.KilledWorker, CancelledError, distributed.comm.CommClosedError) as error:
            raise MyorelayError(f"The cluster gave up: {error} The same command goes on from here.") from error


def _run_pickled(pickled: bytes, release: str, local: bool) -> bytes:
    """Unpickle a part and run it.

    Unpickling imports torch. Dask would do that on another thread, where it could deadlock with a running part.
    """
    if release != version("myorelay"):
        raise MyorelayError(f"A worker has myorelay {version('myorelay')}, and this is {release}. Install the same.")
    with _ONE_AT_A_TIME:
        return _run_on_one_thread(pickle.loads(pickled), local, ignore_progress)


def _run_on_one_thread(part: Part, local: bool, progress: Progress) -> bytes:
    """Run a part on one thread. The order of a sum depends on the number of threads, and the results must not."""
    os.environ |= dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")  # for libraries that load later
    with import_extra("threadpoolctl", "train").threadpool_limits(1):
        return part.run(local, progress)
