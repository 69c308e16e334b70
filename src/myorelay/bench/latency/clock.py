"""Relates a service's clock to this machine's, and bounds the error."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from time import perf_counter
from typing import Self

import numpy as np

from myorelay.stream.arrays import Floats

_PROBES = 15


@dataclass(frozen=True)
class ClockOffset:
    """The service's clock less this machine's, at the service's time `at`. All are in seconds.

    The service reads its clock between the sending of a request and the receipt of its answer. That bounds the offset
    from both sides, however unequal the two ways are. The estimate is the middle of the tightest bounds.
    """

    at: float
    offset: float
    uncertainty: float

    @classmethod
    def of(cls, probes: Sequence[tuple[float, float, float]]) -> Self:
        """Take, for each request, when it was sent, the service's time in its answer, and when that came."""
        sent, theirs, received = np.array(probes).T
        low, high = float(np.max(theirs - received)), float(np.min(theirs - sent))
        return cls(float(theirs.mean()), (low + high) / 2, abs(high - low) / 2)

    @classmethod
    def measure(cls, read_their_clock: Callable[[], float]) -> Self:
        return cls.of([(perf_counter(), read_their_clock(), perf_counter()) for _ in range(_PROBES)])


def on_our_clock(times: Floats, before: ClockOffset, after: ClockOffset) -> tuple[Floats, float]:
    """Return the service's times on this machine's clock, and their uncertainty in ms.

    The clocks are taken to drift apart steadily from one measurement to the other.
    """
    offsets = np.interp(times, [before.at, after.at], [before.offset, after.offset])
    return times - offsets, 1000 * max(before.uncertainty, after.uncertainty)
