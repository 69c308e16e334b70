"""Finding the orientation sensors among auxiliary channels, and turning their values into angles.

The angles are roll about the sensor's x axis, pitch about y and yaw about z, in the usual order of aircraft.
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

import numpy as np

from myorelay.stream.arrays import Floats
from myorelay.stream.auxiliary.channels import Group

Angle: TypeAlias = Literal["roll", "pitch", "yaw"]
Form: TypeAlias = Literal["quaternion", "euler", "gravity"]  # from the best to the worst

_COMPONENT = re.compile(
    r"(?<![a-z])(?:acc|accel|accelerometer|acceleration|a|quat|quaternion|q|orientation|euler)?"
    r"(roll|pitch|yaw|[wxyz])(?![a-z])|(?<![a-z])(?:quat|quaternion|q)[ _]?([0-3])(?![0-9])",
    re.IGNORECASE,
)
_GRAVITY = {"g": 1.0, "m/s2": 9.81, "m/s^2": 9.81, "m/s²": 9.81, "mg": 1000.0}  # by unit
_GRAVITY_TOLERANCE = 0.3
_MIN_STEADINESS = 0.9  # the length of the mean of a steady vector, over the mean of its lengths
_MAX_PITCH_DEG = 75.0  # Nearer to the vertical, the least movement swings roll and yaw right round.


@dataclass(frozen=True)
class Sensor:
    """Some channels of a group that together show an orientation. `components` names what each of `columns` holds."""

    form: Form
    group: Group
    columns: tuple[int, ...]
    components: tuple[str, ...]

    @property
    def names(self) -> list[str]:
        return [self.group[column].name for column in self.columns]

    def measures(self, angle: Angle) -> bool:
        return angle in self.components if self.form == "euler" else self.form == "quaternion" or angle != "yaw"

    def degrees(self, angle: Angle, rows: Floats) -> float | None:
        """Return an angle from the latest finite rows x `columns`, or None if they do not show it.

        An accelerometer's rows are averaged. Of any other sensor, only the last row counts.
        """
        unit = self.group[self.columns[0]].unit.casefold()
        if self.form == "euler":
            values = np.degrees(rows[-1]) if unit.startswith("rad") else rows[-1]
            angles = dict(zip(self.components, values.tolist(), strict=True))
        elif self.form == "quaternion":
            angles = _from_quaternion(*rows[-1].tolist())
        else:
            angles = _from_gravity(rows, _GRAVITY.get(unit.replace(" ", "")))
        is_upright = abs(math.cos(math.radians(angles.get("pitch", 0.0)))) < math.cos(math.radians(_MAX_PITCH_DEG))
        return None if is_upright and angle != "pitch" else angles.get(angle)


def find_sensors(groups: Sequence[Group]) -> list[Sensor]:
    """Return the sensors, with the best forms first, and otherwise in the order of their channels."""
    return sorted((each for group in groups for each in _sensors_in(group)), key=lambda s: get_args(Form).index(s.form))


def _sensors_in(group: Group) -> Iterator[Sensor]:
    """Yield a sensor for each set of channels whose names differ only in the component, as `acc_x` and `acc_y` do."""
    sets: dict[tuple[str, str], dict[str, int]] = defaultdict(dict)
    unnamed = []
    for column, channel in enumerate(group):
        if found := _COMPONENT.search(channel.name):
            component = found[1].lower() if found[1] else "wxyz"[int(found[2])]
            start, end = found.span(found.lastindex or 0)
            sets[channel.kind, channel.name[:start] + channel.name[end:]][component] = column
        elif channel.kind == "acceleration":
            unnamed.append(column)
    # An accelerometer's axes come in order, whereas there is no telling where a quaternion has w.
    if len(unnamed) == 3:
        sets["acceleration", "#"] = dict(zip("xyz", unnamed, strict=True))
    for (kind, _), columns in sets.items():
        if kind == "orientation" and (angles := tuple(angle for angle in get_args(Angle) if angle in columns)):
            yield Sensor("euler", group, tuple(columns[angle] for angle in angles), angles)
        elif kind == "orientation" and columns.keys() == set("wxyz"):
            yield Sensor("quaternion", group, tuple(columns[part] for part in "wxyz"), tuple("wxyz"))
        elif kind == "acceleration" and columns.keys() == set("xyz"):
            yield Sensor("gravity", group, tuple(columns[part] for part in "xyz"), tuple("xyz"))


def _from_quaternion(w: float, x: float, y: float, z: float) -> dict[str, float]:
    """Return the angles of a quaternion of any length, since some sensors send theirs as whole numbers."""
    if not (length := math.hypot(w, x, y, z)):
        return {}
    w, x, y, z = w / length, x / length, y / length, z / length
    return {
        "roll": math.degrees(math.atan2(2 * (w * x + y * z), 1 - 2 * (x * x + y * y))),
        "pitch": math.degrees(math.asin(max(-1.0, min(1.0, 2 * (w * y - z * x))))),
        "yaw": math.degrees(math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))),
    }


def _from_gravity(rows: Floats, gravity: float | None) -> dict[str, float]:
    """Return roll and pitch, unless the arm is shaken or the sensor leaves gravity out."""
    x, y, z = rows.mean(axis=0).tolist()
    length = math.hypot(x, y, z)
    if length <= _MIN_STEADINESS * float(np.linalg.norm(rows, axis=1).mean()):
        return {}
    if gravity and abs(length / gravity - 1) > _GRAVITY_TOLERANCE:
        return {}
    return {"roll": math.degrees(math.atan2(y, z)), "pitch": math.degrees(math.atan2(-x, math.hypot(y, z)))}
