"""Logging the delays of recent windows, and computing their percentiles."""

from bisect import bisect_left
from struct import Struct

import numpy as np
from numpy.typing import ArrayLike

from myorelay.stream.arrays import Floats

STAGES = ("queue", "filter", "model", "total")
BOUNDS_MS = (0.25, 0.5, 1, 2.5, 5, 10, 25, 50, 100, 250)  # the upper bounds of the histogram's buckets
_WINDOWS_KEPT = 4096
_ROW = Struct(f"{len(STAGES)}f")


def percentiles(delays_ms: ArrayLike) -> dict[str, float]:
    p50, p99, longest = np.percentile(np.asarray(delays_ms, dtype=float), [50, 99, 100]).round(3).tolist()
    return {"p50": p50, "p99": p99, "max": longest}


def stage_delays(arrived: float, began: float, filtered: float, done: float) -> dict[str, float]:
    """Return the `latency_ms` field of a prediction, from four instants in seconds."""
    return {
        "queue": round(1e6 * (began - arrived)) / 1000,
        "filter": round(1e6 * (filtered - began)) / 1000,
        "model": round(1e6 * (done - filtered)) / 1000,
        "total": round(1e6 * (done - arrived)) / 1000,
    }


class LatencyLog:
    """Keeps each stage's delay for the most recent windows, and a histogram of the total delay of all windows."""

    def __init__(self) -> None:
        self._delays_ms = bytearray(_WINDOWS_KEPT * _ROW.size)
        self._count = 0
        self.buckets = [0] * (len(BOUNDS_MS) + 1)
        self.sum_ms = 0.0

    def add(self, latency_ms: dict[str, float]) -> None:
        _ROW.pack_into(self._delays_ms, self._count % _WINDOWS_KEPT * _ROW.size, *latency_ms.values())
        self._count += 1
        self.buckets[bisect_left(BOUNDS_MS, latency_ms["total"])] += 1
        self.sum_ms += latency_ms["total"]

    def recent(self) -> Floats:
        """Return a copy of the recent delays in ms, as windows x stages."""
        return np.frombuffer(self._delays_ms, np.float32).reshape(_WINDOWS_KEPT, -1)[: self._count].copy()


def stage_percentiles(delays_ms: Floats) -> dict[str, dict[str, float]]:
    """Return the percentiles of each stage, from windows x stages. It is empty if there are no windows."""
    return {stage: percentiles(delays_ms[:, i]) for i, stage in enumerate(STAGES) if len(delays_ms)}
