"""The simulated arm with an orientation sensor, so that tilt axes can be tried without hardware."""

from dataclasses import replace
from typing import Any

import numpy as np

from myorelay.stream.auxiliary.channels import AuxiliaryChannel, AuxiliaryRows
from myorelay.stream.sources.base import Chunk
from myorelay.stream.sources.simulator import SimulatedArm

_RATE_HZ = 50.0
_SWAYS = {"roll": (35.0, 8.0), "pitch": (20.0, 13.0), "yaw": (25.0, 21.0)}  # the amplitude in degrees, and the period
_CHANNELS = tuple(AuxiliaryChannel(name, "orientation", "deg", _RATE_HZ) for name in _SWAYS)


class SwayingArm(SimulatedArm):
    """A simulated arm that slowly rolls, pitches and yaws about its first pose."""

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self.info = replace(self.info, auxiliary=(_CHANNELS,))
        self._samples_read = 0

    def read(self, timeout_s: float) -> Chunk | None:
        if (chunk := super().read(timeout_s)) is None:
            return None
        start, self._samples_read = self._samples_read, self._samples_read + len(chunk.samples)
        samples_per_row = (self.info.rate_hz or _RATE_HZ) / _RATE_HZ
        rows = np.arange(np.ceil(start / samples_per_row), np.ceil(self._samples_read / samples_per_row))
        if not len(rows):
            return chunk
        amplitudes, periods_s = np.transpose(list(_SWAYS.values()))
        angles = amplitudes * np.sin(2 * np.pi * rows[:, None] / _RATE_HZ / periods_s)
        return chunk._replace(auxiliary=(AuxiliaryRows(_CHANNELS, angles, rows * samples_per_row - start),))
