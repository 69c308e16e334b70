"""Tilt axes, which the arm's orientation drives. Time is counted in EMG samples, so a recorded session repeats them."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Self, get_args

import numpy as np

from myorelay.stream.arrays import Floats
from myorelay.stream.auxiliary.channels import AuxiliaryRows, Group, rounded
from myorelay.stream.auxiliary.orientation import Angle, Sensor, find_sensors
from myorelay.stream.errors import MyorelayError, unknown_name
from myorelay.stream.preprocessing.windows import LARGEST_VALUE

_MAX_NAME_LENGTH = 40
_MAX_RANGE_DEG = 90.0
_MAX_TURN_DEG = 135.0  # No wrist steers this far, and a little further the angle would change its sign.
_SMOOTHING_S = 0.1
_MAX_SILENCE_S = 0.2
_MAX_FROZEN_S = 0.25  # A real sensor's values always change a little.
_MAX_BREAK_S = 1.0  # An axis that has been held at 0 for longer must return to neutral before it moves again.
_SETTINGS = {"range": "range_deg", "deadband": "deadband_deg", "sensor": "sensor"}


@dataclass(frozen=True)
class TiltAxis:
    """An axis that is 0 within `deadband_deg` of the neutral pose, and 1 at `range_deg` from it.

    `sensor` is a part of the names of the channels to use. If it is empty, the best sensor is used.
    """

    name: str
    angle: Angle
    inverted: bool = False
    range_deg: float = 45.0
    deadband_deg: float = 8.0
    sensor: str = ""

    def __post_init__(self) -> None:
        if not (self.name.isprintable() and 0 < len(self.name) <= _MAX_NAME_LENGTH):
            raise MyorelayError(f"{self.name[:80]!r} cannot name an axis. Use 1 to {_MAX_NAME_LENGTH} visible letters.")
        if self.angle not in get_args(Angle):
            raise unknown_name("angle", self.angle, get_args(Angle))
        if not 0 < self.deadband_deg < self.range_deg <= _MAX_RANGE_DEG:
            raise MyorelayError(
                f"The tilt {self.name} needs a deadband above 0, and a range above that of at most {_MAX_RANGE_DEG:g} "
                f"degrees, but has {self.deadband_deg:g} and {self.range_deg:g}."
            )

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read an axis such as `steer=roll` or `climb=-pitch,range=30,deadband=5,sensor=left`."""
        pairs = [[word.strip() for word in pair.split("=", 1)] for pair in text.split(",")]
        if any(len(pair) != 2 for pair in pairs):
            raise MyorelayError(f"Cannot read the tilt {text!r}. Write it as in steer=roll,range=30,deadband=5.")
        name, angle = pairs[0]
        fields: dict[str, Any] = {"angle": angle.removeprefix("-"), "inverted": angle.startswith("-")}
        for key, value in pairs[1:]:
            if key not in _SETTINGS:
                raise unknown_name("setting of a tilt", key, _SETTINGS)
            try:
                fields[_SETTINGS[key]] = value if key == "sensor" else float(value)
            except ValueError as error:
                raise MyorelayError(f"The {key} of a tilt is a number of degrees, not {value!r}.") from error
        return cls(name, **fields)

    def value(self, turn_deg: float) -> float:
        share = (abs(turn_deg) - self.deadband_deg) / (self.range_deg - self.deadband_deg)
        return math.copysign(min(1.0, share), -turn_deg if self.inverted else turn_deg) if share > 0 else 0.0

    def choose(self, sensors: Iterable[Sensor]) -> Sensor | None:
        wanted = self.sensor.casefold()
        named = (sensor for sensor in sensors if all(wanted in name.casefold() for name in sensor.names))
        return next((sensor for sensor in named if sensor.measures(self.angle)), None)


