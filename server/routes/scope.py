"""The signal, thinned for display. It costs nothing while nobody watches."""

import numpy as np
from fastapi import APIRouter, WebSocket

from myorelay.server.fanout import Hub
from myorelay.stream.arrays import Floats
from myorelay.stream.engine import Engine
from myorelay.stream.messages import Message
from myorelay.stream.sources.base import Chunk

_COLUMN_S, _COLUMNS = 0.01, 5  # a message holds at least this many columns
_MOST_TRACES = 16
_PEAK_S = 60.0  # over which a peak is forgotten
_LANE = 7.0  # times the calibration's mean amplitude


class Scope:
    """Gives the least and greatest sample in each column of time, in per cent of a lane."""

    def __init__(self, rate_hz: float, channels: int) -> None:
        self.shape = rate_hz, channels
        self._column = max(1, round(_COLUMN_S * rate_hz))
        self._waiting: Floats = np.empty((0, channels))
        self._offset: Floats | None = None
        self._peak = 0.0

    def add(self, samples: Floats, scale: float | None) -> Message | None:
        """Without a model's `scale`, a lane is as high as the recent peak."""
        rate_hz, channels = self.shape
        waiting = np.concatenate((self._waiting, samples))[-self._column * 100 :]
        columns = len(waiting) // self._column
        if columns < _COLUMNS:
            self._waiting = waiting
            return None
        block, self._waiting = np.split(waiting, [columns * self._column])
        seconds = len(block) / rate_hz
        block = np.where(np.abs(block) < 1e30, block, 0 if self._offset is None else self._offset)
        mean = block.mean(axis=0)
        self._offset = mean if self._offset is None else self._offset + (mean - self._offset) * min(1, seconds)
        block = (block - self._offset).reshape(columns, self._column, channels)
        sizes = np.abs(block).mean(axis=(0, 1))
        self._peak = max(self._peak * (1 - min(1, seconds / _PEAK_S)), float(np.median(sizes)), 1e-30)
        per_cent = 100 / (_LANE * (scale or self._peak))

        def shown(values: Floats) -> object:
            return np.clip(values * per_cent, -100, 100).astype(int).tolist()

        traces = block[:, :, :_MOST_TRACES]
        low, high = shown(traces.min(axis=1)), shown(traces.max(axis=1))
        return {"type": "scope", "low": low, "high": high, "activity": shown(2.5 * sizes)}


def scope_routes(engine: Engine) -> APIRouter:
    router, hub, scope = APIRouter(prefix="/v1"), Hub(), Scope(1, 0)

    def tap(chunk: Chunk) -> None:
        nonlocal scope
        if not len(hub):
            return
        shape = engine.session.source.rate_hz or 1, chunk.samples.shape[1]
        if shape != scope.shape:
            scope = Scope(*shape)
        if message := scope.add(chunk.samples, engine.pipeline.model.card.levels.scale if engine.pipeline else None):
            hub.publish([message])

    engine.taps.append(tap)

    @router.websocket("/scope")
    async def watch(client: WebSocket) -> None:
        await hub.attend(client, engine.hello)

    return router
