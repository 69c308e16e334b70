"""Reading many files as one set, so that a column has the same role in all of them."""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Generic, TypeVar

import numpy as np

from myorelay.stream.errors import MyorelayError
from myorelay.stream.io.column_names import is_auxiliary
from myorelay.stream.io.errors import NotARecordingError
from myorelay.stream.io.options import ReadOptions
from myorelay.stream.io.recording import Recording
from myorelay.training.data.targets import Targets, read_with_targets

log = logging.getLogger(__name__)

T = TypeVar("T")


@dataclass(frozen=True)
class ReadFile(Generic[T]):
    content: T
    channels: tuple[str, ...]
    constants: dict[int, float]  # the value of each channel that never changes
    remarks: list[tuple[int, str]]


class FileSet(Generic[T]):
    """Reads files, and keeps what `keep` makes of each one's signal and targets.

    A file that holds no EMG goes to `passed_over`, and any other that cannot be read to `refused`. With `strict`, the
    first refusal is raised instead.
    """

    def __init__(
        self,
        paths: Sequence[Path],
        options: ReadOptions,
        keep: Callable[[Recording, Targets], T],
        *,
        strict: bool = True,
        on_file: Callable[[int, Path], None] = lambda index, path: None,
    ) -> None:
        self._options, self._keep, self._strict, self._on_file = options, keep, strict, on_file
        self.files: dict[Path, ReadFile[T]] = {}
        self.passed_over: dict[Path, str] = {}
        self.refused: dict[Path, MyorelayError] = {}
        self._read(paths, options.expected_channels)
        if not self.files and len(paths) == 1 and self.passed_over and strict:
            raise MyorelayError(f"Cannot read {paths[0]}: {self.passed_over[paths[0]]}.")
        self._pass_over_sensors()
        if not (options.channels or options.expected_channels) and len(self.files) > 1:
            self._agree_on_width()
            self._read_constant_codes()

    def log_remarks(self) -> None:
        """Log each remark once, however many files it was made of."""
        paths_by_remark = defaultdict(list)
        for path, file in self.files.items():
            for remark in file.remarks:
                paths_by_remark[remark].append(path)
        for (level, text), (first, *others) in paths_by_remark.items():
            log.log(level, "%s%s: %s", first, f", and {len(others)} more" if others else "", text)

    def _read(self, paths: Iterable[Path], expected_channels: int | None) -> None:
        for index, path in enumerate(paths):
            self._on_file(index, path)
            try:
                self.files[path] = self._read_file(path, expected_channels)
            except NotARecordingError as error:
                self.passed_over[path] = reason_in(error, path)
            except MyorelayError as error:
                if self._strict:
                    raise
                self.refused[path] = error

    def _read_file(self, path: Path, expected_channels: int | None) -> ReadFile[T]:
        remarks: list[tuple[int, str]] = []
        options = replace(
            self._options,
            expected_channels=expected_channels,
            remark=lambda _, level, text: remarks.append((level, text)),
        )
        recording, targets = read_with_targets(path, options)
        samples = recording.samples
        constants = {int(i): float(samples[0, i]) for i in np.flatnonzero((samples == samples[0]).all(axis=0))}
        return ReadFile(self._keep(recording, targets), recording.channels, constants, remarks)

    def _pass_over_sensors(self) -> None:
        sensors = [path for path, file in self.files.items() if all(map(is_auxiliary, file.channels))]
        for path in sensors if len(sensors) < len(self.files) else ():
            del self.files[path]
            self.passed_over[path] = "its columns are another sensor's"

    def _agree_on_width(self) -> None:
        """Read files again if they differ in a steady column, which may be labels or a quiet electrode."""
        widths = {len(file.channels) for file in self.files.values()}
        if len(widths) == 1:
            return
        narrowest, widest = min(widths), max(widths)
        is_constant = all(len(file.constants) >= len(file.channels) - narrowest for file in self.files.values())
        width = narrowest if is_constant else widest
        self._read([path for path, file in self.files.items() if len(file.channels) != width], width)

    def _read_constant_codes(self) -> None:
        """Read the files again without a column that has one whole number in each of them, but not the same in all."""
        files = list(self.files.values())
        shared = set.intersection(*(set(file.constants) for file in files))
        values = [{file.constants[i] for file in files} for i in shared]
        codes = [each for each in values if len(each) > 1 and all(value.is_integer() for value in each)]
        if 0 < len(codes) < len(files[0].channels):
            self._read(list(self.files), len(files[0].channels) - len(codes))


def reason_in(error: MyorelayError, path: Path) -> str:
    """Return the cause that an error gives, without the file's name before it."""
    return str(error).removeprefix(f"Cannot read {path}: ").removesuffix(".")
