"""The source for samples that a client pushes."""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from time import perf_counter

import numpy as np

from myorelay.stream.arrays import Floats
from myorelay.stream.auxiliary.channels import AuxiliaryRows, Group, joined
from myorelay.stream.sources.base import Backlog, Chunk, SourceInfo

_WAITING = "waiting for a client to push samples"
_MAX_WAITING_PIECES = 64


class PushedSource:
    """Queues pushed samples. One thread may push while another reads.

    `read` never waits, so the caller of `push` must also make the engine take a turn.
    """

    def __init__(self) -> None:
        # Pushed channels have no names, so their order is fixed.
        self.info = self._sender_info = SourceInfo("push", "pushed samples", fixed_order=True)
        self.problem: str | None = _WAITING
        self._frames: deque[tuple[SourceInfo, Chunk]] = deque()
        self._auxiliary: list[AuxiliaryRows] = []  # rows that wait for the next samples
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
        self._sender_info = replace(self._sender_info, rate_hz=rate_hz, channels=channels, auxiliary=(), sender=sender)
        self._attached, self._after_gap, self._auxiliary = True, self._pushed_samples > 0, []

    def detach(self) -> None:
        self._attached = False

    @property
    def auxiliary(self) -> tuple[Group, ...]:
        """The groups of auxiliary channels that the present sender has pushed."""
        return self._sender_info.auxiliary

    def push(self, samples: Floats, after_gap: bool, auxiliary: Sequence[tuple[Group, Floats]] = ()) -> None:
        """Queue a frame. The last row of each group in `auxiliary` is as new as the last sample so far."""
        self._after_gap |= after_gap
        for channels, rows in auxiliary:
            info = self._sender_info
            if channels not in info.auxiliary:
                self._sender_info = replace(info, auxiliary=(*info.auxiliary, channels))
            step = (info.rate_hz or 1) / (channels[0].rate_hz or 1)
            positions = len(samples) - 1 - step * np.arange(len(rows))[::-1]
            self._auxiliary.append(AuxiliaryRows(channels, rows, positions))
        if not len(samples):
            del self._auxiliary[:-_MAX_WAITING_PIECES]
            return
        arrivals = np.empty(len(samples))
        arrivals.fill(perf_counter())  # `np.full` takes three times as long.
        chunk = Chunk(samples, arrivals, self._after_gap)
        if self._auxiliary:
            chunk, self._auxiliary = chunk._replace(auxiliary=joined(self._auxiliary)), []
        self._frames.append((self._sender_info, chunk))
        self._pushed_samples, self._after_gap = self._pushed_samples + len(samples), False

    def read(self, timeout_s: float) -> Chunk | None:
        previous_read, self._last_read_at = self._last_read_at, perf_counter()
        if self._backlog:
            chunk = self._backlog.take()
        elif len(self._frames) == 1:
            self.info, chunk = self._frames.popleft()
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
        self.info, chunks = self._frames[0][0] if self._frames else self._sender_info, []
        while self._frames and self._frames[0][0].sender == self.info.sender:
            self.info, chunk = self._frames.popleft()
            chunks.append(chunk)
        behind = sum(len(chunk.samples) for chunk in chunks)
        for chunk in chunks:
            behind -= len(chunk.samples)
            usual = chunks[-1].arrivals[0] - behind / (self.info.rate_hz or 1)
            chunk.arrivals.fill(min(chunk.arrivals[0], max(last_read, usual)))
            self._backlog.add(chunk)
