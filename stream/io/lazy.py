"""A recording that is read a block at a time, so that its length takes no memory."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from myorelay.stream.arrays import Floats, Ints, Labels
from myorelay.stream.auxiliary.channels import AuxiliaryTrack, joined
from myorelay.stream.io.limits import check_size
from myorelay.stream.io.recording import Recording

BLOCK_VALUES = 1 << 14


class Block(NamedTuple):
    """Some consecutive samples x channels, with a label for each sample and a fault mark for each value, if any."""

    samples: Floats
    labels: Labels | None = None
    marks: Ints | None = None  # faults that were found before resampling

    def part(self, start: int, end: int | None = None) -> "Block":
        labels = None if self.labels is None else self.labels[start:end]
        return Block(self.samples[start:end], labels, None if self.marks is None else self.marks[start:end])

    def select(self, chosen: list[int]) -> "Block":
        return Block(self.samples[:, chosen], self.labels, None if self.marks is None else self.marks[:, chosen])


@dataclass(frozen=True)
class LazyRecording:
    """A recording of `length` samples that comes in blocks.

    `metadata` is the recording without its samples, labels, marks and auxiliary channels. Each call of `blocks` starts
    from the beginning.
    """

    metadata: Recording
    length: int
    blocks: Callable[[], Iterator[Block]]
    auxiliary: tuple[AuxiliaryTrack, ...] = ()

    @classmethod
    def of(cls, recording: Recording) -> Self:
        whole = Block(recording.samples, recording.labels, recording.marks)
        rows = max(1, BLOCK_VALUES // len(recording.channels))
        return cls(
            replace(recording, samples=recording.samples[:0], labels=None, marks=None, auxiliary=()),
            len(whole.samples),
            lambda: (whole.part(start, start + rows) for start in range(0, len(whole.samples), rows)),
            tuple(map(AuxiliaryTrack.of, recording.auxiliary)),
        )

    def select(self, chosen: list[int]) -> Self:
        def blocks() -> Iterator[Block]:
            return (block.select(chosen) for block in self.blocks())

        return replace(self, metadata=self.metadata.select(chosen), blocks=blocks)

    def segments(self) -> Iterator[tuple[Block, bool]]:
        """Yield blocks with no gap inside, each with whether a gap comes before it."""
        gaps, at, after_gap = list(reversed(self.metadata.gaps)), 0, False
        for block in self.blocks():
            while gaps and (count := gaps[-1] - at) < len(block.samples):
                if count:
                    yield block.part(0, count), after_gap
                block, at, after_gap = block.part(count), gaps.pop(), True
            if len(block.samples):
                yield block, after_gap
                at, after_gap = at + len(block.samples), False

    def first(self, count: int) -> Recording:
        """Return the first `count` samples, or all if there are fewer, as a recording in memory."""
        length = min(count, self.length)
        check_size(length, len(self.metadata.channels))
        samples, labels, at = np.empty((length, len(self.metadata.channels))), [], 0
        marks: Ints | None = None
        for block in self.blocks():
            block = block.part(0, length - at)
            if block.marks is not None:
                marks = np.zeros(samples.shape, np.int8) if marks is None else marks
                marks[at : at + len(block.marks)] = block.marks
            samples[at : at + len(block.samples)] = block.samples
            if block.labels is not None:
                labels.append(block.labels)
            if (at := at + len(block.samples)) == length:
                break
        gaps = tuple(gap for gap in self.metadata.gaps if gap < at)
        all_labels = np.concatenate(labels) if labels else None
        return replace(self.metadata, samples=samples[:at], labels=all_labels, gaps=gaps, marks=marks)

    def whole(self) -> Recording:
        auxiliary = joined(rows for track in self.auxiliary for rows in track.blocks())
        return replace(self.first(self.length), auxiliary=auxiliary)
