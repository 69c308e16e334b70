"""Detecting a driver that has hung, and sends its last buffer again and again."""

import math

import numpy as np

from myorelay.stream.arrays import Floats

_MAX_BUFFER_S = 1.05
_PROBE_S = 0.15
_MIN_PROBE_VALUES = 32
# A probe in which fewer values change could recur by chance in a quiet, coarsely quantised signal.
_MIN_CHANGES = 24
_SIGNATURE_BYTES = 8


class RepeatDetector:
    """Searches the recent past for the newest 150 ms of samples, called the probe.

    The signal is repeating if the probe has occurred twice before, each time within a second of the next. One repeat
    is not enough, since radios do sometimes deliver a packet twice. A device that holds each sample for several
    rows is not affected, because its sequence of values never recurs.
    """

    def __init__(self, rate_hz: float, channels: int) -> None:
        probe = max(round(_PROBE_S * rate_hz), math.ceil(_MIN_PROBE_VALUES / channels))
        self._probe_bytes = _SIGNATURE_BYTES * probe
        self._lookback_bytes = _SIGNATURE_BYTES * math.ceil(_MAX_BUFFER_S * rate_hz)
        # Each sample is kept as one integer, so that the search costs the same for any number of channels.
        self._weights = np.random.default_rng(0).integers(1 << 63, size=channels, dtype=np.uint64) | 1
        self._signatures = bytearray()

    def reset(self) -> None:
        self._signatures.clear()

    def add(self, samples: Floats) -> None:
        """Take the next samples x channels, as float64."""
        self._signatures += samples.view(np.uint64).dot(self._weights).tobytes()
        del self._signatures[: -(2 * self._lookback_bytes + self._probe_bytes)]

    def is_repeating(self, newest: Floats) -> bool:
        """Return whether the signal is repeating. `newest` is a window that ends with the last sample added."""
        if (start := len(self._signatures) - self._probe_bytes) <= 0:
            return False
        probe = self._signatures[-self._probe_bytes :]
        for _ in range(2):
            start = self._signatures.rfind(probe, max(0, start - self._lookback_bytes), start + len(probe) - 1)
            if start < 0:
                return False
        values = newest[-self._probe_bytes // _SIGNATURE_BYTES :].view(np.uint64)
        return bool(np.count_nonzero(values[1:] != values[:-1]) >= min(_MIN_CHANGES, values.size / 2))
