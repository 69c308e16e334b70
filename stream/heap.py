"""Keeping the memory of a process that runs for hours from creeping."""

import ctypes
import platform
import threading
import time

_M_ARENA_MAX = -8  # from glibc's malloc.h
_TRIM_EVERY_S = 20


def keep_heap_trimmed() -> None:
    """Under glibc, give freed pages back to the system from now on.

    glibc keeps the freed pages that lie between others in use. Such gaps arise even in a process that only reads a
    socket: asyncio takes 256 KiB for each read and shrinks that to the message, so it cannot reuse a smaller gap.
    """
    if platform.libc_ver()[0] == "glibc":
        glibc = ctypes.CDLL(None)
        glibc.mallopt(_M_ARENA_MAX, 1)  # Trimming does not reach the free end of any other arena.
        threading.Thread(target=_keep_trimming, args=(glibc,), name="myorelay-trim", daemon=True).start()


def _keep_trimming(glibc: ctypes.CDLL) -> None:
    while True:
        time.sleep(_TRIM_EVERY_S)
        glibc.malloc_trim(0)
