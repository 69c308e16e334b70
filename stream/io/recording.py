"""A recording in memory, whatever file it came from."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

import numpy as np

from myorelay.stream.arrays import Floats, Ints, Labels
from myorelay.stream.channels import channel_names, pick_channels, reordering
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
    gaps: tuple[int, ...] = ()  # each sample before which some were lost
    notes: tuple[str, ...] = ()  # what is amiss with the file
    gap_seconds: Mapping[int, float] = field(default_factory=dict)  # the length of each gap, where the file shows it
    marks: Ints | None = None  # faults that were found before resampling

    def select(self, chosen: list[int]) -> Self:
        names, marks = tuple(self.channels[i] for i in chosen), None if self.marks is None else self.marks[:, chosen]
        return replace(self, samples=self.samples[:, chosen], channels=names, marks=marks)

    def pick(self, picks: str | None) -> Self:
        return self.select(pick_channels(picks, self.channels)) if picks else self

    def in_order(self, names: tuple[str, ...], picks: str | None = None) -> Self:
        order = reordering(self.channels, names, picks)
        return self.select(order) if order else self


def single_label_recording(samples: Floats, rate_hz: float | None, label: str | None) -> Recording:
    """One gesture throughout, or none that is known, on channels without names."""
    labels = np.full(len(samples), label) if label else None
    return Recording(samples, channel_names([""] * samples.shape[1]), rate_hz, labels)


def checked_rate(rate_hz: float | None, data: Path | str) -> float:
    if rate_hz is None:
        raise MyorelayError(f"{data} does not state its sampling rate. Give it with --rate.")
    if not 0 < rate_hz <= MAX_RATE_HZ:
        raise MyorelayError(f"The sampling rate must be above 0 and at most {MAX_RATE_HZ} Hz, not {rate_hz:g}.")
    return rate_hz


def common_rate(rates_hz: Mapping[str, float]) -> float:
    """Of channels that each have their own."""
    (first, rate_hz), *others = rates_hz.items()
    for name, other_hz in others:
        if other_hz != rate_hz:
            raise MyorelayError(
                f"{first} is at {rate_hz:g} Hz, but {name} is at {other_hz:g} Hz. "
                "Pick those of one rate with --channels."
            )
    return float(rate_hz)


def same_rate(a_hz: float, b_hz: float) -> bool:
    """Within 1 %, which covers rounded time stamps and moves no filter or feature noticeably."""
    return abs(a_hz - b_hz) <= 0.01 * max(a_hz, b_hz)