class _Tracker:
    """Follows the sensor of one axis. `problem` says why the latest window had no angle."""

    def __init__(self, axis: TiltAxis, sensor: Sensor | None) -> None:
        self.axis, self.sensor = axis, sensor
        self.neutral_deg: float | None = None
        self.in_control_at, self.awaits_neutral = -math.inf, False  # the last sample at which its value was its own
        self.interrupt()

    def interrupt(self) -> None:
        self._positions: Floats = np.empty(0)
        self._changed_at: Floats = np.empty(0)  # for each row, the position of the last one that differed from its past
        self._rows: Floats = np.empty((0, len(self.sensor.columns) if self.sensor else 0))
        self.turn_deg: float | None = None
        named = f" with {self.axis.sensor!r} in their names" if self.axis.sensor else ""
        self.problem: str | None = "there is no signal"
        if self.sensor is None:
            self.problem = f"the source has no auxiliary channels{named} that show {self.axis.angle}"

    def add(self, rows: Floats, positions: Floats, keep_from: float) -> None:
        kept = slice(max(0, int(np.searchsorted(self._positions, keep_from)) - 1), None)
        old = len(self._positions[kept])
        self._rows = np.concatenate((self._rows[kept], rows))
        self._positions = np.maximum.accumulate(np.concatenate((self._positions[kept], positions)))
        has_changed = np.append(False, (self._rows[1:] != self._rows[:-1]).any(axis=1))
        changes = np.where(has_changed, self._positions, -np.inf)[old:]
        self._changed_at = np.maximum.accumulate(np.concatenate((self._changed_at[kept], changes)))

    def value(self, sample: int, rate_hz: float, may_move: bool) -> float:
        self.turn_deg = None
        if (angle_deg := self._angle(sample, rate_hz)) is None:
            return 0.0
        if self.neutral_deg is None:
            if not may_move:
                return 0.0
            self.neutral_deg = angle_deg
        self.turn_deg = (angle_deg - self.neutral_deg + 180) % 360 - 180
        if not may_move or abs(self.turn_deg) >= _MAX_TURN_DEG:
            return 0.0
        value = self.axis.value(self.turn_deg)
        self.awaits_neutral = bool(value) and sample - self.in_control_at > _MAX_BREAK_S * rate_hz
        if self.awaits_neutral:
            return 0.0
        self.in_control_at = sample
        return value

    def _angle(self, sample: int, rate_hz: float) -> float | None:
        if self.sensor is None:
            return None
        start, end = np.searchsorted(self._positions, (sample - _SMOOTHING_S * rate_hz, sample), "right").tolist()
        rows, angle_deg = self._rows[min(start, end - 1) : end], None
        if not end or sample - self._positions[end - 1] > _MAX_SILENCE_S * rate_hz:
            self.problem = "its sensor is silent"
        elif not (np.abs(rows) < LARGEST_VALUE).all():
            self.problem = "its sensor's values are not finite"
        elif sample - self._changed_at[end - 1] > _MAX_FROZEN_S * rate_hz:
            self.problem = "its sensor is frozen"
        else:
            angle_deg = self.sensor.degrees(self.axis.angle, rows)
            self.problem = "its sensor is shaken, or points straight up or down" if angle_deg is None else None
        return angle_deg


class Tilt:
    """Gives the value of each tilt axis at each window. An axis takes its neutral pose when it first may move."""

    def __init__(self, axes: Sequence[TiltAxis] = ()) -> None:
        self.axes, self.names = tuple(axes), [axis.name for axis in axes]
        if twice := [name for name in self.names if self.names.count(name) > 1]:
            raise MyorelayError(f"The axis {twice[0]!r} is named twice.")
        self._trackers = [_Tracker(axis, None) for axis in axes]
        self._groups: tuple[Group, ...] = ()
        self._rate_hz = 1.0

    @classmethod
    def parse(cls, texts: Iterable[str]) -> Self:
        return cls([TiltAxis.parse(text) for text in texts])

    def check_names(self, taken: Iterable[str]) -> None:
        """Raise MyorelayError if a model's axis or target has the name of a tilt axis."""
        if clash := set(taken) & set(self.names):
            raise MyorelayError(f"The model gives a value named {min(clash)!r}, so a tilt axis needs another name.")

    def use_channels(self, groups: tuple[Group, ...], rate_hz: float) -> None:
        """Take the source's auxiliary channels and the EMG's rate. An axis that gets another sensor begins afresh."""
        self._rate_hz = rate_hz
        if groups != self._groups:
            self._groups, sensors = groups, find_sensors(groups)
            chosen = [(tracker, tracker.axis.choose(sensors)) for tracker in self._trackers]
            self._trackers = [old if sensor == old.sensor else _Tracker(old.axis, sensor) for old, sensor in chosen]

    def add(self, auxiliary: Iterable[AuxiliaryRows], first_sample: int) -> None:
        """Take the auxiliary rows of the chunk that begins with this sample."""
        for channels, samples, positions in auxiliary:
            for tracker in self._trackers:
                if tracker.sensor and tracker.sensor.group == channels:
                    placed = first_sample + rounded(positions)
                    known = np.isfinite(placed)
                    rows = samples[known][:, tracker.sensor.columns]
                    tracker.add(rows, placed[known], first_sample - _SMOOTHING_S * self._rate_hz)

    def values(self, sample: int, may_move: bool) -> dict[str, float]:
        """Return each axis at the window that ends with this sample. They are all 0 unless they `may_move`."""
        return {tracker.axis.name: tracker.value(sample, self._rate_hz, may_move) for tracker in self._trackers}

    def interrupt(self) -> None:
        """Forget the rows so far, since time has passed that no samples count."""
        for tracker in self._trackers:
            tracker.interrupt()

    def idle(self, seconds: float) -> None:
        """Count time that passed without samples."""
        if seconds > _MAX_BREAK_S:
            for tracker in self._trackers:
                tracker.in_control_at = -math.inf

    def forget_neutral(self) -> None:
        for tracker in self._trackers:
            tracker.neutral_deg, tracker.turn_deg, tracker.awaits_neutral = None, None, False

    def summary(self) -> dict[str, dict[str, Any]]:
        return {
            tracker.axis.name: {
                "angle": tracker.axis.angle,
                "channels": tracker.sensor.names if tracker.sensor else [],
                "turn_deg": None if tracker.turn_deg is None else round(tracker.turn_deg, 1),
                "awaits_neutral": tracker.awaits_neutral,
                "problem": tracker.problem,
            }
            for tracker in self._trackers
        }
