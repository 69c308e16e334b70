"""The processes that run a study's parts."""

import multiprocessing
import signal
import time
from contextlib import suppress

import pytest

from myorelay.training.evaluation.workers import open_workers
from myorelay.training.fit.progress import ignore_progress


@pytest.mark.parametrize(("is_interrupted", "exit_code"), [(False, 0), (True, -signal.SIGTERM)])
def test_only_an_interrupted_study_kills_its_workers_and_none_kills_the_callers_process(is_interrupted, exit_code):
    own = multiprocessing.get_context("spawn").Process(target=time.sleep, args=(600,), daemon=True)
    own.start()
    others = set(multiprocessing.active_children())
    with suppress(KeyboardInterrupt), open_workers(2, None, ignore_progress) as workers:
        workers.submit(time.sleep, 600 if is_interrupted else 0)
        (worker,) = set(multiprocessing.active_children()) - others
        if is_interrupted:
            raise KeyboardInterrupt
    own.kill()
    own.join()
    assert (worker.exitcode, own.exitcode) == (exit_code, -signal.SIGKILL)
