"""The source that plays a recording, at its real pace or at another speed."""

import time
from collections.abc import Generator, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import count

import numpy as np

from myorelay.stream.arrays import Floats, Ints
from myorelay.stream.auxiliary.channels import AuxiliaryRows, AuxiliaryTrack, joined
from myorelay.stream.errors import MyorelayError
from myorelay.stream.io.lazy import Block, LazyRecording
from myorelay.stream.preprocessing.quality.marks import NEW_LAP
from myorelay.stream.sources.base import Chunk, SourceInfo
from myorelay.stream.sources.pacing import Pacer, default_chunks

ENDED = "the recording has ended"

_MAX_READ_AHEAD_VALUES = 1 << 18
_MAX_SPEED = 1000
_GAP_S = 0.15  # long enough to show in the stamps of an LSL stream


class ReplaySource:
    """Plays a recording `loops` times, or for ever if that is None. No sample is lost or doubled between laps.

    `chunks` is the `first_end` and `chunk_size` of its `Pacer`.
    """

    def __init__(
        self,
        recording: LazyRecording,
        info: SourceInfo,
        *,
        chunks: tuple[int, int] | None = None,
        speed: float = 1.0,
        loops: int | None = 1,
    ) -> None:
        if not 0 < speed <= _MAX_SPEED:
            raise MyorelayError(f"The speed must be above 0 and at most {_MAX_SPEED}, not {speed:g}.")
        assert info.rate_hz
        self.info = replace(info, speed=speed, auxiliary=tuple(track.channels for track in recording.auxiliary))
        self.problem: str | None = None
        first_end, chunk_size = chunks or default_chunks(info.rate_hz)
        self._pacer, self._chunk_size = Pacer(info.rate_hz * speed, first_end, chunk_size), chunk_size
        self._segments = _laps(recording, loops)
        self._ready: Floats = np.empty((0, len(info.channels)))
        self._marks: Ints = np.empty(self._ready.shape, np.int8)
        self._block_after_gap: Block | None = None
        self._after_gap, self._end_reason = False, ENDED
        self._gap_s = self._next_gap_s = 0.0
        self._tracks = [_TrackPlayer(track, recording.length) for track in recording.auxiliary]

    def begin_at(self, instant: float) -> None:
        """Begin at this instant, rather than at the first read, so that several replays keep in step."""
        self._pacer.begin_at(instant)

    def read(self, timeout_s: float) -> Chunk | None:
        self._read_ahead()
        if not len(self._ready):
            if self.problem:
                time.sleep(timeout_s)
            self.problem = self._end_reason
            return None
        due = self._pacer.wait(timeout_s, len(self._ready))
        if not len(due):
            return None
        samples, self._ready = self._ready[: len(due)], self._ready[len(due) :]
        marks, self._marks = self._marks[: len(due)], self._marks[len(due) :]
        after_gap, self._after_gap = self._after_gap, False
        gap_s = self._gap_s if after_gap else 0.0
        chunk = Chunk(samples, due, after_gap, marks=marks if np.count_nonzero(marks) else None, gap_s=gap_s)
        end = self._pacer.released
        auxiliary = joined(rows.moved(len(due) - end) for track in self._tracks for rows in track.rows_before(end))
        return chunk._replace(auxiliary=auxiliary)

    def close(self) -> None:
        self._segments.close()

    def _read_ahead(self) -> None:
        """Read enough of the recording for all the samples that may be due, but not past the next gap."""
        if not len(self._ready) and self._block_after_gap is not None:
            self._append(self._block_after_gap)
            self._block_after_gap, self._after_gap, self._gap_s = None, True, self._next_gap_s
            self._pacer.pause(_GAP_S / self.info.speed)
        needed = min(self._pacer.overdue, _MAX_READ_AHEAD_VALUES // self._ready.shape[1]) + self._chunk_size
        while len(self._ready) < needed and self._block_after_gap is None:
            try:
                block, gap_s = next(self._segments)
            except StopIteration:
                return
            except MyorelayError as error:  # The file has changed since it was opened.
                self._end_reason = str(error)
                return
            if gap_s is not None:
                self._block_after_gap, self._next_gap_s = block, gap_s
                self._read_ahead()
                return
            self._append(block)

    def _append(self, block: Block) -> None:
        marks = np.zeros(block.samples.shape, np.int8) if block.marks is None else block.marks
        self._ready, self._marks = np.concatenate((self._ready, block.samples)), np.concatenate((self._marks, marks))


class _TrackPlayer:
    """Gives out a track's rows in order, lap after lap of a recording that has `length` samples."""

    def __init__(self, track: AuxiliaryTrack, length: int) -> None:
        self._blocks = self._read(track, length)
        self._block: AuxiliaryRows | None = None

    def rows_before(self, end: int) -> Iterator[AuxiliaryRows]:
        while block := self._block or next(self._blocks, None):
            due = int(np.searchsorted(block.positions, end))
            self._block = block.part(due) if due < len(block.samples) else None
            yield block.part(0, due)
            if self._block:
                return

    @staticmethod
    def _read(track: AuxiliaryTrack, length: int) -> Iterator[AuxiliaryRows]:
        with suppress(MyorelayError):  # The file has changed, which reading its EMG reports.
            for lap in count():
                is_empty = True
                for channels, samples, positions in track.blocks():
                    within = np.isfinite(positions) & (positions < length)
                    is_empty &= not within.any()
                    yield AuxiliaryRows(channels, samples[within], positions[within] + lap * length)
                if is_empty:
                    return


def _laps(recording: LazyRecording, loops: int | None) -> Generator[tuple[Block, float | None], None, None]:
    """Yield the recording's segments for each lap, each with the seconds of the gap before it, or None.

    The first sample of every later lap is marked `NEW_LAP`.
    """
    for lap in count() if loops is None else range(loops):
        position = 0
        for number, (block, after_gap) in enumerate(recording.segments()):
            if lap and not number:
                marks = np.zeros(block.samples.shape, np.int8) if block.marks is None else block.marks.copy()
                marks[0] |= NEW_LAP
                block = block._replace(marks=marks)
            yield block, recording.metadata.gap_seconds.get(position, 0.0) if after_gap else None
            position += len(block.samples)
