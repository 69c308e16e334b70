"""The source for any board that BrainFlow supports, including OpenBCI's."""

import time
import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from myorelay.stream.auxiliary.channels import AuxiliaryChannel, Kind, alongside
from myorelay.stream.channels import channel_names, is_order_fixed, pick_channels
from myorelay.stream.errors import MyorelayError, unknown_name
from myorelay.stream.extras import import_extra
from myorelay.stream.sources.base import Chunk, SourceInfo
from myorelay.stream.sources.boards.base import Board, parse_spec
from myorelay.stream.timing.stamps import GapDetector, Segment

_POLL_S = 0.002  # BrainFlow has no call that waits for samples.
_MAX_SILENCE_S = 3.0  # BrainFlow does not report a lost board, so a silence this long counts as a loss.
# By their key in a board's description. BrainFlow states no units, and they differ from board to board.
_SENSORS: dict[str, Kind] = {
    "accel": "acceleration",
    "gyro": "angular_velocity",
    "magnetometer": "magnetic_field",
    "rotation": "orientation",
}


class BrainflowBoard(Board):
    """Reads a board through BrainFlow.

    `spec` is the board's name, then any of BrainFlow's input parameters, as in `cyton,serial_port=/dev/ttyUSB0`.
    """

    def __init__(self, spec: str, rate_hz: float | None, channels: str | None) -> None:
        name, settings = parse_spec(spec)
        self._shim = shim = import_extra("brainflow.board_shim", "brainflow")
        with warnings.catch_warnings(action="ignore"):  # BrainFlow finds its libraries with pkg_resources, which warns.
            shim.BoardShim.disable_board_logger()
        self._id, self._description = self._find_board(name)
        self._parameters = shim.BrainFlowInputParams()
        for key, value in settings.items():
            if key not in (defaults := vars(self._parameters)):
                raise unknown_name("BrainFlow setting", key, defaults)
            try:
                setattr(self._parameters, key, type(defaults[key])(value))
            except ValueError as error:
                raise MyorelayError(f"The BrainFlow setting {key} must be a whole number, not {value!r}.") from error
        rows = _signal_rows(self._description)
        names = channel_names([""] * len(rows))
        picks = pick_channels(channels, names) if channels else range(len(rows))
        self._rows, self._rate_hz = [rows[i] for i in picks], rate_hz or float(self._description["sampling_rate"])
        simulated = self._id == shim.BoardIds.SYNTHETIC_BOARD
        chosen = tuple(names[i] for i in picks)
        fixed_order = is_order_fixed(chosen, channels)
        self._clock_offset_s = time.perf_counter() - time.time()  # BrainFlow stamps its samples with UNIX time.
        self._sensors = _sensor_rows(self._description, self._rate_hz)
        info = SourceInfo("brainflow", name, self._rate_hz, chosen, simulated=simulated, fixed_order=fixed_order)
        super().__init__(replace(info, auxiliary=(tuple(self._sensors.values()),) if self._sensors else ()))

    def _find_board(self, name: str) -> tuple[int, dict[str, Any]]:
        """Return the id and the description of the board with this name or number."""
        boards = {}
        for board in self._shim.BoardIds:
            with suppress(self._shim.BrainFlowError):
                if _signal_rows(description := self._shim.BoardShim.get_board_descr(board.value)):
                    boards[board.name.lower().removesuffix("_board").replace("_", "-")] = board.value, description
        by_number = {str(found[0]): found for found in boards.values()}
        if found := boards.get(name.lower().replace("_", "-").removesuffix("-board")) or by_number.get(name):
            return found
        raise unknown_name("BrainFlow board", name, boards)

    def _chunks(self) -> Iterator[Chunk]:
        board, gap_detector = self._shim.BoardShim(self._id, self._parameters), GapDetector(self._rate_hz)
        try:
            board.prepare_session()
            board.start_stream()
            received_at = time.perf_counter()
            while not self._closing.wait(_POLL_S):
                if board.get_board_data_count():
                    data, received_at = board.get_board_data(), time.perf_counter()
                    samples = data[[*self._rows, *self._sensors]].T
                    for segment in gap_detector.split(samples, data[self._description["timestamp_channel"]]):
                        yield self._to_chunk(segment, received_at)
                elif time.perf_counter() - received_at > _MAX_SILENCE_S:
                    raise MyorelayError(f"brainflow:{self.info.name} has fallen silent; connecting again")
        except self._shim.BrainFlowError as error:
            raise MyorelayError(
                f"cannot read brainflow:{self.info.name}: {error}. "
                "Is it on, and is its serial_port or mac_address given?"
            ) from error
        finally:
            with suppress(self._shim.BrainFlowError):
                board.release_session()

    def _to_chunk(self, segment: Segment, received_at: float) -> Chunk:
        signal, others = np.hsplit(segment.samples, [len(self._rows)])
        return Chunk(
            signal,
            np.full(len(signal), received_at),
            segment.after_gap,
            segment.repeated,
            segment.stamps,
            clock_offset_s=self._clock_offset_s,
            auxiliary=alongside(tuple(self._sensors.values()), others),
        )


def _sensor_rows(description: dict[str, Any], rate_hz: float) -> dict[int, AuxiliaryChannel]:
    """Return the motion sensors among a board's rows. Three rows are x, y and z, and any others are numbered."""
    sensors = {}
    for key, kind in _SENSORS.items():
        rows = description.get(f"{key}_channels", [])
        suffixes = "xyz" if len(rows) == 3 else map(str, range(1, len(rows) + 1))
        for row, suffix in zip(rows, suffixes, strict=True):
            sensors[row] = AuxiliaryChannel(f"{key}_{suffix}", kind, "", rate_hz)
    return sensors


def _signal_rows(description: dict[str, Any]) -> list[int]:
    keys = "emg_channels", "exg_channels", "eeg_channels"
    return next((description[key] for key in keys if key in description), [])
