"""Keeping the memory of a serving process flat for hours, without stalling a window."""

import gc
import threading
import time

from myorelay.stream.heap import keep_heap_trimmed

_COLLECT_AFTER_OBJECTS = 20_000  # With Python's 700, the short-lived objects of one round set off several collections.
_COLLECT_EVERY_S = 60


def manage_memory() -> None:
    """Set up the garbage collector and the allocator. Call it once everything has been imported."""
    gc.freeze()  # A full collection over the imported modules would stall a window for tens of milliseconds.
    gc.set_threshold(_COLLECT_AFTER_OBJECTS)
    threading.Thread(target=_keep_collecting, name="myorelay-collect", daemon=True).start()
    keep_heap_trimmed()


def _keep_collecting() -> None:
    """Free the connections that have closed. Each is a reference cycle, which the threshold would leave for hours."""
    while True:
        time.sleep(_COLLECT_EVERY_S)
        gc.collect()
