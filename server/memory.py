"""Keeping the memory of a serving process flat for hours, without stalling a window."""

import gc

from myorelay.stream.heap import keep_heap_trimmed

_COLLECT_AFTER_OBJECTS = 20_000  # With Python's 700, the short-lived objects of one round set off several collections.


def manage_memory() -> None:
    """Set up the garbage collector and the allocator. Call it once everything has been imported."""
    gc.freeze()  # A full collection over the imported modules would stall a window for tens of milliseconds.
    gc.set_threshold(_COLLECT_AFTER_OBJECTS)
    keep_heap_trimmed()
