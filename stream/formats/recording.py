"""A recording in memory, whatever file it came from."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from myorelay.stream.arrays import Floats, Ints, Labels
from myorelay.stream.channels import channel_names, pick_channels
from myorelay.stream.errors import MyorelayError

MAX_RATE_HZ = 100_000


@dataclass(frozen=True)
class Recording:
    """Samples x channels, with the rate if the file states one and a label for each sample if it has them."""

    samples: Floats
    channels: tuple[str, ...]
    rate_hz: float | None = None
    labels: Labels | None = None
    simulated: bool = False
    repetitions: Ints | None = None  # of each sample, from 1, where the file numbers them; 0 where it does not say

    def pick(self, picks: str) -> Self:
        chosen = pick_channels(picks, self.channels)
        return replace(self, samples=self.samples[:, chosen], channels=tuple(self.channels[i] for i in chosen))

    def in_order(self, names: tuple[str, ...]) -> Self:
        """If it has these very channels in another order, put them in this one."""
        if names == self.channels or set(names) != set(self.channels):
            return self
        return replace(self, samples=self.samples[:, [self.channels.index(name) for name in names]], channels=names)


def held(samples: Floats, rate_hz: float | None, label: str | None) -> Recording:
    """One gesture throughout, or none that is known, on channels without names."""
    labels = np.full(len(samples), label) if label else None
    return Recording(samples, channel_names([""] * samples.shape[1]), rate_hz, labels)


def checked_rate(rate_hz: float | None, data: Path | str) -> float:
    if rate_hz is None:
        raise MyorelayError(f"{data} does not state its sampling rate. Give it with --rate.")
    if not 0 < rate_hz <= MAX_RATE_HZ:
        raise MyorelayError(f"The sampling rate must be above 0 and at most {MAX_RATE_HZ} Hz, not {rate_hz:g}.")
    return rate_hz


def same_rate(a_hz: float, b_hz: float) -> bool:
    """Within 1 %, which covers rounded time stamps and moves no filter or feature noticeably."""
    return abs(a_hz - b_hz) <= 0.01 * max(a_hz, b_hz)
