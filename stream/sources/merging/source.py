"""The source that reads several others as one signal. docs/sources.md describes how it behaves."""

import logging
import math
from collections.abc import Sequence
from dataclasses import replace
from time import perf_counter

import numpy as np

from myorelay.stream.errors import MyorelayError
from myorelay.stream.preprocessing.quality.marks import REPEATING, FaultMarker
from myorelay.stream.sources.base import Chunk, Source, SourceInfo
from myorelay.stream.sources.merging.alignment import Aligner
from myorelay.stream.sources.merging.description import Merged, outline
from myorelay.stream.sources.reader import ParallelReader, Reading
from myorelay.stream.sources.replay import ENDED, ReplaySource
from myorelay.stream.timing.clocks import SampleClock

log = logging.getLogger(__name__)

_LATE = "its samples are missing or late"
_HUNG = "the same samples are repeating, as they do when a driver has hung"


class _Part:
    """What is known of one source. Its clock begins afresh with each connection."""

    def __init__(self, info: SourceInfo, problem: str | None) -> None:
        self.info, self.problem, self.is_hung = info, problem, False
        self.clock: SampleClock | None = None
        self._marker: FaultMarker | None = None

    def without_repeats(self, chunk: Chunk) -> Chunk:
        """Blank what a hung driver repeats. The pipeline would notice that only if all the channels repeated."""
        if self.info.kind == "file":
            return chunk
        if self._marker is None or self.clock is None:
            self._marker = FaultMarker(self.info.rate_hz or 1, len(self.info.channels), envelope=False)
        marks = self._marker.mark(chunk.samples)
        self.is_hung = marks is not None and bool(marks[-1, 0] & REPEATING)
        return chunk if marks is None else chunk._replace(samples=np.where(marks & REPEATING, np.nan, chunk.samples))


class MergedSource:
    """Gives the channels of each source after those of the one before, once all have been found.

    From then on, the channels of a source that is lost, or that keeps the others waiting for `wait_s`, are NaN.
    `channels` picks among all the channels.
    """

    def __init__(self, sources: Sequence[Source], channels: str | None, wait_s: float) -> None:
        self.sources, self._channels, self._wait_s = sources, channels, wait_s
        self._reader = ParallelReader(sources)
        self._parts = [_Part(source.info, source.problem) for source in sources]
        self._merged: Merged | None = None
        self._aligner: Aligner | None = None
        self._has_begun = self._after_gap = False
        self.mismatch: str | None = None  # why the sources, as they were found, do not fit together
        self.info = outline([source.info for source in sources])
        self.problem: str | None = None
        self._describe()
        self._report()

    def read(self, timeout_s: float) -> Chunk | None:
        now = perf_counter()
        if not self._reader.has_begun:
            for source in self.sources:
                if isinstance(source, ReplaySource):
                    source.begin_at(now)
        give_up_at, wait_s = now + timeout_s, 0.0
        while True:
            for reading in self._reader.readings(wait_s):
                self._take(reading)
            now = perf_counter()
            chunk = self._aligner.take(now) if self._aligner else None
            if chunk or now >= give_up_at:
                break
            wait_s = min(give_up_at, self._aligner.deadline if self._aligner else math.inf) - now
        self._report(has_samples=chunk is not None)
        if chunk is None or self._merged is None:
            return None
        picks, after_gap = self._merged.picks, chunk.after_gap or self._after_gap
        self._has_begun, self._after_gap = True, False
        marks = None if chunk.marks is None else chunk.marks[:, picks]
        return chunk._replace(samples=chunk.samples[:, picks], marks=marks, after_gap=after_gap)

    def close(self) -> None:
        self._reader.close()

    def _take(self, reading: Reading) -> None:
        index, info, problem, chunk = reading
        part = self._parts[index]
        before, part.info, part.problem = part.info, info, problem
        if _timing(info) != _timing(before) or problem:
            part.clock = None
        if _timing(info) != _timing(before) and self._aligner:
            self._aligner, self._after_gap = None, self._has_begun
        if info != before or self._aligner is None:
            self._describe()
        if not (self._aligner and self._merged):
            return
        if chunk is not None and len(chunk.samples):
            renamed = self._merged.renamed[index]
            auxiliary = tuple(rows._replace(channels=renamed[rows.channels]) for rows in chunk.auxiliary)
            chunk = part.without_repeats(chunk)._replace(auxiliary=auxiliary)
            part.clock = clock = part.clock or SampleClock((info.rate_hz or 1) * info.speed)
            held_back_s = info.delay_s / info.speed
            taken_at = clock.update(chunk) - held_back_s
            self._aligner.add(index, chunk, taken_at, clock.sender.delay_s + held_back_s, perf_counter())
        if problem:
            self._aligner.lose(index)

    def _describe(self) -> None:
        """Describe the signal, and begin to align it, if every part has been found."""
        infos = [part.info for part in self._parts]
        if not all(info.rate_hz and info.channels for info in infos):
            return
        try:
            self._merged, self.mismatch = Merged.of(infos, self._channels), None
        except MyorelayError as error:
            self._merged, self._aligner, self.mismatch = None, None, str(error)
            return
        if self._aligner is None and (self._has_begun or not any(part.problem for part in self._parts)):
            rate_hz = (infos[0].rate_hz or 1) * infos[0].speed
            self._aligner = Aligner([len(info.channels) for info in infos], rate_hz, self._wait_s)
            for index, part in enumerate(self._parts):
                if part.problem:
                    self._aligner.lose(index)

    def _report(self, has_samples: bool = False) -> None:
        """Bring `info` and `problem` up to date, and log each change in a part's problem."""
        info = self._merged.info if self._merged else outline([part.info for part in self._parts])
        parts = []
        for index, (part, described, shown) in enumerate(zip(self._parts, info.parts, self.info.parts, strict=True)):
            is_late = self._aligner is not None and not self._aligner.is_on_time(index)
            problem = part.problem or (_LATE if is_late else _HUNG if part.is_hung else None)
            parts.append(replace(described, problem=problem))
            if self._has_begun and problem not in (shown.problem, ENDED):
                log.log(logging.WARNING if problem else logging.INFO, "%s: %s.", shown.name, problem or "it is back")
        # While there is no signal to describe, a new sender is not yet news.
        info = replace(info, parts=tuple(parts), sender=info.sender if self._aligner else self.info.sender)
        if info != self.info:
            self.info = info
        problems = [part.problem for part in self._parts if part.problem]
        is_flowing = has_samples or (self._aligner is not None and len(problems) < len(self._parts))
        self.problem = self.mismatch or (None if is_flowing else "; ".join(dict.fromkeys(problems)) or None)


def _timing(info: SourceInfo) -> tuple[object, ...]:
    """Return what must stay the same for a part's new samples to be lined up with its earlier ones."""
    return info.rate_hz, info.channels, info.sender, info.stamp_unit_s
