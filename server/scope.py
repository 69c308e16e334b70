"""The signal, downsampled for display. It costs nothing while no client is connected."""

import numpy as np

from myorelay.server.fanout import Hub
from myorelay.stream.arrays import Floats
from myorelay.stream.engine import Engine
from myorelay.stream.messages import Message
from myorelay.stream.sources.base import Chunk

_COLUMN_S, _MIN_COLUMNS = 0.01, 5  # the duration of a column, and the columns that make a message
_MAX_TRACES = 16
_PEAK_MEMORY_S = 60.0  # the time over which a peak is forgotten
_LANE_HEIGHT = 7.0  # the height of a channel's lane, in multiples of the calibration's mean amplitude


class Scope:
    """Reduces the signal to its minimum and maximum in each column of time, in per cent of a lane's height."""

    def __init__(self, rate_hz: float, channels: int) -> None:
        self.shape = rate_hz, channels
        self._column_samples = max(1, round(_COLUMN_S * rate_hz))
        self._waiting: Floats = np.empty((0, channels))
        self._offset: Floats | None = None
        self._peak = 0.0

    def add(self, samples: Floats, scale: float | None) -> Message | None:
        """Take the next samples, and return a message once there are enough columns.

        `scale` is the model's mean amplitude. If it is None, the recent peak of the signal takes its place.
        """
        rate_hz, channels = self.shape
        waiting = np.concatenate((self._waiting, samples))[-self._column_samples * 100 :]
        columns = len(waiting) // self._column_samples
        if columns < _MIN_COLUMNS:
            self._waiting = waiting
            return None
        block, self._waiting = np.split(waiting, [columns * self._column_samples])
        seconds = len(block) / rate_hz
        block = np.where(np.abs(block) < 1e30, block, 0 if self._offset is None else self._offset)
        mean = block.mean(axis=0)
        self._offset = mean if self._offset is None else self._offset + (mean - self._offset) * min(1, seconds)
        block = (block - self._offset).reshape(columns, self._column_samples, channels)
        amplitudes = np.abs(block).mean(axis=(0, 1))
        self._peak = max(self._peak * (1 - min(1, seconds / _PEAK_MEMORY_S)), float(np.median(amplitudes)), 1e-30)
        per_cent = 100 / (_LANE_HEIGHT * (scale or self._peak))

        def to_per_cent(values: Floats) -> object:
            return np.clip(values * per_cent, -100, 100).astype(int).tolist()

        traces = block[:, :, :_MAX_TRACES]
        low, high = to_per_cent(traces.min(axis=1)), to_per_cent(traces.max(axis=1))
        return {"type": "scope", "low": low, "high": high, "activity": to_per_cent(2.5 * amplitudes)}


class ScopeFeed:
    """Sends one engine's signal to the clients of `hub`."""

    def __init__(self, engine: Engine) -> None:
        self.hub, self._engine, self._scope = Hub(), engine, Scope(1, 0)
        engine.taps.append(self._take_chunk)

    def _take_chunk(self, chunk: Chunk) -> None:
        if not len(self.hub):
            return
        engine = self._engine
        shape = engine.session.source.rate_hz or 1, chunk.samples.shape[1]
        if shape != self._scope.shape:
            self._scope = Scope(*shape)
        levels = engine.pipeline.model.card.levels if engine.pipeline else None
        if message := self._scope.add(chunk.samples, levels.scale if levels and levels.measured else None):
            self.hub.publish([message])
