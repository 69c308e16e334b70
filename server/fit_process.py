"""Runs a fit in a process of its own. On a thread it would hold the interpreter, and predictions would be late."""

import multiprocessing
import os
import pickle
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import TypeVar, cast

from myorelay.stream.errors import MyorelayError
from myorelay.stream.termination import end_with_parent

Result = TypeVar("Result")

_POLL_S = 0.05
_NICENESS = 10


def fit_in_process(fit: Callable[[], Result], is_wanted: Callable[[], bool]) -> Result | None:
    """Return the result of `fit`, which must pickle. Once `is_wanted` returns False, stop it and return None."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_run, args=(theirs,), name="myorelay-fit", daemon=True)
    with ours:
        with theirs:
            process.start()
        try:
            # It is no argument, so that the slow imports come after the process has lowered its priority.
            ours.send(fit)
            while not ours.poll(_POLL_S):
                if not is_wanted():
                    return None
            result = ours.recv()
        except (EOFError, ConnectionError) as error:
            raise MyorelayError("The fit failed; see the service's log.") from error
        finally:
            process.kill()
            process.join()
    if isinstance(result, MyorelayError):
        raise result
    return cast(Result, result)


def _run(service: Connection) -> None:
    end_with_parent()
    if hasattr(os, "nice"):
        os.nice(_NICENESS)
    try:
        pickled_fit = service.recv_bytes()
    except (EOFError, OSError):  # The service was killed while it sent the fit.
        return
    try:
        service.send(pickle.loads(pickled_fit)())
    except MyorelayError as error:
        service.send(error)
