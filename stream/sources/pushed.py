"""Samples that a client pushes."""

from collections import deque
from dataclasses import replace
from time import perf_counter

import numpy as np

from myorelay.stream.arrays import Floats
from myorelay.stream.sources.base import Backlog, Chunk, SourceInfo

_WAITING = "waiting for a client to push samples"


class PushedSource:
    """One thread may push while another reads. `read` never waits: whoever pushes has the engine take a turn."""

    def __init__(self) -> None:
        self.info = self._offered = SourceInfo(
            "push", "pushed samples", fixed_order=True
        )  # Pushed channels have no names.
        self.problem: str | None = _WAITING
        self._frames: deque[tuple[SourceInfo, Floats, float, bool]] = deque()
        self._backlog = Backlog()
        self._attached = self._gap = False
        self._pushed = self._read = 0
        self._last_read = perf_counter()

    @property
    def waiting(self) -> int:
        """Samples."""
        return self._pushed - self._read

    def attach(self, rate_hz: float, channels: tuple[str, ...]) -> None:
        """A new sender's samples do not follow on from the last one's."""
        self._offered = replace(self._offered, rate_hz=rate_hz, channels=channels, sender=self._offered.sender + 1)
        self._attached, self._gap = True, self._pushed > 0

    def detach(self) -> None:
        self._attached = False

    def push(self, samples: Floats, after_gap: bool) -> None:
        self._gap |= after_gap
        if len(samples):
            self._frames.append((self._offered, samples, perf_counter(), self._gap))
            self._pushed, self._gap = self._pushed + len(samples), False

    def read(self, timeout_s: float) -> Chunk | None:
        before, self._last_read = self._last_read, perf_counter()
        if self._backlog:
            chunk = self._backlog.take()
        elif len(self._frames) == 1:
            self.info, samples, received, after_gap = self._frames.popleft()
            chunk = _chunk(samples, received, after_gap)
        else:
            self._catch_up(before)
            chunk = self._backlog.take()
        self._read += len(chunk.samples) if chunk else 0
        self.problem = None if self._attached or chunk else _WAITING
        return chunk

    def close(self) -> None:
        """There is nothing to release."""

    def _catch_up(self, last_read: float) -> None:
        """Frames that lay in the socket while the service was busy came at their usual pace, presumably."""
        self.info, frames = self._frames[0][0] if self._frames else self._offered, []
        while self._frames and self._frames[0][0] is self.info:
            frames.append(self._frames.popleft())
        behind = sum(len(frame[1]) for frame in frames)
        for info, samples, received, after_gap in frames:
            behind -= len(samples)
            arrived = min(received, max(last_read, frames[-1][2] - behind / (info.rate_hz or 1)))
            self._backlog.add(_chunk(samples, arrived, after_gap))


def _chunk(samples: Floats, arrived: float, after_gap: bool) -> Chunk:
    arrivals = np.empty(len(samples))
    arrivals.fill(arrived)  # `np.full` takes three times as long
    return Chunk(samples, arrivals, after_gap)
