"""How one axis or regression target steers: its direction, gain, deadband, sign and rate limit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from myorelay.clients.follower import ClientError

_TARGET_DEADBAND = 0.1  # An idle axis is exactly 0, but a target is an estimate, which wanders about its centre.


@dataclass(frozen=True)
class AxisMapping:
    """The direction in which a positive value moves the device, and the settings that docs/bridges.md describes."""

    direction: str
    gain: float = 1.0
    deadband: float | None = None  # None is 0 for an axis, and more for a target.
    sign: float = 1
    rate_limit: float = 4.0  # how much the speed may grow in a second, in multiples of the speed limit
    centre: float | None = None  # the value of a target at which the device is still
    range: tuple[float, float] | None = None  # the values of a target that count; by default the calibration's

    def __post_init__(self) -> None:
        if not 0 < self.gain < math.inf:
            raise ClientError(f"gain must be above 0, not {self.gain:g}. To reverse an axis, give sign=-1.")
        if self.deadband is not None and not 0 <= self.deadband < 1:
            raise ClientError(f"deadband must be at least 0 and below 1, not {self.deadband:g}.")
        if self.sign not in (1, -1):
            raise ClientError(f"sign must be 1 or -1, not {self.sign:g}.")
        if not self.rate_limit > 0:
            raise ClientError(f"rate_limit must be above 0, not {self.rate_limit:g}. For no limit, give inf.")
        if self.range and not 0 < self.range[1] - self.range[0] < math.inf:
            raise ClientError("range must be two finite numbers, with the lower one first.")

    def fault(self, name: str, calibrated: Sequence[float] | None) -> str | None:
        """Return why these settings do not suit the value, or None. `calibrated` is a target's range, or else None."""
        has_scale = self.centre is not None or self.range is not None
        if calibrated is None:
            return f"{name!r} is an axis, which is 0 when idle, so it takes no centre or range." if has_scale else None
        low, high = self.range or calibrated
        if not has_scale:
            return (
                f"{name!r} is a regression target, which is not 0 at rest. Give its value at rest as centre=VALUE. "
                f"In the calibration it ran from {low:g} to {high:g}."
            )
        if not low <= (self.centre or 0) <= high or low == high:
            return (
                f"The centre of {name!r}, {self.centre or 0:g}, must be within its range, {low:g} to {high:g}. "
                "Give centre=VALUE or range=LOW:HIGH."
            )
        if self.deadband == 0:
            return f"{name!r} is a regression target, which is never exactly at its centre, so it needs a deadband."
        return None

    def deflection(self, value: float, calibrated: Sequence[float] | None) -> float:
        """Return the share of the speed limit that a value asks for, from -1 to 1. It is exactly 0 in the deadband."""
        deadband = self.deadband or 0.0
        if calibrated is not None:
            (low, high), centre = self.range or calibrated, self.centre or 0.0
            # Both sides have one scale. Otherwise, with a centre near one end, a tremor would give full speed.
            value = (min(max(value, low), high) - centre) / max(high - centre, centre - low)
            deadband = deadband or _TARGET_DEADBAND
        size = min(self.gain * (abs(value) - deadband) / (1 - deadband), 1.0)
        return math.copysign(size, self.sign * value) if size > 0 else 0.0
