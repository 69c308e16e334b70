"""Detecting a driver that has hung, and sends its last buffer again and again."""

import math

import numpy as np

from myorelay.stream.arrays import Floats

_LONGEST_BUFFER_S = 1.05
_PROBE_S = 0.15
_FEWEST_PROBE_VALUES = 32
_FEWEST_CHANGES = (
    24  # A probe in which fewer values change could recur by chance in a quiet, coarsely quantised signal.
)
_SIGNATURE_BYTES = 8


class RepeatDetector:
    """Searches the recent past for the newest 150 ms of samples, called the probe.

    The signal is repeating if the probe has occurred twice before, each time within a second of the next. One repeat
    is not enough, since radios do sometimes deliver a packet twice. A device that holds each sample for several
    rows is not affected, because its sequence of values never recurs.
    """

    def __init__(self, rate_hz: float, channels: int) -> None:
        probe = max(round(_PROBE_S * rate_hz), math.ceil(_FEWEST_PROBE_VALUES / channels))
        self._probe_bytes = _SIGNATURE_BYTES * probe
        self._reach_bytes = _SIGNATURE_BYTES * math.ceil(_LONGEST_BUFFER_S * rate_hz)
        self._channels = channels
        # Each sample is kept as one integer, so that the search costs the same for any number of channels.
        self._weights = np.random.default_rng(0).integers(1 << 62, size=2 * channels, dtype=np.uint64)
        self._signatures = bytearray()
        self._newest = b""

    def add(self, samples: Floats) -> None:
        """Take the next samples x channels."""
        values = np.ascontiguousarray(samples, dtype=np.float64)
        self._signatures += values.view(np.uint32).dot(self._weights).tobytes()
        del self._signatures[: -(2 * self._reach_bytes + self._probe_bytes)]
        self._newest = (self._newest + values.tobytes())[-self._probe_bytes * self._channels :]

    def is_repeating(self) -> bool:
        start = len(self._signatures) - self._probe_bytes
        probe = self._signatures[-self._probe_bytes :]
        for _ in range(2):
            start = self._signatures.rfind(probe, max(0, start - self._reach_bytes), max(0, start + len(probe) - 1))
            if start < 0:
                return False
        bits = np.frombuffer(self._newest, np.uint64).reshape(-1, self._channels)
        return bool(np.count_nonzero(bits[1:] != bits[:-1]) >= _FEWEST_CHANGES)
