"""Runs a module in a process that ends with its parent: python -m myorelay.bench.child PARENT_ID MODULE [ARGUMENT]...

A benchmark that is killed, as by a timeout, cannot end its processes. Left running, they would slow the next one.
"""

import os
import runpy
import sys
import threading
import time

_CHECK_EVERY_S = 1


def _exit_with(parent_id: int) -> None:
    while os.getppid() == parent_id:
        time.sleep(_CHECK_EVERY_S)
    os._exit(1)


if __name__ == "__main__":
    if os.name == "posix":  # Windows does not give an orphan a new parent.
        threading.Thread(target=_exit_with, args=(int(sys.argv[1]),), daemon=True).start()
    del sys.argv[:2]
    runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)
