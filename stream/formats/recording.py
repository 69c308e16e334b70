"""A recording in memory, whatever file it came from."""

from dataclasses import dataclass, replace
from typing import Self

from myorelay.stream.arrays import Floats, Labels
from myorelay.stream.channels import pick_channels


@dataclass(frozen=True)
class Recording:
    """Samples x channels, with the rate if the file states one and a label for each sample if it has them."""

    samples: Floats
    channels: tuple[str, ...]
    rate_hz: float | None = None
    labels: Labels | None = None

    def pick(self, picks: str) -> Self:
        chosen = pick_channels(picks, self.channels)
        return replace(self, samples=self.samples[:, chosen], channels=tuple(self.channels[i] for i in chosen))


def same_rate(a_hz: float, b_hz: float) -> bool:
    """Within 1 %, which covers rounded time stamps and moves no filter or feature noticeably."""
    return abs(a_hz - b_hz) <= 0.01 * max(a_hz, b_hz)
