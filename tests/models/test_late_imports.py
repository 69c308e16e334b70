"""A service loads SciPy late, and a contact check and a fit may both be the first to need it."""

import subprocess
import sys

from tests.support import PATIENCE_S

# The first thread is held inside scipy.spatial until the second is waiting for that package too.
TWO_THREADS = """
import threading, time
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module
from importlib.machinery import SourceFileLoader

import onnx, scipy

inside, execute = threading.Event(), SourceFileLoader.exec_module

def held(loader, module):
    if module.__name__ == "scipy.spatial":
        inside.set()
        time.sleep(1.5)
    execute(loader, module)

SourceFileLoader.exec_module = held
first = ThreadPoolExecutor(1).submit(import_module, "scipy.signal")
assert inside.wait(60)
import_module("myorelay.models.classical.gaussian")
first.result()
"""


def test_the_default_recogniser_loads_while_another_thread_is_loading_scipy():
    done = subprocess.run([sys.executable, "-c", TWO_THREADS], capture_output=True, text=True, timeout=4 * PATIENCE_S)
    assert done.returncode == 0, done.stderr
