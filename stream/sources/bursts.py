"""The simulated arm's quick movements, as bursts of muscle activity: its triggers, and its everyday activity."""

import zlib
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from myorelay.stream.arrays import Floats

# Each muscle is (degrees round the arm, amplitude in units of the resting noise).
Muscles: TypeAlias = tuple[tuple[int, int], ...]

# For each trigger, its bursts: (start in seconds, length in seconds, muscles).
_TRIGGERS: dict[str, tuple[tuple[float, float, Muscles], ...]] = {
    "snap": ((0.0, 0.25, ((45, 10),)), (0.18, 0.14, ((80, 30), (215, 24)))),  # The finger presses, and then slips.
    "double_tap": ((0.0, 0.16, ((340, 22), (150, 12))), (0.26, 0.16, ((340, 22), (150, 12)))),
}
TRIGGERS = tuple(_TRIGGERS)
_LOOKALIKE_SHARE = 0.3  # of the bursts of everyday activity use the very muscles of a gesture


class Burst(NamedTuple):
    """A contraction that swells and fades. `gains` is its peak on each channel, as a multiple of the resting level."""

    start_s: float
    length_s: float
    gains: Floats

    @property
    def end_s(self) -> float:
        return self.start_s + self.length_s

    def envelope(self, seconds: Floats) -> Floats:
        """Return the share of its peak that the burst has at these times."""
        return np.asarray(np.sin(np.pi * np.clip((seconds - self.start_s) / self.length_s, 0, 1)) ** 2)


def muscle_gains(muscles: Muscles, channels: int) -> Floats:
    """Return the amplitude on each channel of a ring while these muscles work, as a multiple of the resting level."""
    angles = 2 * np.pi * np.arange(channels) / channels
    power = np.ones(channels)
    for degrees, amplitude in muscles:
        power += (amplitude * np.exp(2.5 * (np.cos(angles - np.radians(degrees)) - 1))) ** 2
    return np.sqrt(power)


def trigger_bursts(name: str, start_s: float, channels: int) -> list[Burst]:
    """Return the bursts of one trigger. An unknown name gets random ones, which are the same each time."""
    bursts = _TRIGGERS.get(name)
    if bursts is None:
        random = np.random.default_rng(zlib.crc32(name.encode(errors="replace")))
        starts_s = random.uniform(0.12, 0.2) * np.arange(random.integers(2, 4))
        bursts = tuple((float(at_s), random.uniform(0.12, 0.2), _random_muscles(random, 14, 28)) for at_s in starts_s)
    return [Burst(start_s + at_s, length_s, muscle_gains(muscles, channels)) for at_s, length_s, muscles in bursts]


class Activity:
    """Draws the overlapping bursts of a restless arm. One may look like a gesture, but none is held."""

    def __init__(self, gestures: Sequence[Floats], channels: int, seed: int) -> None:
        self._gestures, self._channels = gestures, channels
        self._random = np.random.default_rng([seed, 1])  # It is apart from the arm's noise, which it must not change.
        self._next_s = 0.0

    def bursts(self, from_s: float, until_s: float) -> list[Burst]:
        """Return the bursts that begin in this time."""
        random, bursts = self._random, []
        self._next_s = max(self._next_s, from_s)
        while self._next_s < until_s:
            if self._gestures and random.random() < _LOOKALIKE_SHARE:
                gains = self._gestures[int(random.integers(len(self._gestures)))]
                burst = Burst(self._next_s, random.uniform(0.3, 0.5), 1 + random.uniform(0.5, 1.1) * (gains - 1))
            else:
                gains = muscle_gains(_random_muscles(random, 2, 10), self._channels)
                burst = Burst(self._next_s, random.uniform(0.15, 0.4), gains)
            bursts.append(burst)
            self._next_s += burst.length_s * random.uniform(0.5, 0.9)
        return bursts


def _random_muscles(random: np.random.Generator, weakest: int, strongest: int) -> Muscles:
    return tuple((int(random.integers(360)), int(random.integers(weakest, strongest))) for _ in range(2))
