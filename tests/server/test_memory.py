"""The garbage collector of a serving process."""

import subprocess
import sys

DROPS_A_CYCLE = """
import gc, threading, weakref
from myorelay.server import memory

class Connection:
    pass

memory._COLLECT_EVERY_S = 0.01
memory.manage_memory()
connection, freed = Connection(), threading.Event()
connection.itself = connection
weakref.finalize(connection, freed.set)
gc.collect()  # A connection that lasts reaches the oldest generation.
del connection
assert freed.wait(20)
"""


def test_a_closed_connection_is_freed_although_the_service_is_quiet():
    subprocess.run([sys.executable, "-c", DROPS_A_CYCLE], check=True)
