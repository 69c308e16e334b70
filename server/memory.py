"""Keeping the memory of a serving process flat for hours, without stalling a window."""

import ctypes
import gc
import platform
import threading
import time

_COLLECT_AFTER_OBJECTS = 20_000  # With Python's 700, the short-lived objects of one round set off several collections.
_M_ARENA_MAX = -8  # from glibc's malloc.h
_TRIM_EVERY_S = 20


def manage_memory() -> None:
    """Set up the garbage collector and the allocator. Call it once everything has been imported."""
    gc.freeze()  # A full collection over the imported modules would stall a window for tens of milliseconds.
    gc.set_threshold(_COLLECT_AFTER_OBJECTS)
    if platform.libc_ver()[0] == "glibc":
        glibc = ctypes.CDLL(None)
        glibc.mallopt(_M_ARENA_MAX, 1)  # Trimming does not reach the free end of any other arena.
        threading.Thread(target=_keep_trimming, args=(glibc,), name="myorelay-trim", daemon=True).start()


def _keep_trimming(glibc: ctypes.CDLL) -> None:
    """Give freed pages back to the system. glibc keeps those that lie between others in use, so memory would creep."""
    while True:
        time.sleep(_TRIM_EVERY_S)
        glibc.malloc_trim(0)
