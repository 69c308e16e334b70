"""The source for samples that a client pushes."""

from collections import deque
from dataclasses import replace
from time import perf_counter

import numpy as np

from myorelay.stream.arrays import Floats
from myorelay.stream.sources.base import Backlog, Chunk, SourceInfo

_WAITING = "waiting for a client to push samples"


class PushedSource:
    """Queues pushed samples. One thread may push while another reads.

    `read` never waits, so the caller of `push` must also make the engine take a turn.
    """

    def __init__(self) -> None:
        # Pushed channels have no names, so their order is fixed.
        self.info = self._sender_info = SourceInfo("push", "pushed samples", fixed_order=True)
        self.problem: str | None = _WAITING
        self._frames: deque[tuple[SourceInfo, Floats, float, bool]] = deque()
        self._backlog = Backlog()
        self._attached = self._after_gap = False
        self._pushed_samples = self._read_samples = 0
        self._last_read_at = perf_counter()

    @property
    def waiting(self) -> int:
        """The number of samples that have been pushed but not read."""
        return self._pushed_samples - self._read_samples

    def attach(self, rate_hz: float, channels: tuple[str, ...]) -> None:
        """Accept another sender. There is a gap between the last sender's samples and this one's."""
        sender = self._sender_info.sender + 1
        self._sender_info = replace(self._sender_info, rate_hz=rate_hz, channels=channels, sender=sender)
        self._attached, self._after_gap = True, self._pushed_samples > 0

    def detach(self) -> None:
        self._attached = False

    def push(self, samples: Floats, after_gap: bool) -> None:
        self._after_gap |= after_gap
        if len(samples):
            self._frames.append((self._sender_info, samples, perf_counter(), self._after_gap))
            self._pushed_samples, self._after_gap = self._pushed_samples + len(samples), False

    def read(self, timeout_s: float) -> Chunk | None:
        previous_read, self._last_read_at = self._last_read_at, perf_counter()
        if self._backlog:
            chunk = self._backlog.take()
        elif len(self._frames) == 1:
            self.info, samples, received, after_gap = self._frames.popleft()
            chunk = _chunk(samples, received, after_gap)
        else:
            self._catch_up(previous_read)
            chunk = self._backlog.take()
        self._read_samples += len(chunk.samples) if chunk else 0
        self.problem = None if self._attached or chunk else _WAITING
        return chunk

    def close(self) -> None:
        """Do nothing, since there is nothing to release."""

    def _catch_up(self, last_read: float) -> None:
        """Move one sender's frames to the backlog, and estimate when each really arrived.

        Frames that waited in the socket while the service was busy are assumed to have come at their usual pace.
        """
        self.info, frames = self._frames[0][0] if self._frames else self._sender_info, []
        while self._frames and self._frames[0][0] is self.info:
            frames.append(self._frames.popleft())
        behind = sum(len(frame[1]) for frame in frames)
        for info, samples, received, after_gap in frames:
            behind -= len(samples)
            arrived = min(received, max(last_read, frames[-1][2] - behind / (info.rate_hz or 1)))
            self._backlog.add(_chunk(samples, arrived, after_gap))


def _chunk(samples: Floats, arrived: float, after_gap: bool) -> Chunk:
    arrivals = np.empty(len(samples))
    arrivals.fill(arrived)  # `np.full` takes three times as long.
    return Chunk(samples, arrivals, after_gap)
