"""A board that prints a line of numbers for each sample, as an Arduino sketch does."""

import re
import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import serial

from myorelay.stream.channels import MAX_CHANNELS, channel_names, is_order_fixed
from myorelay.stream.errors import MyorelayError, unknown_name
from myorelay.stream.io.column_names import COUNTER, is_clock
from myorelay.stream.io.csv.dialect import printed_cells
from myorelay.stream.io.options import ReadOptions
from myorelay.stream.sources.base import Chunk, SourceInfo
from myorelay.stream.sources.boards.base import Board, settings_of

_BAUD = 115_200
_ALIKE = 5  # lines in a row, which settle the channels
_MOST_GARBLED = 50  # lines in a row; then the port is opened afresh
_LONGEST_LINE = 32 * MAX_CHANNELS
_LOOK_S = 0.05
_GATHER_S = 0.002  # so that a quick board does not wake the engine for every line


class SerialBoard(Board):
    """Its lines say nothing of its rate, so that is given. A garbled line is a gap."""

    def __init__(self, spec: str, rate_hz: float | None, channels: str | None) -> None:
        self._port, settings = settings_of(spec)
        for name in settings.keys() - {"baud"}:
            raise unknown_name("serial setting", name, ["baud"])
        if not re.fullmatch(r"[1-9][0-9]{1,7}", baud := settings.get("baud", str(_BAUD))):
            raise MyorelayError(f"The baud rate must be a number such as {_BAUD}, not {baud!r}.")
        if rate_hz is None:
            raise MyorelayError("A serial board does not state its sampling rate. Give it with --rate.")
        self._baud, self._options = int(baud), ReadOptions(channels)
        super().__init__(SourceInfo("serial", self._port, rate_hz))

    def _chunks(self) -> Iterator[Chunk]:
        lines = Lines()
        picks: list[int] = []
        for data, arrived in self._bytes():
            for rows, after_gap in lines.push(data):
                picks = picks or self._choose(lines.names)
                yield Chunk(np.array(rows)[:, picks], np.full(len(rows), arrived), after_gap)
            if lines.garbled > _MOST_GARBLED:
                raise MyorelayError(
                    f"serial:{self._port} does not send steady lines of numbers at {self._baud} baud. "
                    f"Another baud rate is given as in serial:{self._port},baud=9600."
                )

    def _choose(self, given: list[str]) -> list[int]:
        names = channel_names(given)
        picks = self._options.choose(names, ["other" if is_clock(n) or COUNTER.fullmatch(n) else n for n in names])
        chosen = tuple(names[i] for i in picks)
        self._found = replace(self._found, channels=chosen, fixed_order=is_order_fixed(chosen, self._options.channels))
        return picks

    def _bytes(self) -> Iterator[tuple[bytes, float]]:
        try:
            with serial.Serial(self._port, self._baud, timeout=_LOOK_S, exclusive=True) as port:
                while not self._closing.wait(_GATHER_S):
                    if data := port.read(1):
                        yield data + port.read(port.in_waiting), time.perf_counter()
        except (OSError, ValueError) as error:
            cause = error.__context__ or error
            raise MyorelayError(
                f"cannot read serial:{self._port}: {getattr(cause, 'strerror', None) or cause}"
            ) from error


class Lines:
    """From bytes to rows of one width. Whatever comes before the first few that are alike is a greeting."""

    def __init__(self) -> None:
        self.names: list[str] = []
        self.garbled = 0  # lines in a row
        self._partial: bytes | None = None  # None within the first line, whose start may have been missed
        self._early: list[list[float]] = []
        self._header: list[str] = []
        self._gap = False

    def push(self, data: bytes) -> list[tuple[list[list[float]], bool]]:
        """Runs of rows, each with whether a line was lost before it."""
        *lines, rest = re.split(rb"[\r\n]", (self._partial or b"") + data)
        if self._partial is None and not lines:
            self.garbled += 1
            return []
        lines, self._partial = lines[self._partial is None :], rest
        if len(rest) > _LONGEST_LINE:
            self._partial, self._gap, self.garbled = None, bool(self.names), _MOST_GARBLED + 1
        runs: list[tuple[list[list[float]], bool]] = []
        for line in filter(bytes.strip, lines):
            if rows := self._rows(line.decode(errors="replace")):
                if self._gap or not runs:
                    runs.append(([], self._gap))
                runs[-1][0].extend(rows)
                self.garbled, self._gap = 0, False
            else:
                self.garbled, self._gap = self.garbled + 1, bool(self.names)
        return runs

    def _rows(self, line: str) -> list[list[float]]:
        names, cells = printed_cells(line)
        try:
            row = [float(cell) for cell in cells]
        except ValueError:
            self._early, self._header = [], cells
            return []
        if self.names:
            return [row] if len(row) == len(self.names) else []
        self._early = [*self._early, row] if row and all(len(each) == len(row) for each in self._early) else [row]
        if len(self._early) < _ALIKE:
            return []
        # Only a line of single words that are not a sentence can be told from a greeting.
        header = self._header if any(re.search(r"\d|(?i:emg|time)", word) for word in self._header) else []
        self.names = next((each for each in (names, header) if len(each) == len(row)), [""] * len(row))
        return self._early
