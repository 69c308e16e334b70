"""Carrying other streams, such as an inertial sensor's, beside a source as its auxiliary channels."""

import logging
from collections import deque
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from myorelay.stream.arrays import Floats
from myorelay.stream.auxiliary.channels import AuxiliaryRows, Group, distinct, joined
from myorelay.stream.sources.base import Chunk, Source, SourceInfo
from myorelay.stream.sources.reader import ParallelReader
from myorelay.stream.timing.clocks import SenderClock

log = logging.getLogger(__name__)

_MAX_WAIT_S = 2.0  # Rows that come while the EMG is silent are kept for this long.


class AccompaniedSource:
    """Adds the auxiliary rows of its companions to a source's chunks. It never waits for a companion."""

    def __init__(self, source: Source, companions: Sequence[Source]) -> None:
        self.source, self._reader = source, ParallelReader(companions)
        self._infos = [companion.info for companion in companions]
        self._problems: list[str | None] = [None] * len(companions)
        self._clocks = [SenderClock() for _ in companions]
        self._own_clock, self._own_info = SenderClock(), source.info
        self._waiting: deque[tuple[float, Group, Floats, Floats]] = deque()  # arrival, channels, samples, instants
        self.problem = source.problem
        self._describe()

    def read(self, timeout_s: float) -> Chunk | None:
        chunk, info = self.source.read(timeout_s), self.source.info
        self.problem = self.source.problem
        if self.problem or (info.sender, info.stamp_unit_s) != (self._own_info.sender, self._own_info.stamp_unit_s):
            self._own_clock = SenderClock()
        if info is not self._own_info:
            self._own_info = info
            self._describe()
        for reading in self._reader.readings(0):
            self._take(*reading)
        if chunk is None or not len(chunk.samples) or not info.rate_hz:
            return chunk
        rate_hz = info.rate_hz * info.speed
        self._own_clock.update(chunk, len(chunk.samples) / rate_hz)
        newest_at = chunk.newest_stamp + self._own_clock.offset_s - info.delay_s / info.speed
        rows = joined(
            AuxiliaryRows(channels, samples, len(chunk.samples) - 1 + (instants - newest_at) * rate_hz)
            for _, channels, samples, instants in self._waiting
        )
        self._waiting.clear()
        return chunk._replace(auxiliary=chunk.auxiliary + rows)

    def close(self) -> None:
        self._reader.close()
        self.source.close()

    def _take(self, index: int, info: SourceInfo, problem: str | None, chunk: Chunk | None) -> None:
        if problem and problem != self._problems[index]:
            log.warning("No auxiliary channels: %s", problem)
        self._problems[index] = problem
        if problem or info != self._infos[index]:
            self._infos[index], self._clocks[index] = info, SenderClock()
            self._describe()
        if chunk is None or chunk.stamps is None or not len(chunk.samples):
            return
        clock, arrival = self._clocks[index], float(chunk.arrivals[-1])
        clock.update(chunk, len(chunk.samples) / info.rate_hz if info.rate_hz else np.inf)
        for rows in chunk.auxiliary:
            instants = chunk.stamps + clock.offset_s
            self._waiting.append((arrival, self._renamed[index][rows.channels], rows.samples, instants))
        while self._waiting and self._waiting[0][0] < arrival - _MAX_WAIT_S:
            self._waiting.popleft()

    def _describe(self) -> None:
        own, groups = self._own_info, list(self._own_info.auxiliary)
        self._renamed: list[dict[Group, Group]] = []
        for number, info in enumerate(self._infos, max(1, len(own.parts)) + 1):
            self._renamed.append(distinct(info.auxiliary, groups, number))
            groups += self._renamed[-1].values()
        # A companion can steer, so one that is replaced is another sender. One that is found for the first time is not.
        replaced = sum(max(0, info.sender - 1) for info in self._infos)
        is_found = bool(own.rate_hz and own.channels)
        self.info = replace(own, auxiliary=tuple(groups), sender=max(1, own.sender) + replaced if is_found else 0)
