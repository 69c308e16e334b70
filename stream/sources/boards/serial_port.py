"""The source for a board that prints a line of numbers for each sample, as an Arduino sketch does."""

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
from myorelay.stream.sources.boards.base import Board, parse_spec

_DEFAULT_BAUD = 115_200
_MIN_EQUAL_LINES = 5  # This many lines in a row with the same width fix the number of channels.
_MAX_GARBLED_LINES = 50  # After more than this many in a row, the port is reopened.
_MAX_LINE_BYTES = 32 * MAX_CHANNELS
_READ_TIMEOUT_S = 0.05
_GATHER_S = 0.002  # so that a quick board does not wake the engine for every line


class SerialBoard(Board):
    """Reads a serial port. The rate must be given, since the lines do not state it. A garbled line is a gap."""

    def __init__(self, spec: str, rate_hz: float | None, channels: str | None) -> None:
        self._port, settings = parse_spec(spec)
        for name in settings.keys() - {"baud"}:
            raise unknown_name("serial setting", name, ["baud"])
        if not re.fullmatch(r"[1-9][0-9]{1,7}", baud := settings.get("baud", str(_DEFAULT_BAUD))):
            raise MyorelayError(f"The baud rate must be a number such as {_DEFAULT_BAUD}, not {baud!r}.")
        if rate_hz is None:
            raise MyorelayError("A serial board does not state its sampling rate. Give it with --rate.")
        self._baud, self._options = int(baud), ReadOptions(channels)
        super().__init__(SourceInfo("serial", self._port, rate_hz))

    def _chunks(self) -> Iterator[Chunk]:
        parser = LineParser()
        picks: list[int] = []
        for data, arrived in self._read_bytes():
            for rows, after_gap in parser.push(data):
                picks = picks or self._pick_channels(parser.names)
                yield Chunk(np.array(rows)[:, picks], np.full(len(rows), arrived), after_gap)
            if parser.garbled > _MAX_GARBLED_LINES:
                raise MyorelayError(
                    f"serial:{self._port} does not send steady lines of numbers at {self._baud} baud. "
                    f"Another baud rate is given as in serial:{self._port},baud=9600."
                )

    def _pick_channels(self, printed_names: list[str]) -> list[int]:
        names = channel_names(printed_names)
        picks = self._options.choose(names, ["other" if is_clock(n) or COUNTER.fullmatch(n) else n for n in names])
        chosen = tuple(names[i] for i in picks)
        fixed_order = is_order_fixed(chosen, self._options.channels)
        self._connected_info = replace(self._connected_info, channels=chosen, fixed_order=fixed_order)
        return picks

    def _read_bytes(self) -> Iterator[tuple[bytes, float]]:
        try:
            with serial.Serial(self._port, self._baud, timeout=_READ_TIMEOUT_S, exclusive=True) as port:
                while not self._closing.wait(_GATHER_S):
                    if data := port.read(1):
                        yield data + port.read(port.in_waiting), time.perf_counter()
        except (OSError, ValueError) as error:
            cause = error.__context__ or error
            raise MyorelayError(
                f"cannot read serial:{self._port}: {getattr(cause, 'strerror', None) or cause}"
            ) from error


class LineParser:
    """Parses bytes into rows of one width. Lines before the first few of equal width are skipped as start-up text."""

    def __init__(self) -> None:
        self.names: list[str] = []
        self.garbled = 0  # the number of garbled lines in a row
        self._partial: bytes | None = None  # None within the first line, whose start may have been missed
        self._first_rows: list[list[float]] = []
        self._header: list[str] = []
        self._after_gap = False

    def push(self, data: bytes) -> list[tuple[list[list[float]], bool]]:
        """Take the next bytes, and return runs of rows, each with whether a line was lost before it."""
        *lines, rest = re.split(rb"[\r\n]", (self._partial or b"") + data)
        if self._partial is None and not lines:
            self.garbled += 1
            return []
        if self._partial is None:
            del lines[0]
        self._partial = rest
        if len(rest) > _MAX_LINE_BYTES:
            self._partial, self._after_gap, self.garbled = None, bool(self.names), _MAX_GARBLED_LINES + 1
        runs: list[tuple[list[list[float]], bool]] = []
        for line in filter(bytes.strip, lines):
            if rows := self._rows(line.decode(errors="replace")):
                if self._after_gap or not runs:
                    runs.append(([], self._after_gap))
                runs[-1][0].extend(rows)
                self.garbled, self._after_gap = 0, False
            else:
                self.garbled, self._after_gap = self.garbled + 1, bool(self.names)
        return runs

    def _rows(self, line: str) -> list[list[float]]:
        """Return the rows that this line makes available. The first rows are held back until their width is fixed."""
        names, cells = printed_cells(line)
        try:
            row = [float(cell) for cell in cells]
        except ValueError:
            self._first_rows, self._header = [], cells
            return []
        if self.names:
            return [row] if len(row) == len(self.names) else []
        same_width = row and all(len(earlier) == len(row) for earlier in self._first_rows)
        self._first_rows = [*self._first_rows, row] if same_width else [row]
        if len(self._first_rows) < _MIN_EQUAL_LINES:
            return []
        # A line is taken for a header, and not for start-up text, only if it contains a digit, "emg" or "time".
        header = self._header if any(re.search(r"\d|(?i:emg|time)", word) for word in self._header) else []
        self.names = next((words for words in (names, header) if len(words) == len(row)), [""] * len(row))
        return self._first_rows
