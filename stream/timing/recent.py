"""Keeps a session's last few seconds of signal, so that the wearer can say that they were not a command."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from myorelay.stream.arrays import Floats
from myorelay.stream.sources.base import Chunk, SourceInfo

RECENT_S = 5.0  # enough for what led up to a false command, and for the wearer's reaction to it
_FRESH_S = 1.0
_APART_S = 1.0  # Commands that are closer than this are taken to come from one movement.


class _Kept(NamedTuple):
    samples: Floats
    end: int  # the session's count of samples after these
    arrived: float
    after_gap: bool


class RecentSignal:
    """The last `RECENT_S` of one sender's raw signal, in the model's order of channels."""

    def __init__(self) -> None:
        self._chunks: deque[_Kept] = deque()
        self._rate_hz, self._channels = 0.0, tuple[str, ...]()
        self._last_command = self._command_before = -math.inf  # the last sample of each

    def clear(self) -> None:
        self._chunks.clear()

    def add(self, chunk: Chunk, source: SourceInfo, end: int) -> None:
        """Keep a chunk. `end` is the session's count of samples after it."""
        if not self._is_like(source):
            self.clear()
            self._rate_hz, self._channels = source.rate_hz or 0.0, source.channels
        self._chunks.append(_Kept(chunk.samples, end, chunk.arrivals.item(-1), chunk.after_gap))
        while self._chunks[0].end < end - RECENT_S * self._rate_hz:
            self._chunks.popleft()

    def note_command(self, sample: int, rate_hz: float) -> None:
        """Note that the window which ends at this sample gave a gesture or an event."""
        if sample - self._last_command > _APART_S * rate_hz:
            self._command_before = self._last_command
        self._last_command = sample

    def stretches(self, source: SourceInfo, now: float) -> list[Floats]:
        """Return each unbroken stretch of the recent signal, or none if the signal is not fresh.

        The wearer can only mean the last command. The one before may have been intended, so it is left out.
        """
        if not (self._chunks and self._is_like(source) and now - self._chunks[-1].arrived < _FRESH_S):
            return []
        first = max(self._chunks[-1].end - RECENT_S * self._rate_hz, self._command_before + 1)
        stretches: list[list[Floats]] = []
        for samples, end, arrived, after_gap in self._chunks:
            if end > first and now - arrived < RECENT_S + _FRESH_S:
                if after_gap or not stretches:
                    stretches.append([])
                stretches[-1].append(samples[-math.ceil(end - first) :])
        return [np.concatenate(parts) for parts in stretches]

    def _is_like(self, source: SourceInfo) -> bool:
        return (source.rate_hz, source.channels) == (self._rate_hz, self._channels)
