"""Auxiliary channels: what each holds, and where its rows lie among the EMG's samples."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from myorelay.stream.arrays import Floats

Kind: TypeAlias = Literal["acceleration", "angular_velocity", "magnetic_field", "orientation", "other"]

MAX_AUXILIARY_CHANNELS = 512

_STEPS_PER_SAMPLE = 16
_KINDS: dict[Kind, str] = {
    "angular_velocity": "(?:gyr|gyro|gyroscope)[xyz]?|g[xyz]|angular[ _]?(?:velocity|rate)|(?:roll|pitch|yaw)[ _]?rate",
    "acceleration": "(?:acc|accel|accelerometer|acceleration)[xyz]?|a[xyz]",
    "magnetic_field": "(?:mag|magnetometer)[xyz]?|m[xyz]|magnetic[ _]?field",
    "orientation": "(?:quat|quaternion|orientation)[wxyz]?|q[wxyz]|euler|roll|pitch|yaw",
}
_PATTERNS = {kind: re.compile(rf"(?<![a-z])(?:{words})(?![a-z])", re.IGNORECASE) for kind, words in _KINDS.items()}
_UNIT_IN_NAME = re.compile(r"\s*[(\[]([^()\[\]]*[^()\[\]\d][^()\[\]]*)[)\]]$")


@dataclass(frozen=True)
class AuxiliaryChannel:
    """A channel that is not EMG. `unit` is as its source states it, or empty. `rate_hz` is None if it is unknown."""

    name: str
    kind: Kind
    unit: str
    rate_hz: float | None


Group: TypeAlias = tuple[AuxiliaryChannel, ...]  # channels that share a clock


class AuxiliaryRows(NamedTuple):
    """Rows x channels of one group.

    `positions` places each row among the EMG's samples, counted from the first of its chunk or recording. A row may lie
    between two samples and, in a chunk, before or after them all.
    """

    channels: Group
    samples: Floats
    positions: Floats

    def moved(self, offset: float, scale: float = 1.0) -> "AuxiliaryRows":
        return self._replace(positions=self.positions * scale + offset)

    def part(self, start: int, end: int | None = None) -> "AuxiliaryRows":
        return AuxiliaryRows(self.channels, self.samples[start:end], self.positions[start:end])


class AuxiliaryTrack(NamedTuple):
    """One group of a recording. Each call of `blocks` yields all its rows, from the first."""

    channels: Group
    blocks: Callable[[], Iterator[AuxiliaryRows]]

    @classmethod
    def of(cls, rows: AuxiliaryRows) -> "AuxiliaryTrack":
        return cls(rows.channels, lambda: iter([rows]))

    def at_rate(self, file_hz: float, rate_hz: float, delay_s: float) -> "AuxiliaryTrack":
        """Return the track beside a signal that is played at `rate_hz`, and that resampling delays by `delay_s`.

        Channels that have no rate of their own get that of the file's signal.
        """
        channels = tuple(replace(channel, rate_hz=channel.rate_hz or file_hz) for channel in self.channels)

        def blocks() -> Iterator[AuxiliaryRows]:
            for rows in self.blocks():
                yield rows.moved(delay_s * rate_hz, rate_hz / file_hz)._replace(channels=channels)

        return AuxiliaryTrack(channels, blocks)


def kind_of(text: str) -> Kind:
    """Return the kind that a channel's name or type stands for."""
    return next((kind for kind, pattern in _PATTERNS.items() if pattern.search(text)), "other")


def describe(name: str, rate_hz: float | None, stated_type: str = "", unit: str = "") -> AuxiliaryChannel:
    """Describe a channel. Its name gives the kind and the unit, as in `AccX (g)`, where its source states none."""
    if not unit and (found := _UNIT_IN_NAME.search(unicodedata.normalize("NFKC", name))):
        unit = found[1].strip()
    kind = kind_of(stated_type)
    return AuxiliaryChannel(name, kind_of(name) if kind == "other" else kind, unit, rate_hz)


def alongside(channels: Group, samples: Floats) -> tuple[AuxiliaryRows, ...]:
    """Return a chunk's auxiliary rows, for channels that are sampled together with its EMG."""
    return (AuxiliaryRows(channels, samples, np.arange(len(samples), dtype=float)),) if channels else ()


def joined(pieces: Iterable[AuxiliaryRows]) -> tuple[AuxiliaryRows, ...]:
    """Join the pieces of each group, and leave out those with no rows."""
    by_group: dict[Group, list[AuxiliaryRows]] = {}
    for piece in pieces:
        if len(piece.samples):
            by_group.setdefault(piece.channels, []).append(piece)
    return tuple(
        AuxiliaryRows(group, np.concatenate([p.samples for p in run]), np.concatenate([p.positions for p in run]))
        for group, run in by_group.items()
    )


def distinct(groups: Sequence[Group], earlier: Sequence[Group], number: int) -> dict[Group, Group]:
    """Map each of a source's groups to itself, or to one with names such as `acc_x#2` if an earlier source has them."""
    taken = {channel.name for group in earlier for channel in group}
    clash = any(channel.name in taken for group in groups for channel in group)
    return {group: tuple(replace(c, name=f"{c.name}#{number}") for c in group) if clash else group for group in groups}


def rounded(positions: Floats) -> Floats:
    """Round positions to the steps that a recorded session keeps exactly, though it stores them as time stamps."""
    return np.round(positions * _STEPS_PER_SAMPLE) / _STEPS_PER_SAMPLE
