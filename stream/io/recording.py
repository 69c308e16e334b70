"""A recording in memory, whatever file it came from."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

import numpy as np

from myorelay.stream.arrays import Floats, Ints, Labels
from myorelay.stream.auxiliary.channels import AuxiliaryRows
from myorelay.stream.channels import channel_names, pick_channels, reordering
from myorelay.stream.errors import MyorelayError

MAX_RATE_HZ = 100_000


@dataclass(frozen=True)
class Recording:
    """A multichannel signal in memory, with its rate and labels where they are known. `read_recording` returns one.

    Attributes:
        samples: The signal as samples x channels, in the file's own unit. A missing value is NaN.
        channels: The name of each channel. Unnamed channels are `ch1`, `ch2` and so on.
        rate_hz: The sampling rate in Hz, or None if the file neither states nor shows one.
        labels: One string for each sample, which is empty where the sample is unlabelled. None if there are no labels.
        simulated: Whether the signal came from myorelay's simulator.
        repetitions: The repetition of each sample, from 1, or 0 where it is not given. None if the file numbers none.
        gaps: The index of each sample before which some samples were lost.
        notes: Sentences on what is wrong with the file, though it could be read.
        gap_seconds: The length of each gap in seconds, by its index, where the file shows it.
        marks: The faults that were found before resampling, as samples x channels, or None.
        auxiliary: The channels of an IMU and the like, in groups that share a clock. A group has `channels`, each with
            a `name`, `kind`, `unit` and `rate_hz`, `samples` as rows x channels, and the `positions` of its rows among
            the signal's samples.

    Example:
        >>> recording = myorelay.read_recording("session.csv")
        >>> fist = recording.samples[recording.labels == "fist"]
        >>> seconds = len(fist) / recording.rate_hz
    """

    samples: Floats
    channels: tuple[str, ...]
    rate_hz: float | None = None
    labels: Labels | None = None
    simulated: bool = False
    repetitions: Ints | None = None
    gaps: tuple[int, ...] = ()
    notes: tuple[str, ...] = ()
    gap_seconds: Mapping[int, float] = field(default_factory=dict)
    marks: Ints | None = None
    auxiliary: tuple[AuxiliaryRows, ...] = ()

    def select(self, chosen: list[int]) -> Self:
        """Return the recording with only the channels at these indices, in this order."""
        names, marks = tuple(self.channels[i] for i in chosen), None if self.marks is None else self.marks[:, chosen]
        return replace(self, samples=self.samples[:, chosen], channels=names, marks=marks)

    def pick(self, picks: str | None) -> Self:
        """Return the recording with the channels that `picks` names, as in `1-4,8`. None keeps them all."""
        return self.select(pick_channels(picks, self.channels)) if picks else self

    def in_order(self, names: tuple[str, ...], picks: str | None = None) -> Self:
        """Return the recording with its channels in the order of `names`, if it has the same ones in another order.

        `picks` is the channel list that it was read with, which may have fixed their order.
        """
        order = reordering(self.channels, names, picks)
        return self.select(order) if order else self


def single_label_recording(samples: Floats, rate_hz: float | None, label: str | None) -> Recording:
    """Return a recording with unnamed channels and one label throughout, or with no labels if `label` is None."""
    labels = np.full(len(samples), label) if label else None
    return Recording(samples, channel_names([""] * samples.shape[1]), rate_hz, labels)


def checked_rate(rate_hz: float | None, data: Path | str) -> float:
    """Return the rate in Hz, or raise if it is unknown or out of range. `data` names its source in the message."""
    if rate_hz is None:
        raise MyorelayError(f"{data} does not state its sampling rate. Give it with --rate.")
    if not 0 < rate_hz <= MAX_RATE_HZ:
        raise MyorelayError(f"The sampling rate must be above 0 and at most {MAX_RATE_HZ} Hz, not {rate_hz:g}.")
    return rate_hz


def common_rate(rates_hz: Mapping[str, float]) -> float:
    """Return the common sampling rate of the named channels, in Hz, or raise if their rates differ."""
    (first, rate_hz), *others = rates_hz.items()
    for name, other_hz in others:
        if other_hz != rate_hz:
            raise MyorelayError(
                f"{first} is at {rate_hz:g} Hz, but {name} is at {other_hz:g} Hz. "
                "Pick those of one rate with --channels."
            )
    return float(rate_hz)


def same_rate(a_hz: float, b_hz: float) -> bool:
    """Return whether two rates agree within 1 %.

    That covers rounded time stamps, and moves no filter or feature noticeably.
    """
    return abs(a_hz - b_hz) <= 0.01 * max(a_hz, b_hz)
