"""Lining up the samples of several sources by the instants at which they were taken. It reads no clock itself."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from myorelay.stream.arrays import Floats, Ints
from myorelay.stream.auxiliary.channels import AuxiliaryRows, joined
from myorelay.stream.sources.base import Chunk

_MIN_SLIP_S = 0.002  # A smaller error is left alone, and so is one of under `_MIN_SLIP_ROWS`.
_MIN_SLIP_ROWS = 0.75
_MAX_SLIP_S = 0.025  # A larger error is not drift, so it is put right at once, as a declared fault.
_ROWS_PER_SLIP = 20


class _Piece(NamedTuple):
    """Samples of one part, from the row `start` on."""

    start: int
    samples: Floats
    arrivals: Floats
    marks: Ints | None
    added_at: float

    @property
    def end(self) -> int:
        return self.start + len(self.samples)


@dataclass
class _Lane:
    columns: slice
    pieces: deque[_Piece] = field(default_factory=deque)
    end: int | None = None  # the row of the part's next sample, or None before its first
    delay_s: float = 0.0
    is_awaited: bool = True
    must_declare_break: bool = False  # whether its next sample to be given out does not continue the last


class Aligner:
    """Places each part's samples in the rows of one signal, and gives out a row once every part has filled it.

    The rows follow the clock of the first part that is on time. Another part whose rate differs slightly has a sample
    left out or doubled now and then. A part that keeps the others waiting for `wait_s` is no longer waited for, and its
    channels are NaN until it is on time again. Rows that no part fills are a gap.
    """

    def __init__(self, widths: Sequence[int], rate_hz: float, wait_s: float) -> None:
        ends = list(accumulate(widths))
        self._lanes = [_Lane(slice(end - width, end)) for width, end in zip(widths, ends, strict=True)]
        self._width, self._rate_hz, self._wait_s = ends[-1], rate_hz, wait_s
        self._origin = math.nan  # the instant of row 0
        self._next_row: int | None = None
        self._auxiliary: list[AuxiliaryRows] = []
        self._repeated, self._gap_s = False, 0.0

    def is_on_time(self, part: int) -> bool:
        return self._lanes[part].is_awaited

    @property
    def deadline(self) -> float:
        """The instant at which a part will have kept the others waiting for too long."""
        return min((self._deadline_of(lane) for lane in self._lanes if lane.is_awaited), default=math.inf)

    def add(self, part: int, chunk: Chunk, taken_at: float, delay_s: float, now: float) -> None:
        """Take a part's next chunk, with the instant at which its first sample was taken, and its link's delay."""
        lane = self._lanes[part]
        if math.isnan(self._origin):
            self._origin = taken_at
        row = (taken_at - self._origin) * self._rate_hz
        count = len(chunk.samples)
        if lane.end is None or chunk.after_gap or abs(row - lane.end) > max(1.0, _MAX_SLIP_S * self._rate_hz):
            piece = _Piece(round(row), chunk.samples, chunk.arrivals, chunk.marks, now)
            if lane.end is not None and piece.start <= lane.end:  # No hole shows the break, so a NaN must.
                lane.pieces = deque(earlier for earlier in lane.pieces if earlier.end <= piece.start)
                lane.must_declare_break = True
        else:
            rows = np.linspace(0, count - 1, count + self._slip(lane, row - lane.end, count)).round().astype(int)
            marks = None if chunk.marks is None else chunk.marks[rows]
            piece = _Piece(lane.end, chunk.samples[rows], chunk.arrivals[rows], marks, now)
        lane.end, lane.delay_s = piece.end, delay_s
        first_new = 0 if self._next_row is None else max(0, self._next_row - piece.start)
        if first_new < len(piece.samples):
            if lane.must_declare_break:
                piece, lane.must_declare_break = piece._replace(samples=piece.samples.copy()), False
                piece.samples[first_new] = np.nan
            lane.pieces.append(piece)
        # To be waited for again, a part must be well within the limit, or it would come and go.
        if self._next_row is None or (self._next_row - piece.end) / self._rate_hz <= delay_s + self._wait_s / 2:
            lane.is_awaited = True
        self._auxiliary += [rows.moved(piece.start) for rows in chunk.auxiliary]
        self._repeated, self._gap_s = self._repeated or chunk.repeated, max(self._gap_s, chunk.gap_s)

    def lose(self, part: int) -> None:
        """Stop waiting for a part, since it is known to be away."""
        self._lanes[part].is_awaited = False

    def take(self, now: float) -> Chunk | None:
        """Return the next rows that are ready, with stamps on this machine's clock."""
        while not (span := self._ready()):
            overdue = [lane for lane in self._lanes if lane.is_awaited and self._deadline_of(lane) <= now]
            if not overdue:
                return None
            min(overdue, key=lambda lane: -math.inf if lane.end is None else lane.end).is_awaited = False
        return self._assemble(span)

    def _slip(self, lane: _Lane, error_rows: float, count: int) -> int:
        """Return how many samples to add to a chunk that is this far behind its place, or to leave out if negative."""
        if lane is next((each for each in self._lanes if each.is_awaited), None):
            self._origin += max(-0.5, min(0.5, error_rows)) / self._rate_hz  # So the rows' stamps only ever rise.
            return 0
        if abs(error_rows) <= max(_MIN_SLIP_ROWS, _MIN_SLIP_S * self._rate_hz):
            return 0
        most = max(1, count // _ROWS_PER_SLIP)
        return max(-most, min(most, round(error_rows)))

    def _deadline_of(self, lane: _Lane) -> float:
        waiting = (
            piece.added_at
            for other in self._lanes
            for piece in other.pieces
            if lane.end is None or piece.end > lane.end
        )
        return min(waiting, default=math.inf) + lane.delay_s + self._wait_s

    def _ready(self) -> range:
        """Return the first run of rows that some part has filled, and that no part is awaited for."""
        awaited = [lane for lane in self._lanes if lane.is_awaited]
        pieces = sorted((piece.start, piece.end) for lane in self._lanes for piece in lane.pieces)
        if not pieces or any(lane.end is None for lane in awaited):
            return range(0)
        if self._next_row is None:  # The signal begins once all the parts have, rather than with a fault.
            start = max((lane.pieces[0].start for lane in awaited if lane.pieces), default=pieces[0][0])
        else:
            start = max(self._next_row, pieces[0][0])
        end = start
        for first, last in pieces:
            if first <= end:
                end = max(end, last)
        return range(start, min([end, *(lane.end for lane in awaited if lane.end is not None)]))

    def _assemble(self, span: range) -> Chunk:
        samples, arrivals = np.full((len(span), self._width), np.nan), np.full(len(span), -np.inf)
        marks = np.zeros(samples.shape, np.int8)
        for lane in self._lanes:
            for piece in lane.pieces:
                start, end = max(span.start, piece.start), min(span.stop, piece.end)
                if start < end:
                    rows, own = (
                        slice(start - span.start, end - span.start),
                        slice(start - piece.start, end - piece.start),
                    )
                    samples[rows, lane.columns] = piece.samples[own]
                    arrivals[rows] = np.maximum(arrivals[rows], piece.arrivals[own])
                    if piece.marks is not None:
                        marks[rows, lane.columns] = piece.marks[own]
            lane.pieces = deque(piece for piece in lane.pieces if piece.end > span.stop)
        after_gap = self._next_row is not None and span.start > self._next_row
        chunk = Chunk(
            samples,
            arrivals,
            after_gap,
            self._repeated,
            self._origin + np.arange(span.start, span.stop) / self._rate_hz,
            marks if np.count_nonzero(marks) else None,
            self._gap_s if after_gap else 0.0,
            auxiliary=joined(rows.moved(-span.start) for rows in self._auxiliary),
        )
        if not any(lane.pieces for lane in self._lanes) or after_gap:
            self._gap_s = 0.0
        self._next_row, self._auxiliary, self._repeated = span.stop, [], False
        return chunk
